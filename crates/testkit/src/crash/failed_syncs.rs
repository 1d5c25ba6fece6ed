//! Fails a command of a sync, goes on with other changes instead of trying again, and then cuts the power.

use std::ops::Range;

use hobbyfs_vfs::driver::Mountable;

use super::aftermath::Aftermath;
use super::errors::require_injected;
use super::history::History;
use super::{Tally, Workload, scripts};
use crate::Subject;
use crate::model::{Mix, Model, Op, script};
use crate::rig::Machine;
use crate::violation::{Context, Result};

const FILES: u64 = 3;
/// Random subsets to try between two flushes, and the cuts to examine behind each failure.
const SAMPLES: usize = 4;
const CUTS: usize = 60;

/// Rounds of appends and a sync, which a volume can outlive, each with changes of any kind behind it.
pub fn workload<F: Mountable>(subject: &Subject<F>, seed: u64) -> Result<Workload> {
    let setup = scripts::on_each(FILES, "replace", "600") + "replace /a 900; create /b";
    let disk = scripts::prepare(subject, scripts::ROOM, &setup, "")?.disk;
    let step = |model: &Model, seed: u64| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut appends = || {
            (0..FILES)
                .map(|nth| format!("append /{nth} {};", rng.usize(1..900)))
                .collect::<String>()
        };
        let mut ops = script(&(appends() + "sync;" + &appends()));
        ops.push(model.random_op_of(Mix::Names, seed, 1200));
        ops.push(Op::Sync);
        ops
    };
    let mut workload =
        Workload::of_steps(subject, disk, seed, 4, &step).during(format_args!("seed {seed}"))?;
    if seed % 2 == 1 {
        workload.ops.splice(..0, script(&scripts::on_each(FILES, "open", "")));
    }
    Ok(workload)
}

pub fn fail_and_cut<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    memory: usize,
) -> Result<Tally> {
    let mut aftermath = Aftermath::new(subject, workload, memory);
    aftermath.cuts_again = false;
    for doomed in commands_of_syncs(workload, subject, memory)?.into_iter().flatten() {
        carry_on(workload, subject, (memory, doomed), &mut aftermath).during(format_args!(
            "a failure of command {doomed} in {workload}, in {memory} bytes"
        ))?;
    }
    Ok(aftermath.tally)
}

fn commands_of_syncs<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    memory: usize,
) -> Result<Vec<Range<u64>>> {
    let mut machine = Machine::new(workload.disk.clone(), memory);
    let (mut rig, mut syncs) = (machine.rig(subject, Some(&workload.tree))?, Vec::new());
    for op in &workload.ops {
        let first = rig.device().commands();
        rig.apply(op)?;
        syncs.extend((*op == Op::Sync).then(|| first..rig.device().commands()));
    }
    Ok(syncs)
}

fn carry_on<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    (memory, doomed): (usize, u64),
    aftermath: &mut Aftermath<F>,
) -> Result {
    let mut machine = Machine::new(workload.disk.clone(), memory);
    machine.device.fail(doomed..doomed + 1);
    let mut rig = machine.rig(subject, Some(&workload.tree))?;
    let (mut history, mut failed_at) = (History::new(&workload.tree), 0);
    for op in &workload.ops {
        if let Err(failure) = history.apply(&mut rig, op) {
            require_injected(failure)?;
            if rig.is_read_only() {
                return Ok(());
            }
            failed_at = rig.history().time();
        }
    }
    aftermath.tally.failures += 1;
    let mut cuts = rig.history().cuts_from(failed_at + 1, SAMPLES).take(CUTS);
    cuts.try_for_each(|cut| aftermath.examine_cut(&cut, &history))
}
