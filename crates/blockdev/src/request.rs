//! The checks that every backend makes before it touches its storage.

use crate::{BlockDevice, DeviceLimits, LimitsError, SECTOR_SIZE};

/// A request that the device cannot carry out. Nothing was transferred.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The buffer is not a whole number of sectors.
    #[error("a transfer of {bytes} bytes is not a whole number of sectors")]
    PartialSector {
        /// The buffer's length.
        bytes: usize,
    },
    /// The request passes the end of the device.
    #[error("{sectors} sectors at sector {lba} pass the end of a {capacity}-sector device")]
    OutOfRange {
        /// The first sector asked for.
        lba: u64,
        /// How many sectors were asked for.
        sectors: u64,
        /// The device's size in sectors.
        capacity: u64,
    },
    /// The request is a write, and the device is read-only.
    #[error("the device is read-only")]
    ReadOnly,
    /// The request starts or ends inside one of the device's own, larger sectors.
    #[error(
        "{sectors} sectors at sector {lba} split one of the device's {sector_size}-byte sectors"
    )]
    SplitsDeviceSector {
        /// The first sector asked for.
        lba: u64,
        /// How many sectors were asked for.
        sectors: u64,
        /// The device's sector size, in bytes.
        sector_size: u16,
    },
    /// The buffer's address is not a multiple of the device's alignment.
    #[error("the buffer is not aligned to {alignment} bytes")]
    Misaligned {
        /// What the device asks for.
        alignment: usize,
    },
    /// The request is longer than the device's largest transfer.
    #[error("a transfer of {bytes} bytes is over the device's limit of {max_transfer}")]
    TooLong {
        /// The buffer's length.
        bytes: usize,
        /// What the device allows.
        max_transfer: usize,
    },
    /// The device's limits cannot be met.
    #[error(transparent)]
    Limits(LimitsError),
}

/// Validates the arguments of [`BlockDevice::read`]; a backend calls it first.
///
/// An empty request is valid anywhere up to the device's end.
///
/// # Errors
/// `buffer` is not whole sectors, passes the end of `device`, or breaks its
/// [limits](BlockDevice::device_limits).
pub fn check_read<D: BlockDevice + ?Sized>(
    device: &D,
    lba: u64,
    buffer: &[u8],
) -> Result<(), RequestError> {
    let sectors = buffer.len() / SECTOR_SIZE;
    if sectors * SECTOR_SIZE != buffer.len() {
        return Err(RequestError::PartialSector { bytes: buffer.len() });
    }
    check_range(lba, sectors as u64, device.sector_count())?;
    check_limits(lba, buffer, device.device_limits())
}

/// Validates the arguments of [`BlockDevice::write`]; a backend calls it first.
///
/// # Errors
/// As for [`check_read`], or `device` is read-only.
pub fn check_write<D: BlockDevice + ?Sized>(
    device: &D,
    lba: u64,
    data: &[u8],
) -> Result<(), RequestError> {
    if device.is_read_only() {
        return Err(RequestError::ReadOnly);
    }
    check_read(device, lba, data)
}

pub(crate) fn check_range(lba: u64, sectors: u64, capacity: u64) -> Result<(), RequestError> {
    match lba.checked_add(sectors) {
        Some(end) if end <= capacity => Ok(()),
        _ => Err(RequestError::OutOfRange { lba, sectors, capacity }),
    }
}

#[inline] // Vanishes for a device without limits.
pub(crate) fn check_limits(
    lba: u64,
    buffer: &[u8],
    limits: DeviceLimits,
) -> Result<(), RequestError> {
    limits.validate().map_err(RequestError::Limits)?;
    if buffer.is_empty() {
        return Ok(());
    }
    check_whole_device_sectors(lba, (buffer.len() / SECTOR_SIZE) as u64, limits)?;
    let (bytes, max_transfer) = (buffer.len(), limits.max_transfer());
    if bytes > max_transfer {
        return Err(RequestError::TooLong { bytes, max_transfer });
    }
    if !limits.is_aligned(buffer) {
        return Err(RequestError::Misaligned { alignment: limits.alignment() });
    }
    Ok(())
}

#[inline]
pub(crate) fn check_whole_device_sectors(
    lba: u64,
    sectors: u64,
    limits: DeviceLimits,
) -> Result<(), RequestError> {
    limits.validate().map_err(RequestError::Limits)?;
    if limits.round_down(lba) == lba && limits.round_down(sectors) == sectors {
        return Ok(());
    }
    Err(RequestError::SplitsDeviceSector { lba, sectors, sector_size: limits.sector_size() as u16 })
}
