//! The calls on a volume that each operation stands for.

use embedded_io::{Read, Seek, SeekFrom, Write};
use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{Attributes, File, Handle, MIN_MEMORY, OpenOptions};

use super::{Device, Rig, inspect};
use crate::model::{Op, below, contents};
use crate::subject::Tools;
use crate::violation::{Result, require};

const WRITING: OpenOptions = OpenOptions::new().write(true);
/// Any volume has room for this many, and for the file of the operation at hand.
const MOST_OPEN: usize = 14;

pub(super) struct KeptOpen {
    pub handle: Handle,
    /// Unknown after a failure.
    position: Option<usize>,
}

impl<'a, F: Mountable> Rig<'a, F> {
    pub(super) fn perform(&mut self, op: &Op) -> Result {
        let seed = self.model.steps;
        match op {
            Op::Create(path) => drop(self.open_with(path, WRITING.create_new(true))?),
            Op::CreateDir(path) => self.create_dir(path)?,
            Op::Symlink(target, path) => self.symlink(target, path)?,
            Op::Write(path, offset, len) => {
                self.file_from(path, WRITING, *offset)?.write_all(&contents(seed, *len))?;
                self.note_position(path, offset + len);
            }
            Op::Append(path, len) if self.open.contains_key(path) => {
                let end = self.model.file(path).map_or(0, <[u8]>::len);
                self.perform(&Op::Write(path.clone(), end, *len))?;
            }
            Op::Append(path, len) => {
                self.open_with(path, WRITING.append(true))?.write_all(&contents(seed, *len))?;
            }
            Op::Replace(path, len) => self.write(path, contents(seed, *len))?,
            Op::SetLen(path, len) => self.file_at(path, WRITING)?.set_len(*len as u64)?,
            Op::SetMode(path, mode) => {
                self.set_attributes(path, &Attributes::new().with_mode(*mode))?;
            }
            Op::Remove(path) if self.model.is_dir(path) => self.remove_dir(path)?,
            Op::Remove(path) => {
                self.close_below(path)?;
                self.remove_file(path)?;
            }
            Op::Rename(from, to) => {
                self.close_below(from)?;
                self.close_below(to)?;
                self.rename(from, to)?;
            }
            Op::Open(path) => self.keep_open(path)?,
            Op::Read(path, offset, len) => self.compare(path, *offset, *len)?,
            Op::Sync => self.sync()?,
            Op::Remount => self.remount(false)?,
            Op::Verify => self.verify()?,
            Op::Repair => drop(inspect(self.subject, self, true)?),
            Op::Grow(sectors) => {
                self.sync()?;
                let disk = self.device_mut().inner_mut().inner_mut();
                disk.resize(disk.sector_count() + sectors);
                (self.tools().grow)(self, &mut [0; MIN_MEMORY])?;
            }
            Op::Compact => (self.tools().compact)(self, &mut [0; MIN_MEMORY])?,
        }
        Ok(())
    }

    fn tools(&self) -> &Tools<F> {
        self.subject.tools.as_ref().expect("a subject with a checker")
    }

    /// The file by its handle if it is kept open, and otherwise opened for this once.
    fn file_at(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Result<File<'_, 'a, &'a mut Device, F>> {
        match self.open.get(path) {
            Some(&KeptOpen { handle, .. }) => Ok(self.file(handle)),
            None => Ok(self.open_with(path, options)?),
        }
    }

    /// Seeks only if it must, so that a run of calls has no other between them.
    fn file_from(
        &mut self,
        path: &str,
        options: OpenOptions,
        offset: usize,
    ) -> Result<File<'_, 'a, &'a mut Device, F>> {
        let position = self.open.get_mut(path).and_then(|kept| kept.position.take());
        let mut file = self.file_at(path, options)?;
        if position != Some(offset) {
            file.seek(SeekFrom::Start(offset as u64))?;
        }
        Ok(file)
    }

    fn note_position(&mut self, path: &str, position: usize) {
        if let Some(kept) = self.open.get_mut(path) {
            kept.position = Some(position);
        }
    }

    fn keep_open(&mut self, path: &str) -> Result {
        let handle = self.open_handle(path, WRITING.read(true))?;
        let surplus = match self.open.len() {
            MOST_OPEN => Some(handle),
            _ => self
                .open
                .insert(path.into(), KeptOpen { handle, position: None })
                .map(|old| old.handle),
        };
        Ok(surplus.map_or(Ok(()), |handle| self.close(handle))?)
    }

    fn close_below(&mut self, dir: &str) -> Result {
        let closing = self.open.extract_if(.., |path, _| below(path, dir).is_some());
        for (_, KeptOpen { handle, .. }) in closing.collect::<Vec<_>>() {
            self.close(handle)?;
        }
        Ok(())
    }

    fn compare(&mut self, path: &str, offset: usize, len: usize) -> Result {
        let mut bytes = vec![0xEE; len];
        let read = self.file_from(path, OpenOptions::new().read(true), offset)?.read(&mut bytes)?;
        self.note_position(path, offset + read);
        let rest = self.model.file(path).unwrap_or_default().get(offset..).unwrap_or_default();
        require!(bytes[..read] == rest[..len.min(rest.len())], "{path} read wrongly at {offset}");
        Ok(())
    }
}
