//! ChaN's FatFs. Its wrappers in `fatfs-embedded` pass paths without a NUL, so we call the C.

mod ffi;

use std::ffi::CString;

use ffi::Library;

use super::{Mounted, Slot, Work};
use crate::{Ram, Result};

const FA_READ: u8 = 0x01;
const FA_WRITE: u8 = 0x02;
const FA_CREATE_ALWAYS: u8 = 0x08;

struct FatFs(Library);

pub fn format(ram: &Ram) -> Result<()> {
    Library::attach(ram).format()
}

/// There is no closing sync: FatFs syncs whenever it closes a file or changes a name.
pub fn run(ram: &Ram, work: Work) -> Result<()> {
    let mut library = Library::attach(ram);
    library.mount()?;
    work(&mut FatFs(library))
}

impl Mounted for FatFs {
    fn make_dir(&mut self, path: &str) -> Result<()> {
        self.0.make_dir(&CString::new(path)?)
    }

    fn create(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.0.open(slot, &CString::new(path)?, FA_WRITE | FA_CREATE_ALWAYS)
    }

    fn open(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.0.open(slot, &CString::new(path)?, FA_READ)
    }

    fn open_to_write(&mut self, slot: Slot, path: &str) -> Result<()> {
        self.0.open(slot, &CString::new(path)?, FA_WRITE)
    }

    fn write(&mut self, slot: Slot, data: &[u8]) -> Result<()> {
        if self.0.write(slot, data)? == data.len() { Ok(()) } else { Err("short write".into()) }
    }

    fn read(&mut self, slot: Slot, buffer: &mut [u8]) -> Result<()> {
        if self.0.read(slot, buffer)? == buffer.len() { Ok(()) } else { Err("short read".into()) }
    }

    fn seek(&mut self, slot: Slot, offset: u64) -> Result<()> {
        self.0.seek(slot, offset.try_into()?)
    }

    fn sync(&mut self, slot: Slot) -> Result<()> {
        self.0.sync(slot)
    }

    fn close(&mut self, slot: Slot) -> Result<()> {
        self.0.close(slot)
    }

    fn len(&mut self, path: &str) -> Result<u64> {
        self.0.len(&CString::new(path)?)
    }

    fn list(&mut self, dir: &str) -> Result<Vec<String>> {
        self.0.list(&CString::new(dir)?)
    }

    fn remove(&mut self, path: &str) -> Result<()> {
        self.0.remove(&CString::new(path)?)
    }

    /// FatFs does not rename over a file, so this takes two calls and is not atomic.
    fn replace(&mut self, from: &str, to: &str) -> Result<()> {
        self.remove(to)?;
        self.0.rename(&CString::new(from)?, &CString::new(to)?)
    }

    fn free_bytes(&mut self) -> Result<u64> {
        self.0.free_bytes()
    }
}
