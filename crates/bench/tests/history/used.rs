//! Holes in the free space, logs that were synced often, and files of many sizes.

use fastrand::Rng;
use hobbyfs::prelude::*;
use hobbyfs::{Format, MountOptions, OpenOptions};
use hobbyfs_bench::cost;

use crate::{Disk, KIB, Volume, bytes, formatted, formatted_with, measure, read, write};

/// A volume whose first free space is in holes of up to 40 KB.
fn with_holes(format: Format) -> Disk {
    let (mut disk, mut rng) = (formatted(format), Rng::with_seed(1));
    measure(&mut disk, 64, |volume| {
        volume.create_dir("/OLD").unwrap();
        let path = |nth| format!("/OLD/{nth}");
        (0..100).for_each(|nth| volume.write(path(nth), bytes(rng.usize(..40_000))).unwrap());
        (0..100).step_by(2).for_each(|nth| volume.remove_file(path(nth)).unwrap());
    });
    disk
}

/// Appends `lines` of 100 bytes to each of four logs, in turns.
fn append_in_turns(volume: &mut Volume, lines: usize) {
    let options = OpenOptions::new().append(true).create(true);
    let logs =
        ["/A", "/B", "/C", "/D"].map(|path| volume.open_with(path, options).unwrap().into_handle());
    for line in bytes(100 * lines).chunks(100) {
        logs.iter().for_each(|&log| volume.file(log).write_all(line).unwrap());
    }
}

#[test]
fn a_lowfs_log_that_was_synced_often_is_read_in_long_commands() {
    const LEN: usize = 400_000;
    for (line, call) in [(100, 100), (100, 64 * KIB), (300, 4096), (2000, 64 * KIB)] {
        let mut disk = formatted(Format::LowFs);
        measure(&mut disk, 64, |volume| {
            let mut log = volume.create("/LOG").unwrap();
            for line in bytes(LEN).chunks(line) {
                log.write_all(line).and_then(|()| log.flush()).unwrap();
            }
        });
        let counts = measure(&mut disk, 64, |volume| read(volume, "/LOG", LEN, call));
        assert!(counts.commands() <= counts.sectors_read / 14, "{line}, {call}: {counts:?}");
        assert!(counts.sectors_read <= LEN as u64 / 512 * 9 / 8, "{line}, {call}: {counts:?}");
    }
}

/// With more logs than the state record names, a sync gives a log another part, behind its last.
#[test]
fn a_row_of_short_lowfs_parts_is_read_in_long_commands() {
    const LEN: usize = 200_000;
    let mut disk = formatted(Format::LowFs);
    measure(&mut disk, 64, |volume| {
        let create = |nth| volume.create(format!("/LOG{nth}")).unwrap().into_handle();
        let logs: Vec<_> = (0..12).map(create).collect();
        for line in bytes(LEN).chunks(1000) {
            logs.iter().for_each(|&log| volume.file(log).write_all(line).unwrap());
            volume.sync().unwrap();
        }
    });
    for call in [100, 4096, 64 * KIB] {
        let counts = measure(&mut disk, 64, |volume| read(volume, "/LOG9", LEN, call));
        assert!(counts.commands() <= LEN as u64 / 1000 * 3 / 5, "{call}: {counts:?}");
    }
}

#[test]
fn tfs_buffers_logs_among_holes_and_behind_a_large_file() {
    let mut behind = formatted(Format::Tfs);
    measure(&mut behind, 64, |volume| {
        write(volume, "/LARGE", 8 << 20, 64 * KIB);
        append_in_turns(volume, 700);
    });
    for mut disk in [with_holes(Format::Tfs), behind] {
        let counts = measure(&mut disk, 64, |volume| append_in_turns(volume, 600));
        assert!(counts.writes <= counts.sectors_written / 7, "{counts:?}");
    }
}

#[test]
fn a_file_in_pieces_is_not_read_beyond_them() {
    const LEN: usize = 300 * KIB;
    for format in [Format::Tfs, Format::Ocfs] {
        let mut disk = with_holes(format);
        measure(&mut disk, 64, |volume| write(volume, "/A", LEN, 4096));
        let counts = measure(&mut disk, 64, |volume| read(volume, "/A", LEN, 4096));
        assert!(counts.sectors_read <= LEN as u64 / 512 * 5 / 4, "{format}: {counts:?}");
    }
}

#[test]
fn a_reader_that_gets_a_loan_does_not_read_again_what_was_read_ahead() {
    const LEN: usize = 100 * KIB;
    for format in [Format::LowFs, Format::FlatFs] {
        let mut disk = formatted(format);
        measure(&mut disk, 64, |volume| write(volume, "/A", LEN, 4096));
        let counts = measure(&mut disk, 64, |volume| read(volume, "/A", LEN, 100));
        assert!(counts.sectors_read <= LEN as u64 / 512 * 9 / 8, "{format}: {counts:?}");
    }
}

#[test]
fn listing_nodes_that_lie_apart_costs_little_more_than_a_sector_each() {
    for format in [Format::Tfs, Format::LowFs, Format::Ocfs, Format::FlatFs] {
        for lens in [8000..8001, 1..20_000, 1..50_000] {
            let (mut disk, mut rng) = (formatted(format), Rng::with_seed(2));
            measure(&mut disk, 64, |volume| {
                for nth in 0..100 {
                    write(volume, &format!("/{nth}"), rng.usize(lens.clone()), 4096);
                }
            });
            let counts = measure(&mut disk, 64, |volume| {
                assert_eq!(volume.read_dir("/").unwrap().count(), 100);
            });
            assert!(cost(counts) <= 142, "{format}, {lens:?}: {counts:?}");
        }
    }
}

#[test]
fn difffs_finds_an_early_name_in_the_least_memory_without_a_pass_over_its_table() {
    let mut disk = formatted(Format::DiffFs);
    measure(&mut disk, 64, |volume| {
        (0..80).for_each(|nth| write(volume, &format!("/{nth}"), 10, 10));
    });
    let counts = measure(&mut disk, 4, |volume| read(volume, "/3", 10, 10));
    assert!(counts.commands() <= 25, "{counts:?}");
}

#[test]
fn difffs_logs_do_not_sort_a_long_table_each_time_they_move() {
    let mut disk = with_holes(Format::DiffFs);
    measure(&mut disk, 64, |volume| {
        (0..150).for_each(|nth| write(volume, &format!("/OLD/N{nth}"), 30_000, 30_000));
    });
    let counts = measure(&mut disk, 64, |volume| append_in_turns(volume, 2500));
    assert!(counts.reads <= 600, "{counts:?}");
}

#[test]
fn a_mount_that_only_renames_shares_its_commits() {
    for &format in Format::ALL {
        let mut disk = formatted(format);
        measure(&mut disk, 64, |volume| {
            volume.create_dir("/TO").unwrap();
            (0..200).for_each(|nth| write(volume, &format!("/{nth}"), 100, 100));
        });
        let counts = measure(&mut disk, 64, |volume| {
            (0..200)
                .for_each(|nth| volume.rename(format!("/{nth}"), format!("/TO/{nth}")).unwrap());
        });
        assert!(counts.flushes <= 100, "{format}: {counts:?}");
    }
}

#[test]
fn creates_share_their_commits_where_all_free_space_is_in_short_holes() {
    for format in [Format::Tfs, Format::LowFs, Format::Ocfs, Format::FlatFs] {
        let mut disk = formatted_with(4 << 20, format);
        measure(&mut disk, 64, |volume| {
            let count =
                (0..).take_while(|nth| volume.write(format!("/{nth}"), bytes(25_000)).is_ok());
            let count = count.count();
            // This takes what is left at the volume's end, where a journal would go.
            let mut last = volume.create("/0").unwrap();
            while last.write_all(&[1; 1000]).is_ok() {}
            drop(last);
            (1..count - 1)
                .step_by(2)
                .for_each(|nth| volume.remove_file(format!("/{nth}")).unwrap());
        });
        let counts = measure(&mut disk, 64, |volume| {
            (0..200).for_each(|nth| write(volume, &format!("/N{nth}"), KIB, KIB));
        });
        assert!(counts.flushes <= 100, "{format}: {counts:?}");
    }
}

#[test]
fn the_scan_before_a_first_allocation_reads_ahead_within_an_append_too() {
    for format in [Format::Ocfs, Format::FlatFs] {
        let mut disk = formatted(format);
        measure(&mut disk, 64, |volume| {
            write(volume, "/LOG", 1000, 1000);
            volume.create_dir("/D").unwrap();
            (0..1000).for_each(|nth| write(volume, &format!("/D/{nth}"), 1500, 1500));
        });
        let counts = measure(&mut disk, 64, |volume| {
            let mut log = volume.open_with("/LOG", OpenOptions::new().append(true)).unwrap();
            log.write_all(&bytes(1000)).unwrap();
        });
        assert!(counts.commands() <= 130, "{format}: {counts:?}");
    }
}

#[test]
fn short_lived_files_share_their_commits() {
    for &format in Format::ALL {
        let counts = measure(&mut formatted(format), 64, |volume| {
            for _ in 0..100 {
                write(volume, "/TMP", 3000, 3000);
                volume.remove_file("/TMP").unwrap();
            }
        });
        assert!(counts.flushes <= 50, "{format}: {counts:?}");
    }
}

#[test]
fn truncations_share_their_commits() {
    for &format in Format::ALL {
        let mut disk = formatted(format);
        measure(&mut disk, 64, |volume| {
            (0..100).for_each(|nth| write(volume, &format!("/{nth}"), 3000, 3000));
        });
        let counts = measure(&mut disk, 64, |volume| {
            for nth in 0..100 {
                let file = volume.open_with(format!("/{nth}"), OpenOptions::new().write(true));
                file.unwrap().set_len(1400).unwrap();
            }
        });
        assert!(counts.flushes <= 40, "{format}: {counts:?}");
        measure(&mut disk, 64, |volume| read(volume, "/50", 1400, 1400));
    }
}

#[test]
fn writing_files_anew_with_other_lengths_shares_its_commits() {
    for &format in Format::ALL {
        // The others regrow a file in the sectors that its old length covers.
        let grows_elsewhere = matches!(format, Format::Tfs | Format::Ocfs);
        for (files, most_flushes) in [(100, 65), (4, if grows_elsewhere { 15 } else { 100 })] {
            let (mut disk, mut rng) = (formatted(format), Rng::with_seed(1));
            let mut write_all = |volume: &mut Volume| {
                for nth in 0..100 {
                    volume.write(format!("/{}", nth % files), bytes(rng.usize(1..6000))).unwrap();
                }
            };
            measure(&mut disk, 64, &mut write_all);
            let counts = measure(&mut disk, 64, &mut write_all);
            assert!(counts.flushes <= most_flushes, "{format}, {files}: {counts:?}");
        }
    }
}

#[test]
fn lowfs_rewrites_a_file_of_one_sector_in_memory() {
    let counts = measure(&mut formatted(Format::LowFs), 64, |volume| {
        (0..100).for_each(|nth| volume.write("/PID", bytes(5 + nth * 7 % 30)).unwrap());
    });
    assert!(counts.flushes <= 10, "{counts:?}");
}

#[test]
fn flat_fs_does_not_read_every_header_on_its_way_past_small_holes() {
    let (mut disk, path) = (formatted(Format::FlatFs), |nth| format!("/{nth}"));
    measure(&mut disk, 1024, |volume| {
        (0..1000).for_each(|nth| write(volume, &path(nth), 1500, 1500));
        volume.remove_file(path(0)).unwrap();
    });
    measure(&mut disk, 64, |volume| {
        volume.space().unwrap();
        assert!(!volume.exists("/LARGE").unwrap());
        volume.device_mut().take_counts();
        write(volume, "/LARGE", 20 * KIB, 20 * KIB);
        let counts = volume.device_mut().take_counts();
        assert!(counts.sectors_read <= 500, "{counts:?}");
    });
}

#[test]
fn difffs_does_not_read_ahead_from_its_table_into_its_files() {
    let mut disk = formatted(Format::DiffFs);
    measure(&mut disk, 64, |volume| write(volume, "/A", 100, 100));
    measure(&mut disk, 1024, |volume| {
        volume.metadata("/A").unwrap();
        volume.device_mut().take_counts();
        write(volume, "/B", 100, 100);
        let counts = volume.device_mut().take_counts();
        assert!(counts.sectors_read <= 32, "{counts:?}");
    });
}

#[test]
fn removing_the_last_lowfs_entry_and_syncing_needs_no_journal() {
    let mut disk = formatted(Format::LowFs);
    measure(&mut disk, 64, |volume| {
        (0..20).for_each(|nth| write(volume, &format!("/{nth}"), 3000, 3000));
    });
    let counts = measure(&mut disk, 64, |volume| {
        for nth in (0..20).rev() {
            volume.remove_file(format!("/{nth}")).and_then(|()| volume.sync()).unwrap();
        }
    });
    assert!(counts.flushes <= 3 * 20 + 2, "{counts:?}");
}

#[test]
fn closing_the_last_lowfs_entry_once_it_is_removed_needs_no_journal() {
    let (mut disk, mut memory) = (formatted(Format::LowFs), vec![0; 64 * KIB]);
    let options = MountOptions::new().posix(true);
    let volume = &mut hobbyfs::mount_with(&mut disk, &mut memory, &options).unwrap();
    (0..20).for_each(|nth| write(volume, &format!("/{nth}"), 3000, 3000));
    for path in (0..20).rev().map(|nth| format!("/{nth}")) {
        let file = volume.open(&path).unwrap().into_handle();
        volume.remove_file(&path).and_then(|()| volume.sync()).unwrap();
        volume.device_mut().take_counts();
        volume.close(file).and_then(|()| volume.sync()).unwrap();
        assert!(volume.device_mut().take_counts().flushes <= 3, "{path}");
    }
}

#[test]
fn small_changes_to_many_files_share_their_commits() {
    type Change = fn(&mut hobbyfs::vfs::File<'_, '_, &mut Disk, hobbyfs::AnyDriver>);
    let changes: [Change; 5] = [
        |file| file.write_all(&[7; 100]).unwrap(),
        |file| file.seek(SeekFrom::End(0)).and_then(|_| file.write_all(&[7; 100])).unwrap(),
        |file| file.set_len(1400).unwrap(),
        |file| (0..6).for_each(|_| file.write_all(&[7; 500]).unwrap()),
        |file| {
            file.seek(SeekFrom::End(0)).unwrap();
            (0..3).for_each(|_| file.write_all(&[7; 60]).unwrap());
        },
    ];
    for (&format, change) in Format::ALL.iter().flat_map(|it| changes.map(|change| (it, change))) {
        let mut disk = formatted(format);
        measure(&mut disk, 64, |volume| {
            (0..100).for_each(|nth| write(volume, &format!("/{nth}"), 3000, 3000));
        });
        let counts = measure(&mut disk, 64, |volume| {
            for nth in 0..100 {
                change(
                    &mut volume
                        .open_with(format!("/{nth}"), OpenOptions::new().write(true))
                        .unwrap(),
                );
            }
        });
        assert!(counts.flushes <= 40, "{format}: {counts:?}");
    }
}

#[test]
fn files_that_each_get_several_calls_share_their_commits() {
    type Visit = fn(&mut Volume, &str);
    let visits: [Visit; 5] = [
        |volume, path| write(volume, path, 2900, 2900),
        |volume, path| write(volume, path, 40 * KIB, 40 * KIB),
        |volume, path| {
            let moved = format!("{path}.1");
            volume.rename(path, &moved).unwrap();
            let mut file = volume.open_with(moved, OpenOptions::new().append(true)).unwrap();
            file.write_all(&[7; 60]).unwrap();
        },
        |volume, path| {
            let mut file = volume.open_with(path, OpenOptions::new().append(true)).unwrap();
            file.write_all(&[7; 60]).unwrap();
            drop(file);
            volume.remove_file(path).unwrap();
        },
        |volume, path| {
            let mut file = volume.create(format!("{path}.O")).unwrap();
            (0..3).for_each(|_| file.write_all(&[7; 3000]).unwrap());
            file.rewind().and_then(|()| file.write_all(&[8; 64])).unwrap();
        },
    ];
    for (&format, visit) in Format::ALL.iter().flat_map(|it| visits.map(|visit| (it, visit))) {
        let (mut disk, paths) = (formatted(format), (0..100).map(|nth| format!("/{nth}")));
        measure(&mut disk, 64, |volume| {
            paths.clone().for_each(|it| write(volume, &it, 3000, 3000))
        });
        let counts = measure(&mut disk, 64, |volume| paths.for_each(|path| visit(volume, &path)));
        assert!(counts.flushes <= 45, "{format}: {counts:?}");
    }
}

#[test]
fn ocfs_reads_little_room_for_files_that_each_grow_once() {
    let (mut disk, paths) = (formatted(Format::Ocfs), (0..60).map(|nth| format!("/{nth}")));
    measure(&mut disk, 64, |volume| {
        paths.clone().for_each(|path| write(volume, &path, 4000, 4000))
    });
    let counts = measure(&mut disk, 64, |volume| {
        for path in paths {
            let file = volume.open_with(path, OpenOptions::new().append(true));
            file.unwrap().write_all(&[7; 5000]).unwrap();
        }
    });
    assert!(counts.sectors_read <= 3300, "{counts:?}");
}
