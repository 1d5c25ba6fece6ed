//! The `embedded-sdmmc` crate.

use std::ops::ControlFlow;

use embedded_sdmmc::{
    Block, BlockCount, BlockIdx, Mode, RawDirectory, RawFile, TimeSource, Timestamp, VolumeIdx,
    VolumeManager,
};
use hobbyfs::blockdev::{BlockDevice, RequestError};

use super::{DIRECTORY, Mounted, Work};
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
    file: Option<RawFile>,
}

pub fn run(ram: &Ram, work: Work) -> Result<()> {
    let manager = Manager::new(Card(ram.clone()), StoppedClock);
    let volume = manager.open_raw_volume(VolumeIdx(0))?;
    let mut mounted =
        Sdmmc { manager: &manager, root: manager.open_root_dir(volume)?, dir: None, file: None };
    work(&mut mounted)?;
    mounted.dir.into_iter().chain([mounted.root]).try_for_each(|dir| manager.close_dir(dir))?;
    Ok(manager.close_volume(volume)?)
}

impl Sdmmc<'_> {
    fn dir(&mut self) -> Result<RawDirectory> {
        let dir = self.dir.map_or_else(|| self.manager.open_dir(self.root, DIRECTORY), Ok)?;
        Ok(*self.dir.insert(dir))
    }

    fn file(&self) -> Result<RawFile> {
        Ok(self.file.ok_or("no open file")?)
    }
}

impl Mounted for Sdmmc<'_> {
    fn make_dir(&mut self) -> Result<()> {
        Ok(self.manager.make_dir_in_dir(self.root, DIRECTORY)?)
    }

    fn create(&mut self, name: &str) -> Result<()> {
        self.file = Some(self.manager.open_file_in_dir(
            self.dir()?,
            name,
            Mode::ReadWriteCreateOrTruncate,
        )?);
        Ok(())
    }

    fn open(&mut self, name: &str) -> Result<()> {
        self.file = Some(self.manager.open_file_in_dir(self.dir()?, name, Mode::ReadOnly)?);
        Ok(())
    }

    fn write(&mut self, data: &[u8]) -> Result<()> {
        Ok(self.manager.write(self.file()?, data)?)
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<()> {
        let len = self.manager.read(self.file()?, buffer)?;
        if len == buffer.len() { Ok(()) } else { Err("short read".into()) }
    }

    fn seek(&mut self, offset: u64) -> Result<()> {
        Ok(self.manager.file_seek_from_start(self.file()?, offset.try_into()?)?)
    }

    fn close(&mut self) -> Result<()> {
        Ok(self.manager.close_file(self.file.take().ok_or("no open file")?)?)
    }

    fn len(&mut self, name: &str) -> Result<u64> {
        Ok(self.manager.find_directory_entry(self.dir()?, name)?.size.into())
    }

    fn list(&mut self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        self.manager.iterate_dir(self.dir()?, |entry| {
            if !entry.attributes.is_directory() {
                names.push(entry.name.to_string());
            }
            ControlFlow::Continue(())
        })?;
        Ok(names)
    }

    fn remove(&mut self, name: &str) -> Result<()> {
        Ok(self.manager.delete_entry_in_dir(self.dir()?, name)?)
    }
}
