//! Checking what a chain of pointer tables owns.

use super::{Checker, Usage};
use crate::driver::{Block, Disk, Extent, PointerChain, Result};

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
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn has_excess(&self, disk: &mut Disk, count: u64, checker: &Checker) -> Result<bool> {
        Ok(checker.wants_findings() && self.owns_more_than(disk, count)?)
    }
}
