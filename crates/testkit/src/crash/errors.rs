//! Fails each command of a workload in turn.

use hobbyfs_vfs::ErrorKind;
use hobbyfs_vfs::driver::Mountable;

use super::aftermath::Aftermath;
use super::history::History;
use super::{Tally, Workload};
use crate::device::Fault;
use crate::rig::{Machine, Rig};
use crate::violation::{Context, Result, require};
use crate::{Subject, Tree, Violation};

pub fn fail_each<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    memory: usize,
    most: u64,
) -> Result<Tally> {
    let mut undisturbed = Machine::new(workload.disk.clone(), memory);
    let mut rig = undisturbed.rig(subject, Some(&workload.tree))?;
    workload.ops.iter().try_for_each(|op| rig.apply(op).map(drop))?;
    let commands = rig.device().commands();

    let mut aftermath = Aftermath::new(subject, workload, memory);
    aftermath.cuts_again = false;
    for (nth, doomed) in
        (0..commands).step_by(commands.div_ceil(most.max(1)).max(1) as usize).enumerate()
    {
        let mut machine = Machine::new(workload.disk.clone(), memory);
        // Every third time, the device goes on failing until the error has been returned.
        machine.device.fail(doomed..if nth % 3 == 2 { u64::MAX } else { doomed + 1 });
        let mut history = History::new(&workload.tree);
        let failure = format_args!("a failure of command {doomed}");
        let came = run(workload, subject, &mut machine, &mut history, doomed).during(failure)?;
        require!(came, "command {doomed} never came: the driver is not deterministic");
        aftermath.tally.failures += 1;
        for disk in [machine.history().disk(), machine.history().durable()] {
            let admit = |tree: &Tree| history.admit(tree, history.since_sync());
            aftermath.examine(disk, &admit).during("the next mount").during(failure)?;
        }
    }
    Ok(aftermath.tally)
}

/// Runs as much of the workload as the volume will, and says whether the failure came.
fn run<F: Mountable>(
    workload: &Workload,
    subject: &Subject<F>,
    machine: &mut Machine,
    history: &mut History,
    doomed: u64,
) -> Result<bool> {
    let mut rig = match machine.rig(subject, Some(&workload.tree)) {
        Ok(rig) => rig,
        Err(failure) => return require_injected(failure).map(|()| true),
    };
    let mut failed = false;
    for op in &workload.ops {
        let Err(failure) = history.apply(&mut rig, op) else {
            require!(failed || rig.device().commands() <= doomed, "`{op}` hid the device's error");
            continue;
        };
        require_injected(failure)?;
        if !rig.is_mounted() {
            return Ok(true);
        }
        failed = true;
        rig.device_mut().fail(0..0);
        if rig.is_read_only() {
            return stays_readable(&mut rig, history).during(format_args!("`{op}`")).map(|()| true);
        }
        // It carries on, so the operation changed nothing and can be tried again.
        rig.verify()
            .and_then(|()| history.apply(&mut rig, op))
            .during(format_args!("a retry of `{op}`"))?;
    }
    rig.device_mut().fail(0..0);
    rig.verify().map(|()| failed)
}

pub fn require_injected(failure: Violation) -> Result {
    match failure.error.as_ref().and_then(|error| error.device_error()) {
        Some(Fault::Injected) => Ok(()),
        _ => Err(failure),
    }
}

fn stays_readable<F: Mountable>(rig: &mut Rig<F>, history: &History) -> Result {
    let time = rig.history().time();
    for refused in [rig.write("/refused", "x"), rig.sync()] {
        let kind = refused.err().map(|error| error.kind());
        require!(kind == Some(ErrorKind::ReadOnlyAfterError), "a change afterwards gave {kind:?}");
    }
    let tree = Tree::read(&mut **rig).during("reading on after the error")?;
    history.admit(&tree, history.since_sync()).during("reading on after the error")?;
    require!(rig.history().time() == time, "it wrote after turning read-only");
    Ok(())
}
