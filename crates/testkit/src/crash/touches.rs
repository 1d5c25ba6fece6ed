//! Small changes to the ends of many files, which a driver may serve in a way of its own.

use hobbyfs_vfs::Features;
use hobbyfs_vfs::driver::Mountable;

use super::Workload;
use super::scripts::{ROOM, on_each, prepare};
use crate::Subject;
use crate::model::{Model, Op};
use crate::violation::{Context, Result};

const FILES: u64 = 12;

/// More files change at both ends between two syncs than a driver is likely to keep track of.
pub fn crowd<F: Mountable>(subject: &Subject<F>, room: u64) -> Result<Workload> {
    let changes = [("write", "967 9"), ("write", "0 50"), ("append", "50")];
    let script = changes.map(|(op, arguments)| on_each(11, op, arguments)).concat() + "sync";
    // Behind a header of 48 bytes, each ends with a sector.
    prepare(subject, room, &on_each(11, "replace", "976"), &script)
}

/// One change to a file at a time.
pub fn single<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    on_ragged_files(subject, seed, 24, &|model, file, seed| vec![touch(model, file, seed)])
}

/// Several changes to a file in a row, which may be new, and may then be removed or get another mode.
pub fn in_bursts<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    on_ragged_files(subject, seed, 12, &|model, file, seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut ops = Vec::new();
        if rng.u8(..4) == 0 {
            ops.extend([Op::Remove(file.into()), Op::Replace(file.into(), ragged(rng.u64(..)))]);
        }
        ops.extend((0..rng.u8(2..4)).map(|_| touch(model, file, rng.u64(..))));
        if rng.u8(..4) == 0 && model.has(Features::MODE) {
            ops.push(Op::SetMode(file.into(), [0o600, 0o755][rng.usize(..2)]));
        }
        ops
    })
}

/// A length around the end of a sector, with or without a header of 48 bytes before it.
fn ragged(seed: u64) -> usize {
    let header = [0, 48, 48][seed as usize / 3 % 3];
    (1 + seed % 3) as usize * 512 - header - 4 + (seed >> 8) as usize % 7
}

fn touch(model: &Model, file: &str, seed: u64) -> Op {
    let (len, other) = (model.file(file).map_or(0, <[u8]>::len), ragged(seed));
    match seed.to_be_bytes()[1] % 7 {
        0 => Op::Write(file.into(), 0, 20),
        1 => Op::Write(file.into(), len.saturating_sub(9), 9),
        2 => Op::Write(file.into(), 0, other),
        3 => Op::SetLen(file.into(), other),
        4 => Op::SetLen(file.into(), other / 4),
        5 => Op::Append(file.into(), 1 + other % 8),
        _ => Op::Append(file.into(), other),
    }
}

fn on_ragged_files<F: Mountable>(
    subject: &Subject<F>,
    seed: u64,
    steps: usize,
    change: &dyn Fn(&Model, &str, u64) -> Vec<Op>,
) -> Result<Workload> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let setup = (0..FILES).map(|nth| format!("replace /{nth} {};", ragged(rng.u64(..))));
    let disk = prepare(subject, ROOM, &setup.collect::<String>(), "")?.disk;
    let step = |model: &Model, seed: u64| {
        let [file, _, syncs, ..] = seed.to_be_bytes().map(u64::from);
        let mut ops = change(model, &format!("/{}", file % FILES), seed);
        ops.extend((syncs % 12 == 0).then_some(Op::Sync));
        ops
    };
    Workload::of_steps(subject, disk, seed, steps, &step)
        .during(format_args!("seed {seed}, of touches"))
}
