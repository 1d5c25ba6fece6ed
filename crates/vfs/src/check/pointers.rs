//! Checking what a chain of pointer tables owns.

use super::{Checker, Usage};
use crate::driver::{Block, Disk, Extent, PointerChain, Result, unless_damaged};

impl Block {
    /// Claims a file's block in a check.
    ///
    /// # Errors
    /// As for [`Checker::claim`].
    pub fn claim(self, checker: &mut Checker) -> Result<()> {
        match self {
            Self::Table(link) => checker.claim(Extent::new(link.sector, 1), Usage::Metadata),
            Self::Data(sectors, _) => checker.claim(sectors, Usage::Data),
        }
    }
}

impl PointerChain {
    /// Whether a check should report that the chain owns more than its first `count` pointers need.
    /// One empty table behind them is fine, and damage is left for the walk that claims.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn has_excess(&self, disk: &mut Disk, count: u64, checker: &Checker) -> Result<bool> {
        if !checker.wants_findings() {
            return Ok(false);
        }
        let mut index = count;
        while let Some((link, step)) = unless_damaged(self.seek(disk, index))? {
            let kept = (index - link.start).min(step.span) as usize;
            let excess = self.pointers(disk, link)?[kept..].iter().any(|slot| *slot != [0; 8]);
            if excess || step.next.is_none() || link.ordinal >= self.layout.length_table {
                return Ok(excess || step.next.is_some());
            }
            index = link.start + step.span;
        }
        Ok(false)
    }
}
