//! Appending and overwriting.

use fastrand::Rng;
use hobbyfs::Format;
use hobbyfs::prelude::*;

use crate::{DISK_BYTES, Files, assert_within_a_quarter, measure, measure_closed, path_of};

#[test]
fn appends_that_are_cut_off_again() {
    let cut_off = |format, len: usize| {
        measure(format, 64, (1, len), |files| {
            for _ in 0..500 {
                files.write(0, len, 300);
                files.volume.file(files.handles[0]).set_len(len as u64).unwrap();
            }
        })
    };
    // Within the last sector, and beyond it.
    assert_within_a_quarter([105, 7, 3200, 2130, 8], |format| cut_off(format, 20_500));
    assert_within_a_quarter([15539, 6085, 5949, 7144, 2196], |format| cut_off(format, 1_000_300));
}

#[test]
fn a_sync_writes_small_files_that_lie_together_with_few_commands() {
    for &format in Format::ALL {
        let counts = measure(format, 64, (12, 100), |files| {
            let mut rng = Rng::with_seed(3);
            for _ in 0..100 {
                (0..10).for_each(|_| files.write(rng.usize(..12), 0, 100));
                files.volume.sync().unwrap();
            }
        });
        assert!(counts.writes <= 4 * 100, "{format}: {counts:?}");
    }
}

#[test]
fn logs_in_scattered_free_space_look_at_each_sector_about_once() {
    let counts = measure(Format::Ocfs, 1024, (4, 0), |Files { volume, handles, .. }| {
        let path = |nth| format!("/Filler{nth}");
        let fillers = (0..).take_while(|nth| volume.write(path(*nth), [1; 60_000]).is_ok()).count();
        (0..fillers).step_by(2).for_each(|nth| volume.remove_file(path(nth)).unwrap());
        volume.sync().unwrap();
        volume.device_mut().take_counts();
        (0..10_000).for_each(|nth| volume.write_handle(handles[nth % 4], &[2; 100]).unwrap());
    });
    // Half of the sectors are in use, and a look may pass the end of a gap.
    assert!(counts.sectors_read <= 5 * counts.sectors_written, "{counts:?}");
}

#[test]
fn logs_share_the_last_free_space_without_a_lap_of_the_volume() {
    // The free space lies at the volume's start, and then mostly at its end.
    for freed in ["/First", "/Last"] {
        let counts = measure(Format::Ocfs, 64, (4, 0), |Files { volume, handles, .. }| {
            volume.write("/First", vec![1; 200_000]).unwrap();
            let filler = volume.space().unwrap().free_bytes as usize / 64 * 62 - 200_000;
            volume.write("/Filler", vec![1; filler]).unwrap();
            let mut last = volume.create("/Last").unwrap();
            while last.write_all(&[1; 511]).is_ok() {}
            drop(last);
            volume.remove_file(freed).unwrap();
            let lines = volume.space().unwrap().free_bytes as usize / 10 * 8 / 4096;
            volume.write_handle(handles[0], &[2; 4096]).unwrap();
            volume.sync().unwrap();
            volume.device_mut().take_counts();
            (1..lines).for_each(|nth| volume.write_handle(handles[nth % 4], &[2; 4096]).unwrap());
        });
        assert!(counts.sectors_read * 512 < DISK_BYTES as u64 / 2, "{freed}: {counts:?}");
    }
}

#[test]
fn large_overwrites_that_begin_and_end_within_sectors() {
    assert_within_a_quarter([3248, 3824, 3219, 6498, 3251], |format| {
        measure(format, 1024, (1, 8 << 20), |files| {
            let mut rng = Rng::with_seed(2);
            (0..200).for_each(|_| files.write(0, rng.usize(..8_000_000), 52_000));
        })
    });
}

#[test]
fn a_few_appends_between_syncs() {
    let sync_every = |format, kib, appends: usize, len| {
        measure(format, kib, (1, 2048), |files| {
            for nth in 0..600 {
                files.write(0, 2048 + nth * len, len);
                if nth % appends == 0 {
                    files.volume.sync().unwrap();
                }
            }
        })
    };
    assert_within_a_quarter([926, 1084, 1596, 1297, 762], |format| sync_every(format, 64, 5, 1024));
    assert_within_a_quarter([3199, 3353, 6059, 6315, 1936], |format| {
        sync_every(format, 4, 2, 2048)
    });
}

#[test]
fn appends_of_about_a_table_each() {
    assert_within_a_quarter([990, 1214, 974, 2154, 1029], |format| {
        measure(format, 1024, (1, 32_375), |files| {
            (1..120).for_each(|nth| files.write(0, nth * 32_375, 32_375));
        })
    });
}

#[test]
fn writing_small_files_anew_in_the_least_memory() {
    assert_within_a_quarter([2547, 2628, 1545, 3001, 3072], |format| {
        measure_closed(format, 4, (3, 300), |files| {
            for nth in 0..200 {
                files.volume.create(path_of(nth % 3)).unwrap().write_all(&files.contents).unwrap();
            }
        })
    });
}

#[test]
fn two_lines_of_a_sector_between_syncs_in_the_least_memory() {
    assert_within_a_quarter([2976, 2691, 4928, 3630, 1704], |format| {
        measure_closed(format, 4, (0, 512), |files| {
            let log = files.volume.create("/log").unwrap().into_handle();
            for _ in 0..300 {
                (0..2).for_each(|_| files.volume.write_handle(log, &files.contents).unwrap());
                files.volume.sync().unwrap();
            }
        })
    });
}

#[test]
fn what_is_held_makes_way_for_other_work_in_the_least_memory() {
    assert_within_a_quarter([3127, 3366, 4551, 3681, 2647], |format| {
        measure_closed(format, 4, (11, 4500), |files| {
            let log = files.volume.create("/log").unwrap().into_handle();
            for nth in 0..200 {
                files.read_whole(nth % 11, 470);
                (0..3).for_each(|_| files.volume.write_handle(log, &[7; 220]).unwrap());
            }
        })
    });
}

#[test]
fn lowfs_changes_what_was_just_read_with_two_commands_a_sector() {
    let counts = measure(Format::LowFs, 4, (1, 200_000), |files| {
        for at in (0..2000).map(|nth| nth * 100) {
            files.read(0, at, 100);
            files.write(0, at, 100);
        }
    });
    assert!(counts.commands() <= 2 * 200_000 / 512, "{counts:?}");
}

#[test]
fn short_lines_for_an_old_log_in_the_least_memory() {
    assert_within_a_quarter([1153, 192, 143, 315, 170], |format| {
        measure(format, 4, (1, 30_000), |files| {
            (0..1000).for_each(|nth| files.write(0, 30_000 + nth * 100, 100));
        })
    });
}

#[test]
fn an_overwrite_that_finds_no_journal_is_written_once() {
    for kib in [4, 64] {
        let counts = measure(Format::LowFs, kib, (12, 60_000), |files| {
            (0..12).for_each(|file| files.write(file, 0, 60_000));
        });
        assert!(counts.sectors_written * 512 <= 12 * 60_000 * 9 / 8, "{kib} KiB: {counts:?}");
    }
}

#[test]
fn a_log_gets_out_of_the_way_of_short_lived_files() {
    for &format in Format::ALL {
        for (alive, line) in [(0, 4096), (8, 512), (3, 1500)] {
            let counts = measure(format, 1024, (1, 0), |Files { volume, handles, .. }| {
                for nth in 0..200 {
                    volume.write(format!("/T{nth}"), "text").unwrap();
                    if nth >= alive {
                        volume.remove_file(format!("/T{}", nth - alive)).unwrap();
                    }
                    volume.write_handle(handles[0], &vec![7; line]).unwrap();
                }
            });
            assert!(counts.flushes <= 70, "{format}, {alive} alive: {counts:?}");
        }
    }
}

#[test]
fn a_lowfs_log_that_is_cut_now_and_then_takes_one_commit_for_each_cut() {
    let counts = measure(Format::LowFs, 64, (1, 3000), |files| {
        for len in (0..24).map(|nth| 3000 + nth * 540) {
            (0..9).for_each(|nth| files.write(0, len + nth * 72, 72));
            files.volume.file(files.handles[0]).set_len(len as u64 + 540).unwrap();
        }
    });
    assert!(counts.flushes <= 24 * 5, "{counts:?}");
}

#[test]
fn removing_a_lowfs_file_that_has_grown_leaves_the_logs_named() {
    let counts = measure(Format::LowFs, 1024, (3, 2000), |files| {
        for nth in 0..100 {
            let mut file = files.volume.create("/T").unwrap();
            (0..3).for_each(|_| file.write_all(&[1; 4096]).unwrap());
            drop(file);
            files.volume.remove_file("/T").unwrap();
            files.write(nth % 3, 2000 + nth / 3 * 1600, 1600);
        }
    });
    assert!(counts.flushes <= 40, "{counts:?}");
}
