//! What a driver reports to, and what decides whether a repair is safe.

use core::fmt;

use super::{Finding, Report, Usage};
use crate::driver::{BitOrder, Extent, Result, ensure};
use crate::{ErrorKind, Name, NodeId, Problem};

const ORDER: BitOrder = BitOrder::LeastFirst;

pub(crate) enum Observer<'a> {
    Findings(&'a mut dyn FnMut(&Finding)),
    Claims(&'a mut dyn FnMut(Extent, Usage)),
}

/// How much of what the walk saw can be believed; later variants are worse.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Trust {
    Whole,
    /// A chain is broken, so space that nothing claimed may still hold someone's data.
    Incomplete,
    /// Structures share sectors, so a change to one could harm another.
    CrossLinked,
}

/// Collects a driver's claims and findings.
///
/// A volume too large for the scratch memory is walked several times, each for another
/// [`window`](Self::window) of sectors. The checker reports each finding once.
pub struct Checker<'a> {
    pub(super) claims: &'a mut [u8],
    pub(super) window: Extent,
    pub(super) observer: Observer<'a>,
    pub(super) report: Report,
    /// Off during the survey that comes before a repair.
    pub(super) reporting: bool,
    pub(super) repairing: bool,
    /// Whether anything has been found, in the survey or since.
    pub(super) found: bool,
    pub(super) trust: Trust,
    /// Sectors that may yet be claimed in this pass; only cross-links can run it out.
    pub(super) budget: u64,
    pub(super) node: Option<NodeId>,
    pub(super) name: Name,
}

impl Checker<'_> {
    /// The sectors whose claims this pass records.
    pub fn window(&self) -> Extent {
        self.window
    }

    /// Whether this pass takes flaws and damage. In the others, only claims count, so a driver may
    /// skip costly tests.
    pub fn wants_findings(&self) -> bool {
        self.is_first_pass() && !self.window.is_empty()
    }

    /// Records that `extent` is in use.
    ///
    /// # Errors
    /// Damage, once far more is claimed than the volume holds.
    pub fn claim(&mut self, extent: Extent, usage: Usage) -> Result<()> {
        self.budget = self.budget.saturating_sub(extent.len);
        ensure(self.budget > 0, Problem::Tangled, extent.start)?;
        if let Observer::Claims(visit) = &mut self.observer
            && !extent.is_empty()
        {
            visit(extent, usage);
        }
        let seen = extent.intersection(self.window);
        if !seen.is_empty() {
            let (from, to) = (seen.start - self.window.start, seen.end() - self.window.start);
            let first = ORDER.find(self.claims, from, to, true);
            let end = ORDER.find(self.claims, first, to, false);
            ORDER.fill(self.claims, from, to, true);
            if first < to {
                self.conflict(
                    Problem::OwnedTwice,
                    Extent::new(self.window.start + first, end - first),
                );
            }
        }
        Ok(())
    }

    /// The first stretch of `extent`, which lies in the window, that is all claimed or all
    /// unclaimed, and which of the two.
    pub fn claims_from(&self, extent: Extent) -> (Extent, bool) {
        let from = extent.start.saturating_sub(self.window.start);
        let claimed = ORDER.find(self.claims, from, from + 1, true) == from;
        let end = ORDER.find(self.claims, from, from + extent.len, !claimed);
        (extent.take(end - from), claimed)
    }

    /// Reports something that has one right answer, and says whether to mend it now.
    #[must_use]
    pub fn flaw(&mut self, problem: Problem, sector: u64) -> bool {
        // Mending these cuts something off, and through a broken chain that may be someone's data.
        let discards =
            matches!(problem, Problem::PastEnd | Problem::DirtyPadding | Problem::BadHeader);
        let mend =
            self.repairing && self.trust <= if discards { Trust::Whole } else { Trust::Incomplete };
        self.is_first_pass() && self.emit(problem, Extent::new(sector, 1), mend)
    }

    /// Whether to tidy what is legal, and so no finding, but is also what a cut leaves behind. Only
    /// a repair with something else to mend does, so that a clean volume stays as it is.
    pub fn is_tidying(&self) -> bool {
        self.repairing && self.found && self.trust == Trust::Whole && self.wants_findings()
    }

    /// Reports something that no repair can settle. Returning it as an error does the same.
    pub fn damage(&mut self, problem: Problem, sector: u64) {
        self.trust = self.trust.max(match problem {
            Problem::BadChecksum | Problem::DuplicateName | Problem::BadName => Trust::Whole,
            Problem::OwnedTwice | Problem::Tangled => Trust::CrossLinked,
            _ => Trust::Incomplete,
        });
        if self.is_first_pass() {
            self.emit(problem, Extent::new(sector, 1), false);
        }
    }

    /// Reports sectors in the window whose marks disagree with their claims, and says whether to
    /// mend the marks now.
    #[must_use]
    pub fn mismarked(&mut self, problem: Problem, extent: Extent) -> bool {
        let safe = problem == Problem::MarkedFree || self.trust == Trust::Whole;
        self.emit(problem, extent, self.repairing && safe)
    }

    /// Reports sectors in the window that two structures disagree about, which no repair can settle.
    pub fn conflict(&mut self, problem: Problem, extent: Extent) {
        self.trust = Trust::CrossLinked;
        self.emit(problem, extent, false);
    }

    /// Turns damage into a finding, so that the check goes on.
    ///
    /// # Errors
    /// Every other error of `result`.
    pub fn tolerate<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(ErrorKind::Corrupt { problem, sector }) => {
                // Whatever else an error says, it cut the work short.
                self.trust = self.trust.max(Trust::Incomplete);
                self.damage(problem, sector);
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    pub(super) fn is_first_pass(&self) -> bool {
        self.window.start == 0
    }

    fn emit(&mut self, problem: Problem, sectors: Extent, repaired: bool) -> bool {
        self.found = true;
        if let (true, Observer::Findings(report)) = (self.reporting, &mut self.observer) {
            report(&Finding { problem, sectors, node: self.node, name: &self.name, repaired });
            *if repaired { &mut self.report.repaired } else { &mut self.report.remaining } += 1;
        }
        repaired
    }
}

impl fmt::Debug for Checker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checker").field("window", &self.window).finish_non_exhaustive()
    }
}
