//! Large appends in a row, which go to the device without the driver.
//!
//! The driver names the sectors ahead of the file, and adds those that were written to it later, all at
//! once. Until then nothing leads to them, so a cut shows the file as it was.

use core::num::NonZeroU64;

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Operation;
use crate::driver::{Data, Result, SECTOR, Via, unless_damaged};
use crate::{Extent, NodeId};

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
    /// Where the next one goes. This many sectors before that are `written`, and this many are `left`.
    next: u64,
    written: u32,
    left: u32,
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
}

impl Operation<'_, '_> {
    /// Notes that a large append has left `file` with `len` bytes, and that `ahead` takes the next.
    pub(super) fn expect_direct_append(&mut self, file: NodeId, len: u64, ahead: Extent) {
        let (next, left) = (ahead.start, ahead.len as u32);
        self.state.direct = NonZeroU64::new(len).map(|len| DirectAppend {
            file,
            len,
            time: 0,
            next,
            written: 0,
            left,
        });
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
        if u64::from(last.left) < count {
            self.finish_direct_append()?;
            self.look_ahead_of(file, offset)?;
        }
        let Some(direct) = self.state.direct.as_mut().filter(|it| u64::from(it.left) >= count)
        else {
            return Ok(false);
        };
        self.disk.begin_transfer(data.len(), Via::Call, offset);
        self.disk.write_data(direct.next, 0, Data::bytes(data), 0)?;
        (direct.len, direct.time) = (direct.len.saturating_add(count * SECTOR), self.disk.now());
        direct.next += count;
        (direct.written, direct.left) = (direct.written + count as u32, direct.left - count as u32);
        Ok(true)
    }

    /// Tells the driver of the sectors that were written. Any other work with it must wait for this.
    #[inline(never)] // Would be copied into many callers.
    pub(super) fn finish_direct_append(&mut self) -> Result<()> {
        if let Some(direct) = self.state.direct.filter(DirectAppend::is_pending) {
            // From here on a failure has interrupted a change, even if it is only of a read.
            self.disk.state.changes += 1;
            let sectors = Extent::between(direct.next - u64::from(direct.written), direct.next);
            self.driver.append_sectors(self.disk, direct.file, sectors)?;
            self.touch_at(direct.file, direct.time)?;
            self.changes_before = self.disk.state.changes;
        }
        self.state.direct = None;
        Ok(())
    }

    /// Asks for twice as many sectors as the file has, which is `len` bytes long.
    fn look_ahead_of(&mut self, file: NodeId, len: u64) -> Result<()> {
        if unless_damaged(self.driver.offset_in_sector(self.disk, file, len))? != Some(0) {
            return Ok(());
        }
        let allowed = self.driver.limits().max_file_len.saturating_sub(len) / SECTOR;
        let wanted = (len / SECTOR * 2).min(MOST_AHEAD).min(allowed);
        let ahead = unless_damaged(self.driver.sectors_ahead(self.disk, file, wanted))?;
        self.expect_direct_append(file, len, ahead.unwrap_or_default().take(wanted));
        Ok(())
    }
}
