//! Filling and emptying the [streams](crate::streams) of small reads and appends.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::contents::{extend, read_file};
use super::{Operation, Session};
use crate::driver::{Result, Via, unless_damaged};
use crate::streams::Shares;
use crate::{ErrorKind, NodeId};

/// Fewer sectors than these wait in the pool for more, and are not worth a loan.
const WORTH_A_COMMAND: usize = 11;
/// The most sectors that one stream borrows.
const LARGEST_SHARE: usize = 128;
/// The slots that a file needs while it grows: for its node, a table or two, and its last sectors.
const KEPT_PER_FILE: usize = 8;
/// A smaller pool has nothing to spare.
const SMALLEST_LENDER: usize = 32;
/// A driver's promise of free space that all appenders share. Each write may use some up.
const ANY_ROOM: u64 = u64::MAX;

/// Who hands the buffered appends to the driver.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Emptying {
    /// The session, before the operation starts.
    First,
    /// The operation, which is a read, a write or a seek, unless a stream can serve it.
    AtNeed,
}

impl Session<'_, '_> {
    /// Runs one operation. Unless it refills a stream, the streams' loan ends.
    #[inline]
    pub fn run(&mut self, operation: &mut dyn Operation, emptying: Emptying) -> Result<()> {
        if emptying == Emptying::First {
            self.empty_streams()?;
        }
        let result = operation.run(self);
        if !self.is_streaming {
            self.streams.end_loan();
        }
        result
    }

    /// Hands all buffered appends to the driver. None is taken again until room is confirmed,
    /// since the operation that follows may use it up.
    pub(super) fn empty_streams(&mut self) -> Result<()> {
        let count = if self.streams.has_appender() { self.streams.count() } else { 0 };
        (0..count).try_for_each(|index| self.hand_over(index, 0))
    }

    /// Hands a stream's appends to the driver, but for the last `kept` bytes.
    fn hand_over(&mut self, index: usize, kept: usize) -> Result<()> {
        let Some(buffered) = self.streams.buffered(index) else { return Ok(()) };
        let (file, offset, time) = (buffered.file, buffered.offset, buffered.time);
        let len = buffered.bytes.len().saturating_sub(kept);
        if len > 0 {
            let is_large = self.streams.has_loan() && len >= WORTH_A_COMMAND * SECTOR_SIZE;
            let (announced, via) = if is_large { (len, Via::Loan) } else { (0, Via::Call) };
            self.disk.expect_write(announced, via, offset);
            let written =
                extend(self.driver, self.disk, file, offset, offset, &buffered.bytes[..len]);
            if written.is_err_and(|error| error != ErrorKind::Device) {
                self.streams.forget(file);
            }
            written?;
            self.touch_at(file, time)?;
            self.changes_before = self.disk.state.changes;
        }
        self.streams.set_written(index, len);
        Ok(())
    }

    /// Reads through the file's stream if that pays, and says whether it did.
    pub(super) fn read_small(
        &mut self,
        file: NodeId,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<bool> {
        if !(self.streams.goes_on(file, offset) && self.prepare_refill(buffer.len())?) {
            self.empty_streams()?;
            self.streams.start_reading(file, offset.saturating_add(buffer.len() as u64));
            return Ok(false);
        }
        if let Some((appender, _)) = self.streams.appender(file) {
            self.hand_over(appender, 0)?;
        }
        let skipped = self.offset_in_sector(file, offset)?;
        let start = offset - skipped as u64;
        let via = if self.streams.has_loan() { Via::Loan } else { Via::Call };
        let index = self.streams.start_reading(file, start);
        let target = self.streams.buffer(index);
        // What is left once a driver has filled most of it is not worth another command.
        let enough = (target.len() - target.len() / 8).max(skipped + buffer.len());
        let read = read_file(self.driver, self.disk, file, start, target, (enough, via));
        // Damage further on is not this read's to report.
        let Some(filled) = unless_damaged(read)? else { return Ok(false) };
        self.streams.set_filled(index, filled);
        // Only at the file's end is there too little.
        Ok(self.streams.read(file, offset, buffer))
    }

    /// Buffers an append that follows another, if it is sure to find space, and says whether it did.
    #[inline(never)] // Stays off the stack of every other write.
    pub(super) fn append_small(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<bool> {
        let Some((index, len)) = self.streams.appender(file) else { return Ok(false) };
        if len != offset || !self.prepare_refill(data.len())? {
            return Ok(false);
        }
        // Emptying only the fullest makes each write nearly twice as long as an equal share.
        for _ in 0..self.streams.count() {
            let shares = self.streams.shares();
            if shares.spare() >= data.len().max(shares.each / 8) {
                break;
            }
            self.hand_over_whole_sectors(self.streams.fullest())?;
        }
        let spare = self.streams.divide(index);
        self.streams.drop_promise_short_of(index, data.len());
        self.confirm_room(spare)?;
        Ok(self.streams.append(file, Some(offset), data, self.disk.clock).is_some())
    }

    fn hand_over_whole_sectors(&mut self, index: usize) -> Result<()> {
        let Some(buffered) = self.streams.buffered(index) else { return Ok(()) };
        let (file, end) = (buffered.file, buffered.offset + buffered.bytes.len() as u64);
        let kept = self.offset_in_sector(file, end)?;
        self.hand_over(index, kept)
    }

    /// Lets each appender fill up to `spare` more bytes, as far as they are sure to find space.
    fn confirm_room(&mut self, spare: usize) -> Result<()> {
        // Each stream may also need a table or two, and start a sector that it does not fill.
        let buffers = self.streams.bytes.len() / SECTOR_SIZE;
        let reserve = (buffers + buffers / 8 + 3 * self.streams.count()) as u64;
        let max_file_len = self.driver.limits().max_file_len;
        let mut is_ample = false;
        for index in 0..self.streams.count() {
            let Some(buffered) = self.streams.buffered(index) else { continue };
            let allowed = max_file_len.saturating_sub(buffered.offset);
            let room = match buffered.promised {
                0 if is_ample => ANY_ROOM,
                0 => {
                    let asked = self.driver.append_room(self.disk, buffered.file, reserve);
                    let room = unless_damaged(asked)?.unwrap_or(0);
                    is_ample = room == ANY_ROOM;
                    self.streams.set_promised(index, if is_ample { 0 } else { room });
                    room
                }
                promised => promised,
            };
            self.streams.set_room(index, room.min(allowed), spare);
        }
        Ok(())
    }

    /// How far before `offset` a transfer should start or end, so that it can go around the pool.
    fn offset_in_sector(&mut self, file: NodeId, offset: u64) -> Result<usize> {
        if !self.streams.has_loan() {
            return Ok(0);
        }
        let within = unless_damaged(self.driver.offset_in_sector(self.disk, file, offset))?;
        Ok(within.unwrap_or(0).min(offset) as usize % SECTOR_SIZE)
    }

    /// Says whether a stream should be refilled now, for calls of `len` bytes. If the streams borrow
    /// more instead, they have it from the next operation on.
    fn prepare_refill(&mut self, len: usize) -> Result<bool> {
        self.is_streaming = true;
        let shares = self.streams.shares();
        let earned = self.streams.loan.earn(shares.each).min(self.largest_loan(shares));
        let more = earned.saturating_sub(self.streams.loan.count.into());
        // Appends can stay where they are only if every stream keeps its share.
        if more > 0 || self.streams.has_idle() || !shares.hold_appends() {
            self.empty_streams()?;
        }
        if more > 0 {
            self.disk.shrink_pool(more)?;
            self.streams.borrow(self.disk.cache.pool.len(), more);
        }
        Ok(more == 0 && shares.each >= 2 * len)
    }

    /// The most buffers that the pool can lend to the streams that are in use.
    fn largest_loan(&self, Shares { readers, appenders, .. }: Shares) -> usize {
        let pool = self.disk.cache.pool.len() + usize::from(self.streams.loan.count);
        let (files, is_choosy) = ((readers + appenders).max(1), self.disk.cache.port.is_choosy());
        // Several files need more of the pool for their nodes and tables. So do a copy and a device
        // with limits, whose transfers seldom go around it.
        let can_lend = match files {
            // A stream is not cut at the end of a larger sector, so its bytes need the pool too.
            _ if self.disk.cache.port.state.sector_mask != 0 => false,
            1 => pool >= SMALLEST_LENDER,
            _ if (readers > 0 && appenders > 0) || is_choosy => false,
            _ => pool >= 2 * SMALLEST_LENDER,
        };
        // Appends that go straight to the device leave the pool only their files' own sectors.
        let go_around = readers == 0 && !self.disk.state.composes && !is_choosy;
        let kept = if go_around { (pool / 3).max(KEPT_PER_FILE * files) } else { pool };
        let share = ((pool / 2).max(pool.saturating_sub(kept)) / files).min(LARGEST_SHARE);
        if can_lend && share >= WORTH_A_COMMAND { share * files } else { 0 }
    }
}
