//! A disk, and what to do on it.

use std::fmt;

use hobbyfs_vfs::driver::Mountable;

use super::{Tally, cuts, errors, remounts};
use crate::device::{Recording, SparseDisk};
use crate::model::{Mix, Model, Op, script};
use crate::rig::{AMPLE_MEMORY, Machine};
use crate::violation::{Context, Result};
use crate::{Subject, Tree};

/// A volume, and operations on it to interrupt.
#[derive(Debug, Clone)]
pub struct Workload {
    pub(super) disk: SparseDisk,
    pub(super) tree: Tree,
    pub(super) ops: Vec<Op>,
}

impl Workload {
    /// The operations of `text` on the volume in `disk`, leaving out those that its format lacks.
    ///
    /// They are separated by semicolons: `create PATH`, `mkdir PATH`, `symlink TARGET PATH`,
    /// `write PATH OFFSET LEN`, `append PATH LEN`, `replace PATH LEN`, `truncate PATH LEN`,
    /// `chmod PATH MODE`, `remove PATH`, `rename FROM TO`, `read PATH OFFSET LEN`, `sync`, `remount`,
    /// `verify`, `repair`, `grow SECTORS` and `compact`. After `open PATH`, a file stays open and
    /// is used through its handle.
    ///
    /// # Errors
    /// An operation misbehaves even when nothing interrupts it, or makes no sense on this volume.
    ///
    /// # Panics
    /// If `text` does not parse.
    pub fn scripted<F: Mountable>(
        subject: &Subject<F>,
        disk: SparseDisk,
        text: &str,
    ) -> Result<Self> {
        let mut machine = Machine::new(disk.clone(), AMPLE_MEMORY);
        let mut rig = machine.rig(subject, None)?;
        let (tree, mut ops) = (rig.model.tree.clone(), script(text));
        ops.retain(|op| rig.supports(op));
        rig.run(text).and_then(|()| rig.verify()).during(text)?;
        Ok(Self { disk, tree, ops })
    }

    /// `count` random operations on the volume in `disk`, and a sync.
    ///
    /// # Errors
    /// An operation misbehaves even when nothing interrupts it.
    pub fn random<F: Mountable>(
        subject: &Subject<F>,
        disk: SparseDisk,
        seed: u64,
        count: usize,
    ) -> Result<Self> {
        Self::random_of(Mix::Everything, subject, disk, seed, count)
    }

    pub(super) fn random_of<F: Mountable>(
        mix: Mix,
        subject: &Subject<F>,
        disk: SparseDisk,
        seed: u64,
        count: usize,
    ) -> Result<Self> {
        let longest = if mix == Mix::Everything { 6000 } else { 1200 };
        let step = |model: &Model, seed| vec![model.random_op_of(mix, seed, longest)];
        Self::of_steps(subject, disk, seed, count, &step)
    }

    /// What `step` makes of the model so far and a seed of its own, `count` times, and a sync.
    pub(super) fn of_steps<F: Mountable>(
        subject: &Subject<F>,
        disk: SparseDisk,
        seed: u64,
        count: usize,
        step: &dyn Fn(&Model, u64) -> Vec<Op>,
    ) -> Result<Self> {
        let mut machine = Machine::new(disk.clone(), AMPLE_MEMORY);
        let mut rig = machine.rig(subject, None)?;
        let mut workload = Self { disk, tree: rig.model.tree.clone(), ops: Vec::new() };
        let mut rng = fastrand::Rng::with_seed(seed);
        for _ in 0..count {
            for op in step(&rig.model, rng.u64(..)) {
                workload.ops.push(op.clone());
                rig.apply(&op).during(&workload)?;
            }
        }
        workload.ops.push(Op::Sync);
        Ok(workload)
    }

    /// The disk once the workload has run undisturbed, and been synced.
    ///
    /// # Errors
    /// An operation misbehaves, or the result differs from the model.
    pub fn finish<F: Mountable>(&self, subject: &Subject<F>) -> Result<SparseDisk> {
        let mut machine = Machine::new(self.disk.clone(), AMPLE_MEMORY);
        let mut rig = machine.rig(subject, Some(&self.tree))?;
        for op in self.ops.iter().chain([&Op::Remount, &Op::Verify]) {
            rig.apply(op).during(self)?;
        }
        rig.check().during(self)?;
        Ok(rig.history().disk().clone())
    }

    /// Runs it in `memory` bytes, and examines what a cut at each point leaves.
    ///
    /// # Errors
    /// The first broken promise.
    pub fn cut_power<F: Mountable>(&self, subject: &Subject<F>, memory: usize) -> Result<Tally> {
        let recorded = cuts::record(self, subject, Recording::new(self.disk.clone()), memory)?;
        cuts::examine(self, subject, &recorded, memory)
            .during(format_args!("{self}, in {memory} bytes"))
    }

    /// Runs it in `memory` bytes until the volume is dropped or a flush fails, mounts again with
    /// the power on, works on, and cuts the power. The first mount's unflushed writes can still be
    /// lost then. It tries at most `most` ways for the first mount to end.
    ///
    /// # Errors
    /// The first broken promise.
    pub fn remount_and_cut<F: Mountable>(
        &self,
        subject: &Subject<F>,
        memory: usize,
        most: usize,
    ) -> Result<Tally> {
        remounts::interrupt(self, subject, memory, most)
            .during(format_args!("{self}, in {memory} bytes"))
    }

    /// Runs it in `memory` bytes once for each of its commands, and fails that command. If there are
    /// more than `most`, it takes that many, evenly spaced.
    ///
    /// # Errors
    /// The first broken promise.
    pub fn fail_commands<F: Mountable>(
        &self,
        subject: &Subject<F>,
        memory: usize,
        most: u64,
    ) -> Result<Tally> {
        errors::fail_each(self, subject, memory, most)
            .during(format_args!("{self}, in {memory} bytes"))
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the workload")?;
        self.ops.iter().try_for_each(|op| write!(f, " {op};"))
    }
}
