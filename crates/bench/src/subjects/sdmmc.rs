//! The `embedded-sdmmc` crate.

use std::ops::ControlFlow;

use embedded_sdmmc::{
    Block, BlockCount, BlockIdx, Mode, RawDirectory, RawFile, TimeSource, Timestamp, VolumeIdx,
    VolumeManager,
};
use hobbyfs::blockdev::{BlockDevice, RequestError};

use super::{Mounted, Slot, Slots, Work, split};
use crate::{Ram, Result};

struct Card(Ram);

/// The crate only ever asks for one block, so a command for each is no handicap.
impl embedded_sdmmc::BlockDevice for Card {
    type Error = RequestError;

    fn read(&self, blocks: &mut [Block], start: BlockIdx) -> std::result::Result<(), RequestError> {
        (start.0.into()..)
            .zip(blocks)
            .try_for_each(|(lba, block)| self.0.clone().read(lba, &mut block.contents))
    }

    fn write(&self, blocks: &[Block], start: BlockIdx) -> std::result::Result<(), RequestError> {
        (start.0.into()..)
            .zip(blocks)
            .try_for_each(|(lba, block)| self.0.clone().write(lba, &block.contents))
    }

    fn num_blocks(&self) -> std::result::Result<BlockCount, RequestError> {
        Ok(BlockCount(self.0.sector_count() as u32))
    }
}

struct StoppedClock;

impl TimeSource for StoppedClock {
    fn get_timestamp(&self) -> Timestamp {
        Timestamp::from_fat(0x21, 0)
    }
}

type Manager = VolumeManager<Card, StoppedClock>;

struct Sdmmc<'a> {
    manager: &'a Manager,
    root: RawDirectory,
    /// The crate has no paths, so a program keeps its directory open.
    dir: Option<RawDirectory>,
    files: Slots<RawFile>,
}

pub fn run(ram: &Ram, work: Work) -> Result<()> {
    let manager = Manager::new(Card(ram.clone()), StoppedClock);
    let volume = manager.open_raw_volume(VolumeIdx(0))?;
    let mut mounted = Sdmmc {
        manager: &manager,
        root: manager.open_root_dir(volume)?,
        dir: None,
        files: Slots::new(),
    };
    work(&mut mounted)?;
    mounted.dir.into_iter().chain([mounted.root]).try_for_each(|dir| manager.close_dir(dir))?;
    Ok(manager.close_volume(volume)?)
}

impl Sdmmc<'_> {
    /// The workloads that this subject runs have only one directory.
    fn dir(&mut self, name: &str) -> Result<RawDirectory> {
        let dir = self.dir.map_or_else(|| self.manager.open_dir(self.root, name), Ok)?;
        Ok(*self.dir.insert(dir))
    }

    fn open_as(&mut self, slot: Slot, path: &str, mode: Mode) -> Result<()> {
        let (dir, name) = split(path)?;
        let file = self.manager.open_file_in_dir(self.dir(dir)?, name, mode)?;
        self.files.put(slot, file)
    }
}

impl Mounted for Sdmmc<'_> {
    fn make_dir(&mut self, path: &str) -> Result<()> {
        Ok(self.manager.make_dir_in_dir(self.root, path)?)
    }

    fn create(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.open_as(slot, path, Mode::ReadWriteCreateOrTruncate)
    }

    fn open(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.open_as(slot, path, Mode::ReadOnly)
    }

    fn write(&mut self, slot: Slot, data: &[u8]) -> Result<()> {
        Ok(self.manager.write(*self.files.get(slot)?, data)?)
    }

    fn read(&mut self, slot: Slot, buffer: &mut [u8]) -> Result<()> {
        let len = self.manager.read(*self.files.get(slot)?, buffer)?;
        if len == buffer.len() { Ok(()) } else { Err("short read".into()) }
    }

    fn seek(&mut self, slot: Slot, offset: u64) -> Result<()> {
        Ok(self.manager.file_seek_from_start(*self.files.get(slot)?, offset.try_into()?)?)
    }

    fn close(&mut self, slot: Slot) -> Result<()> {
        Ok(self.manager.close_file(self.files.take(slot)?)?)
    }

    fn len(&mut self, path: &str) -> Result<u64> {
        let (dir, name) = split(path)?;
        Ok(self.manager.find_directory_entry(self.dir(dir)?, name)?.size.into())
    }

    fn list(&mut self, dir: &str) -> Result<Vec<String>> {
        let mut names = Vec::new();
        self.manager.iterate_dir(self.dir(dir)?, |entry| {
            if !entry.attributes.is_directory() {
                names.push(entry.name.to_string());
            }
            ControlFlow::Continue(())
        })?;
        Ok(names)
    }

    fn remove(&mut self, path: &str) -> Result<()> {
        let (dir, name) = split(path)?;
        Ok(self.manager.delete_entry_in_dir(self.dir(dir)?, name)?)
    }
}
