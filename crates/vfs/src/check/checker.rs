//! What a driver reports to, and the record of its claims.

use core::fmt;

use super::survey::Survey;
use super::{Finding, Usage};
use crate::driver::{BitOrder, Extent, Result, ensure, store_padded};
use crate::{Name, NodeId, Problem};

const ORDER: BitOrder = BitOrder::LeastFirst;

pub(super) enum Observer<'a> {
    Nobody,
    Findings(&'a mut dyn FnMut(&Finding)),
    Claims(&'a mut dyn FnMut(Extent, Usage)),
}

/// What a walk is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Survey,
    Report,
    Repair,
    /// Only marks space that is in use.
    Verify,
}

/// Collects a driver's claims and findings.
///
/// A volume too large for the scratch memory is walked several times, each for another
/// [`window`](Self::window) of sectors. The checker reports each finding once.
pub struct Checker<'a> {
    pub(super) claims: &'a mut [u8],
    pub(super) window: Extent,
    pub(super) observer: Observer<'a>,
    pub(super) purpose: Purpose,
    pub(super) survey: Survey,
    /// Sectors that may yet be claimed in this pass; only cross-links can run it out.
    pub(super) budget: u64,
    /// The lowest sector behind the window that this pass has claimed.
    pub(super) next_claim: u64,
    pub(super) node: Option<NodeId>,
    /// That node's name, padded with NULs. It lies in the scratch memory, to spare the stack.
    pub(super) name: &'a mut [u8],
    /// The node and sector of the last wreck. What else is wrong there is no news.
    pub(super) last_wreck: Option<(NodeId, u64)>,
    pub(super) suspect: Option<(NodeId, u64)>,
    /// An error that only repeats a [`listing_flaw`](Self::listing_flaw).
    pub(super) echo: Option<Problem>,
}

impl<'a> Checker<'a> {
    #[inline(never)] // Keeps its temporaries out of the frame that holds the checker.
    pub(super) fn new(memory: &'a mut [u8], purpose: Purpose) -> Self {
        let (name, claims) = memory.split_at_mut(Name::CAPACITY.min(memory.len() / 4));
        let whole_words = claims.len() / 8 * 8;
        name.fill(0);
        Self {
            claims: &mut claims[..whole_words],
            window: Extent::default(),
            observer: Observer::Nobody,
            purpose,
            survey: Survey::default(),
            budget: 0,
            next_claim: u64::MAX,
            node: None,
            name,
            last_wreck: None,
            suspect: None,
            echo: None,
        }
    }

    /// The sectors whose claims this pass records.
    pub fn window(&self) -> Extent {
        self.window
    }

    /// Whether this pass takes flaws and damage. In the others, only claims count, so a driver may
    /// skip costly tests.
    pub fn wants_findings(&self) -> bool {
        self.is_first_pass() && !self.window.is_empty()
    }

    /// Whether leaks matter. If not, a driver may skip a costly search for them.
    pub fn wants_leaks(&self) -> bool {
        self.purpose != Purpose::Verify || self.suspect.is_some()
    }

    /// Moves the window to the start of `rest`, with nothing claimed.
    pub(super) fn open_window(&mut self, rest: Extent) {
        self.window = rest.take(self.claims.len() as u64 * 8);
        self.claims[..self.window.len.div_ceil(64) as usize * 8].fill(0);
    }

    /// Says what the findings from now on are about.
    #[inline(never)] // Keeps its copying out of the frames of the walk.
    pub(super) fn focus(&mut self, node: Option<NodeId>, name: &[u8]) {
        self.node = node;
        store_padded(self.name, &name[..name.len().min(self.name.len())]);
    }

    pub(super) fn is_first_pass(&self) -> bool {
        self.window.start == 0
    }

    /// Records that `extent` is in use.
    ///
    /// # Errors
    /// Damage, once far more is claimed than the volume holds.
    pub fn claim(&mut self, extent: Extent, usage: Usage) -> Result<()> {
        self.budget = self.budget.saturating_sub(extent.len);
        ensure(self.budget > 0, Problem::Tangled, extent.start)?;
        if extent.is_empty() {
            return Ok(());
        }
        if let Observer::Claims(visit) = &mut self.observer {
            visit(extent, usage);
        }
        if extent.end() > self.window.end() {
            self.next_claim = self.next_claim.min(extent.start.max(self.window.end()));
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
}

impl fmt::Debug for Checker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checker").field("window", &self.window).finish_non_exhaustive()
    }
}
