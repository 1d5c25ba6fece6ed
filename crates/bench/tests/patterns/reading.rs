//! Reading files.

use fastrand::Rng;
use hobbyfs::Format;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs_testkit::device::Counting;

use crate::{DISK_BYTES, Files, assert_within_a_quarter, measure, measure_closed, path_of};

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

#[test]
fn reading_the_head_and_the_tail_of_a_file_in_the_least_memory() {
    for &format in Format::ALL {
        let counts = measure(format, 4, (1, 42_000), |files| {
            for _ in 0..200 {
                files.read(0, 0, 660);
                files.read(0, 41_860, 140);
            }
        });
        // The others have a table or two to keep as well.
        let most = if format == Format::LowFs { 10 } else { 3 * 200 + 10 };
        assert!(counts.reads <= most, "{format}: {counts:?}");
    }
}

#[test]
fn glancing_at_the_start_of_many_files() {
    assert_within_a_quarter([60, 105, 142, 105, 106], |format| {
        measure_closed(format, 1024, (30, 20_000), |files| {
            for file in 0..30 {
                files.volume.open(path_of(file)).unwrap().read_exact(&mut [0; 1000]).unwrap();
            }
        })
    });
}

#[test]
fn reading_a_short_file_backwards_reads_little_twice() {
    assert_within_a_quarter([34, 16, 17, 16, 17], |format| {
        measure(format, 64, (1, 20_000), |files| {
            (0..8).rev().for_each(|nth| files.read(0, nth * 2500, 2500));
        })
    });
}

#[test]
fn reading_the_heads_of_short_records_in_the_least_memory() {
    assert_within_a_quarter([516, 340, 317, 402, 323], |format| {
        measure(format, 4, (1, 400_000), |files| {
            (0..500).for_each(|nth| files.read(0, nth * 768, 78));
        })
    });
}

#[test]
fn a_reader_that_other_calls_interrupt() {
    assert_within_a_quarter([499, 624, 500, 531, 508], |format| {
        measure(format, 1024, (1, 2_000_000), |files| {
            for nth in 0..800 {
                files.read(0, nth * 2500, 2500);
                assert!(nth % 100 > 0 || files.volume.exists(path_of(0)).unwrap());
            }
        })
    });
}
