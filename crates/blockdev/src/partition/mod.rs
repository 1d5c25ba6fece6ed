//! MBR and GPT partition tables, and a partition as a device of its own.
//!
//! ```
//! use hobbyfs_blockdev::partition::{self, Partition, Table};
//! use hobbyfs_blockdev::{BlockDevice, MemDisk};
//!
//! let mut disk = MemDisk::new([0; 64 * 512]);
//! partition::write_mbr(&mut disk, 0x83, 8, 56)?;
//!
//! let mut table = Table::read(&mut disk)?.expect("a table");
//! while let Some(entry) = table.next(&mut disk)? {
//!     let part = Partition::new(&mut disk, entry.start, entry.sectors)?;
//!     assert_eq!((entry.number, part.sector_count()), (1, 56));
//! }
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```

mod entry;
mod error;
mod gpt;
mod mbr;
mod window;

pub use entry::{Entry, Guid, Kind};
pub use error::{Damage, Error};
pub use gpt::erase_gpt;
pub use mbr::write_mbr;
pub use window::Partition;

use crate::{BlockDevice, SECTOR_SIZE};

type Sector = [u8; SECTOR_SIZE];

/// The kind of a partition table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// A master boot record, with any logical partitions.
    Mbr,
    /// A GUID partition table.
    Gpt,
}

/// A cursor over a disk's partitions. It does not borrow the device, so the caller can look
/// into each partition as it comes.
#[derive(Debug, Clone)]
pub struct Table(Cursor);

#[derive(Debug, Clone)]
enum Cursor {
    Mbr(mbr::Cursor),
    Gpt(gpt::Cursor),
}

impl Table {
    /// Reads the device's partition table, or returns `None` if it has none.
    ///
    /// Boot code can look like an MBR, so test for a volume that fills the disk first.
    ///
    /// # Errors
    /// The device fails, or the MBR announces a GPT of which neither copy is intact.
    #[inline(never)] // Keeps the buffer out of the caller's frame.
    pub fn read<D: BlockDevice + ?Sized>(device: &mut D) -> Result<Option<Self>, Error<D::Error>> {
        Self::read_using(device, &mut [0; 4 * SECTOR_SIZE])
    }

    /// Like [`read`](Self::read), with `scratch` in place of 2 KiB of stack. An MBR takes one
    /// command. A GPT of the usual size takes nine with 2 KiB, and two with 16 KiB.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or `scratch` is under 1 KiB.
    pub fn read_using<D: BlockDevice + ?Sized>(
        device: &mut D,
        scratch: &mut [u8],
    ) -> Result<Option<Self>, Error<D::Error>> {
        let (capacity, buffer) = (device.sector_count(), scratch.as_chunks_mut().0);
        if buffer.len() < 2 {
            return Err(Error::TooLittleScratch);
        }
        if capacity == 0 {
            return Ok(None);
        }
        // Sector 1 comes along, since it is the header if there is a GPT.
        read_sectors(device, 0, &mut buffer[..capacity.min(2) as usize])?;
        let Some(mbr) = mbr::Cursor::parse(&buffer[0], capacity) else { return Ok(None) };
        Ok(Some(Self(if mbr.protects_gpt() {
            Cursor::Gpt(gpt::Cursor::open(device, buffer)?)
        } else {
            Cursor::Mbr(mbr)
        })))
    }

    /// Whether this is an MBR or a GPT.
    pub fn scheme(&self) -> Scheme {
        match self.0 {
            Cursor::Mbr(_) => Scheme::Mbr,
            Cursor::Gpt(_) => Scheme::Gpt,
        }
    }

    /// The next partition in order of number. An extended partition is not listed; the logical
    /// partitions in it are.
    ///
    /// On a truncated disk an entry may pass the device's end, which [`Partition::new`] refuses.
    ///
    /// # Errors
    /// The device fails, and the call can be repeated; or an entry is damaged, and the next call
    /// goes on with what can be reached without it.
    #[inline(never)] // As for `read`.
    pub fn next<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut D,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        let mut sector = [0; SECTOR_SIZE];
        match &mut self.0 {
            Cursor::Mbr(cursor) => cursor.next(device, &mut sector),
            Cursor::Gpt(cursor) => cursor.next(device, &mut sector),
        }
    }
}

fn read_sectors<D: BlockDevice + ?Sized>(
    device: &mut D,
    lba: u64,
    sectors: &mut [Sector],
) -> Result<(), Error<D::Error>> {
    device.read(lba, sectors.as_flattened_mut()).map_err(Error::Device)
}
