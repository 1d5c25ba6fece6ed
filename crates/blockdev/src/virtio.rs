//! virtio-blk disks, on the [`virtio_drivers`] crate. Needs the `virtio` feature.
//!
//! The kernel supplies a [`Hal`], which finds memory that the device can reach, and a
//! [`Transport`] for the MMIO slot or PCI function:
//!
//! ```no_run
//! use core::ptr::NonNull;
//!
//! use hobbyfs_blockdev::virtio::VirtioBlk;
//! use hobbyfs_blockdev::virtio::virtio_drivers::Hal;
//! use hobbyfs_blockdev::virtio::virtio_drivers::transport::mmio::MmioTransport;
//!
//! # fn first_disk<MyHal: Hal>() -> Result<(), Box<dyn core::error::Error>> {
//! let slot = NonNull::new(0x1000_1000 as *mut _).unwrap();
//! // SAFETY: this is the first virtio slot of QEMU's RISC-V machine, and nothing else uses it.
//! let transport = unsafe { MmioTransport::new(slot, 0x200) }?;
//! let disk = VirtioBlk::<MyHal, _>::new(transport)?;
//! # Ok(())
//! # }
//! ```

use core::fmt;

pub use virtio_drivers;
use virtio_drivers::Hal;
use virtio_drivers::device::blk::VirtIOBlk;
use virtio_drivers::transport::{DeviceStatus, DeviceType, Transport};

use crate::{BlockDevice, DeviceLimits, RequestError, check_read, check_write};

const FEATURE_SIZE_MAX: u64 = 1 << 1;
const FEATURE_BLK_SIZE: u64 = 1 << 6;
const CONFIG_SIZE_MAX: usize = 8;
const CONFIG_BLK_SIZE: usize = 20;
/// A request's data is one descriptor, whose length has 32 bits.
const MAX_TRANSFER: usize = 1 << 30;

/// Why a virtio disk cannot be used, or a request to it failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VirtioError {
    /// The request was refused before it reached the device, or the device's limits are unusable.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The device is of another kind.
    #[error("a virtio {0:?} device, not a disk")]
    NotADisk(DeviceType),
    /// The device could not be set up.
    #[error("virtio setup failed: {0}")]
    Setup(virtio_drivers::Error),
    /// A read from this sector on failed.
    #[error("virtio read from sector {0} failed: {1}")]
    Read(u64, virtio_drivers::Error),
    /// A write from this sector on failed.
    #[error("virtio write from sector {0} failed: {1}")]
    Write(u64, virtio_drivers::Error),
    /// A flush failed, so earlier writes may be lost.
    #[error("virtio flush failed: {0}")]
    Flush(virtio_drivers::Error),
}

/// A virtio disk, driven by polling, one request at a time.
///
/// It states the device's sector size and largest segment as its limits. A buffer goes to
/// [`Hal::share`] whole; if that cannot cross pages, put the disk in a [`Limited`](crate::Limited).
/// On a 32-bit machine only the first 2 TiB can be reached.
pub struct VirtioBlk<H: Hal, T: Transport> {
    driver: VirtIOBlk<H, T>,
    limits: DeviceLimits,
}

impl<H: Hal, T: Transport> VirtioBlk<H, T> {
    /// Resets the device and prepares it for requests, with its interrupt turned off.
    ///
    /// # Errors
    /// The device is not a disk, has an unusable size of sector, or cannot be set up.
    pub fn new(mut transport: T) -> Result<Self, VirtioError> {
        if transport.device_type() != DeviceType::Block {
            return Err(VirtioError::NotADisk(transport.device_type()));
        }
        let limits = read_limits(&mut transport).map_err(VirtioError::Setup)?;
        limits.validate().map_err(RequestError::Limits)?;
        let mut driver = VirtIOBlk::new(transport).map_err(VirtioError::Setup)?;
        driver.disable_interrupts();
        Ok(Self { driver, limits })
    }
}

/// `virtio_drivers` reads neither field, but a device enforces its sector size all the same.
fn read_limits(transport: &mut impl Transport) -> virtio_drivers::Result<DeviceLimits> {
    // The standard lets a driver look at the features only after these two steps.
    transport.set_status(DeviceStatus::empty());
    transport.set_status(DeviceStatus::ACKNOWLEDGE | DeviceStatus::DRIVER);
    let offered = transport.read_device_features();
    let field = |feature: u64, offset| -> virtio_drivers::Result<Option<usize>> {
        if offered & feature == 0 {
            return Ok(None);
        }
        let value: u32 = transport.read_config_space(offset)?;
        // Some devices offer a feature and leave its field empty.
        Ok((value != 0).then_some(value as usize))
    };
    let size_max = field(FEATURE_SIZE_MAX, CONFIG_SIZE_MAX)?.unwrap_or(MAX_TRANSFER);
    let sector_size = field(FEATURE_BLK_SIZE, CONFIG_BLK_SIZE)?.unwrap_or(crate::SECTOR_SIZE);
    Ok(DeviceLimits::NONE
        .with_max_transfer(size_max.min(MAX_TRANSFER))
        .with_sector_size(sector_size))
}

impl<H: Hal, T: Transport> BlockDevice for VirtioBlk<H, T> {
    type Error = VirtioError;

    fn sector_count(&self) -> u64 {
        // `virtio_drivers` takes a sector's number as a `usize`.
        self.limits.round_down(self.driver.capacity().min(usize::MAX as u64))
    }

    fn is_read_only(&self) -> bool {
        self.driver.readonly()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.limits
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), VirtioError> {
        check_read(self, lba, buffer)?;
        if buffer.is_empty() {
            return Ok(());
        }
        self.driver.read_blocks(lba as usize, buffer).map_err(|cause| VirtioError::Read(lba, cause))
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), VirtioError> {
        check_write(self, lba, data)?;
        if data.is_empty() {
            return Ok(());
        }
        self.driver.write_blocks(lba as usize, data).map_err(|cause| VirtioError::Write(lba, cause))
    }

    /// A device that offers no flush writes through, and is sent none.
    fn flush(&mut self) -> Result<(), VirtioError> {
        self.driver.flush().map_err(VirtioError::Flush)
    }
}

impl<H: Hal, T: Transport> fmt::Debug for VirtioBlk<H, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VirtioBlk")
            .field("sectors", &self.sector_count())
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
