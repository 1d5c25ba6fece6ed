//! The floor for sequential transfers: the same calls, straight to the device.

use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};

use super::{Mounted, Slot, Work};
use crate::{Ram, Result};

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
    fn make_dir(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn create(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.open(slot, path)
    }

    fn open(&mut self, _: Slot, _: &str) -> Result<()> {
        self.lba = 0;
        Ok(())
    }

    fn write(&mut self, _: Slot, data: &[u8]) -> Result<()> {
        let lba = self.advance(data.len());
        Ok(self.ram.write(lba, data)?)
    }

    fn read(&mut self, _: Slot, buffer: &mut [u8]) -> Result<()> {
        let lba = self.advance(buffer.len());
        Ok(self.ram.read(lba, buffer)?)
    }

    fn close(&mut self, _: Slot) -> Result<()> {
        Ok(())
    }
}
