//! `cargo xtask bench`: every workload on every subject, as tables or as JSON.

mod footprint;
mod report;

use std::process::ExitCode;

use hobbyfs::Format;
use hobbyfs_bench::{Measurement, Result, Setting, Subject, Workload, measure};
use report::{Row, Section};

const USAGE: &str = "usage: cargo xtask bench [--json | --footprint | --qemu]
  (no flag)    command counts and times of every workload, against fatfs and embedded-sdmmc
  --json       the same, as one JSON array
  --footprint  the code size of each driver with the path layer
  --qemu       ATA speed and stack depth in the example kernel";

/// Times are the best of this many runs, where they are compared.
const TIMED_RUNS: usize = 9;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let outcome = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => run().map(|sections| report::tables(&sections)),
        ["--json"] => run().map(|sections| report::json(&sections)),
        ["--footprint"] => footprint::table(),
        ["--help" | "-h"] => Ok(USAGE.into()),
        _ => Err(USAGE.into()),
    };
    match outcome {
        Ok(text) => println!("{text}"),
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn run() -> Result<Vec<Section>> {
    let ours = |memory| Format::ALL.iter().map(move |&format| Subject::Hobbyfs(format, memory));
    let with_peers: Vec<_> = ours(64 << 10).chain([Subject::Fatfs, Subject::Sdmmc]).collect();
    let with_floor = [&with_peers[..], &[Subject::PlainCopy]].concat();
    Ok(vec![
        section("64 KiB of memory", with_floor, 1, false, TIMED_RUNS)?,
        section("4 KiB of memory", ours(4 << 10).collect(), 1, false, 1)?,
        section("an aged volume", with_peers, 1, true, 1)?,
        // FAT16 with 4 KiB clusters ends at 256 MiB, so the peers sit this one out.
        section("ten times the size", ours(64 << 10).collect(), 10, false, 1)?,
    ])
}

fn section(
    title: &'static str,
    subjects: Vec<Subject>,
    scale: usize,
    aged: bool,
    runs: usize,
) -> Result<Section> {
    eprintln!("measuring: {title}");
    let mut setting = Setting::new(scale);
    setting.aged = aged;
    let mut rows = Vec::new();
    for (workload, name) in Workload::ALL {
        let mut cells: Vec<Option<Measurement>> = vec![None; subjects.len()];
        // Subjects take turns, so that a busy moment on the machine slows them all alike.
        for _ in 0..runs {
            for (&subject, best) in subjects
                .iter()
                .zip(&mut cells)
                .filter(|(subject, _)| applies(**subject, workload, scale))
            {
                let new = measure(subject, workload, &mut setting)
                    .map_err(|error| format!("{}, {name}, {title}: {error}", subject.name()))?;
                *best = best.filter(|best| best.time < new.time).or(Some(new));
            }
        }
        rows.push(Row {
            workload,
            name: if aged { format!("aged-{name}") } else { name.into() },
            cells,
        });
    }
    Ok(Section { title, scale, subjects, rows })
}

fn applies(subject: Subject, workload: Workload, scale: usize) -> bool {
    match subject {
        Subject::PlainCopy => matches!(workload, Workload::SeqWrite | Workload::SeqRead),
        // Its table holds 256 entries.
        Subject::Hobbyfs(Format::DiffFs, _) => scale == 1 || !workload.has_many_files(),
        _ => true,
    }
}
