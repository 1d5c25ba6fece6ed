//! Whether the slots lead to the nodes and nowhere else, learned in one walk of the tiling.
//!
//! Each node adds a hash of its sector and each slot takes off that of its pointer. Unless they match one
//! to one, something is left. An image that is made to hide a slot gains only a cross-link, which it could
//! as well have held from the start.

use hobbyfs_vfs::Kind;
use hobbyfs_vfs::driver::{Disk, Link, Result, chunks, unless_damaged};

use crate::block::Block;
use crate::layout::ROOT;

#[derive(Debug, Default)]
pub struct Tally {
    balance: u64,
    /// Some slots were not read.
    is_incomplete: bool,
}

impl Tally {
    /// Counts one block of the tiling, and if it starts a directory, all its slots.
    pub fn count(&mut self, disk: &mut Disk, block: &Block) -> Result<()> {
        let Some(kind) = block.kind.node_kind() else { return Ok(()) };
        if block.sector != ROOT {
            self.balance = self.balance.wrapping_add(hash(block.sector));
        }
        // The walk may be for free space or a removal, which a directory's bad sector should not fail twice.
        self.is_incomplete |= disk.is_wary();
        if kind == Kind::Directory && !self.is_incomplete {
            let count_slots = &mut |disk: &mut Disk, _, block| self.count_slots(disk, &block);
            let walked = Block::walk(disk, Link::head(block.sector), count_slots);
            self.is_incomplete = unless_damaged(walked)?.is_none();
        }
        Ok(())
    }

    pub fn is_even(&self) -> bool {
        self.balance == 0 && !self.is_incomplete
    }

    fn count_slots(&mut self, disk: &mut Disk, block: &Block) -> Result<()> {
        for sector in block.body.start..block.body.end() {
            for slot in chunks(disk.read(sector)?) {
                self.balance = self.balance.wrapping_sub(hash(u64::from_le_bytes(*slot)));
            }
        }
        Ok(())
    }
}

/// No two pointers hash alike, and only the null one to 0.
fn hash(pointer: u64) -> u64 {
    (0..3).fold(pointer, |hash, _| (hash ^ hash >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15))
}
