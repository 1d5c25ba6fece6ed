//! The calls that workloads make.

use crate::Result;

/// Names one of the files that are open at once.
pub type Slot = u8;

/// As many as `glue.c` has.
const SLOTS: usize = 4;

pub type Work<'a> = &'a mut dyn FnMut(&mut dyn Mounted) -> Result<()>;

/// A mounted filesystem. A subject leaves out the calls that its workloads do not make.
pub trait Mounted {
    fn make_dir(&mut self, path: &str) -> Result<()>;
    fn create(&mut self, slot: Slot, path: &str) -> Result<()>;
    fn open(&mut self, slot: Slot, path: &str) -> Result<()>;
    fn write(&mut self, slot: Slot, data: &[u8]) -> Result<()>;
    /// Fills all of `buffer`.
    fn read(&mut self, slot: Slot, buffer: &mut [u8]) -> Result<()>;
    fn close(&mut self, slot: Slot) -> Result<()>;

    fn open_to_write(&mut self, _slot: Slot, _path: &str) -> Result<()> {
        lacks("overwrite")
    }

    fn seek(&mut self, _slot: Slot, _offset: u64) -> Result<()> {
        lacks("seek")
    }

    /// Makes at least this file durable.
    fn sync(&mut self, _slot: Slot) -> Result<()> {
        lacks("sync")
    }

    fn len(&mut self, _path: &str) -> Result<u64> {
        lacks("look up")
    }

    fn list(&mut self, _dir: &str) -> Result<Vec<String>> {
        lacks("list")
    }

    fn remove(&mut self, _path: &str) -> Result<()> {
        lacks("remove")
    }

    /// Renames `from` over the existing file `to`.
    fn replace(&mut self, _from: &str, _to: &str) -> Result<()> {
        lacks("rename")
    }

    fn link(&mut self, _target: &str, _path: &str) -> Result<()> {
        lacks("link")
    }

    fn read_link(&mut self, _path: &str) -> Result<String> {
        lacks("link")
    }

    fn free_bytes(&mut self) -> Result<u64> {
        lacks("count free space")
    }
}

fn lacks<T>(call: &str) -> Result<T> {
    Err(format!("this subject cannot {call}").into())
}

/// A path's directory and name.
pub fn split(path: &str) -> Result<(&str, &str)> {
    Ok(path.rsplit_once('/').ok_or("a file outside any directory")?)
}

/// A subject's open files.
pub struct Slots<T>([Option<T>; SLOTS]);

impl<T> Slots<T> {
    pub fn new() -> Self {
        Self([const { None }; SLOTS])
    }

    pub fn put(&mut self, slot: Slot, file: T) -> Result<()> {
        match self.0[usize::from(slot)].replace(file) {
            Some(_) => Err("the slot holds an open file".into()),
            None => Ok(()),
        }
    }

    pub fn get(&mut self, slot: Slot) -> Result<&mut T> {
        Ok(self.0[usize::from(slot)].as_mut().ok_or("no open file")?)
    }

    pub fn take(&mut self, slot: Slot) -> Result<T> {
        Ok(self.0[usize::from(slot)].take().ok_or("no open file")?)
    }
}
