//! A device that counts its commands, and can lose its power.

use core::fmt;

use hobbyfs::blockdev::{BlockDevice, DeviceLimits, RequestError};

pub struct Metered<D> {
    device: D,
    pub commands: Commands,
    /// Writes fail once there have been this many.
    pub power_lasts: u64,
}

#[derive(Clone, Copy, Default)]
pub struct Commands {
    pub reads: u64,
    writes: u64,
    flushes: u64,
}

impl<D> Metered<D> {
    pub fn new(device: D) -> Self {
        Self { device, commands: Commands::default(), power_lasts: u64::MAX }
    }
}

impl<D: BlockDevice<Error: From<RequestError>>> BlockDevice for Metered<D> {
    type Error = D::Error;

    fn sector_count(&self) -> u64 {
        self.device.sector_count()
    }

    fn is_read_only(&self) -> bool {
        self.device.is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.device.device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), D::Error> {
        self.commands.reads += 1;
        self.device.read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), D::Error> {
        if self.commands.writes == self.power_lasts {
            return Err(RequestError::ReadOnly.into());
        }
        self.commands.writes += 1;
        self.device.write(lba, data)
    }

    fn flush(&mut self) -> Result<(), D::Error> {
        self.commands.flushes += 1;
        self.device.flush()
    }
}

impl fmt::Display for Commands {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { reads, writes, flushes } = self;
        let all = reads + writes + flushes;
        write!(f, "{all:6} commands: {reads:5} reads {writes:5} writes {flushes:4} flushes")
    }
}
