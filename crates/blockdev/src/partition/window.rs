//! A range of a disk as a device of its own.

use super::Error;
use crate::request::{check_range, check_whole_device_sectors};
use crate::{BlockDevice, DeviceLimits, RequestError, check_read, check_write};

/// A range of a device's sectors, numbered from 0. No request reaches outside it.
#[derive(Debug, Clone)]
pub struct Partition<D> {
    device: D,
    start: u64,
    sectors: u64,
}

impl<D: BlockDevice> Partition<D> {
    /// The `sectors` sectors of `device` that begin at `start`.
    ///
    /// # Errors
    /// The range passes the device's end, or starts or ends inside one of its own sectors.
    pub fn new(device: D, start: u64, sectors: u64) -> Result<Self, RequestError> {
        check_range(start, sectors, device.sector_count())?;
        check_whole_device_sectors(start, sectors, device.device_limits())?;
        Ok(Self { device, start, sectors })
    }

    /// The partition's first sector on the device beneath.
    pub fn start(&self) -> u64 {
        self.start
    }

    /// Gives the whole device back.
    pub fn into_inner(self) -> D {
        self.device
    }
}

impl<D: BlockDevice> BlockDevice for Partition<D> {
    type Error = Error<D::Error>;

    fn sector_count(&self) -> u64 {
        self.sectors
    }

    fn is_read_only(&self) -> bool {
        self.device.is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.device.device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, lba, buffer)?;
        self.device.read(self.start + lba, buffer).map_err(Error::Device)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Self::Error> {
        check_write(self, lba, data)?;
        self.device.write(self.start + lba, data).map_err(Error::Device)
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        self.device.flush().map_err(Error::Device)
    }
}
