//! The five drivers, through the path level as a kernel would use it.

use hobbyfs::prelude::*;
use hobbyfs::{File, Format, Handle, MIN_MEMORY, MountOptions, Volume};

use super::{DIRECTORY, Mounted, Work, path};
use crate::{Ram, Result};

struct Ours<'m> {
    volume: Volume<'m, Ram>,
    file: Option<Handle>,
}

pub fn format(ram: &Ram, format: Format) -> Result<()> {
    Ok(hobbyfs::format(&mut ram.clone(), &mut vec![0; 64 << 10], format)?)
}

pub fn run(ram: &Ram, memory: usize, work: Work) -> Result<()> {
    // The volume itself counts against the budget, down to the least that it can be lent.
    let mut lent = vec![0; (memory - size_of::<Volume<Ram>>()).max(MIN_MEMORY)];
    let options = MountOptions::new().clock(|| 1_700_000_000);
    let mut ours =
        Ours { volume: hobbyfs::mount_with(ram.clone(), &mut lent, &options)?, file: None };
    work(&mut ours)?;
    Ok(ours.volume.sync()?)
}

impl<'m> Ours<'m> {
    fn file(&mut self) -> Result<File<'_, 'm, Ram>> {
        Ok(self.volume.file(self.file.ok_or("no open file")?))
    }
}

impl Mounted for Ours<'_> {
    fn make_dir(&mut self) -> Result<()> {
        Ok(self.volume.create_dir(DIRECTORY)?)
    }

    fn create(&mut self, name: &str) -> Result<()> {
        self.file = Some(self.volume.create(path(name))?.into_handle());
        Ok(())
    }

    fn open(&mut self, name: &str) -> Result<()> {
        self.file = Some(self.volume.open(path(name))?.into_handle());
        Ok(())
    }

    fn write(&mut self, data: &[u8]) -> Result<()> {
        Ok(self.file()?.write_all(data)?)
    }

    fn read(&mut self, buffer: &mut [u8]) -> Result<()> {
        Ok(self.file()?.read_exact(buffer)?)
    }

    fn seek(&mut self, offset: u64) -> Result<()> {
        Ok(self.file()?.seek(SeekFrom::Start(offset)).map(drop)?)
    }

    fn close(&mut self) -> Result<()> {
        Ok(self.volume.close(self.file.take().ok_or("no open file")?)?)
    }

    fn len(&mut self, name: &str) -> Result<u64> {
        Ok(self.volume.metadata(path(name))?.len)
    }

    fn list(&mut self) -> Result<Vec<String>> {
        self.volume.read_dir(DIRECTORY)?.map(|entry| Ok(entry?.name.to_string())).collect()
    }

    fn remove(&mut self, name: &str) -> Result<()> {
        Ok(self.volume.remove_file(path(name))?)
    }
}
