//! Listing, finding and changing names.

use hobbyfs::prelude::*;
use hobbyfs::{Format, OpenOptions};

use crate::{Files, assert_within_a_quarter, measure, measure_closed, path_of};

#[test]
fn a_sync_behind_each_change_of_a_name() {
    assert_within_a_quarter([3577, 1077, 1177, 990, 1194], |format| {
        measure(format, 64, (1, 100), |Files { volume, .. }| {
            for _ in 0..100 {
                volume.create_dir("/D").unwrap();
                volume.sync().unwrap();
                volume.remove_dir("/D").unwrap();
                volume.sync().unwrap();
            }
        })
    });
}

#[test]
fn finding_a_name_early_in_a_large_directory_needs_no_commit() {
    let counts = measure(Format::Tfs, 4, (0, 0), |Files { volume, .. }| {
        (0..100).for_each(|nth| volume.write(format!("/N{nth}"), "text").unwrap());
        volume.sync().unwrap();
        let first = volume.read_dir("/").unwrap().next().unwrap().unwrap().name.to_string();
        volume.device_mut().take_counts();
        for _ in 0..200 {
            let mut file = volume.open_with(&first, OpenOptions::new().append(true)).unwrap();
            file.write_all(&[1; 100]).unwrap();
        }
    });
    assert!(counts.flushes <= 10, "{counts:?}");
}

#[test]
fn listing_files_whose_nodes_lie_far_apart() {
    // DiffFS took no command, but a mount's first sync must flush.
    assert_within_a_quarter([1, 225, 225, 228, 231], |format| {
        measure_closed(format, 1024, (200, 9000), |files| {
            assert_eq!(files.volume.read_dir("/").unwrap().count(), 200);
        })
    });
}

#[test]
fn passes_over_a_table_about_as_large_as_the_pool_read_ahead() {
    for count in 125..150 {
        let counts = measure_closed(Format::DiffFs, 64, (count, 100), |files| {
            (0..4).for_each(|_| assert_eq!(files.volume.read_dir("/").unwrap().count(), count));
        });
        assert!(counts.reads <= 40, "{count} files: {counts:?}");
    }
}

#[test]
fn listing_files_of_about_a_page() {
    for len in [3584, 4096] {
        assert_within_a_quarter([1, 225, 225, 228, 231], |format| {
            measure_closed(format, 1024, (200, len), |files| {
                assert_eq!(files.volume.read_dir("/").unwrap().count(), 200);
            })
        });
    }
}

#[test]
fn looking_up_a_few_more_names_than_the_small_index_holds() {
    assert_within_a_quarter([159, 853, 839, 847, 856], |format| {
        // DiffFS has only 256 entries.
        let count = if format == Format::DiffFs { 200 } else { 380 };
        measure_closed(format, 64, (count, 9000), |files| {
            assert!((0..count).rev().all(|file| files.volume.exists(path_of(file)).unwrap()));
        })
    });
}

#[test]
fn a_few_dozen_nodes_are_listed_again_with_no_command() {
    for &format in Format::ALL {
        for (count, len) in [(13, 4500), (25, 3950), (30, 2700)] {
            let counts = measure_closed(format, 64, (count, len), |Files { volume, .. }| {
                for pass in 0..10 {
                    assert_eq!(volume.read_dir("/").unwrap().count(), count);
                    if pass == 4 {
                        volume.device_mut().take_counts();
                    }
                }
            });
            assert_eq!(counts.reads, 0, "{format}: {count} files of {len} bytes");
        }
    }
}

#[test]
fn a_directory_that_overflows_the_least_index_is_listed_once_for_each_lookup() {
    assert_within_a_quarter([101_555, 6970, 6970, 6981, 7645], |format| {
        measure_closed(format, 4, (0, 0), |Files { volume, .. }| {
            let path = |nth: usize| format!("/A/B/C/D/N{nth}");
            volume.create_dir_all("/A/B/C/D").unwrap();
            (0..60).for_each(|nth| volume.write(path(nth), "text").unwrap());
            volume.sync().unwrap();
            volume.device_mut().take_counts();
            assert!((0..120).all(|nth| volume.exists(path(nth * 7 % 60)).unwrap()));
        })
    });
}

#[test]
fn listing_files_that_are_as_long_as_the_longest_read() {
    let list = |format, kib, len| {
        measure_closed(format, kib, (120, len), |Files { volume, .. }| {
            assert_eq!(volume.read_dir("/").unwrap().count(), 120);
        })
    };
    assert_within_a_quarter([81, 135, 136, 138, 327], |format| list(format, 8, 3400));
    assert_within_a_quarter([46, 135, 135, 137, 138], |format| list(format, 16, 8192));
}

#[test]
fn a_pass_over_the_difffs_table_reads_it_once_while_changes_are_held() {
    let counts = measure_closed(Format::DiffFs, 16, (200, 100), |Files { volume, .. }| {
        assert!(volume.exists(path_of(199)).unwrap());
        [0, 100].iter().for_each(|&file| volume.remove_file(path_of(file)).unwrap());
        [1, 101].iter().for_each(|&file| volume.remove_file(path_of(file)).unwrap());
        volume.device_mut().take_counts();
        assert_eq!(volume.read_dir("/").unwrap().count(), 196);
    });
    // The entries take 160 sectors.
    assert!(counts.sectors_read <= 200, "{counts:?}");
}

#[test]
fn flat_fs_links_into_one_directory_are_read_without_a_search_each() {
    let counts = measure_closed(Format::FlatFs, 64, (1000, 100), |Files { volume, .. }| {
        (0..300).for_each(|nth| volume.symlink(path_of(3 * nth), format!("/L{nth}")).unwrap());
        volume.sync().unwrap();
        volume.device_mut().take_counts();
        for nth in 0..300 {
            let buffer = &mut [0; 8];
            let target = volume.read_link(format!("/L{nth}"), buffer).unwrap();
            assert_eq!(target, path_of(3 * nth).as_bytes());
        }
    });
    assert!(counts.reads <= 2 * 300, "{counts:?}");
}
