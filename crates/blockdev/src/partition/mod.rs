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
//!
//! # Devices with limits
//! Tables count in the device's own sectors, and every request keeps within its
//! [limits](crate::DeviceLimits). Sectors or an alignment of more than 512 bytes take more memory than a
//! kernel's stack can spare, so for those use the calls that take `scratch`, and lend 1 KiB more than
//! [`min_bounce_len`](crate::DeviceLimits::min_bounce_len). The others give [`Error::TooLittleScratch`].

mod entry;
mod error;
mod extended;
mod gpt;
mod mbr;
mod record;
mod sectors;
mod window;

pub use entry::{Entry, Guid, Kind};
pub use error::{Damage, Error};
pub use gpt::erase_gpt;
pub use mbr::{may_be_table, write_mbr, write_mbr_using};
use sectors::{SCALES, STACK_SCRATCH, Sectors};
pub use window::Partition;

use crate::{BlockDevice, SECTOR_SIZE};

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
    /// As for [`read`](Self::read), or `scratch` is under 1 KiB or [too small](self#devices-with-limits)
    /// for the device.
    pub fn read_using<D: BlockDevice + ?Sized>(
        device: &mut D,
        scratch: &mut [u8],
    ) -> Result<Option<Self>, Error<D::Error>> {
        let sector_size = device.device_limits().sector_size();
        Self::read_with_sector_size(device, scratch, sector_size)
    }

    /// Like [`read_using`](Self::read_using), for an image of a disk whose sectors had `sector_size`
    /// bytes. An MBR does not say what it counts in. A GPT does, and is read at any size.
    ///
    /// # Errors
    /// As for [`read_using`](Self::read_using), or [`Error::BadSectorSize`].
    pub fn read_with_sector_size<D: BlockDevice + ?Sized>(
        device: &mut D,
        scratch: &mut [u8],
        sector_size: usize,
    ) -> Result<Option<Self>, Error<D::Error>> {
        let scale = SCALES.into_iter().find(|&scale| scale as usize * SECTOR_SIZE == sector_size);
        let scale = scale.ok_or(Error::BadSectorSize)?;
        let (mut device, buffer) = Sectors::new(device, scratch, 2)?;
        let capacity = device.sector_count();
        if capacity == 0 {
            return Ok(None);
        }
        // Sector 1 comes along, since it is the header if there is a GPT.
        device.read_many(0, &mut buffer[..capacity.min(2) as usize])?;
        let Some(mbr) = mbr::Cursor::parse(&buffer[0], capacity, scale) else { return Ok(None) };
        Ok(Some(Self(if mbr.protects_gpt() {
            Cursor::Gpt(gpt::Cursor::open(&mut device, buffer, scale)?)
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

    /// The bytes in the sectors that the table counts in. Its entries are always given in 512s.
    pub fn sector_size(&self) -> usize {
        let scale = match &self.0 {
            Cursor::Mbr(cursor) => cursor.scale,
            Cursor::Gpt(cursor) => cursor.scale,
        };
        scale as usize * SECTOR_SIZE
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
        self.next_using(device, &mut [0; STACK_SCRATCH])
    }

    /// Like [`next`](Self::next), with `scratch` in place of stack. It need not keep its contents
    /// between calls.
    ///
    /// # Errors
    /// As for [`next`](Self::next), or `scratch` is too small.
    pub fn next_using<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut D,
        scratch: &mut [u8],
    ) -> Result<Option<Entry>, Error<D::Error>> {
        let (mut device, buffer) = Sectors::new(device, scratch, 1)?;
        match &mut self.0 {
            Cursor::Mbr(cursor) => cursor.next(&mut device, &mut buffer[0]),
            Cursor::Gpt(cursor) => cursor.next(&mut device, &mut buffer[0]),
        }
    }
}

/// Clears the MBR's slots and the signatures of the MBR and of any GPT, and flushes, so that no tool
/// finds partitions once the disk holds something else. Boot code is kept, and so is all of a boot
/// sector that lists no partition on this disk.
///
/// # Errors
/// The device fails or is read-only, or `scratch` is too small.
pub fn erase_tables<D: BlockDevice + ?Sized>(
    device: &mut D,
    scratch: &mut [u8],
) -> Result<(), Error<D::Error>> {
    let (mut device, buffer) = Sectors::new(device, scratch, 1)?;
    // The MBR goes first: without its GPT, a protective one would be a damaged table.
    mbr::erase(&mut device, &mut buffer[0])?;
    gpt::erase(&mut device, &mut buffer[0])
}
