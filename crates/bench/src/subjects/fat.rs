//! The `fatfs` crate, which also formats for both FAT drivers: FAT16 with 4 KiB clusters.

use std::io::{self, Read, Seek, SeekFrom, Write};

use fatfs::{FatType, FileSystem, FormatVolumeOptions, FsOptions};
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE, partition};

use super::{Mounted, Slot, Slots, Work, split};
use crate::{Ram, Result};

/// `embedded-sdmmc` insists on a partition table.
const FIRST_SECTOR: u64 = 8;
const FAT16_LBA: u8 = 0x0E;
const SECTOR: u64 = SECTOR_SIZE as u64;

/// `fatfs` wants a stream of bytes. This gives it one sector of write-back cache, and passes runs
/// of whole sectors straight through.
struct Stream {
    ram: Ram,
    position: u64,
    cached: Option<u64>,
    dirty: bool,
    sector: [u8; SECTOR_SIZE],
}

impl Stream {
    fn new(ram: &Ram) -> Self {
        Self { ram: ram.clone(), position: 0, cached: None, dirty: false, sector: [0; SECTOR_SIZE] }
    }

    fn lba(&self) -> u64 {
        FIRST_SECTOR + self.position / SECTOR
    }

    fn write_back(&mut self) -> io::Result<()> {
        match self.cached.filter(|_| std::mem::take(&mut self.dirty)) {
            Some(lba) => self.ram.write(lba, &self.sector).map_err(io::Error::other),
            None => Ok(()),
        }
    }

    /// How many of `len` bytes can go around the cache.
    fn whole_sectors(&mut self, len: usize) -> io::Result<usize> {
        let count = if self.position.is_multiple_of(SECTOR) { len / SECTOR_SIZE } else { 0 };
        if self.cached.is_some_and(|lba| (self.lba()..self.lba() + count as u64).contains(&lba)) {
            self.write_back()?;
            self.cached = None;
        }
        Ok(count * SECTOR_SIZE)
    }

    /// Up to `len` bytes of the cached sector at the position.
    fn cached_bytes(&mut self, len: usize) -> io::Result<&mut [u8]> {
        if self.cached != Some(self.lba()) {
            self.write_back()?;
            self.ram.read(self.lba(), &mut self.sector).map_err(io::Error::other)?;
            self.cached = Some(self.lba());
        }
        let within = (self.position % SECTOR) as usize;
        Ok(&mut self.sector[within..SECTOR_SIZE.min(within + len)])
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = match self.whole_sectors(buffer.len())? {
            0 => (&*self.cached_bytes(buffer.len())?).read(buffer)?,
            len => self
                .ram
                .read(self.lba(), &mut buffer[..len])
                .map(|()| len)
                .map_err(io::Error::other)?,
        };
        self.position += len as u64;
        Ok(len)
    }
}

impl Write for Stream {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let len = match self.whole_sectors(data.len())? {
            0 => self.cached_bytes(data.len())?.write(data).inspect(|_| self.dirty = true)?,
            len => {
                self.ram.write(self.lba(), &data[..len]).map(|()| len).map_err(io::Error::other)?
            }
        };
        self.position += len as u64;
        Ok(len)
    }

    /// `fatfs` calls this whenever a file closes. It promises no order, so the device is spared.
    fn flush(&mut self) -> io::Result<()> {
        self.write_back()
    }
}

impl Seek for Stream {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::Current(by) => self.position.wrapping_add_signed(by),
            SeekFrom::End(by) => {
                ((self.ram.sector_count() - FIRST_SECTOR) * SECTOR).wrapping_add_signed(by)
            }
        };
        Ok(self.position)
    }
}

pub fn format(ram: &Ram) -> Result<()> {
    partition::write_mbr(
        &mut ram.clone(),
        FAT16_LBA,
        FIRST_SECTOR,
        ram.sector_count() - FIRST_SECTOR,
    )?;
    let mut stream = Stream::new(ram);
    fatfs::format_volume(
        &mut stream,
        FormatVolumeOptions::new().fat_type(FatType::Fat16).bytes_per_cluster(4096),
    )?;
    Ok(stream.write_back()?)
}

struct Fat<'f, 's> {
    root: fatfs::Dir<'f, &'s mut Stream>,
    files: Slots<fatfs::File<'f, &'s mut Stream>>,
}

pub fn run(ram: &Ram, work: Work) -> Result<()> {
    let mut stream = Stream::new(ram);
    let fs = FileSystem::new(&mut stream, FsOptions::new())?;
    work(&mut Fat { root: fs.root_dir(), files: Slots::new() })?;
    fs.unmount()?;
    Ok(stream.write_back()?)
}

impl Mounted for Fat<'_, '_> {
    fn make_dir(&mut self, path: &str) -> Result<()> {
        Ok(self.root.create_dir(path).map(drop)?)
    }

    fn create(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.files.put(slot, self.root.create_file(path)?)
    }

    fn open(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.files.put(slot, self.root.open_file(path)?)
    }

    fn write(&mut self, slot: Slot, data: &[u8]) -> Result<()> {
        Ok(self.files.get(slot)?.write_all(data)?)
    }

    fn read(&mut self, slot: Slot, buffer: &mut [u8]) -> Result<()> {
        Ok(self.files.get(slot)?.read_exact(buffer)?)
    }

    fn seek(&mut self, slot: Slot, offset: u64) -> Result<()> {
        Ok(self.files.get(slot)?.seek(SeekFrom::Start(offset)).map(drop)?)
    }

    fn close(&mut self, slot: Slot) -> Result<()> {
        self.files.take(slot).map(drop)
    }

    /// `fatfs` has no `stat`; its entries, which hold the length, come from a listing.
    fn len(&mut self, path: &str) -> Result<u64> {
        let (dir, name) = split(path)?;
        for entry in self.root.open_dir(dir)?.iter() {
            let entry = entry?;
            if entry.short_file_name_as_bytes() == name.as_bytes() {
                return Ok(entry.len());
            }
        }
        Err("no such file".into())
    }

    fn list(&mut self, dir: &str) -> Result<Vec<String>> {
        let entries = self.root.open_dir(dir)?.iter().collect::<io::Result<Vec<_>>>()?;
        Ok(entries.iter().filter(|entry| entry.is_file()).map(fatfs::DirEntry::file_name).collect())
    }

    fn remove(&mut self, path: &str) -> Result<()> {
        Ok(self.root.remove(path)?)
    }
}
