//! Sectors of a file that lie together.

use hobbyfs_blockdev::SECTOR_SIZE;

use crate::driver::{Disk, Extent, Result, chunks_mut};

/// Consecutive pointers that lead to consecutive sectors.
#[derive(Debug, Clone, Copy)]
pub struct Run {
    /// The sectors; empty for a null pointer.
    pub sectors: Extent,
    pub(super) table_behind: bool,
    /// The file is known to go on elsewhere.
    pub(super) jumps: bool,
}

impl Run {
    /// The sector of the next table, if the run ends its own and that one directly follows.
    pub fn table_behind(&self) -> Option<u64> {
        self.table_behind.then_some(self.sectors.end())
    }

    /// What a sequential reader will probably want next: the run, and if the chain goes on right
    /// behind it, the rest of `data` too.
    pub const fn ahead(&self, data: Extent) -> Extent {
        if self.table_behind {
            Extent::between(self.sectors.start, data.end())
        } else {
            self.sectors
        }
    }

    /// Reads whole-sector contents from `offset` bytes into the run, and says how many bytes.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read(&self, disk: &mut Disk, offset: usize, buffer: &mut [u8]) -> Result<usize> {
        let count = self.sectors.len.max(1) as usize;
        let len = buffer.len().min(count * SECTOR_SIZE - offset);
        match chunks_mut(buffer).get_mut(..=count) {
            _ if self.sectors.is_empty() => buffer[..len].fill(0),
            Some(both) if self.table_behind && offset == 0 && disk.is_bulk() => {
                // The buffer's next sector is borrowed, to fetch the table with the same command.
                disk.read_direct(self.sectors.start, both)?;
                disk.keep(self.sectors.end(), &both[count])?;
            }
            _ => disk.read_sectors(self.sectors.start, offset as u64, &mut buffer[..len])?,
        }
        Ok(len)
    }
}
