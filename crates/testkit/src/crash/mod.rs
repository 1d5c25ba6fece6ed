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
//!    Removing everything then gives all the space back.

mod aftermath;
mod cuts;
mod errors;
mod failed_syncs;
mod history;
mod holes;
mod logs;
mod remounts;
mod rewrites;
mod scripts;
mod short_lived;
mod touches;
mod workload;

use std::fmt;
use std::ops::AddAssign;

use hobbyfs_vfs::MIN_MEMORY;
use hobbyfs_vfs::driver::Mountable;
pub use workload::Workload;

use crate::device::Recording;
use crate::model::Mix;
use crate::rig::{AMPLE_MEMORY, MEMORY_SIZES, MIDDLE_MEMORY};
use crate::violation::{Context, Result, require};
use crate::{Subject, effort};

/// Random workloads take turns with these.
const MEMORIES: [usize; 3] = [MIN_MEMORY, MIDDLE_MEMORY, AMPLE_MEMORY];
const JOURNALLING_MEMORIES: [usize; 5] = [13 << 10, 16 << 10, 24 << 10, 64 << 10, 256 << 10];
/// How many cuts follow each other with no repair, and how many of each workload are examined.
const GENERATIONS: u64 = 6;
const CUTS_PER_GENERATION: usize = 12;
const CUTS_PER_LONG_RUN: usize = 80;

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
/// `states` disks have been examined. Those take turns: a few operations of any kind, on volumes up
/// to wholly full; long runs on open files; long runs of changes to names with no sync; a
/// few operations between syncs; and generations of cuts with no repair between them. It includes
/// [`remounts`].
///
/// # Errors
/// The first broken promise.
pub fn power_cuts<F: Mountable>(subject: &Subject<F>, states: u64) -> Result<Tally> {
    let mut tally = remounts(subject)?;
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
        let memory = MEMORIES[(seed % 3) as usize];
        tally += scripts::random(subject, seed)?.cut_power(subject, memory)?;
        let mix = if seed / 2 % 2 == 0 { Mix::Names } else { Mix::OpenFiles };
        let long_run = scripts::long_run(subject, mix, seed)?;
        tally += cuts::sample(&long_run, subject, memory, CUTS_PER_LONG_RUN)?.0;
        tally += generations(subject, seed, memory)?;
        tally += scripts::short_commits(subject, seed)?.cut_power(subject, AMPLE_MEMORY)?;
    }
    Ok(tally)
}

fn journalling_memory(seed: u64) -> usize {
    JOURNALLING_MEMORIES[(seed % JOURNALLING_MEMORIES.len() as u64) as usize]
}

/// Each workload starts on a disk that a cut of the one before has left.
fn generations<F: Mountable>(subject: &Subject<F>, seed: u64, memory: usize) -> Result<Tally> {
    let (mut tally, mut disk) = (Tally::default(), scripts::random(subject, seed)?.disk);
    for generation in 0..GENERATIONS {
        let seed = seed.wrapping_mul(GENERATIONS).wrapping_add(generation);
        let (examined, left) = Workload::random(subject, disk, seed, 10)
            .and_then(|workload| cuts::sample(&workload, subject, memory, CUTS_PER_GENERATION))
            .during(format_args!("generation {generation} of cuts"))?;
        tally += examined;
        disk = left;
    }
    Ok(tally)
}

/// Ends a mount without a sync, by dropping it or failing a flush, and mounts again with the power
/// on before it cuts. See [`Workload::remount_and_cut`].
///
/// # Errors
/// The first broken promise.
pub fn remounts<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    let mut tally = Tally::default();
    for workload in scripts::for_remounts(subject)? {
        for memory in MEMORY_SIZES {
            tally += workload.remount_and_cut(subject, memory, 4)?;
        }
    }
    let mut workloads = scripts::all(subject)?;
    for seed in (effort::first_seed()..).take(effort::scaled(4) as usize) {
        workloads.push(scripts::random(subject, seed)?);
    }
    for (workload, memory) in workloads.iter().zip(MEMORIES.into_iter().cycle()) {
        tally += workload.remount_and_cut(subject, memory, effort::scaled(2) as usize)?;
    }
    Ok(tally)
}

/// Cuts the power and fails commands in transfers of up to 150 KB, which go around the cache, and in
/// runs of small calls that are long enough to borrow from it, on few files and on many. It also
/// cuts a few appends in each small size of cache. It is not part of [`suite!`](crate::suite), since it
/// needs files of a megabyte.
///
/// # Errors
/// The first broken promise.
pub fn transfers<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    let mut tally = Tally::default();
    let mut interrupt = |workload: Workload, memory| -> Result {
        workload.finish(subject)?;
        tally += cuts::sample(&workload, subject, memory, CUTS_PER_GENERATION)?.0;
        tally += workload.fail_commands(subject, memory, 4)?;
        Ok(())
    };
    for seed in (effort::first_seed()..).take(effort::scaled(12) as usize) {
        interrupt(scripts::transfers(subject, seed)?, MEMORIES[2 - (seed % 3) as usize])?;
    }
    for seed in (effort::first_seed()..).take(effort::scaled(6) as usize) {
        interrupt(
            scripts::large_appends(subject, seed)?,
            [AMPLE_MEMORY, 256 << 10, MIDDLE_MEMORY][seed as usize % 3],
        )?;
    }
    // The smaller pool cannot follow so many files, and lends itself to their buffers.
    for seed in (effort::first_seed()..).take(effort::scaled(8) as usize) {
        interrupt(scripts::many_logs(subject, seed)?, [28 << 10, 64 << 10][seed as usize / 2 % 2])?;
    }
    interrupt(scripts::long_copy(subject)?, 64 << 10)?;
    // Each slot more changes what is still cached.
    for workload in scripts::growing_again(subject)? {
        for memory in (MIN_MEMORY..2 * MIN_MEMORY).step_by(400) {
            tally += workload.cut_power(subject, memory)?;
        }
    }
    Ok(tally)
}

/// Cuts the power and fails commands on volumes whose free space is all in holes. It is not part of
/// [`suite!`](crate::suite), since it matters only to a driver with a journal.
///
/// # Errors
/// The first broken promise.
pub fn among_holes<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    let mut tally = Tally::default();
    for seed in (effort::first_seed()..).take(effort::scaled(holes::VARIANTS) as usize) {
        let workload = holes::workload(subject, seed)?;
        let memory = journalling_memory(seed);
        tally += cuts::sample(&workload, subject, memory, CUTS_PER_LONG_RUN)?.0;
        tally += workload.fail_commands(subject, memory, 4)?;
    }
    Ok(tally)
}

/// Cuts the power and fails commands while a few files are written anew, cut short and extended, with
/// few syncs. It is not part of [`suite!`](crate::suite), whose scripts have the plain cases.
///
/// # Errors
/// The first broken promise.
pub fn rewrites<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    cut_and_fail(subject, rewrites::VARIANTS, rewrites::workload)
}

/// Cuts the power and fails commands while logs grow among files that soon go again, with few syncs. It is
/// not part of [`suite!`](crate::suite), since it matters only to a driver that adapts to such work.
///
/// # Errors
/// The first broken promise.
pub fn among_short_lived<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    cut_and_fail(subject, short_lived::VARIANTS, short_lived::workload)
}

/// Runs so many `variants` of a `workload`, each in memory that allows a journal.
fn cut_and_fail<F: Mountable>(
    subject: &Subject<F>,
    variants: u64,
    workload: fn(&Subject<F>, u64) -> Result<Workload>,
) -> Result<Tally> {
    let mut tally = Tally::default();
    for seed in (effort::first_seed()..).take(effort::scaled(variants) as usize) {
        let (workload, memory) = (workload(subject, seed)?, journalling_memory(seed));
        tally += workload.cut_power(subject, memory)?;
        tally += workload.fail_commands(subject, memory, 8)?;
    }
    Ok(tally)
}

/// Cuts the power and fails commands while logs are synced after nearly every line, and now and then
/// cut, overwritten or renamed; and while many files change a little. It is not part of
/// [`suite!`](crate::suite), since it matters only to a driver that adapts to such work.
///
/// # Errors
/// The first broken promise.
pub fn synced_logs<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    let mut tally = Tally::default();
    // With room for a journal, and without.
    for room in [scripts::ROOM, 54] {
        tally += touches::crowd(subject, room)?.cut_power(subject, AMPLE_MEMORY)?;
    }
    for seed in (effort::first_seed()..).take(effort::scaled(logs::VARIANTS) as usize) {
        let (workload, memory) = (logs::workload(subject, seed)?, MEMORIES[(seed % 3) as usize]);
        tally += workload.cut_power(subject, memory)?;
        tally += workload.fail_commands(subject, memory, 8)?;
        for touches in [touches::single(subject, seed)?, touches::in_bursts(subject, seed)?] {
            tally += touches.cut_power(subject, journalling_memory(seed))?;
            tally += touches.fail_commands(subject, journalling_memory(seed), 16)?;
        }
    }
    Ok(tally)
}

/// Fails each command of a sync in turn. If the volume stays writable, it goes on with other changes, and cuts
/// the power during those. It is not part of [`suite!`](crate::suite), since it mostly tests the volume.
///
/// # Errors
/// The first broken promise.
pub fn failed_syncs<F: Mountable>(subject: &Subject<F>) -> Result<Tally> {
    let mut tally = Tally::default();
    for seed in (effort::first_seed()..).take(effort::scaled(6) as usize) {
        let (workload, memory) =
            (failed_syncs::workload(subject, seed)?, MEMORIES[(seed % 3) as usize]);
        tally += failed_syncs::fail_and_cut(&workload, subject, memory)?;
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
        let recorded = cuts::record(&workload, subject, lying, AMPLE_MEMORY)?;
        let caught = || cuts::examine(&workload, subject, &recorded, AMPLE_MEMORY).is_err();
        require!(recorded.0.is_idle() || caught(), "ignored flushes went unnoticed in {workload}");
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
