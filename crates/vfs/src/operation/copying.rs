//! A *tight copy*: one in small calls, on a format that adds tags, in little memory.
//!
//! Its two streams borrow so much of the pool that the driver is short of buffers for the tags, and for
//! finding free space. So it does both in the reader's share, which runs dry about when the appender is full.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Operation;
use super::contents::extend;
use super::streaming::Buffers;
use crate::NodeId;
use crate::driver::{Result, unless_damaged};

impl Operation<'_, '_> {
    /// The appender's index and file, if this is a tight copy.
    pub(super) fn tight_copy(&self) -> Option<(usize, NodeId)> {
        let cache = &self.disk.cache;
        let is_tight = || (self.streams.shares().each / SECTOR_SIZE) as u64 > cache.longest_run();
        if cache.state.composes {
            self.streams.copy_appender().filter(|_| is_tight())
        } else {
            None
        }
    }

    /// Empties the appender of a tight copy, if it is half full. The reader then drops what it holds.
    #[inline(never)] // Stays off the stack of every other call.
    pub(super) fn give_appender_its_turn(&mut self) -> Result<()> {
        let Some((index, file)) = self.tight_copy() else { return Ok(()) };
        let shares = self.streams.shares();
        if shares.appended < shares.each / 2 {
            return Ok(());
        }
        self.hand_over_whole_sectors(index, Buffers::Idle)?;
        self.find_room_in_idle_bytes(index, file)?;
        self.confirm_room(index, 0, self.streams.shares().spare())
    }

    /// Appends the first `len` bytes of the stream `index` to `file`, which is `offset` bytes long.
    #[inline(never)] // Keeps a second `Disk` off the stack of every other append.
    pub(super) fn extend_in_idle_bytes(
        &mut self,
        index: usize,
        file: NodeId,
        offset: u64,
        len: usize,
    ) -> Result<()> {
        let (bytes, idle) = self.streams.split_copy(index);
        extend(
            self.driver,
            &mut self.disk.with_scratch_in(idle),
            file,
            offset,
            offset,
            &bytes[..len],
        )
    }

    /// Lets the driver look ahead now, so that it need not when it is asked for room.
    #[inline(never)] // As above.
    fn find_room_in_idle_bytes(&mut self, index: usize, file: NodeId) -> Result<()> {
        let reserve = self.streams.most_sectors_needed();
        let disk = &mut self.disk.with_scratch_in(self.streams.split_copy(index).1);
        unless_damaged(self.driver.append_room(disk, file, reserve)).map(drop)
    }
}
