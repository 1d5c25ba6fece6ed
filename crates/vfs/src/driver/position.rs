//! A listing's position, and how it gets past damage.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{CycleGuard, Disk, Driver, Entry, Result};
use crate::{ErrorKind, Name, NodeId, Problem};

/// How far a listing has come. It starts as the default; the driver gives the fields their meaning.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[non_exhaustive]
#[repr(C)]
pub struct Position {
    /// A count of entries, slots or sectors.
    pub index: u64,
    /// The sector to visit next.
    pub next: u64,
    /// The sector visited last.
    pub previous: u64,
    /// Tells one step of one listing from all others.
    pub stamp: u64,
    /// For a directory that is a linked list.
    pub guard: CycleGuard,
}

impl Position {
    /// Before the first entry.
    pub const START: Self =
        Self { index: 0, next: 0, previous: 0, stamp: 0, guard: CycleGuard::new() };

    /// Past the end of any directory.
    pub(crate) const END: Self = Self { index: u64::MAX, ..Self::START };

    /// Lists one entry. Damage is reported once: the listing then goes on behind it, or ends.
    pub(crate) fn advance(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        dir: NodeId,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        self.guarded(&mut |position| driver.next_entry(disk, dir, position, name))
    }

    pub(crate) fn guarded(
        &mut self,
        list: &mut dyn FnMut(&mut Self) -> Result<Option<Entry>>,
    ) -> Result<Option<Entry>> {
        let before = *self;
        if before == Self::END {
            return Ok(None);
        }
        let result = list(self);
        match result {
            Ok(Some(_)) => {}
            Err(ErrorKind::Corrupt { problem, .. })
                if *self != before && problem != Problem::Tangled => {}
            Ok(None) | Err(ErrorKind::Corrupt { .. }) => *self = Self::END,
            // The caller may try again.
            Err(_) => *self = before,
        }
        result
    }
}
