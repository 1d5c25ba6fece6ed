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
    /// The slot of the file table, counted from 0, if its bit in the table's bitmap is what is wrong.
    pub slot: Option<u64>,
    /// Whether it was mended.
    pub repaired: bool,
    /// Whether a repair mends it. In a check that is a forecast; in a repair it is what happened.
    pub mendable: bool,
}

impl Finding<'_> {
    pub(crate) fn of_repair(problem: Problem, node: NodeId, sector: u64, repaired: bool) -> Self {
        let (sectors, node) = (Extent::new(sector, 1), Some(node));
        Self { problem, sectors, node, name: &[], slot: None, repaired, mendable: repaired }
    }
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
        match (self.slot, self.problem) {
            (Some(slot), Problem::MarkedFree) => {
                write!(f, ", slot {slot} is in use but marked free in the table bitmap")?;
            }
            (Some(slot), _) => {
                write!(f, ", slot {slot} is leaked: empty, but marked used in the table bitmap")?;
            }
            (None, problem) => write!(f, ", {problem}")?,
        }
        f.write_str(if self.repaired { " (repaired)." } else { "." })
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
    /// Whether a check saw empty blocks at the end of the root, as a cut can leave. That is legal and
    /// no finding, but a repair frees them: it is worth running even after a clean check.
    pub untidy: bool,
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
