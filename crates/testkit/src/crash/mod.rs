//! Holds a driver to the power-cut promises, after cuts and after device errors.
//!
//! After a cut at any point, with any subset of the unflushed sectors lost:
//!
//! 1. The volume mounts and is safe to write. A read-only mount shows the same tree.
//! 2. Whatever was synced, and not changed since, is intact.
//! 3. Each create, remove and rename happened wholly or not at all, and in the order of the calls.
//! 4. A file that was being written has a length it had or was growing through, and each byte is
//!    old or new.
//! 5. The worst residue is leaked space, dirty padding or a stale count or hint, which a repair mends.

mod aftermath;
mod cuts;
mod errors;
mod history;
mod scripts;
mod workload;

use std::fmt;
use std::ops::AddAssign;

use hobbyfs_vfs::MIN_MEMORY;
use hobbyfs_vfs::driver::Mountable;
pub use workload::Workload;

use crate::device::Recording;
use crate::rig::{AMPLE_MEMORY, MEMORY_SIZES};
use crate::violation::{Result, require};
use crate::{Subject, effort};

/// How much a harness has tried. Within a workload, identical disks count once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// Runs of a workload.
    pub workloads: u64,
    /// Commands that were made to fail.
    pub failures: u64,
    /// Disks that a cut or a failure left, and that kept every promise.
    pub states: u64,
    /// Further disks, left by a second cut during recovery.
    pub during_recovery: u64,
    /// Further disks, left by a second cut during repair.
    pub during_repair: u64,
}

/// Cuts the power throughout the built-in workloads, and then throughout random ones until at least
/// `states` disks have been examined.
///
/// # Errors
/// The first broken promise.
pub fn power_cuts<F: Mountable>(subject: &Subject<F>, states: u64) -> Result<Tally> {
    let mut tally = Tally::default();
    for workload in scripts::all(subject)? {
        for memory in MEMORY_SIZES {
            tally += workload.cut_power(subject, memory)?;
        }
    }
    // However many states the scripts give, a third as many as were asked for are random.
    let states = effort::scaled(states);
    let goal = states.max(tally.states + states / 3);
    for seed in effort::first_seed().. {
        if tally.states >= goal {
            break;
        }
        let workload = scripts::random(subject, seed)?;
        tally += workload.cut_power(subject, MEMORY_SIZES[seed as usize % 2])?;
    }
    Ok(tally)
}

/// Shows that [`power_cuts`] can fail: on a drive that ignores flushes, it must find a broken
/// promise in each built-in workload.
///
/// # Errors
/// It found none in one of them.
pub fn ignored_flushes<F: Mountable>(subject: &Subject<F>) -> Result {
    for workload in scripts::all(subject)? {
        let lying = Recording::new(workload.disk.clone()).ignoring_flushes();
        let (history, recording) = cuts::record(&workload, subject, lying, AMPLE_MEMORY)?;
        let caught = || cuts::examine(subject, &history, &recording, AMPLE_MEMORY).is_err();
        require!(history.is_idle() || caught(), "ignored flushes went unnoticed in {workload}");
    }
    Ok(())
}

/// Fails each read, write and flush of some workloads in turn. The error must reach the caller, the
/// volume must carry on correctly or turn read-only and say so, and a remount must find the
/// promises kept.
///
/// # Errors
/// The first broken promise.
pub fn device_errors<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    let mut tally = Tally::default();
    let mut workloads = scripts::all(subject)?;
    for seed in (effort::first_seed()..).take(effort::scaled(2) as usize) {
        workloads.push(scripts::random(subject, seed)?);
    }
    for workload in workloads {
        tally += workload.fail_commands(subject, AMPLE_MEMORY, u64::MAX)?;
        // With little memory, a workload can read the same sectors thousands of times.
        tally += workload.fail_commands(subject, MIN_MEMORY, effort::scaled(150))?;
    }
    Ok(tally)
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.workloads += other.workloads;
        self.failures += other.failures;
        self.states += other.states;
        self.during_recovery += other.during_recovery;
        self.during_repair += other.during_repair;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { workloads, failures, states, during_recovery, during_repair } = self;
        write!(f, "{workloads} workloads, {failures} failed commands, {states} states, ")?;
        write!(f, "{during_recovery} more during recovery, {during_repair} during repair")
    }
}
