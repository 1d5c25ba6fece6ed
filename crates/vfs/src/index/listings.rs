//! Where the latest listings by index stand, so that the next index is one step and not a count.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::Position;
use crate::NodeId;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Listing {
    dir: u64,
    /// How many entries it has passed; 0 if it is unused.
    count: u64,
    /// Before the last of them: a caller whose buffer was full asks for that one again.
    before: Position,
    after: Position,
}

/// The latest first.
pub(crate) struct Listings<'a>(pub &'a mut [Listing]);

impl Listings<'_> {
    pub fn clear(&mut self) {
        self.0.zero();
    }

    pub fn forget(&mut self, dir: NodeId) {
        for listing in self.0.iter_mut().filter(|listing| listing.dir == dir.get()) {
            listing.count = 0;
        }
    }

    /// Takes the listing that stands at entry `index` of `dir`, or else starts one. Returns the
    /// index of its next entry, and its position.
    pub fn take(&mut self, dir: NodeId, index: u64) -> (u64, Position) {
        let is_there = |listing: &Listing| {
            listing.dir == dir.get() && matches!(listing.count.checked_sub(index), Some(0 | 1))
        };
        let Some(listing) = self.0.iter_mut().find(|listing| index > 0 && is_there(listing)) else {
            return (0, Position::START);
        };
        let count = core::mem::take(&mut listing.count);
        (index, if count == index { listing.after } else { listing.before })
    }

    /// Remembers the step over entry `index`, in place of an unused listing or else the oldest.
    pub fn save(&mut self, dir: NodeId, index: u64, before: Position, after: Position) {
        let unused = self.0.iter().position(|listing| listing.count == 0);
        let replaced = unused.unwrap_or(self.0.len() - 1);
        self.0.copy_within(..replaced, 1);
        self.0[0] = Listing { dir: dir.get(), count: index.saturating_add(1), before, after };
    }
}
