//! Several processes, each with a current directory and descriptors, make random system calls on a
//! volume in [posix mode](hobbyfs_vfs::MountOptions::posix).
//!
//! Every result and errno must be the model's, and this crate's own tests hold the model to Linux.
//! The driver needs directories, and a [`tag_place`](hobbyfs_vfs::driver::Driver::tag_place).

mod call;
mod cuts;
#[cfg(all(test, target_os = "linux"))]
mod host;
mod kernel;
mod model;
mod namespace;
mod random;

use call::{Call, EIO};
use cuts::History;
use hobbyfs_vfs::Features;
use hobbyfs_vfs::driver::Mountable;
use kernel::Kernel;
use model::Model;
use random::{Scope, sequence};

use crate::device::SparseDisk;
use crate::effort::{first_seed, scaled};
use crate::rig::{MEMORY_SIZES, MIDDLE_MEMORY, Machine, Mounted, inspect};
use crate::violation::{Context, Result, require};
use crate::{Subject, Tree};

/// The calls of a sequence, and of one that is cut at every point.
const CALLS: usize = 300;
const CALLS_TO_CUT: usize = 90;
/// Sectors beyond the format's minimum: enough for every sequence, and few enough to be reused.
const ROOM: u64 = 900;
const CUTS_PER_SEQUENCE: usize = 80;
const ERRORS_PER_SEQUENCE: u64 = 40;

/// Compares each call with the model. Checks and repairs in between must find nothing, and all
/// space must come back.
///
/// # Errors
/// The first difference.
pub fn calls<F: Mountable>(subject: &Subject<F>) -> Result {
    for_each_sequence(subject, (30, CALLS), &mut |case| {
        let mut machine = case.machine();
        let mut run = Run::start(subject, &mut machine)?;
        let capacity = run.volume.space()?.free_bytes;
        for (step, call) in case.calls.iter().enumerate() {
            run.step(call)?;
            if step % 23 == 22 {
                let findings = inspect(subject, &mut run.volume, step % 2 == 0)?;
                require!(findings.is_empty(), "after call {step}: {findings:?}");
            }
        }
        // Either closing or unmounting has to free what has no name.
        if case.seed % 2 == 0 {
            run.kernel.close_all(&mut run.volume)?;
            run.volume.sync()?;
        } else {
            run.volume.unmount()?;
        }
        let (history, last) = (run.history, case.calls.len());
        let mut rig = machine.rig(subject, None)?;
        history.admit(&rig.model.tree, last..=last)?;
        rig.check()?;
        let free = rig.clear()?;
        require!(free == capacity, "{free} bytes of {capacity} are free in the end");
        Ok(())
    })
}

/// Cuts the power in mid-sequence. A node that had lost its name must be no more than a leak.
///
/// # Errors
/// The first broken promise.
pub fn power_cuts<F: Mountable>(subject: &Subject<F>) -> Result {
    for_each_sequence(subject, (12, CALLS_TO_CUT), &mut |case| {
        let mut machine = case.machine();
        let mut run = Run::start(subject, &mut machine)?;
        case.calls.iter().try_for_each(|call| run.step(call))?;
        run.step(&Call::Sync)?;
        let history = run.history;
        let cuts: Vec<_> = machine.history().cuts(4).collect();
        for cut in cuts.iter().step_by(cuts.len().div_ceil(CUTS_PER_SEQUENCE)) {
            let admit = |tree: &Tree| {
                let mut times = [cut.times.start(), cut.times.end()].into_iter();
                times.try_for_each(|&time| history.admit(tree, history.at(time)))
            };
            cuts::examine(subject, cut.disk.clone(), case.memory, &admit)
                .during(format_args!("a cut at {:?}, losing {:?}", cut.times, cut.lost))?;
        }
        Ok(())
    })
}

/// Fails one device command. That call gives `EIO`, and then either works when it is made again, or
/// has turned the volume read-only and left it as a cut would.
///
/// # Errors
/// The first broken promise.
pub fn device_errors<F: Mountable>(subject: &Subject<F>) -> Result {
    for_each_sequence(subject, (9, CALLS_TO_CUT), &mut |case| {
        let mut machine = case.machine();
        let mut run = Run::start(subject, &mut machine)?;
        let first = run.volume.device().commands();
        case.calls.iter().try_for_each(|call| run.step(call))?;
        let commands = first..machine.device.commands();
        let stride = (commands.end - first).div_ceil(ERRORS_PER_SEQUENCE).max(1);
        commands.step_by(stride as usize).try_for_each(|command| {
            fail_one(subject, case, command).during(format_args!("a failure of command {command}"))
        })
    })
}

fn fail_one<F: Mountable>(subject: &Subject<F>, case: &Case, command: u64) -> Result {
    let mut machine = case.machine();
    machine.device.fail(command..command + 1);
    let mut run = Run::start(subject, &mut machine)?;
    let mut calls = case.calls.iter();
    for call in &mut calls {
        let reply = run.kernel.call(&mut run.volume, call);
        if reply != Err(EIO) {
            run.compare(call, reply)?;
        } else if run.volume.is_read_only() || matches!(call, Call::Open(..) | Call::Close(_)) {
            // These may have failed in closing, which cannot be done again.
            let _ = run.model.call(call);
            run.history.push(&run.model, &Call::Fstat(0), usize::MAX);
            break;
        } else {
            run.step(call).during("a second try")?;
        }
    }
    let synced = run.history.0.iter().rposition(|state| state.is_synced).unwrap_or(0);
    if run.volume.is_read_only() {
        // None of them may reach the disk, whatever they answer.
        calls.for_each(|call| drop(run.kernel.call(&mut run.volume, call)));
    }
    let history = run.history;
    let admit = |tree: &Tree| history.admit(tree, synced..=history.0.len() - 1);
    cuts::examine(subject, machine.history().disk().clone(), case.memory, &admit)
}

struct Case {
    seed: u64,
    calls: Vec<Call>,
    blank: SparseDisk,
    memory: usize,
}

impl Case {
    fn machine(&self) -> Machine {
        Machine::new(self.blank.clone(), self.memory)
    }
}

fn for_each_sequence<F: Mountable>(
    subject: &Subject<F>,
    (count, len): (u64, usize),
    test: &mut dyn FnMut(&Case) -> Result,
) -> Result {
    let blank = subject.blank(ROOM)?;
    let limits = Machine::new(blank.clone(), MIDDLE_MEMORY).mount(subject, true)?.limits();
    // A link that points at a node is no Unix link, so the model has nothing to say about it.
    let links = limits.features.contains(Features::PATH_LINKS);
    let longest_file = limits.max_file_len.min(8000) as usize;
    let memories = [MEMORY_SIZES[0], MIDDLE_MEMORY, MEMORY_SIZES[1]].into_iter().cycle();
    for (nth, memory) in (0..scaled(count)).zip(memories) {
        // Those that stay below the root are the very sequences that the host is given.
        let (seed, root) = (first_seed() + nth, nth % 4 >= 2);
        let calls = sequence(seed, len, Scope { links: links && nth % 2 == 0, root, longest_file });
        test(&Case { seed, calls, blank: blank.clone(), memory })
            .during(format_args!("the sequence of seed {seed}, in {memory} bytes"))?;
    }
    Ok(())
}

/// A volume and the model, side by side.
struct Run<'a, F> {
    volume: Mounted<'a, F>,
    kernel: Kernel,
    model: Model,
    history: History,
}

impl<'a, F: Mountable> Run<'a, F> {
    fn start(subject: &Subject<F>, machine: &'a mut Machine) -> Result<Self> {
        let mut volume = machine.mount_with(subject.options.posix(true))?;
        let kernel = Kernel::new(&mut volume)?;
        Ok(Self { volume, kernel, model: Model::new(), history: History::new() })
    }

    fn step(&mut self, call: &Call) -> Result {
        let reply = self.kernel.call(&mut self.volume, call);
        self.compare(call, reply)
    }

    fn compare(&mut self, call: &Call, reply: call::Reply) -> Result {
        let (expected, step) = (self.model.call(call), self.history.0.len() - 1);
        require!(reply == expected, "call {step}, {call:?}, gave {reply:?}, not {expected:?}");
        self.history.push(&self.model, call, self.volume.device().inner().inner().time());
        Ok(())
    }
}
