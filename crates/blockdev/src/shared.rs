//! One disk for several volumes.

use spin::mutex::SpinMutex;

use crate::{BlockDevice, DeviceLimits};

/// A device behind a spin lock. A shared reference to it is a [`BlockDevice`], so every volume on
/// the disk can have one.
///
/// The lock is held for one request and does not mask interrupts: an interrupt handler must not
/// use a disk that the code it interrupted may be using.
#[derive(Debug)]
pub struct Shared<D>(SpinMutex<D>);

impl<D: BlockDevice> Shared<D> {
    /// Puts `device` behind a lock.
    pub const fn new(device: D) -> Self {
        Self(SpinMutex::new(device))
    }

    /// Gives the device back.
    pub fn into_inner(self) -> D {
        self.0.into_inner()
    }
}

impl<D: BlockDevice> BlockDevice for &Shared<D> {
    type Error = D::Error;

    fn sector_count(&self) -> u64 {
        self.0.lock().sector_count()
    }

    fn is_read_only(&self) -> bool {
        self.0.lock().is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.0.lock().device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), D::Error> {
        self.0.lock().read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), D::Error> {
        self.0.lock().write(lba, data)
    }

    fn flush(&mut self) -> Result<(), D::Error> {
        self.0.lock().flush()
    }
}
