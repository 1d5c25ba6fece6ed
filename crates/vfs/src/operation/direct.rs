//! Large appends in a row, which go to the device without the driver.
//!
//! The driver names the sectors ahead of the file, and adds those that were written to it later, all at
//! once. Until then the file keeps its old length on the disk.

use core::num::NonZeroU64;

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Operation;
use crate::driver::{Data, Result, SECTOR, Via, unless_damaged};
use crate::{ErrorKind, Extent, NodeId, Problem};

/// Shorter appends go to the driver, which may lay them out otherwise.
pub(super) const LARGE_APPEND: usize = 32 << 10;
/// The most sectors that are asked for. Finding them free takes two sectors of a bitmap.
const MOST_AHEAD: u64 = 8192;

/// The file that the last call made a large append to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct DirectAppend {
    file: NodeId,
    /// Its length, with the sectors that the driver does not know of.
    len: NonZeroU64,
    /// The time of the last append.
    time: u64,
    /// What the driver has offered.
    ahead: Extent,
    /// How many of those sectors are filled.
    written: u64,
}

impl DirectAppend {
    /// Whether it holds appends that the driver does not know of.
    pub fn is_pending(&self) -> bool {
        self.written > 0
    }

    /// The length of `file`, if this is about it.
    pub fn len_of(&self, file: NodeId) -> Option<u64> {
        (self.file == file).then_some(self.len.get())
    }

    fn has_room_for(&self, sectors: u64) -> bool {
        self.written + sectors <= self.ahead.len
    }
}

impl Operation<'_, '_> {
    /// Notes that a large append has left `file` with `len` bytes, and that the next can go `ahead`.
    pub(super) fn expect_direct_append(&mut self, file: NodeId, len: u64, ahead: Extent) {
        self.state.direct =
            NonZeroU64::new(len).map(|len| DirectAppend { file, len, time: 0, ahead, written: 0 });
    }

    /// Writes `data` if it is whole sectors that follow another large append, and says whether it did.
    #[inline(never)] // Stays off the stack of every other write.
    pub(super) fn append_directly(
        &mut self,
        file: NodeId,
        offset: u64,
        data: &[u8],
    ) -> Result<bool> {
        let Some(last) = self.state.direct.filter(|last| last.len_of(file) == Some(offset)) else {
            return Ok(false);
        };
        if data.len() < LARGE_APPEND || data.len() % SECTOR_SIZE != 0 {
            return Ok(false);
        }
        let count = (data.len() / SECTOR_SIZE) as u64;
        if !last.has_room_for(count) {
            self.finish_direct_append()?;
            self.look_ahead_of(file, offset, count)?;
        }
        let Some(direct) = self.state.direct.as_mut().filter(|it| it.has_room_for(count)) else {
            return Ok(false);
        };
        self.disk.begin_transfer(data.len(), Via::Call, offset);
        let next = direct.ahead.start + direct.written;
        if let Err(error) = self.disk.write_data(next, 0, Data::bytes(data), 0) {
            // The earlier appends were accepted, so they belong to what is saved after an error.
            if !self.disk.cache.port.state.broken {
                self.add_written_sectors()?;
            }
            return Err(error);
        }
        (direct.len, direct.time) = (direct.len.saturating_add(count * SECTOR), self.disk.now());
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
            match added.and_then(|()| self.touch_at(file, time)) {
                Err(error) if error != ErrorKind::Device && !error.is_corrupt() => {
                    // The driver had promised to take them, so only damage can make it refuse.
                    return Err(ErrorKind::corrupt(
                        Problem::BadHeader,
                        self.driver.sector_of(file),
                    ));
                }
                added => added?,
            }
        }
        self.state.direct = None;
        Ok(())
    }

    /// Asks for twice as many sectors as the file has in its `len` bytes, if those would hold `least`.
    fn look_ahead_of(&mut self, file: NodeId, len: u64, least: u64) -> Result<()> {
        let allowed = self.driver.limits().max_file_len.saturating_sub(len) / SECTOR;
        let wanted = (len / SECTOR * 2).min(MOST_AHEAD).min(allowed);
        if wanted >= least
            && unless_damaged(self.driver.offset_in_sector(self.disk, file, len))? == Some(0)
        {
            let ahead = unless_damaged(self.driver.sectors_ahead(self.disk, file, wanted))?;
            self.expect_direct_append(file, len, ahead.unwrap_or_default().take(wanted));
        }
        Ok(())
    }
}
