//! The floor for sequential transfers: the same calls, straight to the device.

use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};

use super::{Mounted, Work};
use crate::{Ram, Result};

const NO_FILES: &str = "a plain copy has only sequential transfers";

struct Plain {
    ram: Ram,
    lba: u64,
}

pub fn run(ram: &Ram, work: Work) -> Result<()> {
    work(&mut Plain { ram: ram.clone(), lba: 0 })?;
    Ok(ram.clone().flush()?)
}

impl Plain {
    fn advance(&mut self, bytes: usize) -> u64 {
        let next = self.lba + (bytes / SECTOR_SIZE) as u64;
        std::mem::replace(&mut self.lba, next)
    }
}

impl Mounted for Plain {
    fn make_dir(&mut self) -> Result<()> {
        Ok(())
    }

    fn create(&mut self, name: &str) -> Result<()> {
        self.open(name)
    }

    fn open(&mut self, _: &str) -> Result<()> {
        self.lba = 0;
        Ok(())
    }

    fn write(&mut self, data: &[u8]) -> Result<()> {
        let lba = self.advance(data.len());
        Ok(self.ram.write(lba, data)?)
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<()> {
        let lba = self.advance(buffer.len());
        Ok(self.ram.read(lba, buffer)?)
    }

    fn seek(&mut self, _: u64) -> Result<()> {
        Err(NO_FILES.into())
    }

    fn close(&mut self) -> Result<()> {
        Ok(())
    }

    fn len(&mut self, _: &str) -> Result<u64> {
        Err(NO_FILES.into())
    }

    fn list(&mut self) -> Result<Vec<String>> {
        Err(NO_FILES.into())
    }

    fn remove(&mut self, _: &str) -> Result<()> {
        Err(NO_FILES.into())
    }
}
