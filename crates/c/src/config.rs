//! Where a volume is, and the memory that it may use.

use core::ffi::{c_int, c_void};
use core::mem::MaybeUninit;

use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::{Clock, Extent, MountOptions};

use crate::device::{Device, hobbyfs_device_t};
use crate::error::{Failure, HOBBYFS_ENOMEM, Result};
use crate::key::{self, hobbyfs_key_t};
use crate::pointers::{bytes_mut, input, require_known, require_valid, require_zero};

/// The least memory for a volume. A device with limits needs its alignment and a sector on top, and
/// each descriptor past the 32nd needs 48 bytes. More is faster: 64 KiB is plenty.
pub const HOBBYFS_MIN_MEMORY: usize = 8192;
/// For `hobbyfs_config_t.flags`: never write to the device.
pub const HOBBYFS_READ_ONLY: c_int = 1;
/// For `hobbyfs_config_t.flags`: read only the sectors that a call needs. That is slower, but a bad
/// sector then fails no call on other files.
pub const HOBBYFS_NO_READ_AHEAD: c_int = 2;

const DEFAULT_OPEN_FILES: u16 = 32;
const TOO_LITTLE: Failure =
    Failure::Call(HOBBYFS_ENOMEM, "too little memory: see HOBBYFS_MIN_MEMORY");

/// How to reach a volume. Only the device and the memory are required. Calls copy what they need, so
/// the struct itself need not outlive them.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_config_t {
    /// The whole disk.
    pub device: hobbyfs_device_t,
    /// Aligned like a pointer, and holding anything. A mounted volume keeps it until it is unmounted.
    pub memory: *mut c_void,
    /// At least `HOBBYFS_MIN_MEMORY`.
    pub memory_size: usize,
    /// Returns the time in Unix seconds. Without it, new times are 0.
    pub clock: Option<unsafe extern "C" fn(context: *mut c_void) -> u64>,
    /// Passed to `clock`.
    pub clock_context: *mut c_void,
    /// Where the volume starts on the disk, in bytes. With `length` 0 too, mounting finds the first
    /// volume, in a partition or not, and formatting takes the whole disk.
    pub offset: u64,
    /// Its size in bytes, or 0 for the rest of the disk.
    pub length: u64,
    /// Opens an encrypted OCFS volume, or makes a new one encrypted. Mounting others ignores it.
    pub key: *const hobbyfs_key_t,
    /// Any of `HOBBYFS_READ_ONLY` and `HOBBYFS_NO_READ_AHEAD`.
    pub flags: c_int,
    /// How many descriptors can be open at once, up to 65535. 0 means 32.
    pub open_files: u32,
    /// Zero.
    pub reserved: [u64; 8],
}

/// A `hobbyfs_config_t` that makes sense, in Rust's terms.
pub(crate) struct Config {
    pub device: Device,
    pub memory: &'static mut [u8],
    pub options: MountOptions<'static>,
    pub open_files: u16,
}

impl Config {
    /// The caller vouches that all that `config` points to lasts for as long as the result is used.
    pub(crate) unsafe fn new(config: *const hobbyfs_config_t) -> Result<Self> {
        let config = input(config)?;
        require_zero(&config.reserved)?;
        require_known(config.flags, HOBBYFS_READ_ONLY | HOBBYFS_NO_READ_AHEAD)?;
        let device = Device::new(&config.device)?;
        let mut memory = config.lent_memory()?;
        let open_files = match u16::try_from(config.open_files) {
            Ok(0) => DEFAULT_OPEN_FILES,
            count => count.map_err(|_| Failure::invalid("open_files is over 65535"))?,
        };
        let mut options = MountOptions::new()
            .posix(true)
            .read_only(config.flags & HOBBYFS_READ_ONLY != 0)
            .read_ahead(config.flags & HOBBYFS_NO_READ_AHEAD == 0);
        if let Some(region) = config.region(&device)? {
            options = options.region(region);
        }
        if !config.key.is_null() {
            options = options.key(key::cipher(config.key)?);
        }
        if let Some(now) = config.clock {
            let clock = Callback { now, context: config.clock_context };
            options = options.clock_with(set_aside(&mut memory, 1)?[0].write(clock));
        }
        Ok(Self { device, memory, options, open_files })
    }
}

impl hobbyfs_config_t {
    unsafe fn lent_memory(&self) -> Result<&'static mut [u8]> {
        require_valid(self.memory)?;
        if !self.memory.cast::<usize>().is_aligned() {
            return Err(Failure::invalid("the memory is not aligned like a pointer"));
        }
        if self.memory_size < HOBBYFS_MIN_MEMORY {
            return Err(TOO_LITTLE);
        }
        bytes_mut(self.memory, self.memory_size)
    }

    fn region(&self, device: &Device) -> Result<Option<Extent>> {
        if self.offset == 0 && self.length == 0 {
            return Ok(None);
        }
        if (self.offset | self.length) % SECTOR_SIZE as u64 != 0 {
            return Err(Failure::invalid("the offset or the length is not a multiple of 512"));
        }
        let start = self.offset / SECTOR_SIZE as u64;
        let len = match self.length / SECTOR_SIZE as u64 {
            0 => device.sector_count().saturating_sub(start),
            len => len,
        };
        Ok(Some(Extent::new(start, len)))
    }
}

/// Takes room for `count` values off the end of `memory`, whose start may be aligned for DMA.
pub(crate) fn set_aside<T>(
    memory: &mut &'static mut [u8],
    count: usize,
) -> Result<&'static mut [MaybeUninit<T>]> {
    let needed = count * size_of::<T>() + align_of::<T>() - 1;
    let kept = memory.len().checked_sub(needed).ok_or(TOO_LITTLE)?;
    let (rest, taken) = core::mem::take(memory).split_at_mut(kept);
    *memory = rest;
    // SAFETY: any bytes are a valid `MaybeUninit`, and these are never seen as bytes again.
    let (_, values, _) = unsafe { taken.align_to_mut() };
    values.get_mut(..count).ok_or(TOO_LITTLE)
}

struct Callback {
    now: unsafe extern "C" fn(*mut c_void) -> u64,
    context: *mut c_void,
}

// SAFETY: only its own volume calls it, and that runs one call at a time.
unsafe impl Sync for Callback {}

impl Clock for Callback {
    fn now(&self) -> u64 {
        // SAFETY: the caller of `Config::new` vouches for the callback.
        unsafe { (self.now)(self.context) }
    }
}
