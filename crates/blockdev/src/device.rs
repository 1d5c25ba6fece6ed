//! The trait that every backend implements.

use crate::DeviceLimits;

/// Bytes in a sector: the unit of every address and size, and of every format. A device whose own
/// sectors are larger says so in its [`DeviceLimits`].
pub const SECTOR_SIZE: usize = 512;

/// Storage that is read and written in whole 512-byte sectors.
///
/// The power-cut promises rest on two things: each of the device's own sectors is written whole or
/// not at all, and [`flush`](Self::flush) returns only when every earlier write is durable.
pub trait BlockDevice {
    /// Why a request failed.
    type Error: core::error::Error + 'static;

    /// The device's size in sectors.
    fn sector_count(&self) -> u64;

    /// Whether the device refuses writes.
    fn is_read_only(&self) -> bool {
        false
    }

    /// What the device needs of a request. It must not change while the device is in use.
    ///
    /// The filesystems keep within these limits. Other callers must too, or go through a
    /// [`Bounced`](crate::Bounced).
    fn device_limits(&self) -> DeviceLimits {
        DeviceLimits::NONE
    }

    /// Fills `buffer` from consecutive sectors, starting at `lba`.
    ///
    /// # Errors
    /// The request is not whole sectors, passes the device's end or breaks its limits, or the
    /// device fails.
    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Self::Error>;

    /// Writes `data` to consecutive sectors, starting at `lba`.
    ///
    /// # Errors
    /// As for [`read`](Self::read), or the device is read-only.
    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Self::Error>;

    /// Makes every earlier write durable.
    ///
    /// # Errors
    /// The device fails, so earlier writes may be lost.
    fn flush(&mut self) -> Result<(), Self::Error>;
}

impl<D: BlockDevice + ?Sized> BlockDevice for &mut D {
    type Error = D::Error;

    fn sector_count(&self) -> u64 {
        (**self).sector_count()
    }

    fn is_read_only(&self) -> bool {
        (**self).is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        (**self).device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Self::Error> {
        (**self).read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Self::Error> {
        (**self).write(lba, data)
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        (**self).flush()
    }
}
