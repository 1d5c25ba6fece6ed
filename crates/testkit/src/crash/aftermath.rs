//! What is done to each disk that a cut leaves: mount, compare, write more, repair, check.

use std::cell::OnceCell;
use std::collections::HashSet;

use fastrand::Rng;
use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::Problem;
use hobbyfs_vfs::driver::Mountable;

use super::history::History;
use super::{Tally, Workload};
use crate::device::{Cut, Recording, SparseDisk};
use crate::model::Op;
use crate::rig::{Findings, Machine, Rig, inspect};
use crate::violation::{Context, Result, require};
use crate::{Body, Subject, Tree, Violation};

/// What a cut may leave on any format.
const RESIDUE: [Problem; 4] =
    [Problem::Leaked, Problem::PastEnd, Problem::DirtyPadding, Problem::WrongCount];

/// One disk in this many gets each of the costlier treatments.
const READ_ONLY_CHECK_ODDS: u8 = 4;
const CLEAR_ODDS: u8 = 4;
const FILL_ODDS: u8 = 64;
const CUT_REPAIR_ODDS: u8 = 32;
/// The most cuts of one recovery or repair. Neighbouring disks recover alike, and get other ones.
const SECOND_CUTS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Workload,
    Recovery,
    Repair,
}

pub struct Aftermath<'a, F> {
    subject: &'a Subject<F>,
    workload: &'a Workload,
    /// The bytes that were free before the workload, with everything removed.
    capacity: OnceCell<Result<u64>>,
    memory: usize,
    seen: HashSet<(u64, u64)>,
    /// Whether the disks that a second cut leaves are examined too.
    pub cuts_again: bool,
    pub tally: Tally,
}

fn describe(violation: Violation, cut: &Cut, what: &str) -> Violation {
    let Cut { times, kept, lost, .. } = cut;
    let place = format!("a cut of {what} at {}, keeping {kept:?}, losing {lost:?}", times.start());
    Err::<(), _>(violation).during(place).unwrap_err()
}

/// Unlike `Rng::shuffle`, it gives the same order on 32-bit and 64-bit hosts.
pub fn shuffle<T>(items: &mut [T], rng: &mut Rng) {
    items.sort_by_cached_key(|_| rng.u32(..));
}

/// Blocks past a file's end can be all that fills a volume. Undoing a refused write frees them, and
/// the refusal then looks groundless; the second try must not be.
pub fn despite_leaks<T>(mut apply: impl FnMut() -> Result<T>) -> Result {
    match apply() {
        Err(failure) if failure.is_no_space() => apply().map(drop),
        outcome => outcome.map(drop),
    }
}

impl<'a, F: Mountable> Aftermath<'a, F> {
    pub fn new(subject: &'a Subject<F>, workload: &'a Workload, memory: usize) -> Self {
        let tally = Tally { workloads: 1, ..Tally::default() };
        let (capacity, seen) = (OnceCell::new(), HashSet::new());
        Self { subject, workload, capacity, memory, seen, cuts_again: true, tally }
    }

    /// Holds `disk` to every promise. `admit` judges the tree that it shows.
    pub fn examine(&mut self, disk: &SparseDisk, admit: &dyn Fn(&Tree) -> Result) -> Result {
        self.examine_in(Phase::Workload, disk, admit)
    }

    /// Examines what a cut of the workload left, which went through `history`.
    pub fn examine_cut(&mut self, cut: &Cut, history: &History) -> Result {
        let states = history.in_flight(&cut.times);
        self.examine(&cut.disk, &|tree| history.admit(tree, states.clone()))
            .map_err(|violation| describe(violation, cut, "the workload"))
    }

    fn examine_in(
        &mut self,
        phase: Phase,
        disk: &SparseDisk,
        admit: &dyn Fn(&Tree) -> Result,
    ) -> Result {
        let mut rng = Rng::with_seed(disk.fingerprint());
        let is_new = self.seen.insert((disk.fingerprint(), disk.sector_count()));
        let checks = is_new && rng.u8(..READ_ONLY_CHECK_ODDS) == 0;
        let tree = self.read_only(disk, checks).during("a read-only mount")?;
        admit(&tree)?;
        if !is_new {
            return Ok(());
        }
        *match phase {
            Phase::Workload => &mut self.tally.states,
            Phase::Recovery => &mut self.tally.during_recovery,
            Phase::Repair => &mut self.tally.during_repair,
        } += 1;

        let mut machine = Machine::new(disk.clone(), self.memory);
        let mut rig = machine.rig(self.subject, Some(&tree))?;
        let recovery = rig.history().clone();
        rig.verify().during("a read-write mount, compared with a read-only one")?;
        self.write_more(&mut rig, &mut rng)?;
        self.repair(rig.history().durable(), &rig.model.tree)
            .during("the repair after more writes")?;
        if self.subject.tools.is_some() && rng.u8(..CLEAR_ODDS) == 0 {
            self.require_all_space_back(recovery.disk(), &tree)?;
        }

        if self.cuts_again && phase == Phase::Workload {
            self.cut_again(Phase::Recovery, &recovery, &tree)?;
            if rng.u8(..CUT_REPAIR_ODDS) == 0 {
                let repair = self.repair(recovery.disk(), &tree)?;
                self.cut_again(Phase::Repair, &repair, &tree)?;
            }
        }
        Ok(())
    }

    fn read_only(&self, disk: &SparseDisk, checks: bool) -> Result<Tree> {
        let mut machine = Machine::new(disk.clone(), self.memory);
        let mut volume = machine.mount(self.subject, true)?;
        let tree = Tree::read(&mut volume)?;
        if checks {
            let mut findings = inspect(self.subject, &mut volume, false)?;
            findings.retain(|(problem, ..)| *problem != Problem::Unfinished);
            self.require_residue(&findings)?;
        }
        drop(volume);
        require!(machine.history().time() == 0, "it wrote to the device");
        Ok(tree)
    }

    /// Writing past the end of a file that was cut short is what would bring stale bytes to light.
    /// It also tidies the file, so some are left for the repair.
    fn write_more(&self, rig: &mut Rig<F>, rng: &mut Rng) -> Result {
        let mut ops = vec![Op::Replace("/later".into(), 1500)];
        for (path, body) in rig.model.tree.iter() {
            if let Body::File(bytes) = body
                && self.workload.tree.get(path) != Some(body)
                && rng.bool()
            {
                ops.push(Op::Write(path.into(), bytes.len() + usize::from(rng.u16(..600)), 30));
            }
        }
        shuffle(&mut ops, rng);
        for op in &ops {
            despite_leaks(|| rig.apply(op)).during(format_args!("the later writes {ops:?}"))?;
        }
        let op = rig.model.random_op(rng.u64(..), 2000);
        despite_leaks(|| rig.apply(&op)).during("the later writes")?;
        // With no checker, only using all free space shows whether some of it was not free.
        if rng.u8(..if self.subject.tools.is_some() { FILL_ODDS } else { 2 }) == 0 {
            rig.fill().during("filling the volume")?;
        }
        rig.sync().during("the later writes")
    }

    fn repair(&self, disk: &SparseDisk, tree: &Tree) -> Result<Recording> {
        let mut machine = Machine::new(disk.clone(), self.memory);
        let mut rig = machine.rig(self.subject, Some(tree))?;
        let findings = inspect(self.subject, &mut rig, true)?;
        self.require_residue(&findings)?;
        require!(findings.iter().all(|(_, repaired, _)| *repaired), "not mended: {findings:?}");
        if !findings.is_empty() {
            rig.check().during(format_args!("the check after mending {findings:?}"))?;
        }
        rig.verify().during(format_args!("the comparison after mending {findings:?}"))?;
        Ok(rig.history().clone())
    }

    fn require_all_space_back(&self, disk: &SparseDisk, tree: &Tree) -> Result {
        let Workload { disk: start, tree: start_tree, .. } = self.workload;
        let capacity = self.capacity.get_or_init(|| self.free_when_empty(start, start_tree));
        let (capacity, free) = (capacity.clone()?, self.free_when_empty(disk, tree)?);
        require!(free >= capacity, "repaired and emptied, it lacks {} bytes", capacity - free);
        Ok(())
    }

    fn free_when_empty(&self, disk: &SparseDisk, tree: &Tree) -> Result<u64> {
        let mut machine = Machine::new(disk.clone(), self.memory);
        let mut rig = machine.rig(self.subject, Some(tree))?;
        inspect(self.subject, &mut rig, true)?;
        rig.clear().during("removing everything after a repair")
    }

    fn require_residue(&self, findings: &Findings) -> Result {
        for (problem, _, sentence) in findings {
            let harmless = RESIDUE.contains(problem) || self.subject.hints.contains(problem);
            require!(harmless, "worse than residue: {sentence}");
        }
        Ok(())
    }

    fn cut_again(&mut self, phase: Phase, recording: &Recording, tree: &Tree) -> Result {
        let what = if phase == Phase::Repair { "the repair" } else { "the recovery" };
        let mut cuts: Vec<_> = recording.cuts(2).filter(|cut| !cut.kept.is_empty()).collect();
        shuffle(&mut cuts, &mut Rng::with_seed(recording.disk().fingerprint() ^ self.tally.states));
        cuts.iter().take(SECOND_CUTS).try_for_each(|cut| {
            self.examine_in(phase, &cut.disk, &|shown| shown.must_equal(tree))
                .map_err(|violation| describe(violation, cut, what))
        })
    }
}
