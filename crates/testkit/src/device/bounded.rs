//! Turns a stray access or an endless loop of commands into an error.

use hobbyfs_blockdev::{BlockDevice, DeviceLimits, SECTOR_SIZE};
use hobbyfs_vfs::Extent;

use super::Fault;

/// Allows only some sectors, and only so many commands.
#[derive(Debug, Clone)]
pub struct Bounded<D> {
    inner: D,
    allowed: Extent,
    budget: u64,
    breach: Option<Fault>,
}

impl<D> Bounded<D> {
    /// Wraps `inner`, allowing `budget` commands within `allowed`.
    pub fn new(inner: D, allowed: Extent, budget: u64) -> Self {
        Self { inner, allowed, budget, breach: None }
    }

    /// Allows `budget` commands from now on.
    pub fn set_budget(&mut self, budget: u64) {
        self.budget = budget;
    }

    /// The first refusal, even if the caller swallowed it.
    pub fn breach(&self) -> Option<Fault> {
        self.breach
    }

    /// The wrapped device.
    pub fn inner(&self) -> &D {
        &self.inner
    }

    /// The wrapped device, to use without bounds.
    pub fn inner_mut(&mut self) -> &mut D {
        &mut self.inner
    }

    fn admit(&mut self, lba: u64, bytes: usize) -> Result<(), Fault> {
        let fault = if self.budget == 0 {
            Fault::OverBudget
        } else if !self.allowed.covers(Extent::new(lba, (bytes / SECTOR_SIZE) as u64)) {
            Fault::OutOfBounds(lba)
        } else {
            self.budget -= 1;
            return Ok(());
        };
        self.breach.get_or_insert(fault);
        Err(fault)
    }
}

impl<D: BlockDevice<Error: Into<Fault>>> BlockDevice for Bounded<D> {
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
        self.admit(lba, buffer.len())?;
        self.inner.read(lba, buffer).map_err(Into::into)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Fault> {
        self.admit(lba, data.len())?;
        self.inner.write(lba, data).map_err(Into::into)
    }

    fn flush(&mut self) -> Result<(), Fault> {
        self.admit(self.allowed.start, 0)?;
        self.inner.flush().map_err(Into::into)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::SparseDisk;

    #[test]
    fn refuses_stray_and_excess_commands_and_remembers_the_first() {
        let mut disk = Bounded::new(SparseDisk::zeroed(10), Extent::new(2, 3), 2);
        assert_eq!(disk.write(3, &[0; 1024]), Ok(()));
        assert_eq!(disk.write(4, &[0; 1024]), Err(Fault::OutOfBounds(4)));
        assert_eq!(disk.flush(), Ok(()));
        assert_eq!(disk.read(2, &mut [0; 512]), Err(Fault::OverBudget));
        assert_eq!(disk.breach(), Some(Fault::OutOfBounds(4)));
    }
}
