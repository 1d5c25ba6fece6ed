//! Logs that are synced after nearly every line, which a driver may serve in a way of its own.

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
