//! The checks that every backend makes before it touches its storage.

use crate::{BlockDevice, SECTOR_SIZE};

/// A request that no device could carry out. Nothing was transferred.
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
}

/// Validates the arguments of [`BlockDevice::read`]; a backend calls it first.
///
/// An empty request is valid anywhere up to the device's end.
///
/// # Errors
/// `buffer` is not whole sectors, or passes the end of `device`.
pub fn check_read<D: BlockDevice + ?Sized>(
    device: &D,
    lba: u64,
    buffer: &[u8],
) -> Result<(), RequestError> {
    if !buffer.len().is_multiple_of(SECTOR_SIZE) {
        return Err(RequestError::PartialSector { bytes: buffer.len() });
    }
    check_range(lba, (buffer.len() / SECTOR_SIZE) as u64, device.sector_count())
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
