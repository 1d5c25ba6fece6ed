//! Filling and emptying the [streams](crate::streams) of small reads and appends.

use super::Session;
use super::contents::{extend, read_file};
use crate::driver::{Result, unless_damaged};
use crate::{ErrorKind, NodeId};

impl Session<'_, '_> {
    /// Hands the buffered appends to the driver. None is taken again until room is confirmed,
    /// since the operation that follows may use it up.
    pub fn empty_streams(&mut self) -> Result<()> {
        for index in 0..self.streams.count() {
            let Some(buffered) = self.streams.buffered(index) else { continue };
            let (file, offset, time) = (buffered.file, buffered.offset, buffered.time);
            if !buffered.bytes.is_empty() {
                self.disk.expect_write(0);
                let written = extend(self.driver, self.disk, file, offset, offset, buffered.bytes);
                if written.is_err_and(|error| error != ErrorKind::Device) {
                    self.streams.forget(file);
                }
                written?;
                self.touch_at(file, time)?;
            }
            self.streams.set_room(index, 0);
        }
        Ok(())
    }

    /// Reads through the file's stream if that pays, and says how much.
    pub(super) fn read_small(
        &mut self,
        file: NodeId,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<Option<usize>> {
        let Some(index) = self.streams.start_reading(file, offset, buffer.len()) else {
            return Ok(None);
        };
        // Damage further on is not this read's to report.
        let read = read_file(self.driver, self.disk, file, offset, self.streams.buffer(index));
        let Some(filled) = unless_damaged(read)? else { return Ok(None) };
        self.streams.set_filled(index, filled);
        let len = filled.min(buffer.len());
        buffer[..len].copy_from_slice(&self.streams.buffer(index)[..len]);
        Ok(Some(len))
    }

    /// Buffers an append that follows another, if it is sure to find space, and says whether it did.
    pub(super) fn append_small(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<bool> {
        if !self.streams.is_appending(file) {
            return Ok(false);
        }
        for index in 0..self.streams.count() {
            let Some(other) = self.streams.buffered(index) else { continue };
            let allowed = self.driver.limits().max_file_len.saturating_sub(other.offset);
            let room = unless_damaged(self.driver.append_room(self.disk, other.file))?;
            self.streams.set_room(index, room.unwrap_or(0).min(allowed));
        }
        if self.streams.append(file, Some(offset), data, *self.disk.clock).is_some() {
            return Ok(true);
        }
        self.empty_streams().map(|()| false)
    }
}
