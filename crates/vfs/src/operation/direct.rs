//! Large appends in a row, which go to the device without the driver.
//!
//! The driver names the sectors ahead of the file, and adds those that were written to it later, all at
//! once. Until then the file keeps its old length on the disk.

use core::num::NonZeroU64;

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Operation;
use crate::driver::{Result, SECTOR, Via, unless_damaged};
use crate::{Extent, NodeId};

/// Shorter appends go to the driver, which may lay them out otherwise.
const LARGE_APPEND: usize = 32 << 10;
/// So do the first bytes of a row. Telling the driver later can take a command more.
const SHORTEST_ROW: u64 = 256 << 10;
/// The most sectors that are asked for. Finding them free takes two sectors of a bitmap.
const MOST_AHEAD: u64 = 8192;

/// The large appends that the last calls have made to one file.
#[derive(Debug, Clone, Copy)]
pub(crate) struct DirectAppend {
    file: NodeId,
    /// The file's length before the row.
    start: u64,
    /// Its length now, with the sectors that the driver does not know of.
    end: NonZeroU64,
    /// The time of the last append.
    time: u64,
    /// What the driver has offered.
    ahead: Extent,
    /// How many of those sectors are filled.
    written: u64,
}

impl DirectAppend {
    /// A row from `start` to `end` that the driver knows all of.
    pub fn new(file: NodeId, start: u64, end: u64, ahead: Extent) -> Option<Self> {
        NonZeroU64::new(end).map(|end| Self { file, start, end, time: 0, ahead, written: 0 })
    }

    /// Whether it holds appends that the driver does not know of.
    pub fn is_pending(&self) -> bool {
        self.written > 0
    }

    /// The length of `file`, if this is about it.
    pub fn len_of(&self, file: NodeId) -> Option<u64> {
        (self.file == file).then_some(self.end.get())
    }

    fn has_room_for(&self, sectors: u64) -> bool {
        self.written + sectors <= self.ahead.len
    }
}

impl Operation<'_, '_> {
    /// Where the row starts that a write at `offset` would belong to.
    pub(super) fn row_start(&self, file: NodeId, offset: u64) -> u64 {
        let row = self.state.direct.filter(|row| row.len_of(file) == Some(offset));
        row.map_or(offset, |row| row.start)
    }

    /// Whether the transfer that has begun, of `bytes`, can be part of a row.
    pub(super) fn suits_row(&self, bytes: usize) -> bool {
        let is_large = bytes >= LARGE_APPEND && self.disk.is_bulk() && !self.disk.cache.is_tiny();
        is_large && !self.disk.is_encrypted() && bytes % SECTOR_SIZE == 0
    }

    /// Appends `data` to the row that began at `start`, if it can do without the driver. Says whether it did.
    #[inline(never)] // Stays off the stack of every other write.
    pub(super) fn append_directly(
        &mut self,
        file: NodeId,
        start: u64,
        offset: u64,
        data: &[u8],
    ) -> Result<bool> {
        if offset - start < SHORTEST_ROW {
            return Ok(false);
        }
        self.disk.begin_transfer(data.len(), Via::Call, offset);
        if !self.suits_row(data.len()) {
            return Ok(false);
        }
        let count = (data.len() / SECTOR_SIZE) as u64;
        if !self.state.direct.is_some_and(|row| row.has_room_for(count)) {
            self.finish_direct_append()?;
            let ahead = self.sectors_ahead(file, offset, count)?;
            self.state.direct = DirectAppend::new(file, start, offset, ahead);
        }
        let Some(direct) = self.state.direct.as_mut().filter(|row| row.has_room_for(count)) else {
            return Ok(false);
        };
        let next = direct.ahead.start + direct.written;
        if let Err(error) = self.disk.write_direct(next, data) {
            // The earlier appends were accepted, so they belong to what is saved after an error.
            if !self.disk.cache.port.state.broken {
                self.add_written_sectors()?;
            }
            return Err(error);
        }
        (direct.end, direct.time) = (direct.end.saturating_add(count * SECTOR), self.disk.now());
        direct.written += count;
        Ok(true)
    }

    /// Ends the row of direct appends, as a change of its own. No other change may come before this.
    #[inline(never)] // Would be copied into many callers.
    pub(super) fn finish_direct_append(&mut self) -> Result<()> {
        let changes = self.disk.state.changes;
        self.add_written_sectors()?;
        self.changes_before += self.disk.state.changes - changes;
        Ok(())
    }

    /// If this fails, the direct append stays pending, for the volume to see that it is lost.
    fn add_written_sectors(&mut self) -> Result<()> {
        if let Some(direct) = self.state.direct.filter(DirectAppend::is_pending) {
            // From here on a failure has interrupted a change, even if it is only of a read.
            self.disk.state.changes += 1;
            let DirectAppend { file, time, ahead, written, .. } = direct;
            let added = self.driver.append_sectors(self.disk, file, ahead.take(written));
            let added = added.and_then(|()| self.touch_at(file, time));
            added.map_err(|error| self.refusal_of_accepted(file, error))?;
        }
        self.state.direct = None;
        Ok(())
    }

    /// What the driver offers behind a file of `len` bytes, if that can be `least` sectors.
    fn sectors_ahead(&mut self, file: NodeId, len: u64, least: u64) -> Result<Extent> {
        let allowed = self.driver.limits().max_file_len.saturating_sub(len) / SECTOR;
        let wanted = MOST_AHEAD.min(allowed);
        if wanted < least
            || unless_damaged(self.driver.offset_in_sector(self.disk, file, len))? != Some(0)
        {
            return Ok(Extent::default());
        }
        let ahead = unless_damaged(self.driver.sectors_ahead(self.disk, file, wanted))?;
        Ok(ahead.unwrap_or_default().take(wanted))
    }
}
