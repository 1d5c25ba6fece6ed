//! Logs that are synced after nearly every line, and small changes to many files. A driver may serve
//! both in ways of its own.

use hobbyfs_vfs::Features;
use hobbyfs_vfs::driver::Mountable;

use super::Workload;
use super::scripts::{ROOM, on_each, prepare};
use crate::Subject;
use crate::model::{Model, Op, script};
use crate::violation::{Context, Result};

/// How many logs there are, and the most bytes in a line.
const LAYOUTS: [(u64, usize); 5] = [(1, 200), (2, 700), (1, 3000), (3, 100), (11, 300)];
/// Each layout comes with its files open and closed in this many seeds.
pub const VARIANTS: u64 = 2 * LAYOUTS.len() as u64;

/// More files change at both ends between two syncs than a driver is likely to keep track of.
pub fn crowd<F: Mountable>(subject: &Subject<F>, room: u64) -> Result<Workload> {
    let changes = [("write", "967 9"), ("write", "0 50"), ("append", "50")];
    let script = changes.map(|(op, arguments)| on_each(11, op, arguments)).concat() + "sync";
    // Behind a header of 48 bytes, each ends with a sector.
    prepare(subject, room, &on_each(11, "replace", "976"), &script)
}

/// Small changes to the ends of many files, whose lengths lie around the ends of sectors, with or without
/// a header of 48 bytes before them.
pub fn touches<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    const FILES: u64 = 12;
    let ragged = |seed: u64| {
        (1 + seed % 3) as usize * 512 - [0, 48, 48][seed as usize / 3 % 3] - 4
            + (seed >> 8) as usize % 7
    };
    let mut rng = fastrand::Rng::with_seed(seed);
    let setup = (0..FILES).map(|nth| format!("replace /{nth} {};", ragged(rng.u64(..))));
    let disk = prepare(subject, ROOM, &setup.collect::<String>(), "")?.disk;
    let step = |model: &Model, seed: u64| {
        let [file, kind, syncs, ..] = seed.to_be_bytes().map(u64::from);
        let file = format!("/{}", file % FILES);
        let (len, other) = (model.file(&file).map_or(0, <[u8]>::len), ragged(seed));
        let op = match kind % 7 {
            0 => Op::Write(file, 0, 20),
            1 => Op::Write(file, len.saturating_sub(9), 9),
            2 => Op::Write(file, 0, other),
            3 => Op::SetLen(file, other),
            4 => Op::SetLen(file, other / 4),
            5 => Op::Append(file, 1 + other % 8),
            _ => Op::Append(file, other),
        };
        if syncs % 12 == 0 { vec![op, Op::Sync] } else { vec![op] }
    };
    Workload::of_steps(subject, disk, seed, 24, &step)
        .during(format_args!("seed {seed}, of touches"))
}

pub fn workload<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let (logs, longest) = LAYOUTS[(seed % LAYOUTS.len() as u64) as usize];
    let disk = prepare(subject, ROOM, &on_each(logs, "replace", "600"), "")?.disk;
    let step = |model: &Model, seed: u64| {
        let [log, other, syncs, ..] = seed.to_be_bytes().map(u64::from);
        let (log, size) = (format!("/{}", log % logs), seed as u32 as usize);
        let len = model.file(&log).map_or(0, <[u8]>::len);
        let mut ops = vec![Op::Append(log.clone(), 1 + size % longest)];
        match other % 32 {
            0 if model.has(Features::MODE) => ops.push(Op::SetMode(log, [0o600, 0o755][size % 2])),
            1 => ops.push(Op::SetLen(log, size % (len + 1))),
            2 => ops.push(Op::Write(log, len.saturating_sub(size % 40), 50)),
            3 => ops.push(Op::Write(log, 0, 50)),
            4 => ops.extend([Op::Rename(log.clone(), "/old".into()), Op::Create(log)]),
            5 => ops.push(Op::Replace(log, size % 2000)),
            6 => ops.push(Op::Replace("/other".into(), size % 2000)),
            _ => {}
        }
        ops.extend((syncs % 4 > 0).then_some(Op::Sync));
        ops
    };
    let mut workload = Workload::of_steps(subject, disk, seed, 30, &step)
        .during(format_args!("seed {seed}, of synced logs"))?;
    if seed.is_multiple_of(2) {
        workload.ops.splice(..0, script(&on_each(logs, "open", "")));
    }
    Ok(workload)
}
