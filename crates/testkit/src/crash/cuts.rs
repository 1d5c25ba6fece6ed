//! Records a workload once, and replays it with the power cut at each point.

use fastrand::Rng;
use hobbyfs_vfs::driver::Mountable;

use super::aftermath::{Aftermath, shuffle};
use super::history::History;
use super::{Tally, Workload};
use crate::Subject;
use crate::device::{Recording, SparseDisk};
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
    workload: &Workload,
    subject: &Subject<F>,
    (history, recording): &(History, Recording),
    memory: usize,
) -> Result<Tally> {
    let mut aftermath = Aftermath::new(subject, workload, memory);
    recording.cuts(SAMPLES).try_for_each(|cut| aftermath.examine_cut(&cut, history))?;
    Ok(aftermath.tally)
}

/// Examines at most `most` of the cuts, chosen at random, and returns the disk of the last.
pub fn sample<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    memory: usize,
    most: usize,
) -> Result<(Tally, SparseDisk)> {
    let (history, recording) =
        record(workload, subject, Recording::new(workload.disk.clone()), memory)?;
    let mut cuts: Vec<_> = recording.cuts(SAMPLES).collect();
    shuffle(&mut cuts, &mut Rng::with_seed(recording.disk().fingerprint()));
    cuts.truncate(most);
    let mut aftermath = Aftermath::new(subject, workload, memory);
    for cut in &cuts {
        aftermath
            .examine_cut(cut, &history)
            .during(format_args!("{workload}, in {memory} bytes"))?;
    }
    Ok((aftermath.tally, cuts.pop().map_or_else(|| workload.disk.clone(), |cut| cut.disk)))
}
