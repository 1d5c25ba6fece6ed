//! Records a workload once, and replays it with the power cut at each point.

use hobbyfs_vfs::driver::Mountable;

use super::aftermath::{Aftermath, describe};
use super::history::History;
use super::{Tally, Workload};
use crate::Subject;
use crate::device::Recording;
use crate::rig::Machine;
use crate::violation::{Context, Result};

/// Random subsets to try between two flushes, where there are too many to try all.
const SAMPLES: usize = 12;

pub fn record<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    disk: Recording,
    memory: usize,
) -> Result<(History, Recording)> {
    let (mut machine, mut history) =
        (Machine::recording(disk, memory), History::new(&workload.tree));
    let mut rig = machine.rig(subject, Some(&workload.tree))?;
    workload.ops.iter().try_for_each(|op| history.apply(&mut rig, op)).during(workload)?;
    Ok((history, rig.history().clone()))
}

pub fn examine<F: Mountable>(
    subject: &Subject<F>,
    history: &History,
    recording: &Recording,
    memory: usize,
) -> Result<Tally> {
    let mut aftermath = Aftermath::new(subject, history.start(), memory);
    for cut in recording.cuts(SAMPLES) {
        let states = history.in_flight(&cut.times);
        aftermath
            .examine(&cut.disk, &|tree| history.admit(tree, states.clone()))
            .map_err(|violation| describe(violation, &cut, "the workload"))?;
    }
    Ok(aftermath.tally)
}
