//! Reading, writing and resizing files.

use super::Session;
use crate::driver::{Data, Result, SECTOR};
use crate::{ErrorKind, NodeId};

/// Gaps are filled in pieces that fit a 32-bit `usize`.
const MOST_ZEROS: u64 = 1 << 30;

impl Session<'_, '_> {
    /// Fills `buffer`, unless the file ends first.
    pub fn read(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let left = self.driver.file_len(self.disk, file)?.saturating_sub(offset);
        let len = left.min(buffer.len() as u64) as usize;
        self.disk.expect_transfer(len);
        let mut done = 0;
        while done < len {
            self.disk.refuel();
            done +=
                self.driver.read(self.disk, file, offset + done as u64, &mut buffer[done..len])?;
        }
        Ok(len)
    }

    /// Writes all of `data`. If space runs out, the file keeps its length.
    pub fn write(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<()> {
        self.require_writable()?;
        let len = self.driver.file_len(self.disk, file)?;
        if data.is_empty() {
            return Ok(());
        }
        // What lies past the end goes first, so that a full volume leaves the old bytes alone.
        let inside = len.saturating_sub(offset).min(data.len() as u64) as usize;
        let (inside, beyond) = data.split_at(inside);
        self.disk.expect_transfer(data.len());
        if !beyond.is_empty() {
            self.extend(file, len, offset.max(len), beyond)?;
        }
        self.write_all(file, offset, Data::bytes(inside))?;
        self.touch(file)
    }

    pub fn set_len(&mut self, file: NodeId, new_len: u64) -> Result<()> {
        self.require_writable()?;
        let len = self.driver.file_len(self.disk, file)?;
        if new_len > len {
            self.extend(file, len, new_len, &[])?;
        } else if new_len < len {
            self.driver.shrink(self.disk, file, new_len)?;
        }
        self.touch(file)
    }

    /// Grows a file of `len` bytes with zeros up to `offset`, and then `data`; wholly or not at all.
    fn extend(&mut self, file: NodeId, len: u64, offset: u64, data: &[u8]) -> Result<()> {
        let end = offset.saturating_add(data.len() as u64);
        if end > self.driver.limits().max_file_len {
            return Err(ErrorKind::FileTooLarge);
        }
        if (end - len) / SECTOR > self.disk.sectors() {
            return Err(ErrorKind::NoSpace);
        }
        let changes = self.disk.state.changes;
        let result = self.fill_gap(file, len, offset);
        let result = result.and_then(|()| self.write_all(file, offset, Data::bytes(data)));
        if matches!(result, Err(ErrorKind::NoSpace | ErrorKind::Fragmented))
            && self.disk.state.changes != changes
        {
            self.driver.shrink(self.disk, file, len)?;
        }
        result
    }

    fn fill_gap(&mut self, file: NodeId, mut from: u64, to: u64) -> Result<()> {
        while from < to {
            let zeros = (to - from).min(MOST_ZEROS);
            self.write_all(file, from, Data::zeros(zeros as usize))?;
            from += zeros;
        }
        Ok(())
    }

    fn write_all(&mut self, file: NodeId, mut offset: u64, mut data: Data) -> Result<()> {
        while !data.is_empty() {
            self.disk.refuel();
            let written = self.driver.write(self.disk, file, offset, data)? as u64;
            data.take(written);
            offset += written;
        }
        Ok(())
    }
}
