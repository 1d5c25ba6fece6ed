//! The five drivers, through the path level as a kernel would use it.

use hobbyfs::prelude::*;
use hobbyfs::{File, Format, Handle, MIN_MEMORY, MountOptions, OpenOptions, Volume};

use super::{Mounted, Slot, Slots, Work};
use crate::{Ram, Result};

/// The lent memory starts as far into a page as the disk does. Left to the allocator, that offset
/// changes the time of a copy by up to half, and with the workloads that ran before.
const PAGE: usize = 4096;

struct Ours<'m> {
    volume: Volume<'m, Ram>,
    files: Slots<Handle>,
}

pub fn format(ram: &Ram, format: Format) -> Result<()> {
    Ok(hobbyfs::format(&mut ram.clone(), &mut vec![0; 64 << 10], format)?)
}

pub fn run(ram: &Ram, memory: usize, work: Work) -> Result<()> {
    // The volume itself counts against the budget, down to the least that it can be lent.
    let len = memory.saturating_sub(size_of::<Volume<Ram>>()).max(MIN_MEMORY);
    let mut allocation = vec![0; len + PAGE];
    let skipped = ram.address().wrapping_sub(allocation.as_ptr().addr()) % PAGE;
    let lent = &mut allocation[skipped..][..len];
    let options = MountOptions::new().clock(|| 1_700_000_000);
    let mut ours =
        Ours { volume: hobbyfs::mount_with(ram.clone(), lent, &options)?, files: Slots::new() };
    work(&mut ours)?;
    Ok(ours.volume.sync()?)
}

impl<'m> Ours<'m> {
    fn file(&mut self, slot: Slot) -> Result<File<'_, 'm, Ram>> {
        Ok(self.volume.file(*self.files.get(slot)?))
    }
}

impl Mounted for Ours<'_> {
    fn make_dir(&mut self, path: &str) -> Result<()> {
        Ok(self.volume.create_dir(path)?)
    }

    fn create(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.files.put(slot, self.volume.create(path)?.into_handle())
    }

    fn open(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.files.put(slot, self.volume.open(path)?.into_handle())
    }

    fn open_to_write(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.files.put(slot, self.volume.open_handle(path, OpenOptions::new().write(true))?)
    }

    fn write(&mut self, slot: Slot, data: &[u8]) -> Result<()> {
        Ok(self.file(slot)?.write_all(data)?)
    }

    fn read(&mut self, slot: Slot, buffer: &mut [u8]) -> Result<()> {
        Ok(self.file(slot)?.read_exact(buffer)?)
    }

    fn seek(&mut self, slot: Slot, offset: u64) -> Result<()> {
        Ok(self.file(slot)?.seek(SeekFrom::Start(offset)).map(drop)?)
    }

    fn sync(&mut self, _: Slot) -> Result<()> {
        Ok(self.volume.sync()?)
    }

    fn close(&mut self, slot: Slot) -> Result<()> {
        Ok(self.volume.close(self.files.take(slot)?)?)
    }

    fn len(&mut self, path: &str) -> Result<u64> {
        Ok(self.volume.metadata(path)?.len)
    }

    fn list(&mut self, dir: &str) -> Result<Vec<String>> {
        self.volume.read_dir(dir)?.map(|entry| Ok(entry?.name.to_string())).collect()
    }

    fn remove(&mut self, path: &str) -> Result<()> {
        Ok(self.volume.remove_file(path)?)
    }

    fn replace(&mut self, from: &str, to: &str) -> Result<()> {
        Ok(self.volume.rename(from, to)?)
    }

    fn link(&mut self, target: &str, path: &str) -> Result<()> {
        Ok(self.volume.symlink(target, path)?)
    }

    fn read_link(&mut self, path: &str) -> Result<String> {
        Ok(str::from_utf8(self.volume.read_link(path, &mut [0; 256])?)?.into())
    }

    fn free_bytes(&mut self) -> Result<u64> {
        Ok(self.volume.space()?.free_bytes)
    }
}
