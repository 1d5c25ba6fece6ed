//! Mounts again while the drive's cache still holds an earlier mount's writes, and then cuts.

use fastrand::Rng;
use hobbyfs_vfs::driver::Mountable;

use super::aftermath::{Aftermath, despite_leaks, shuffle};
use super::errors::require_injected;
use super::history::History;
use super::{Tally, Workload, cuts};
use crate::device::Recording;
use crate::model::{Model, Op};
use crate::rig::Machine;
use crate::violation::{Context, Result};
use crate::{Body, Subject};

/// The most cuts to examine of each second mount.
const MOST_CUTS: usize = 8;

/// How the first mount ends.
#[derive(Debug, Clone, Copy)]
enum Ending {
    DroppedAfterOps(usize),
    FailedAfterFlushes(u64),
}

/// What the second mount does before its sync.
#[derive(Debug, Clone, Copy)]
enum Sequel {
    /// Even then the sync must make durable all that the mount shows.
    Nothing,
    /// Takes space that the first mount may have freed, with no create to flush before it.
    Append,
    Random,
}

pub fn interrupt<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    memory: usize,
    most: usize,
) -> Result<Tally> {
    let (_, whole) =
        cuts::record(workload, subject, Recording::new(workload.disk.clone()), memory)?;
    let dropped = (1..workload.ops.len()).map(Ending::DroppedAfterOps);
    let failed = (0..whole.flush_count() as u64).map(Ending::FailedAfterFlushes);
    let mut endings: Vec<_> = dropped.chain(failed).collect();
    let mut rng = Rng::with_seed(whole.disk().fingerprint());
    shuffle(&mut endings, &mut rng);

    let mut aftermath = Aftermath::new(subject, workload, memory);
    aftermath.cuts_again = false;
    for &ending in endings.iter().take(most) {
        for sequel in [Sequel::Nothing, Sequel::Append, Sequel::Random] {
            let case = format!("a mount that was {ending:?}, and a second that did {sequel:?}");
            let mut machine = Machine::new(workload.disk.clone(), memory);
            let mut history = first_mount(workload, subject, &mut machine, ending).during(&case)?;
            let remounted = machine.history().time();
            second_mount(subject, &mut machine, &mut history, sequel, &mut rng).during(&case)?;

            let mut cuts: Vec<_> = machine.history().cuts_from(remounted, 4).collect();
            shuffle(&mut cuts, &mut rng);
            // The telling cuts lose a write of the first mount, and keep one of the second.
            cuts.sort_by_key(|cut| !cut.spans(remounted));
            for cut in cuts.iter().take(MOST_CUTS) {
                aftermath.examine_cut(cut, &history).during(&case)?;
            }
        }
    }
    Ok(aftermath.tally)
}

fn first_mount<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    machine: &mut Machine,
    ending: Ending,
) -> Result<History> {
    let (ops, good_flushes) = match ending {
        Ending::DroppedAfterOps(count) => (&workload.ops[..count], None),
        Ending::FailedAfterFlushes(count) => (&workload.ops[..], Some(count)),
    };
    let mut history = History::new(&workload.tree);
    machine.device.fail_flush_after(good_flushes);
    machine
        .rig(subject, Some(&workload.tree))
        .and_then(|mut rig| ops.iter().try_for_each(|op| history.apply(&mut rig, op)))
        .or_else(require_injected)?;
    machine.device.fail_flush_after(None);
    Ok(history)
}

fn second_mount<F: Mountable>(
    subject: &Subject<F>,
    machine: &mut Machine,
    history: &mut History,
    sequel: Sequel,
    rng: &mut Rng,
) -> Result {
    let begun = machine.history().time();
    let mut rig = machine.rig(subject, None)?;
    history.resume(&mut rig, begun).during("a look at the second mount")?;
    for _ in 0..2 {
        let op = match sequel {
            Sequel::Nothing => None,
            Sequel::Append => shortest_file(&rig.model).map(|path| Op::Append(path, 4096)),
            Sequel::Random => Some(rig.model.random_op(rng.u64(..), 2000)),
        };
        op.iter().try_for_each(|op| despite_leaks(|| history.apply(&mut rig, op)))?;
    }
    history.apply(&mut rig, &Op::Sync)
}

fn shortest_file(model: &Model) -> Option<String> {
    let files = model.tree.iter().filter_map(|(path, body)| match body {
        Body::File(bytes) => Some((bytes.len(), path)),
        _ => None,
    });
    files.min().map(|(_, path)| path.into())
}
