//! Logs that grow among short-lived files, and so towards space that the disk still leads to.

use hobbyfs_vfs::Features;
use hobbyfs_vfs::driver::Mountable;

use super::Workload;
use super::scripts::{ROOM, on_each, prepare};
use crate::Subject;
use crate::model::{Model, Op};
use crate::violation::{Context, Result};

/// How many logs there are, and how many other files live at once.
const LAYOUTS: [(u64, u64); 3] = [(1, 1), (1, 3), (3, 2)];
/// Each layout comes with ample room and with little in this many seeds.
pub const VARIANTS: u64 = 2 * LAYOUTS.len() as u64;

pub fn workload<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let (logs, others) = LAYOUTS[(seed % LAYOUTS.len() as u64) as usize];
    let room = if seed.is_multiple_of(2) { ROOM } else { 70 };
    let disk = prepare(subject, room, &on_each(logs, "replace", "700"), "")?.disk;
    let step = |model: &Model, seed: u64| {
        let [log, other, kind, syncs, ..] = seed.to_be_bytes().map(u64::from);
        let (log, other) = (format!("/{}", log % logs), format!("/t{}", other % others));
        let size = 1 + seed as u32 as usize % 1300;
        let mut ops = match kind % 8 {
            0..3 => vec![Op::Append(log, size)],
            3 if model.has(Features::MODE) => vec![Op::SetMode(log, [0o600, 0o755][size % 2])],
            _ if model.file(&other).is_ok() => vec![Op::Remove(other)],
            _ => vec![Op::Replace(other.clone(), 600), Op::Append(other, size / 2)],
        };
        ops.extend((syncs % 16 == 0).then_some(Op::Sync));
        ops
    };
    Workload::of_steps(subject, disk, seed, 30, &step)
        .during(format_args!("seed {seed}, among short-lived files"))
}
