//! Commands about disks, volumes and the machine.

use core::hint::black_box;

use hobbyfs::prelude::*;
use hobbyfs::{Finding, LastLink};

use super::{Arguments, Failure, Outcome, Shell};
use crate::bench::Part;
use crate::disks::{self, Position};
use crate::{machine, print, println};

pub(super) fn disks(shell: &mut Shell, _: &mut Arguments) -> Outcome {
    for position in Position::all() {
        match shell.storage.disks.iter().find(|(at, _)| *at == position) {
            Some((_, Ok(disk))) => {
                let (model, sectors) = (disks::model(disk), disk.sector_count());
                println!("{position}: {model}, {sectors} sectors ({} MiB)", sectors / 2048);
            }
            Some((_, Err(error))) => println!("{position}: {error}"),
            None => println!("{position}: no drive"),
        }
    }
    Ok(())
}

pub(super) fn mounts(shell: &mut Shell, _: &mut Arguments) -> Outcome {
    for mount in &shell.storage.mounts {
        let (volume, _) = shell.storage.table.resolve(&mount.point)?;
        let access = if volume.is_read_only() { "read-only" } else { "read-write" };
        println!("{:9} {:7} {access} on {mount}", mount.point, mount.info.format);
    }
    Ok(())
}

pub(super) fn df(shell: &mut Shell, _: &mut Arguments) -> Outcome {
    println!("{:9} {:>12} {:>12} {:>12}", "volume", "size KiB", "used KiB", "free KiB");
    for (point, volume) in shell.storage.table.iter_mut() {
        match volume.space().map(|space| (space.total_bytes / 1024, space.free_bytes / 1024)) {
            Ok((size, free)) => println!("{point:9} {size:12} {:12} {free:12}", size - free),
            Err(error) => println!("{point:9} {error}"),
        }
    }
    Ok(())
}

pub(super) fn sync(shell: &mut Shell, _: &mut Arguments) -> Outcome {
    Ok(shell.storage.table.sync()?)
}

pub(super) fn check(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let repair = arguments.flag("--repair");
    let path = arguments.optional()?.unwrap_or(b"/");
    let chosen = shell.at().resolve(path, LastLink::Keep)?.map(|(mount, _)| mount);
    let table = &mut shell.storage.table;
    for point in shell.storage.mounts.iter().map(|mount| &mount.point) {
        let (id, _) = table.locate(point)?;
        if chosen.is_some_and(|chosen| chosen != id) {
            continue;
        }
        let (volume, show) = (table.get(id)?, |finding: &Finding| println!("{point}: {finding}"));
        let report = if repair {
            volume.repair(shell.buffer, show)
        } else {
            volume.check(shell.buffer, show)
        };
        print!("{point}: ");
        match report {
            Ok(report) if report.is_clean() => println!("clean, {} nodes", report.nodes),
            Ok(report) => println!("{} repaired, {} left", report.repaired, report.remaining),
            Err(error) => println!("{error}"),
        }
    }
    Ok(())
}

pub(super) fn bench(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let parts: &[Part] = match arguments.optional()? {
        None => &[Part::Reads, Part::Writes, Part::Stack],
        Some(b"reads") => &[Part::Reads],
        Some(b"writes") => &[Part::Writes],
        Some(b"stack") => &[Part::Stack],
        Some(_) => return Err(Failure::Usage),
    };
    shell.away_from_directory(|shell| {
        Ok(parts.iter().try_for_each(|part| part.run(shell.storage, shell.buffer))?)
    })
}

pub(super) fn crash(_: &mut Shell, arguments: &mut Arguments) -> Outcome {
    fn descend(depth: u64) -> u64 {
        if black_box(true) { black_box(descend(depth + 1)) + 1 } else { depth }
    }

    match arguments.last()? {
        b"panic" => panic!("the shell was told to crash"),
        b"fault" => machine::cause_page_fault(),
        b"stack" => _ = descend(0),
        _ => {}
    }
    Err(Failure::Usage)
}

pub(super) fn exit(shell: &mut Shell, _: &mut Arguments) -> Outcome {
    shell.exiting = true;
    Ok(())
}
