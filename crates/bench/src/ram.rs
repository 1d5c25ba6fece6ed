//! The device that every subject runs on.

use std::cell::RefCell;
use std::rc::Rc;

use hobbyfs::blockdev::{BlockDevice, DeviceLimits, MemDisk, RequestError, check_read};
use hobbyfs_testkit::device::{Counting, Counts};

/// A RAM disk that counts. Clones share it, since the FAT crates keep their device to themselves.
#[derive(Debug, Clone)]
pub struct Ram(Rc<RefCell<Counting<MemDisk<Vec<u8>>>>>, DeviceLimits);

impl Ram {
    /// A disk that takes memory only where it is used. Times are the best of several runs, so
    /// they do not include the first use of a page.
    pub fn new(bytes: usize) -> Self {
        Self(Rc::new(RefCell::new(Counting::new(MemDisk::new(vec![0; bytes])))), DeviceLimits::NONE)
    }

    /// The same disk, refusing requests outside `limits`.
    pub fn with_limits(self, limits: DeviceLimits) -> Self {
        Self(self.0, limits)
    }

    /// Where its bytes lie in memory.
    pub fn address(&self) -> usize {
        self.0.borrow().inner().bytes().as_ptr().addr()
    }

    pub fn take_counts(&self) -> Counts {
        self.0.borrow_mut().take_counts()
    }
}

impl BlockDevice for Ram {
    type Error = RequestError;

    fn sector_count(&self) -> u64 {
        self.0.borrow().sector_count()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.1
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), RequestError> {
        check_read(self, lba, buffer)?;
        self.0.borrow_mut().read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), RequestError> {
        check_read(self, lba, data)?;
        self.0.borrow_mut().write(lba, data)
    }

    fn flush(&mut self) -> Result<(), RequestError> {
        self.0.borrow_mut().flush()
    }
}
