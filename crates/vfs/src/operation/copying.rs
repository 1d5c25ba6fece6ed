//! A *tight copy*: one in small calls, on a format that adds tags, in little memory.
//!
//! Its two streams borrow so much of the pool that the driver is short of buffers for the tags, and for
//! finding free space. So it does both in the reader's share, which runs dry about when the appender is full.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Operation;
use super::contents::write_all;
use crate::driver::{Data, Result, Via, unless_damaged};
use crate::streams::{Buffered, Lender};

impl Operation<'_, '_> {
    /// The appender's index, if this is a tight copy.
    pub(super) fn tight_copy(&self) -> Option<usize> {
        let Lender { adds_tags, buffers, .. } = self.disk.lender();
        let appender = if adds_tags { self.streams.copy_appender() } else { None };
        appender.filter(|_| self.streams.shares().each / SECTOR_SIZE > buffers)
    }

    /// If the appender of a tight copy is half full, hands its whole sectors to the driver, and finds
    /// room for more. The reader drops what it holds.
    #[inline(never)] // Stays off the stack of every other call.
    pub(super) fn give_appender_its_turn(&mut self) -> Result<()> {
        let Some(index) = self.tight_copy() else { return Ok(()) };
        let shares = self.streams.shares();
        if shares.appended < shares.each / 2 {
            return Ok(());
        }
        self.hand_over_in_idle_bytes(index)?;
        self.look_ahead_in_idle_bytes(index)?;
        self.confirm_room(index, 0, self.streams.shares().spare())
    }

    #[inline(never)] // Keeps to one more `Disk` on the stack.
    fn hand_over_in_idle_bytes(&mut self, index: usize) -> Result<()> {
        let Some(Buffered { file, offset, bytes, .. }) = self.streams.buffered(index) else {
            return Ok(());
        };
        let held = bytes.len();
        let len = held.saturating_sub(self.offset_in_sector(file, offset + held as u64)?);
        self.disk.begin_transfer(len, Via::Loan, offset);
        let (bytes, idle) = self.streams.clear_around(index);
        let disk = &mut self.disk.with_scratch_in(idle);
        let written = write_all(self.driver, disk, file, offset, Data::bytes(&bytes[..len]));
        self.end_hand_over(index, len, written)
    }

    /// Asks for room while both shares are idle, so that confirming it takes no command.
    #[inline(never)] // As above.
    fn look_ahead_in_idle_bytes(&mut self, index: usize) -> Result<()> {
        let Some(Buffered { file, .. }) = self.streams.buffered(index) else { return Ok(()) };
        let reserve = self.streams.most_sectors_needed();
        let disk = &mut self.disk.with_scratch_in(self.streams.clear_around(index).1);
        unless_damaged(self.driver.append_room(disk, file, reserve)).map(drop)
    }
}
