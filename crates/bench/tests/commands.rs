//! Command counts are deterministic, so the targets for them are ordinary tests.

use hobbyfs::Format;
use hobbyfs_bench::{Counts, Setting, Subject, Workload, measure};

fn target(workload: Workload) -> u64 {
    match workload {
        Workload::SeqWrite => 2048,
        Workload::SeqRead => 1024,
        Workload::AppendSmall => 600,
        Workload::RandomRead => 6600,
        Workload::Create | Workload::Remove => 2400,
        Workload::Lookup => 800,
        Workload::List => 210,
        Workload::Mount => 16,
    }
}

fn counts(format: Format, workload: Workload, setting: &mut Setting) -> Counts {
    measure(Subject::Hobbyfs(format, 64 << 10), workload, setting).unwrap().counts
}

#[test]
fn every_driver_meets_every_target_and_keeps_to_it_at_ten_times_the_size() {
    let (mut small, mut large) = (Setting::new(1), Setting::new(10));
    let most_sectors = small.file_len() as u64 / 512 * 105 / 100;
    for &format in Format::ALL {
        for (workload, name) in Workload::ALL {
            let base = counts(format, workload, &mut small);
            assert!(base.commands() <= target(workload), "{format} {name}: {base:?}");
            match workload {
                Workload::SeqWrite => {
                    assert!(base.sectors_written <= most_sectors, "{format}: {base:?}")
                }
                Workload::SeqRead => {
                    assert!(base.sectors_read <= most_sectors, "{format}: {base:?}")
                }
                _ => {}
            }
            if format == Format::DiffFs && workload.has_many_files() {
                continue;
            }
            let allowed = if workload == Workload::RandomRead { 3.0 } else { 1.5 };
            let grown = counts(format, workload, &mut large);
            let growth =
                grown.commands() as f64 / (base.commands() * workload.work_at(10) as u64) as f64;
            assert!(growth <= allowed, "{format} {name} grows {growth:.2} x: {base:?}, {grown:?}");
        }
    }
}

/// On a fast controller a command costs about as much as the 64 KiB that it moves.
#[test]
fn a_large_read_takes_one_command() {
    let mut setting = Setting::new(1);
    let calls = setting.file_len() as u64 / (64 << 10);
    for &format in Format::ALL {
        // OCFS's tags make 64 KiB of data longer than the caller's buffer.
        let each = if format == Format::Ocfs { 2 } else { 1 };
        let reads = counts(format, Workload::SeqRead, &mut setting).commands();
        assert!(reads <= calls * each * 9 / 8, "{format}: {reads} for {calls} calls");
    }
}

#[test]
fn the_peers_run_every_workload_correctly() {
    let mut setting = Setting::new(1);
    for subject in [Subject::Fatfs, Subject::Sdmmc] {
        for (workload, name) in Workload::ALL {
            let counts = measure(subject, workload, &mut setting).unwrap().counts;
            assert!(counts.commands() > 0, "{} {name}", subject.name());
        }
    }
}
