//! Disks that live in memory.

use core::fmt;
use core::ops::Range;

use crate::{BlockDevice, RequestError, SECTOR_SIZE, check_read, check_write};

/// A RAM disk over borrowed or owned bytes: a slice, an array or a `Vec`.
///
/// Bytes after the last whole sector are not part of the disk.
#[derive(Clone)]
pub struct MemDisk<B> {
    bytes: B,
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> MemDisk<B> {
    /// Makes a disk of `bytes`.
    pub const fn new(bytes: B) -> Self {
        Self { bytes }
    }

    /// The disk's contents.
    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_ref()
    }

    /// The disk's contents, to change in place.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        self.bytes.as_mut()
    }

    /// Gives the bytes back.
    pub fn into_inner(self) -> B {
        self.bytes
    }
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> BlockDevice for MemDisk<B> {
    type Error = RequestError;

    fn sector_count(&self) -> u64 {
        RomDisk::new(self.bytes()).sector_count()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), RequestError> {
        RomDisk::new(self.bytes()).read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), RequestError> {
        check_write(self, lba, data)?;
        self.bytes_mut()[byte_range(lba, data.len())].copy_from_slice(data);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), RequestError> {
        Ok(())
    }
}

/// A read-only disk in memory, for `include_bytes!` or an initrd.
///
/// Bytes after the last whole sector are not part of the disk.
#[derive(Clone)]
pub struct RomDisk<B> {
    bytes: B,
}

impl<B: AsRef<[u8]>> RomDisk<B> {
    /// Makes a read-only disk of `bytes`.
    pub const fn new(bytes: B) -> Self {
        Self { bytes }
    }

    /// The disk's contents.
    pub fn bytes(&self) -> &[u8] {
        self.bytes.as_ref()
    }

    /// Gives the bytes back.
    pub fn into_inner(self) -> B {
        self.bytes
    }
}

impl<B: AsRef<[u8]>> BlockDevice for RomDisk<B> {
    type Error = RequestError;

    fn sector_count(&self) -> u64 {
        (self.bytes().len() / SECTOR_SIZE) as u64
    }

    fn is_read_only(&self) -> bool {
        true
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), RequestError> {
        check_read(self, lba, buffer)?;
        buffer.copy_from_slice(&self.bytes()[byte_range(lba, buffer.len())]);
        Ok(())
    }

    fn write(&mut self, _lba: u64, _data: &[u8]) -> Result<(), RequestError> {
        Err(RequestError::ReadOnly)
    }

    fn flush(&mut self) -> Result<(), RequestError> {
        Ok(())
    }
}

/// Where a checked request lies. It is inside a slice, so it fits a `usize`.
fn byte_range(lba: u64, len: usize) -> Range<usize> {
    let start = lba as usize * SECTOR_SIZE;
    start..start + len
}

// Derived implementations would print every byte of the disk.
impl<B: AsRef<[u8]>> fmt::Debug for MemDisk<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemDisk").field("len", &self.bytes.as_ref().len()).finish()
    }
}

impl<B: AsRef<[u8]>> fmt::Debug for RomDisk<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RomDisk").field("len", &self.bytes().len()).finish()
    }
}
