//! Tells when the name index should give way to [filters](super::filters), though no one directory
//! is too large for it.
//!
//! That is when a few directories push each other out in turns. Work that moves on from one to the
//! next does better with the index, and so does work in more directories than the filters can hold.

use crate::NodeId;

const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
/// Indexing this many names is a fair price for one lookup: filters would have it list as many.
const NAMES_PER_LOOKUP: u32 = 16;
/// The least that a directory takes in filters, counted in slots of the index.
const SLOTS_PER_DIRECTORY: usize = 128;
/// Enough fillings of the index to tell a few directories that recur from many that do not.
const FILLINGS: usize = 4;

#[derive(Debug, Default)]
pub(crate) struct Turnover {
    /// Names that were indexed, less those that lookups have since paid for.
    unpaid: u32,
    /// A bit for each of their directories, chosen by a hash.
    directories: u64,
}

impl Turnover {
    pub fn count_name(&mut self, dir: NodeId) {
        self.unpaid = self.unpaid.saturating_add(1);
        // A sample leaves out most of those with few names, such as temporary ones.
        if self.unpaid % NAMES_PER_LOOKUP != 0 {
            return;
        }
        // Directories often lie at equal distances, which one multiplication would not scatter.
        let mixed = dir.get().wrapping_mul(ODD);
        self.directories |= 1 << ((mixed ^ mixed >> 32).wrapping_mul(ODD) >> 58);
    }

    pub fn count_lookup(&mut self) {
        match self.unpaid.checked_sub(NAMES_PER_LOOKUP) {
            Some(unpaid) => self.unpaid = unpaid,
            None => *self = Self::default(),
        }
    }

    /// Judges an index of this many `slots` that is full. After a verdict the count starts afresh.
    pub fn is_thrashing(&mut self, slots: usize) -> bool {
        if self.unpaid as usize <= FILLINGS * slots {
            return false;
        }
        let directories = core::mem::take(self).directories.count_ones();
        directories as usize <= slots / SLOTS_PER_DIRECTORY
    }
}
