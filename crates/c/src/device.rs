//! A block device made of C callbacks.

use core::ffi::{c_int, c_void};

use hobbyfs::blockdev::{
    BlockDevice, DeviceLimits, RequestError, SECTOR_SIZE, check_read, check_write,
};

use crate::error::{Failure, HOBBYFS_EFAULT, Result};
use crate::pointers::require_zero;

/// A disk. Only `read` and `sector_count` are required.
///
/// Sectors are the device's own, of `sector_size` bytes. A request has at least one, ends within the
/// device, and keeps to the limits stated here. A callback returns 0 when it has finished; anything
/// else is a failure, which the caller sees as `-HOBBYFS_EIO`.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct hobbyfs_device_t {
    /// Passed to each callback.
    pub context: *mut c_void,
    /// Fills `buffer` from `count` sectors, starting at `sector`.
    pub read: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            sector: u64,
            count: u32,
            buffer: *mut c_void,
        ) -> c_int,
    >,
    /// Writes `count` sectors, each whole or not at all. Null makes the device read-only.
    pub write: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            sector: u64,
            count: u32,
            data: *const c_void,
        ) -> c_int,
    >,
    /// Returns once every earlier write is durable. Null if each is as soon as it returns.
    pub flush: Option<unsafe extern "C" fn(context: *mut c_void) -> c_int>,
    /// The device's size.
    pub sector_count: u64,
    /// 512, 1024, 2048 or 4096. 0 means 512.
    pub sector_size: u32,
    /// What each buffer's address must be a multiple of: a power of two up to 65536, or 0 for any.
    pub alignment: u32,
    /// The most bytes in one request, or 0 for no limit.
    pub max_transfer: u64,
    /// Zero.
    pub reserved: [u64; 6],
}

impl hobbyfs_device_t {
    pub(crate) const ZERO: Self = Self {
        context: core::ptr::null_mut(),
        read: None,
        write: None,
        flush: None,
        sector_count: 0,
        sector_size: 0,
        alignment: 0,
        max_transfer: 0,
        reserved: [0; 6],
    };
}

#[derive(Debug, Clone, Copy, thiserror::Error)]
pub(crate) enum DeviceFailure {
    #[error(transparent)]
    Request(#[from] RequestError),
    #[error("reading from sector {sector} returned {status}")]
    Read { sector: u64, status: c_int },
    #[error("writing from sector {sector} returned {status}")]
    Write { sector: u64, status: c_int },
    #[error("flushing returned {status}")]
    Flush { status: c_int },
}

type Outcome = core::result::Result<(), DeviceFailure>;

/// The callbacks of a `hobbyfs_device_t` that makes sense.
pub(crate) struct Device {
    context: *mut c_void,
    read: unsafe extern "C" fn(*mut c_void, u64, u32, *mut c_void) -> c_int,
    write: Option<unsafe extern "C" fn(*mut c_void, u64, u32, *const c_void) -> c_int>,
    flush: Option<unsafe extern "C" fn(*mut c_void) -> c_int>,
    /// Of 512 bytes, as everywhere on the Rust side.
    sectors: u64,
    limits: DeviceLimits,
}

impl Device {
    /// The caller vouches that the callbacks do as the header says, for as long as this lives.
    pub(crate) unsafe fn new(device: &hobbyfs_device_t) -> Result<Self> {
        require_zero(&device.reserved)?;
        let hobbyfs_device_t { context, read, write, flush, .. } = *device;
        let read = read.ok_or(Failure::Call(HOBBYFS_EFAULT, "the device has no read callback"))?;
        let sector_size = match device.sector_size {
            0 => SECTOR_SIZE,
            bytes => bytes as usize,
        };
        // The cap keeps every count within 32 bits.
        let max_transfer = match device.max_transfer {
            0 => u32::MAX,
            bytes => u32::try_from(bytes).unwrap_or(u32::MAX),
        };
        let limits = DeviceLimits::NONE
            .with_sector_size(sector_size)
            .with_alignment(device.alignment.max(1) as usize)
            .with_max_transfer(max_transfer as usize);
        limits.validate().map_err(Failure::Limits)?;
        let bytes = device.sector_count.checked_mul(sector_size as u64);
        let bytes = bytes.ok_or(Failure::invalid("the device's size overflows 64 bits"))?;
        Ok(Self { context, read, write, flush, sectors: bytes / SECTOR_SIZE as u64, limits })
    }

    /// A request's first sector and count, in the device's own sectors.
    fn locate(&self, lba: u64, bytes: &[u8]) -> (u64, u32) {
        (self.limits.device_sector(lba), (bytes.len() / self.limits.sector_size()) as u32)
    }
}

impl BlockDevice for Device {
    type Error = DeviceFailure;

    fn sector_count(&self) -> u64 {
        self.sectors
    }

    fn is_read_only(&self) -> bool {
        self.write.is_none()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.limits
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Outcome {
        check_read(self, lba, buffer)?;
        let (sector, count @ 1..) = self.locate(lba, buffer) else { return Ok(()) };
        // SAFETY: `new`'s caller vouches for the callback, and the buffer has `count` sectors.
        match unsafe { (self.read)(self.context, sector, count, buffer.as_mut_ptr().cast()) } {
            0 => Ok(()),
            status => Err(DeviceFailure::Read { sector, status }),
        }
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Outcome {
        check_write(self, lba, data)?;
        let write = self.write.ok_or(RequestError::ReadOnly)?;
        let (sector, count @ 1..) = self.locate(lba, data) else { return Ok(()) };
        // SAFETY: as for `read`.
        match unsafe { write(self.context, sector, count, data.as_ptr().cast()) } {
            0 => Ok(()),
            status => Err(DeviceFailure::Write { sector, status }),
        }
    }

    fn flush(&mut self) -> Outcome {
        // SAFETY: `new`'s caller vouches for the callback.
        match self.flush.map_or(0, |flush| unsafe { flush(self.context) }) {
            0 => Ok(()),
            status => Err(DeviceFailure::Flush { status }),
        }
    }
}
