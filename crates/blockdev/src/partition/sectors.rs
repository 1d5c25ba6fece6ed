//! How the tables reach a device: in 512-byte sectors, and within its limits.

use zerocopy::FromBytes;

use super::Error;
use crate::{BlockDevice, Bounced, DeviceError, SECTOR_SIZE};

pub type Sector = [u8; SECTOR_SIZE];

/// How many of our sectors can make one of a table's, the commonest first.
pub const SCALES: [u64; 4] = [1, 8, 4, 2];

/// The scratch of a call that is lent none: one sector, and room to align another.
pub const STACK_SCRATCH: usize = 3 * SECTOR_SIZE;

pub struct Sectors<'a, D: ?Sized>(Bounced<'a, &'a mut D>);

impl<'a, D: BlockDevice + ?Sized> Sectors<'a, D> {
    /// Takes from `scratch` what the device's limits need, and returns the rest as a buffer of at
    /// least `wanted` sectors.
    pub fn new(
        device: &'a mut D,
        scratch: &'a mut [u8],
        wanted: usize,
    ) -> Result<(Self, &'a mut [Sector]), Error<D::Error>> {
        let least = device.device_limits().min_bounce_len();
        let spare = scratch.len().checked_sub(least.saturating_add(wanted * SECTOR_SIZE));
        let spare = spare.ok_or(Error::TooLittleScratch)?;
        let (bounce, rest) = scratch.split_at_mut(if least == 0 { 0 } else { least + spare / 2 });
        let (buffer, _) = <[Sector]>::mut_from_prefix(rest).map_err(|_| Error::TooLittleScratch)?;
        Ok((Self(Bounced::new(device, bounce)?), buffer))
    }

    pub fn sector_count(&self) -> u64 {
        self.0.sector_count()
    }

    pub fn read(&mut self, lba: u64, sector: &mut Sector) -> Result<(), Error<D::Error>> {
        self.read_many(lba, core::slice::from_mut(sector))
    }

    pub fn read_many(&mut self, lba: u64, sectors: &mut [Sector]) -> Result<(), Error<D::Error>> {
        self.0.read(lba, sectors.as_flattened_mut()).map_err(flatten)
    }

    pub fn write_durably(&mut self, lba: u64, sector: &Sector) -> Result<(), Error<D::Error>> {
        self.0.write(lba, sector).and_then(|()| self.0.flush()).map_err(flatten)
    }
}

fn flatten<E>(error: DeviceError<E>) -> Error<E> {
    match error {
        DeviceError::Device(error) => Error::Device(error),
        DeviceError::Request(error) => Error::Request(error),
    }
}
