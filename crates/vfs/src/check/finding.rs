//! What a check tells its caller.

use core::fmt;

use crate::{Escaped, Extent, NodeId, Problem};

/// One thing that is wrong with a volume. It displays as a sentence.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding<'a> {
    /// What is wrong.
    pub problem: Problem,
    /// Where, counted from the start of the volume.
    pub sectors: Extent,
    /// The node that was being checked, if any.
    pub node: Option<NodeId>,
    /// That node's name; empty if there is none.
    pub name: &'a [u8],
    /// Whether it was mended.
    pub repaired: bool,
}

impl fmt::Display for Finding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sectors {
            Extent { start, len: 0 | 1 } => write!(f, "At sector {start}")?,
            sectors => write!(f, "At sectors {} to {}", sectors.start, sectors.end() - 1)?,
        }
        if !self.name.is_empty() {
            write!(f, ", in \"{}\"", Escaped(self.name))?;
        }
        write!(f, ", {}{}.", self.problem, if self.repaired { " (repaired)" } else { "" })
    }
}

/// The sum of a check or a repair.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// Findings that were mended.
    pub repaired: u64,
    /// Findings that were not.
    pub remaining: u64,
    /// Files, directories and links reached, the root included.
    pub nodes: u64,
}

impl Report {
    /// Whether there was no finding at all.
    pub const fn is_clean(&self) -> bool {
        self.repaired == 0 && self.remaining == 0
    }
}

/// What sectors are used for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Usage {
    /// Left to boot code, or otherwise not the format's to use.
    Reserved,
    /// Superblocks, bitmaps, tables, headers and pointers.
    Metadata,
    /// Directories.
    Directory,
    /// File contents.
    Data,
}
