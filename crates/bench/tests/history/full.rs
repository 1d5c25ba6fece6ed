//! Volumes that have run out of space.

use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, OpenOptions};

use crate::{Disk, KIB, Volume, bytes, formatted_with, measure, write};

const LOGS: [&str; 3] = ["/A", "/B", "/C"];

/// A volume with the [`LOGS`], and only the space that a file of `gap` bytes took.
fn full_but_for(format: Format, gap: usize) -> Disk {
    let mut disk = formatted_with(2 << 20, format);
    measure(&mut disk, 64, |volume| {
        LOGS.iter().for_each(|log| volume.write(log, bytes(1777)).unwrap());
        volume.write("/GAP", bytes(gap)).unwrap();
        volume.write("/LARGE", "").unwrap();
        for len in [64 * KIB, 4096, 100] {
            while append(volume, "/LARGE", len) {}
        }
        volume.remove_file("/GAP").unwrap();
    });
    disk
}

/// Says whether there was space.
fn append(volume: &mut Volume, path: &str, len: usize) -> bool {
    let mut file = volume.open_with(path, OpenOptions::new().append(true)).unwrap();
    let written = file.write_all(&bytes(len)).map_err(|error| error.kind());
    assert!(matches!(written, Ok(()) | Err(ErrorKind::NoSpace | ErrorKind::Fragmented)));
    written.is_ok()
}

#[test]
fn appends_that_are_refused_again_and_again_write_nothing() {
    for &format in Format::ALL {
        for (gap, len) in [(0, 100), (0, 3000), (2000, 5000), (20_000, 64 * KIB)] {
            let counts = measure(&mut full_but_for(format, gap), 64, |volume| {
                LOGS.iter().for_each(|log| while append(volume, log, len) {});
                volume.sync().unwrap();
                volume.device_mut().take_counts();
                assert!(!LOGS.repeat(20).iter().any(|log| append(volume, log, len)));
            });
            assert_eq!((counts.writes, counts.flushes), (0, 0), "{format}, {gap}, {len}");
        }
    }
}

#[test]
fn knowing_the_free_space_refuses_nothing_that_fits() {
    for &format in Format::ALL {
        let (full, mut outcomes) = (full_but_for(format, 1500), Vec::new());
        for len in (1..6000).step_by(23) {
            let [unknown, known] = [false, true].map(|is_known| {
                let (mut disk, mut fits) = (Disk::new(full.inner().clone()), false);
                measure(&mut disk, 64, |volume| {
                    if is_known {
                        volume.space().unwrap();
                    }
                    fits = append(volume, "/B", len);
                });
                fits
            });
            assert_eq!(known, unknown, "{format}, {len}");
            outcomes.push(known);
        }
        assert!(outcomes.contains(&true) && outcomes.contains(&false), "{format}");
    }
}

#[test]
fn ocfs_finds_what_was_just_freed_without_a_lap_of_the_volume() {
    let counts = measure(&mut full_but_for(Format::Ocfs, 20_000), 64, |volume| {
        assert!(!append(volume, "/A", 64 * KIB));
        volume.device_mut().take_counts();
        for _ in 0..20 {
            volume.write("/NEW", bytes(15_000)).unwrap();
            volume.remove_file("/NEW").unwrap();
        }
    });
    // A lap is 4,096 sectors.
    assert!(counts.sectors_read < 4096, "{counts:?}");
}

#[test]
fn ocfs_finds_files_that_were_freed_far_apart_without_a_lap_of_the_volume() {
    let counts = measure(&mut formatted_with(8 << 20, Format::Ocfs), 64, |volume| {
        for log in LOGS {
            volume.write(log, bytes(100_000)).unwrap();
            volume.write(format!("{log}.KEPT"), bytes(2 << 20)).unwrap();
        }
        volume.write("/LARGE", "").unwrap();
        for len in [64 * KIB, 100] {
            while append(volume, "/LARGE", len) {}
        }
        LOGS.iter().for_each(|log| volume.remove_file(log).unwrap());
        volume.device_mut().take_counts();
        volume.write("/NEW", bytes(280_000)).unwrap();
    });
    // They lie 4,000 sectors apart.
    assert!(counts.sectors_read < 1500, "{counts:?}");
}

/// A volume that was filled with files of `len` bytes, and then lost one in three.
fn with_holes(format: Format, len: usize) -> Disk {
    let mut disk = formatted_with(8 << 20, format);
    measure(&mut disk, 1024, |volume| {
        let path = |nth| format!("/F{nth}");
        let count = (0..).take_while(|&nth| volume.write(path(nth), bytes(len)).is_ok()).count();
        (0..count).step_by(3).for_each(|nth| volume.remove_file(path(nth)).unwrap());
    });
    disk
}

#[test]
fn flat_fs_files_that_fit_no_hole_do_not_each_search_the_volume() {
    for (hole, len, call) in [(8000, 16 * KIB, 256), (4000, 16_000, 16_000)] {
        let counts = measure(&mut with_holes(Format::FlatFs, hole), 64, |volume| {
            for _ in 0..100 {
                write(volume, "/T", len, call);
                volume.remove_file("/T").unwrap();
            }
        });
        assert!(counts.reads <= 100 * 50, "{hole}: {counts:?}");
    }
}

#[test]
fn lowfs_files_that_are_written_one_by_one_into_holes_waste_little() {
    measure(&mut with_holes(Format::LowFs, 18_000), 64, |volume| {
        let free = volume.space().unwrap().free_bytes;
        (0..40).for_each(|nth| write(volume, &format!("/N{nth}"), 20_000, 64 * KIB));
        let taken = free - volume.space().unwrap().free_bytes;
        assert!(taken <= 40 * 20_000 * 5 / 4, "{taken}");
    });
}

#[test]
fn a_short_line_behind_a_removed_file_leaves_scarce_space_to_others() {
    for &format in Format::ALL {
        measure(&mut formatted_with(2 << 20, format), 64, |volume| {
            ["/T", "/LOG"].iter().for_each(|path| volume.write(path, "").unwrap());
            let len = volume.space().unwrap().free_bytes as usize / 8 * 7;
            write(volume, "/LOG", len, len);
            volume.write("/T", bytes(3000)).unwrap();
            volume.sync().unwrap();
            let free = volume.space().unwrap().free_bytes;
            volume.remove_file("/T").unwrap();
            assert!(append(volume, "/LOG", 600));
            assert!(volume.space().unwrap().free_bytes >= free / 4 * 3, "{format}");
        });
    }
}

#[test]
fn ocfs_keeps_its_journal_while_it_works_through_holes_that_lie_far_apart() {
    let mut disk = formatted_with(8 << 20, Format::Ocfs);
    measure(&mut disk, 64, |volume| {
        let path = |nth| format!("/F{nth}");
        (0..128).for_each(|nth| write(volume, &path(nth), 54_000, 54_000));
        volume.write("/LAST", "").unwrap();
        [64 * KIB, 500].into_iter().for_each(|len| while append(volume, "/LAST", len) {});
        (0..128).step_by(8).for_each(|nth| volume.remove_file(path(nth)).unwrap());
    });
    let counts = measure(&mut disk, 64, |volume| {
        for _ in 0..400 {
            volume.write("/T", "text").unwrap();
            volume.rename("/T", "/F1").unwrap();
        }
    });
    assert!(counts.flushes <= 40, "{counts:?}");
}

#[test]
fn a_large_flat_fs_file_passes_over_small_holes_to_far_gaps() {
    let mut disk = formatted_with(24 << 20, Format::FlatFs);
    measure(&mut disk, 1024, |volume| {
        let small = |volume: &mut Volume, batch| {
            (0..600).for_each(|nth| write(volume, &format!("/S{batch}-{nth}"), 2000, 2000));
        };
        for (batch, gap) in [500 * KIB, 5 << 20, 5 << 20, 5 << 20].into_iter().enumerate() {
            small(volume, batch);
            write(volume, &format!("/GAP{batch}"), gap, gap);
        }
        volume.write("/LAST", "").unwrap();
        [64 * KIB, 500].into_iter().for_each(|len| while append(volume, "/LAST", len) {});
        for batch in 0..4 {
            volume.remove_file(format!("/GAP{batch}")).unwrap();
            let holes = (0..600).step_by(2).map(|nth| format!("/S{batch}-{nth}"));
            holes.for_each(|path| volume.remove_file(path).unwrap());
        }
    });
    let counts = measure(&mut disk, 64, |volume| write(volume, "/NEW", 2 << 20, 64 * KIB));
    assert!(counts.flushes <= 40, "{counts:?}");
}
