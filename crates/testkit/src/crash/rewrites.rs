//! Files that shrink and grow again while their old lengths are still on the disk.

use hobbyfs_vfs::driver::Mountable;

use super::Workload;
use super::scripts::{ROOM, on_each, prepare};
use crate::Subject;
use crate::model::{Model, Op};
use crate::violation::{Context, Result};

/// How many files there are, and the most bytes that one is given.
const LAYOUTS: [(u64, usize); 4] = [(1, 2500), (3, 1200), (4, 4000), (10, 1700)];
/// Each layout comes with room for a journal and without in this many seeds.
pub const VARIANTS: u64 = 3 * LAYOUTS.len() as u64;

pub fn workload<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let (files, longest) = LAYOUTS[(seed % LAYOUTS.len() as u64) as usize];
    let room = if seed.is_multiple_of(3) { files * (4 + longest as u64 / 512) } else { ROOM };
    let disk = prepare(subject, room, &on_each(files, "replace", &longest.to_string()), "")?.disk;
    let step = |model: &Model, seed: u64| {
        let [file, kind, syncs, ..] = seed.to_be_bytes().map(u64::from);
        let (file, size) = (format!("/{}", file % files), seed as u32 as usize % longest);
        let len = model.file(&file).map_or(0, <[u8]>::len);
        let op = match kind % 8 {
            0..3 => Op::Replace(file, size),
            3 | 4 => Op::SetLen(file, size),
            5 => Op::SetLen(file, len / 512 * 512),
            6 => Op::Write(file, len.saturating_sub(5), 5 + size % 3),
            _ => Op::Append(file, 1 + size / 4),
        };
        if syncs % 12 == 0 { vec![op, Op::Sync] } else { vec![op] }
    };
    Workload::of_steps(subject, disk, seed, 24, &step)
        .during(format_args!("seed {seed}, of rewrites"))
}
