//! A device with limits as one without.

use core::fmt;

use super::{Bounce, Failed, Transfers};
use crate::{BlockDevice, DeviceError, LimitsError, RequestError, check_read, check_write};

/// Takes any request in 512-byte sectors, and carries it out within the limits of the device
/// beneath. The filesystems do this by themselves; it is for your own reads and writes.
///
/// It keeps a copy of the sectors that it bounced last, so nothing else may write to those while
/// it is in use.
///
/// ```
/// use hobbyfs_blockdev::{BlockDevice, Bounced, DeviceLimits, Limited, MemDisk};
///
/// let limits = DeviceLimits::NONE.with_sector_size(4096);
/// let mut disk = Limited::new(MemDisk::new([0; 8192]), limits);
/// assert!(disk.write(3, &[7; 512]).is_err());
///
/// let mut memory = [0; 4096];
/// Bounced::new(&mut disk, &mut memory)?.write(3, &[7; 512])?;
/// # Ok::<(), Box<dyn core::error::Error>>(())
/// ```
pub struct Bounced<'m, D> {
    device: D,
    memory: &'m mut [u8],
    bounce: Bounce,
}

impl<'m, D: BlockDevice> Bounced<'m, D> {
    /// Puts `memory` in front of `device`, as in [`Bounce::new`].
    ///
    /// # Errors
    /// The device's limits are nonsense, or `memory` is too small for them.
    pub fn new(device: D, memory: &'m mut [u8]) -> Result<Self, RequestError> {
        let bounce = Bounce::new(device.device_limits(), memory).map_err(RequestError::Limits)?;
        Ok(Self { device, memory, bounce })
    }

    /// Gives the device and the memory back.
    pub fn into_parts(self) -> (D, &'m mut [u8]) {
        (self.device, self.memory)
    }
}

impl<D: BlockDevice> BlockDevice for Bounced<'_, D> {
    type Error = DeviceError<D::Error>;

    fn sector_count(&self) -> u64 {
        self.bounce.limits.round_down(self.device.sector_count())
    }

    fn is_read_only(&self) -> bool {
        self.device.is_read_only()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, lba, buffer)?;
        let mut device = Erased { device: &mut self.device, error: None };
        self.bounce.read(&mut device, self.memory, lba, buffer).map_err(|Failed| device.explain())
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Self::Error> {
        check_write(self, lba, data)?;
        let mut device = Erased { device: &mut self.device, error: None };
        self.bounce.write(&mut device, self.memory, lba, data).map_err(|Failed| device.explain())
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        self.device.flush().inspect_err(|_| self.bounce.forget()).map_err(DeviceError::Device)
    }
}

// A derived implementation would print every byte of the memory.
impl<D: fmt::Debug> fmt::Debug for Bounced<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bounced").field("device", &self.device).finish_non_exhaustive()
    }
}

/// A device, and the error that it gave.
struct Erased<'a, D: BlockDevice> {
    device: &'a mut D,
    error: Option<D::Error>,
}

impl<D: BlockDevice> Erased<'_, D> {
    fn keep(&mut self, error: D::Error) -> Failed {
        self.error = Some(error);
        Failed
    }

    fn explain(self) -> DeviceError<D::Error> {
        let no_memory = RequestError::Limits(LimitsError::BounceTooSmall);
        self.error.map_or(no_memory.into(), DeviceError::Device)
    }
}

impl<D: BlockDevice> Transfers for Erased<'_, D> {
    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Failed> {
        self.device.read(lba, buffer).map_err(|error| self.keep(error))
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Failed> {
        self.device.write(lba, data).map_err(|error| self.keep(error))
    }
}
