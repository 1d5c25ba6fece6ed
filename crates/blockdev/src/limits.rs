//! What a device needs of the requests that it gets.

use crate::SECTOR_SIZE;

const MAX_SECTOR_SIZE: usize = 4096;
const MAX_ALIGNMENT: usize = 64 << 10;

/// A device's buffer alignment, largest transfer and own sector size, all in bytes.
///
/// Addresses and sizes count 512-byte sectors on every device, as they do in Linux and virtio. One
/// with larger sectors gets only requests that start and end on them, and
/// [`device_sector`](Self::device_sector) gives its own number for an address.
///
/// ```
/// use hobbyfs_blockdev::DeviceLimits;
///
/// const NVME: DeviceLimits =
///     DeviceLimits::NONE.with_alignment(4096).with_max_transfer(8192).with_sector_size(4096);
///
/// assert_eq!(NVME.device_sector(80), 10);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DeviceLimits {
    alignment: usize,
    max_transfer: usize,
    sector_size: usize,
}

/// Why a device's limits cannot be met.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LimitsError {
    /// The alignment is not a power of two up to 65,536.
    #[error("the device's alignment is not a power of two up to 65536")]
    Alignment,
    /// The sector size is not 512, 1,024, 2,048 or 4,096.
    #[error("the device's sector size is not a power of two from 512 to 4096")]
    SectorSize,
    /// The largest transfer is less than one of the device's sectors.
    #[error("the device's largest transfer is less than one of its sectors")]
    MaxTransfer,
    /// The bounce buffer holds no aligned sector; see [`DeviceLimits::min_bounce_len`].
    #[error("the bounce buffer is too small for one of the device's sectors, aligned")]
    BounceTooSmall,
}

impl DeviceLimits {
    /// Any buffer, any length, and sectors of 512 bytes.
    pub const NONE: Self =
        Self { alignment: 1, max_transfer: usize::MAX, sector_size: SECTOR_SIZE };

    /// Every buffer's address is a multiple of `bytes`, a power of two up to 65,536.
    #[must_use]
    pub const fn with_alignment(self, bytes: usize) -> Self {
        Self { alignment: bytes, ..self }
    }

    /// No request is longer than `bytes`, which is at least one of the device's sectors.
    #[must_use]
    pub const fn with_max_transfer(self, bytes: usize) -> Self {
        Self { max_transfer: bytes, ..self }
    }

    /// The device's own sectors have `bytes` bytes: 512, 1,024, 2,048 or 4,096.
    #[must_use]
    pub const fn with_sector_size(self, bytes: usize) -> Self {
        Self { sector_size: bytes, ..self }
    }

    /// What every buffer's address is a multiple of.
    pub const fn alignment(&self) -> usize {
        self.alignment
    }

    /// The most bytes in one request.
    pub const fn max_transfer(&self) -> usize {
        self.max_transfer
    }

    /// Bytes in one of the device's own sectors.
    pub const fn sector_size(&self) -> usize {
        self.sector_size
    }

    /// Tests that some request could meet these limits.
    ///
    /// # Errors
    /// The first limit that is out of its range.
    #[inline]
    pub const fn validate(&self) -> Result<(), LimitsError> {
        let Self { alignment, max_transfer, sector_size } = *self;
        if !alignment.is_power_of_two() || alignment > MAX_ALIGNMENT {
            return Err(LimitsError::Alignment);
        }
        if !sector_size.is_power_of_two()
            || sector_size < SECTOR_SIZE
            || sector_size > MAX_SECTOR_SIZE
        {
            return Err(LimitsError::SectorSize);
        }
        if max_transfer < sector_size {
            return Err(LimitsError::MaxTransfer);
        }
        Ok(())
    }

    /// The number of the device's own sector that holds the 512-byte sector `lba`.
    pub const fn device_sector(&self, lba: u64) -> u64 {
        lba >> self.shift()
    }

    /// The least bounce buffer that will do wherever it lies; 0 if no request needs one. A buffer
    /// that is aligned already needs only one of the device's sectors.
    pub const fn min_bounce_len(&self) -> usize {
        if self.alignment <= 1 && self.sector_size == SECTOR_SIZE {
            return 0;
        }
        self.sector_size.saturating_add(self.alignment.saturating_sub(1))
    }

    /// A count or address in 512-byte sectors, rounded down to one of the device's own.
    pub(crate) const fn round_down(&self, sectors: u64) -> u64 {
        self.device_sector(sectors) << self.shift()
    }

    pub(crate) fn is_aligned(&self, buffer: &[u8]) -> bool {
        buffer.as_ptr().addr() & self.alignment.wrapping_sub(1) == 0
    }

    /// The base-2 logarithm of the number of 512-byte sectors in one of the device's.
    const fn shift(&self) -> u32 {
        ((self.sector_size / SECTOR_SIZE) | 1).ilog2()
    }
}

impl Default for DeviceLimits {
    fn default() -> Self {
        Self::NONE
    }
}
