//! Files that were written one after another, and lie side by side.

use hobbyfs::Format;
use hobbyfs_bench::cost;

use crate::{Disk, KIB, formatted, measure, read, write};

/// A volume with a file of each length, shared among so many directories, and their paths.
fn with_files(format: Format, dirs: usize, lens: &[usize]) -> (Disk, Vec<String>) {
    let mut disk = formatted(format);
    let dir_of = |nth| format!("/D{}", nth * dirs / lens.len());
    let paths: Vec<_> = (0..lens.len()).map(|nth| format!("{}/F{nth}", dir_of(nth))).collect();
    measure(&mut disk, 64, |volume| {
        for (nth, &len) in lens.iter().enumerate() {
            volume.create_dir_all(dir_of(nth)).unwrap();
            write(volume, &paths[nth], len, 64 * KIB);
        }
    });
    (disk, paths)
}

#[test]
fn small_files_that_are_read_in_order_share_their_commands() {
    for &format in Format::ALL {
        for len in [600, 1024, 1500, 2048] {
            let (mut disk, mut paths) = with_files(format, 1, &[len; 200]);
            for call in [100, 4096] {
                for _ in ["forwards", "backwards"] {
                    let counts = measure(&mut disk, 64, |volume| {
                        paths.iter().for_each(|path| read(volume, path, len, call));
                    });
                    assert!(counts.commands() <= 130, "{format}, {len}, {call}: {counts:?}");
                    paths.reverse();
                }
            }
        }
    }
}

#[test]
fn a_few_files_that_were_read_in_order_do_not_slow_a_later_listing() {
    let (mut disk, paths) = with_files(Format::Tfs, 1, &[600; 1000]);
    let [plain, after_files] = [2, 5].map(|files| {
        let counts = measure(&mut disk, 64, |volume| {
            paths[..files].iter().for_each(|path| read(volume, path, 600, 600));
            volume.device_mut().take_counts();
            assert_eq!(volume.read_dir("/D0").unwrap().count(), 1000);
        });
        counts.commands()
    });
    assert!(after_files <= plain + 5, "{after_files}, {plain}");
}

#[test]
fn a_tfs_listing_is_not_read_ahead_past_its_directory() {
    let (mut disk, _) = with_files(Format::Tfs, 12, &[2048; 144]);
    let counts = measure(&mut disk, 64, |volume| {
        for dir in 0..12 {
            assert_eq!(volume.read_dir(format!("/D{dir}")).unwrap().count(), 12);
        }
    });
    // The files take 864 sectors.
    assert!(counts.sectors_read <= 950, "{counts:?}");
}

#[test]
fn listing_files_of_all_sizes_costs_little_more_than_reading_each_node_alone() {
    let mut rng = fastrand::Rng::with_seed(1);
    let lens: Vec<_> = (0..200).map(|_| 200 << rng.u8(..9)).collect();
    let (mut disk, _) = with_files(Format::Tfs, 1, &lens);
    let counts =
        measure(&mut disk, 64, |volume| assert_eq!(volume.read_dir("/D0").unwrap().count(), 200));
    let alone = 200 + 200 / 8;
    assert!(cost(counts) <= alone * 5 / 4, "{counts:?}");
}

#[test]
fn little_memory_still_indexes_a_directory_of_150_names() {
    for &format in Format::ALL {
        let (mut disk, paths) = with_files(format, 1, &[100; 150]);
        for kib in 7..12 {
            let counts = measure(&mut disk, kib, |volume| {
                paths.iter().for_each(|path| assert_eq!(volume.metadata(path).unwrap().len, 100));
            });
            assert!(counts.commands() <= 4 * 150, "{format}, {kib} KiB: {counts:?}");
        }
    }
}
