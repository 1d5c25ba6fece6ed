//! Directories that a repair has rebuilt for entries that lost their own.
//!
//! A driver rebuilds one in place, with one write, and names it `lost+found#` and its node id. The
//! name lets a later repair finish moving it to `/lost+found`, if a cut comes in between.

use core::fmt::Write;

use crate::driver::{Disk, Driver, Result, Walk, store_padded};
use crate::{Name, NodeId};

pub(crate) const LOST_AND_FOUND: &[u8] = b"lost+found";

/// The name of a rebuilt directory.
pub(crate) struct LostName(heapless::String<32>);

impl LostName {
    pub fn of(dir: NodeId) -> Self {
        let mut name = heapless::String::new();
        // Cannot fail: a number has at most 20 digits.
        let _ = write!(name, "lost+found#{}", dir.get());
        Self(name)
    }

    pub fn whole(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// The name that it gets if `/lost+found` exists already.
    pub fn number(&self) -> &[u8] {
        self.whole().get(LOST_AND_FOUND.len()..).unwrap_or_default()
    }
}

/// Fills `field`, of at least 32 bytes, with NULs and the name that makes a repair move the
/// directory `dir` to `/lost+found`.
pub fn name_rebuilt_directory(dir: NodeId, field: &mut [u8]) {
    store_padded(field, LostName::of(dir).whole());
}

#[inline(never)] // Keeps formatting out of the checker's frame.
pub(super) fn is_rebuilt(dir: NodeId, name: &[u8]) -> bool {
    name.starts_with(LOST_AND_FOUND) && name == LostName::of(dir).whole()
}

/// The rebuilt directory with the lowest id above `after`, and before it its parent.
#[inline(never)] // Leaves the stack before the directory is moved.
pub(crate) fn find_rebuilt(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    scratch: &mut [u8],
    after: u64,
) -> Result<Option<(NodeId, NodeId)>> {
    let (mut name, mut lowest) = (Name::new(), None::<(NodeId, NodeId)>);
    let mut walk = Walk::new(driver.root(), scratch, disk.sectors());
    while let Some((parent, dir)) = walk.next_directory(driver, disk, &mut name)? {
        let is_lower = lowest.is_none_or(|(_, lowest)| dir.get() < lowest.get());
        if dir.get() > after && is_lower && is_rebuilt(dir, &name) {
            lowest = Some((parent, dir));
        }
    }
    Ok(lowest)
}
