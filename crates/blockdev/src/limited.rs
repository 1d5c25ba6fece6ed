//! Limits for a device that does not state its own.

use crate::{BlockDevice, DeviceLimits, RequestError, check_read, check_write};

/// A device that states the limits it is given, and refuses requests outside them. Around a
/// [`MemDisk`](crate::MemDisk) it stands in for a real controller in tests.
#[derive(Debug, Clone)]
pub struct Limited<D> {
    device: D,
    limits: DeviceLimits,
}

impl<D: BlockDevice> Limited<D> {
    /// Gives `device` these limits, which must be no looser than any of its own.
    pub const fn new(device: D, limits: DeviceLimits) -> Self {
        Self { device, limits }
    }

    /// Gives the device back.
    pub fn into_inner(self) -> D {
        self.device
    }
}

impl<D: BlockDevice<Error: From<RequestError>>> BlockDevice for Limited<D> {
    type Error = D::Error;

    fn sector_count(&self) -> u64 {
        self.limits.round_down(self.device.sector_count())
    }

    fn is_read_only(&self) -> bool {
        self.device.is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.limits
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), D::Error> {
        check_read(self, lba, buffer)?;
        self.device.read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), D::Error> {
        check_write(self, lba, data)?;
        self.device.write(lba, data)
    }

    fn flush(&mut self) -> Result<(), D::Error> {
        self.device.flush()
    }
}
