//! Counts commands, which are what an ATA PIO disk spends its time on.

use hobbyfs_blockdev::{BlockDevice, DeviceLimits, SECTOR_SIZE};

/// What a [`Counting`] device has been asked to do, whether or not it succeeded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Read commands.
    pub reads: u64,
    /// Write commands.
    pub writes: u64,
    /// Flush commands.
    pub flushes: u64,
    /// Sectors in all reads.
    pub sectors_read: u64,
    /// Sectors in all writes.
    pub sectors_written: u64,
}

impl Counts {
    /// Reads, writes and flushes together.
    pub const fn commands(&self) -> u64 {
        self.reads + self.writes + self.flushes
    }
}

/// Counts the commands that pass through it.
#[derive(Debug, Clone)]
pub struct Counting<D> {
    inner: D,
    counts: Counts,
}

impl<D> Counting<D> {
    /// Wraps `inner`.
    pub fn new(inner: D) -> Self {
        Self { inner, counts: Counts::default() }
    }

    /// The counts so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The counts so far; counting starts again from zero.
    pub fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.counts)
    }

    /// The wrapped device.
    pub fn inner(&self) -> &D {
        &self.inner
    }

    /// Gives the wrapped device back.
    pub fn into_inner(self) -> D {
        self.inner
    }
}

impl<D: BlockDevice> BlockDevice for Counting<D> {
    type Error = D::Error;

    fn sector_count(&self) -> u64 {
        self.inner.sector_count()
    }

    fn is_read_only(&self) -> bool {
        self.inner.is_read_only()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.inner.device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), D::Error> {
        self.counts.reads += 1;
        self.counts.sectors_read += (buffer.len() / SECTOR_SIZE) as u64;
        self.inner.read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), D::Error> {
        self.counts.writes += 1;
        self.counts.sectors_written += (data.len() / SECTOR_SIZE) as u64;
        self.inner.write(lba, data)
    }

    fn flush(&mut self) -> Result<(), D::Error> {
        self.counts.flushes += 1;
        self.inner.flush()
    }
}
