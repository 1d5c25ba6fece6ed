//! Ways of using files that the benchmark lacks. None may cost a quarter more than in the first release.

use fastrand::Rng;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs::{Format, Handle, OpenOptions};
use hobbyfs_bench::cost;
use hobbyfs_testkit::device::{Counting, Counts};

const DISK_BYTES: usize = 16 << 20;

type Volume<'d, 'm> = hobbyfs::Volume<'m, &'d mut Counting<MemDisk<Vec<u8>>>>;

/// Files that are written before the mount that is measured, and may be open in it.
struct Files<'d, 'm> {
    volume: Volume<'d, 'm>,
    handles: Vec<Handle>,
    contents: Vec<u8>,
}

impl Files<'_, '_> {
    fn read(&mut self, file: usize, offset: usize, len: usize) {
        let (mut file, mut buffer) = (self.volume.file(self.handles[file]), vec![0; len]);
        file.seek(SeekFrom::Start(offset as u64)).unwrap();
        file.read_exact(&mut buffer).unwrap();
        assert!(buffer == self.contents[offset..][..len]);
    }

    fn write(&mut self, file: usize, offset: usize, len: usize) {
        let mut file = self.volume.file(self.handles[file]);
        file.seek(SeekFrom::Start(offset as u64)).unwrap();
        file.write_all(&self.contents[..len]).unwrap();
    }

    /// Opens a file, reads all of it in calls of `len` bytes, and closes it.
    fn read_whole(&mut self, file: usize, len: usize) {
        let (mut file, mut buffer) = (self.volume.open(path_of(file)).unwrap(), vec![0; len]);
        for expected in self.contents.chunks(len) {
            let read = file.read(&mut buffer).unwrap();
            assert!(buffer[..read] == *expected);
        }
    }
}

fn path_of(file: usize) -> String {
    format!("/F{file}")
}

/// What `work` and a sync take in `kib` of memory, on `count` files of `len` bytes.
fn measure(
    format: Format,
    kib: usize,
    (count, len): (usize, usize),
    work: impl FnOnce(&mut Files),
) -> Counts {
    measure_closed(format, kib, (count, len), |files| {
        let options = OpenOptions::new().read(true).write(true);
        let open = |file| files.volume.open_handle(path_of(file), options).unwrap();
        files.handles = (0..count).map(open).collect();
        work(files);
    })
}

/// Like [`measure`], with none of the files open.
fn measure_closed(
    format: Format,
    kib: usize,
    (count, len): (usize, usize),
    work: impl FnOnce(&mut Files),
) -> Counts {
    let mut disk = Counting::new(MemDisk::new(vec![0; DISK_BYTES]));
    let (mut memory, mut contents) = (vec![0; kib.max(64) << 10], vec![0; len]);
    Rng::with_seed(1).fill(&mut contents);
    hobbyfs::format(&mut disk, &mut memory, format).unwrap();
    let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
    for file in 0..count {
        let mut file = volume.create(path_of(file)).unwrap();
        contents.chunks(64 << 10).for_each(|call| file.write_all(call).unwrap());
    }
    volume.sync().unwrap();

    let mut volume = hobbyfs::mount(&mut disk, &mut memory[..kib << 10]).unwrap();
    volume.device_mut().take_counts();
    let mut files = Files { volume, handles: Vec::new(), contents };
    work(&mut files);
    files.volume.sync().unwrap();
    files.volume.device_mut().take_counts()
}

/// `first_costs` are the first release's, in the order of [`Format::ALL`].
#[track_caller]
fn assert_within_a_quarter(first_costs: [u64; 5], measure: impl Fn(Format) -> Counts) {
    let costs: Vec<_> = Format::ALL.iter().map(|&format| cost(measure(format))).collect();
    let holds = costs.iter().zip(first_costs).all(|(&cost, first)| cost <= first + first / 4);
    assert!(holds, "{costs:?} against {first_costs:?}");
}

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
fn reading_one_sector_in_three() {
    assert_within_a_quarter([695, 708, 262, 259, 682], |format| {
        measure(format, 64, (1, 1 << 20), |files| {
            (0..600).for_each(|nth| files.read(0, nth * 1536, 512));
        })
    });
}

#[test]
fn reading_eight_short_files_in_turns() {
    assert_within_a_quarter([216, 493, 532, 433, 310], |format| {
        measure(format, 64, (8, 12 << 12), |files| {
            (0..8 * 12).for_each(|nth| files.read(nth % 8, nth / 8 * 4096, 4096));
        })
    });
}

#[test]
fn reading_two_files_backwards_in_the_least_memory() {
    assert_within_a_quarter([1891, 2040, 8438, 5439, 3394], |format| {
        measure(format, 4, (2, 1_000_000), |files| {
            (0..1500).for_each(|nth| files.read(nth % 2, (1952 - nth / 2) * 512, 512));
        })
    });
}

#[test]
fn reading_two_files_at_random_in_the_least_memory() {
    assert_within_a_quarter([2264, 2225, 2932, 3770, 2671], |format| {
        measure(format, 4, (2, 1_000_000), |files| {
            let mut rng = Rng::with_seed(2);
            (0..500).for_each(|_| files.read(rng.usize(..2), rng.usize(..990_000), 4096));
        })
    });
}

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
fn reading_whole_files_that_are_too_short_for_a_loan_to_pay() {
    assert_within_a_quarter([2824, 3467, 3140, 3154, 3242], |format| {
        measure_closed(format, 64, (7, 98_000), |files| {
            (0..100).for_each(|nth| files.read_whole(nth % 7, 4040));
        })
    });
}

#[test]
fn reading_whole_files_of_two_sectors_in_the_least_memory() {
    assert_within_a_quarter([1158, 1355, 1695, 1056, 1357], |format| {
        measure_closed(format, 4, (6, 766), |files| {
            (0..300).for_each(|nth| files.read_whole(nth % 6, 512));
        })
    });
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
fn short_bursts_of_reads_all_over_a_file() {
    assert_within_a_quarter([1573, 1857, 1575, 1649, 1556], |format| {
        measure(format, 64, (1, 2 << 20), |files| {
            let mut rng = Rng::with_seed(3);
            for start in (0..150).map(|_| rng.usize(..1000) * 2048) {
                (0..10).for_each(|nth| files.read(0, start + nth * 2048, 2048));
            }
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
fn reading_one_of_three_logs_leaves_the_others_unread() {
    assert_within_a_quarter([63, 549, 139, 549, 86], |format| {
        let mut disk = Counting::new(MemDisk::new(vec![0; DISK_BYTES]));
        let mut memory = vec![0; 1 << 20];
        hobbyfs::format(&mut disk, &mut memory, format).unwrap();
        let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
        let logs = [0, 1, 2].map(|log| volume.create(path_of(log)).unwrap().into_handle());
        for &log in logs.iter().cycle().take(6000) {
            volume.write_handle(log, &[7; 122]).unwrap();
        }
        volume.sync().unwrap();

        let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
        volume.device_mut().take_counts();
        let mut files = Files { volume, handles: Vec::new(), contents: vec![7; 2000 * 122] };
        files.read_whole(0, 64 << 10);
        files.volume.device_mut().take_counts()
    });
}
