//! The device as the cache sees it: bounded to the volume, decrypted, with its error type erased.

use hobbyfs_blockdev::{BlockDevice, SECTOR_SIZE};

use crate::driver::{Result, Sector};
use crate::{Cipher, Error, ErrorKind, Problem};

/// Hides the device's types, so that drivers are compiled once and need no generics.
pub(crate) trait ErasedDevice {
    fn sector_count(&self) -> u64;
    fn is_read_only(&self) -> bool;
    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<()>;
    fn write(&mut self, lba: u64, data: &[u8]) -> Result<()>;
    fn flush(&mut self) -> Result<()>;
}

/// A device, and the first error that it gave during the current operation.
pub(crate) struct Attached<D: BlockDevice> {
    pub device: D,
    error: Option<D::Error>,
}

impl<D: BlockDevice> Attached<D> {
    pub fn new(device: D) -> Self {
        Self { device, error: None }
    }

    /// Joins a failed operation's cause with the device's own error.
    pub fn explain(&mut self, kind: ErrorKind) -> Error<D::Error> {
        match self.error.take() {
            Some(error) if matches!(kind, ErrorKind::Device) => Error::from_device(error),
            _ => kind.into(),
        }
    }

    fn keep_error(&mut self, result: core::result::Result<(), D::Error>) -> Result<()> {
        result.map_err(|error| {
            self.error.get_or_insert(error);
            ErrorKind::Device
        })
    }
}

impl<D: BlockDevice> ErasedDevice for Attached<D> {
    fn sector_count(&self) -> u64 {
        self.device.sector_count()
    }

    fn is_read_only(&self) -> bool {
        self.device.is_read_only()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<()> {
        let result = self.device.read(lba, buffer);
        self.keep_error(result)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<()> {
        let result = self.device.write(lba, data);
        self.keep_error(result)
    }

    fn flush(&mut self) -> Result<()> {
        let result = self.device.flush();
        self.keep_error(result)
    }
}

#[derive(Debug, Default)]
pub(crate) struct PortState {
    /// The volume's first sector on the device.
    pub start: u64,
    pub sectors: u64,
    /// The first encrypted sector, once the driver has switched the key on.
    pub encrypted_from: Option<u64>,
    /// Read commands left for the current operation.
    pub fuel: u64,
    /// Earlier writes may be lost, so no later one can rely on them.
    pub flush_failed: bool,
}

pub(crate) struct Port<'a> {
    pub device: &'a mut dyn ErasedDevice,
    pub key: Option<&'a dyn Cipher>,
    pub state: &'a mut PortState,
}

impl Port<'_> {
    /// Allows far more reads than a sound volume needs. Each chain walk is bounded by itself;
    /// this also bounds their product, which cross-linked chains could make quadratic.
    pub fn refuel(&mut self) {
        self.state.fuel = self.state.sectors.saturating_mul(16).saturating_add(1 << 17);
    }

    /// The device's LBA for `bytes` at `sector`, if they lie within the volume.
    pub fn locate(&self, sector: u64, bytes: usize) -> Result<u64> {
        match sector.checked_add((bytes / SECTOR_SIZE) as u64) {
            Some(end) if end <= self.state.sectors => Ok(self.state.start + sector),
            _ => Err(ErrorKind::corrupt(Problem::OutOfRange, sector)),
        }
    }

    pub fn read(&mut self, sector: u64, buffer: &mut [Sector]) -> Result<()> {
        let lba = self.locate(sector, size_of_val(buffer))?;
        let fuel = self.state.fuel.checked_sub(1);
        self.state.fuel = fuel.ok_or(ErrorKind::corrupt(Problem::Tangled, sector))?;
        self.device.read(lba, buffer.as_flattened_mut())?;
        self.transform(sector, buffer, false);
        Ok(())
    }

    /// Writes from our own memory, which is encrypted in place for the duration.
    pub fn write(&mut self, sector: u64, data: &mut [Sector]) -> Result<()> {
        self.transform(sector, data, true);
        let result = self.write_plain(sector, data.as_flattened());
        self.transform(sector, data, false);
        result
    }

    pub fn write_plain(&mut self, sector: u64, data: &[u8]) -> Result<()> {
        let lba = self.locate(sector, data.len())?;
        self.device.write(lba, data)
    }

    pub fn flush(&mut self) -> Result<()> {
        self.device.flush().inspect_err(|_| self.state.flush_failed = true)
    }

    fn transform(&self, first: u64, sectors: &mut [Sector], encrypt: bool) {
        let (Some(key), Some(from)) = (self.key, self.state.encrypted_from) else { return };
        for (lba, sector) in (first..).zip(sectors).filter(|(lba, _)| *lba >= from) {
            if encrypt { key.encrypt(lba, sector) } else { key.decrypt(lba, sector) }
        }
    }
}
