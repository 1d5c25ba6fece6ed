//! How a driver reports what is wrong, and learns whether to mend it.

use super::checker::{Observer, Purpose};
use super::survey::{Trust, Wreck};
use super::{Checker, Finding};
use crate::driver::{Extent, Result, until_nul};
use crate::{ErrorKind, NodeId, Problem};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Mend,
    Mendable,
    Unmendable,
}

impl Checker<'_> {
    /// Reports something that has one right answer, and says whether to mend it now.
    #[must_use]
    pub fn flaw(&mut self, problem: Problem, sector: u64) -> bool {
        self.flaw_in(problem, sector, None)
    }

    /// Like [`flaw`](Self::flaw), for one that a listing reports too, without missing an entry.
    #[must_use]
    pub fn listing_flaw(&mut self, problem: Problem, sector: u64) -> bool {
        self.echo = Some(problem);
        self.flaw(problem, sector)
    }

    /// Like [`flaw`](Self::flaw), for the bit that says whether a `slot` of a file table is in use.
    #[must_use]
    pub fn mismarked_slot(&mut self, problem: Problem, sector: u64, slot: u64) -> bool {
        self.flaw_in(problem, sector, Some(slot))
    }

    /// Whether to tidy what is legal, and so no finding, but is also what a cut leaves behind. Only
    /// a repair with something else to mend does, so that a clean volume stays as it is.
    pub fn is_tidying(&self) -> bool {
        self.survey.found && self.may_tidy()
    }

    /// Notes something legal that holds space which nothing else would ever give back, and says
    /// whether to free it now. It is no finding, but makes the volume [untidy](crate::Report::untidy).
    #[must_use]
    pub fn untidy(&mut self) -> bool {
        self.survey.untidy = true;
        self.may_tidy()
    }

    /// Reports something that no repair can settle. Returning it as an error does the same.
    pub fn damage(&mut self, problem: Problem, sector: u64) {
        if self.last_wreck.is_some_and(|(_, wreck)| wreck == sector) {
            return;
        }
        self.distrust(match problem {
            Problem::BadChecksum | Problem::DuplicateName | Problem::BadName => Trust::Whole,
            Problem::OwnedTwice | Problem::Tangled => Trust::CrossLinked,
            _ => Trust::Incomplete,
        });
        if self.is_first_pass() {
            self.emit(problem, Extent::new(sector, 1), None, Verdict::Unmendable);
        }
    }

    /// Reports that the structure in `sector`, to which `node` leads, has been overwritten. A repair
    /// passes it to [`salvage`](crate::driver::Maintain::salvage), and then starts over.
    pub fn wreck(&mut self, problem: Problem, node: NodeId, sector: u64) {
        let known = self.last_wreck.replace((node, sector)).is_some_and(|(_, old)| old == sector);
        if known {
            return;
        }
        if self.survey.wrecks == self.survey.hopeless {
            self.survey.wreck = Some(Wreck { problem, node, sector });
        }
        self.survey.wrecks = self.survey.wrecks.saturating_add(1);
        // A repair gets here only with the wrecks that it has failed to salvage.
        let hopeful = self.purpose != Purpose::Repair && self.survey.trust != Trust::CrossLinked;
        let verdict = if hopeful { Verdict::Mendable } else { Verdict::Unmendable };
        self.emit(problem, Extent::new(sector, 1), None, verdict);
    }

    /// Notes that the entry of `dir` in `sector` was either removed or overwritten. It replaces an
    /// earlier suspect only if it is `better` suited for salvage.
    pub fn suspect(&mut self, dir: NodeId, sector: u64, better: bool) {
        if better || self.suspect.is_none() {
            self.suspect = Some((dir, sector));
        }
    }

    /// Notes a node that nothing leads to. It turns the [suspect](Self::suspect) into a wreck.
    pub fn orphan(&mut self) {
        if let Some((dir, sector)) = self.suspect.take() {
            self.wreck(Problem::Orphaned, dir, sector);
        }
    }

    /// Reports sectors in the window whose marks disagree with their claims, and says whether to
    /// mend the marks now.
    #[must_use]
    pub fn mismarked(&mut self, problem: Problem, extent: Extent) -> bool {
        let marks = problem == Problem::MarkedFree;
        let safe = marks || self.survey.trust == Trust::Whole;
        let verdict = self.verdict(problem, safe, !marks && self.survey.wrecks > 0);
        self.emit(problem, extent, None, verdict)
    }

    /// Reports sectors in the window that two structures disagree about, which no repair can settle.
    pub fn conflict(&mut self, problem: Problem, extent: Extent) {
        self.distrust(Trust::CrossLinked);
        self.emit(problem, extent, None, Verdict::Unmendable);
    }

    /// Turns damage into a finding, so that the check goes on.
    ///
    /// # Errors
    /// Every other error of `result`.
    pub fn tolerate<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        let Err(ErrorKind::Corrupt { problem, sector }) = result else { return result.map(Some) };
        self.note_error(problem, sector);
        Ok(None)
    }

    /// Runs one step of a walk, and [tolerates](Self::tolerate) the damage that stops it.
    #[inline(always)] // The steps' results then share one place in the walk's frame.
    pub(super) fn attempt(&mut self, step: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let result = step(self);
        self.tolerate(result).map(drop)
    }

    #[inline(never)] // Keeps its finding out of the frames of the walk.
    fn note_error(&mut self, problem: Problem, sector: u64) {
        if self.echo == Some(problem) {
            return;
        }
        // Later passes meet the same errors again, but not the wrecks that explain them.
        let is_explained = self.last_wreck.is_some_and(|(node, wreck)| {
            self.node == Some(node) || sector == wreck || !self.is_first_pass()
        });
        if !is_explained || problem == Problem::Tangled {
            // Whatever else an error says, it cut the work short.
            self.distrust(Trust::Incomplete);
            self.damage(problem, sector);
        }
    }

    /// Reports a rebuilt directory. A repair reports it later, when it is moved.
    pub(super) fn lost_directory(&mut self, sector: u64) {
        self.survey.has_lost_dir = true;
        if self.purpose != Purpose::Repair {
            let _ = self.flaw(Problem::Orphaned, sector);
        }
    }

    fn distrust(&mut self, trust: Trust) {
        self.survey.trust = self.survey.trust.max(trust);
    }

    fn may_tidy(&self) -> bool {
        let is_whole = self.survey.trust == Trust::Whole && self.survey.wrecks == 0;
        self.purpose == Purpose::Repair && is_whole && self.wants_findings()
    }

    #[inline(never)] // As above.
    fn flaw_in(&mut self, problem: Problem, sector: u64, slot: Option<u64>) -> bool {
        let verdict =
            self.verdict(problem, self.survey.permits(problem), self.survey.must_wait(problem));
        self.is_first_pass() && self.emit(problem, Extent::new(sector, 1), slot, verdict)
    }

    /// What to do about a finding that is `safe` to mend, though perhaps it `waits` for a salvage.
    fn verdict(&self, problem: Problem, safe: bool, waits: bool) -> Verdict {
        match self.purpose {
            _ if !safe => Verdict::Unmendable,
            Purpose::Repair if waits => Verdict::Unmendable,
            Purpose::Repair => Verdict::Mend,
            Purpose::Verify if problem == Problem::MarkedFree => Verdict::Mend,
            _ => Verdict::Mendable,
        }
    }

    /// Says whether to mend.
    fn emit(
        &mut self,
        problem: Problem,
        sectors: Extent,
        slot: Option<u64>,
        verdict: Verdict,
    ) -> bool {
        let (repaired, mendable) = (verdict == Verdict::Mend, verdict != Verdict::Unmendable);
        self.survey.found = true;
        if let Observer::Findings(report) = &mut self.observer {
            let (node, name) = (self.node, until_nul(self.name));
            report(&Finding { problem, sectors, node, name, slot, repaired, mendable });
        }
        repaired
    }
}
