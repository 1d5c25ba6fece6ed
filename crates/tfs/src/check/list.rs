//! Following a list of siblings as far as it is intact.

use hobbyfs_vfs::driver::{CycleGuard, Disk, Result};

use crate::layout::{Geometry, Node};

/// A run of siblings.
#[derive(Debug, Clone, Copy)]
pub struct List {
    pub len: u64,
    /// Its last node, or 0 if it has none.
    pub last: u64,
    /// Where that leads: 0, or a block that holds no node.
    pub end: u64,
}

impl List {
    /// The children of `dir`.
    pub fn of(geometry: Geometry, disk: &mut Disk, dir: u64) -> Result<Self> {
        Self::before(geometry, disk, dir, 0)
    }

    /// The children of `dir` that come before the block `stop`.
    pub fn before(geometry: Geometry, disk: &mut Disk, dir: u64, stop: u64) -> Result<Self> {
        let first = disk.view::<Node>(dir)?.child.get();
        let (mut list, mut guard) = (Self { len: 0, last: 0, end: first }, CycleGuard::new());
        while list.end != stop && geometry.data().contains(list.end) {
            guard.visit(list.len + 1, list.end, disk.sectors())?;
            let node = disk.view::<Node>(list.end)?;
            // A node with one bad field still leads to its siblings; one that is garbage does not.
            if node.index != list.end && node.parent != dir {
                break;
            }
            list = Self { len: list.len + 1, last: list.end, end: node.next.get() };
        }
        Ok(list)
    }
}
