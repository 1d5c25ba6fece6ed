//! Fails the commands that it is told to.

use std::ops::Range;

use hobbyfs_blockdev::{BlockDevice, DeviceLimits};

use super::Fault;

/// Fails chosen commands as untidily as a real drive may: a failed read fills its buffer with
/// rubbish, and a failed write stores the first half of its sectors.
#[derive(Debug, Clone)]
pub struct Failing<D> {
    inner: D,
    commands: u64,
    doomed: Range<u64>,
    /// How many more flushes succeed before one fails.
    good_flushes: Option<u64>,
}

impl<D> Failing<D> {
    /// Wraps `inner`. Nothing fails yet.
    pub fn new(inner: D) -> Self {
        Self { inner, commands: 0, doomed: 0..0, good_flushes: None }
    }

    /// Fails the commands with these numbers. Reads, writes and flushes are numbered together,
    /// from 0 for the device's first.
    pub fn fail(&mut self, commands: Range<u64>) {
        self.doomed = commands;
    }

    /// Lets `count` more flushes succeed, and fails the next; with `None`, fails no flush.
    pub fn fail_flush_after(&mut self, count: Option<u64>) {
        self.good_flushes = count;
    }

    /// How many commands it has been given, which is the number of the next.
    pub fn commands(&self) -> u64 {
        self.commands
    }

    /// The wrapped device.
    pub fn inner(&self) -> &D {
        &self.inner
    }

    /// The wrapped device, to use without being counted.
    pub fn inner_mut(&mut self) -> &mut D {
        &mut self.inner
    }

    fn admit(&mut self) -> Result<(), Fault> {
        self.commands += 1;
        if self.doomed.contains(&(self.commands - 1)) { Err(Fault::Injected) } else { Ok(()) }
    }
}

impl<D: BlockDevice<Error: Into<Fault>>> BlockDevice for Failing<D> {
    type Error = Fault;

    fn sector_count(&self) -> u64 {
        self.inner.sector_count()
    }

    fn is_read_only(&self) -> bool {
        self.inner.is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.inner.device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Fault> {
        self.admit().inspect_err(|_| buffer.fill(0xBD))?;
        self.inner.read(lba, buffer).map_err(Into::into)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Fault> {
        let admitted = self.admit();
        let sector_size = self.device_limits().sector_size();
        let len = admitted.map_or(data.len() / sector_size / 2 * sector_size, |()| data.len());
        self.inner.write(lba, &data[..len]).map_err(Into::into).and(admitted)
    }

    fn flush(&mut self) -> Result<(), Fault> {
        self.admit()?;
        let is_doomed = self.good_flushes == Some(0);
        self.good_flushes = self.good_flushes.and_then(|count| count.checked_sub(1));
        if is_doomed {
            return Err(Fault::Injected);
        }
        self.inner.flush().map_err(Into::into)
    }
}
