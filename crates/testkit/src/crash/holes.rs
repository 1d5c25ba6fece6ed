//! Workloads on a volume that was filled to its end and then lost every other file. Its journal
//! lies in a hole, which allocation soon comes to.

use std::ops::Range;

use fastrand::Rng;
use hobbyfs_vfs::driver::Mountable;

use super::Workload;
use crate::Subject;
use crate::device::SparseDisk;
use crate::model::{Mix, Model, Op};
use crate::rig::{AMPLE_MEMORY, Machine};
use crate::violation::{Context, Result};

/// The sectors to fill, and the lengths of the files: from too short for a journal to several journals long.
const LAYOUTS: [(u64, Range<usize>); 4] =
    [(300, 6500..9000), (500, 19_000..26_000), (300, 500..14_000), (700, 3000..40_000)];
const MIXES: [(Mix, usize); 3] =
    [(Mix::Names, 1200), (Mix::Names, 14_000), (Mix::Everything, 14_000)];
/// Each layout meets each mix once in this many seeds.
pub const VARIANTS: u64 = (LAYOUTS.len() * MIXES.len()) as u64;

pub fn workload<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let (mix, longest) = MIXES[(seed % MIXES.len() as u64) as usize];
    let step = |model: &Model, seed| vec![model.random_op_of(mix, seed, longest)];
    Workload::of_steps(subject, with_holes(subject, seed)?, seed, 50, &step)
        .during(format_args!("seed {seed}, among holes"))
}

fn with_holes<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<SparseDisk> {
    let (room, lens) = LAYOUTS[(seed % LAYOUTS.len() as u64) as usize].clone();
    let mut machine = Machine::new(subject.blank(room)?, AMPLE_MEMORY);
    let (mut rig, mut rng, mut count) = (machine.rig(subject, None)?, Rng::with_seed(seed), 0);
    while rig.space()?.free_bytes > 2 * lens.end as u64 {
        rig.apply(&Op::Replace(format!("/old{count}"), rng.usize(lens.clone())))?;
        count += 1;
    }
    rig.fill()?;
    for nth in (0..count).step_by(2) {
        rig.apply(&Op::Remove(format!("/old{nth}")))?;
    }
    rig.sync()?;
    Ok(rig.history().disk().clone())
}
