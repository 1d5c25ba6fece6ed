//! A device made from closures.

use core::fmt;
use core::marker::PhantomData;

use crate::{
    BlockDevice, DebugError, DeviceError, DeviceLimits, SECTOR_SIZE, check_read, check_write,
};

/// A device made from a driver and three closures, whose error is any `Debug` type.
///
/// The closures count in the device's own sectors. They get only requests that are within the
/// device and its limits, and none that is empty.
///
/// ```
/// use hobbyfs_blockdev::{BlockDevice, DeviceLimits, FnDisk};
///
/// let mut disk = FnDisk::new(
///     vec![[0_u8; 4096]; 16],
///     16,
///     |blocks, block, buffer| Ok::<_, ()>(buffer.copy_from_slice(&blocks[block as usize])),
///     |blocks, block, data| Ok(blocks[block as usize].copy_from_slice(data)),
///     |_| Ok(()),
/// )
/// .with_limits(DeviceLimits::NONE.with_sector_size(4096).with_max_transfer(4096));
///
/// disk.write(24, &[7; 4096])?;
/// assert_eq!(disk.into_inner()[3], [7; 4096]);
/// # Ok::<(), Box<dyn core::error::Error>>(())
/// ```
///
/// If the closures capture nothing, the type can be named for a `static`: `FnDisk<Driver, Error>`.
pub struct FnDisk<
    T,
    E,
    R = fn(&mut T, u64, &mut [u8]) -> Result<(), E>,
    W = fn(&mut T, u64, &[u8]) -> Result<(), E>,
    F = fn(&mut T) -> Result<(), E>,
> {
    driver: T,
    device_sectors: u64,
    limits: DeviceLimits,
    read_only: bool,
    read: R,
    write: W,
    flush: F,
    error: PhantomData<fn() -> E>,
}

impl<T, E, R, W, F> FnDisk<T, E, R, W, F> {
    /// A device of `device_sectors` of its own sectors. Each closure is lent `driver`, which may
    /// be `()`. `flush` must not return before every earlier write is durable.
    pub const fn new(driver: T, device_sectors: u64, read: R, write: W, flush: F) -> Self
    where
        R: FnMut(&mut T, u64, &mut [u8]) -> Result<(), E>,
        W: FnMut(&mut T, u64, &[u8]) -> Result<(), E>,
        F: FnMut(&mut T) -> Result<(), E>,
    {
        let (limits, error) = (DeviceLimits::NONE, PhantomData);
        Self { driver, device_sectors, limits, read_only: false, read, write, flush, error }
    }

    /// States what the driver needs of a request, and the size of its sectors.
    #[must_use]
    pub const fn with_limits(mut self, limits: DeviceLimits) -> Self {
        self.limits = limits;
        self
    }

    /// Refuses writes, so that `write` is never called.
    #[must_use]
    pub const fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }

    /// Gives the driver back.
    pub fn into_inner(self) -> T {
        self.driver
    }
}

impl<T, E, R, W, F> BlockDevice for FnDisk<T, E, R, W, F>
where
    E: fmt::Debug + 'static,
    R: FnMut(&mut T, u64, &mut [u8]) -> Result<(), E>,
    W: FnMut(&mut T, u64, &[u8]) -> Result<(), E>,
    F: FnMut(&mut T) -> Result<(), E>,
{
    type Error = DeviceError<DebugError<E>>;

    fn sector_count(&self) -> u64 {
        let per_device_sector = self.limits.sector_size().div_ceil(SECTOR_SIZE).max(1);
        self.device_sectors.saturating_mul(per_device_sector as u64)
    }

    fn is_read_only(&self) -> bool {
        self.read_only
    }

    fn device_limits(&self) -> DeviceLimits {
        self.limits
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, lba, buffer)?;
        if buffer.is_empty() {
            return Ok(());
        }
        (self.read)(&mut self.driver, self.limits.device_sector(lba), buffer).map_err(failed)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Self::Error> {
        check_write(self, lba, data)?;
        if data.is_empty() {
            return Ok(());
        }
        (self.write)(&mut self.driver, self.limits.device_sector(lba), data).map_err(failed)
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        (self.flush)(&mut self.driver).map_err(failed)
    }
}

fn failed<E>(error: E) -> DeviceError<DebugError<E>> {
    DeviceError::Device(DebugError(error))
}

// Closures have no `Debug`, and the driver need not.
impl<T, E, R, W, F> fmt::Debug for FnDisk<T, E, R, W, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FnDisk")
            .field("device_sectors", &self.device_sectors)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
