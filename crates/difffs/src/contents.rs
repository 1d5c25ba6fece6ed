//! Where a file's contents are, and how long.

use hobbyfs_vfs::driver::{Disk, Result, SECTOR, ensure};
use hobbyfs_vfs::{Extent, NodeId, Problem};

use crate::DiffFs;
use crate::layout::{Contents, field};
use crate::table::{Slot, TABLE_STAGE};

/// A file's entry, known to make sense.
#[derive(Clone, Copy)]
pub struct File {
    pub slot: Slot,
    pub sectors: Extent,
    pub len: u64,
}

impl File {
    pub fn load(fs: &DiffFs, disk: &mut Disk, node: NodeId) -> Result<Self> {
        let geometry = &fs.geometry;
        let (slot, kind) = geometry.node(disk, node)?;
        kind.require_file()?;
        let contents: Contents = geometry.read(disk, slot, field::DATA)?;
        let (sectors, len) = (geometry.extent(contents.region), u64::from(contents.len));
        let at = geometry.sector_of(slot);
        ensure(sectors.is_empty() || geometry.data.covers(sectors), Problem::OutOfRange, at)?;
        ensure(len <= sectors.len * SECTOR, Problem::BadLength, at)?;
        Ok(Self { slot, sectors, len })
    }

    /// Stores a new capacity and length.
    pub fn resize(&self, fs: &DiffFs, disk: &mut Disk, sectors: u64, len: u64) -> Result<()> {
        let both = [sectors, len].map(|number| (number as u32).to_le_bytes());
        fs.geometry.patch(disk, self.slot, field::CAPACITY, both.as_flattened(), TABLE_STAGE)
    }
}
