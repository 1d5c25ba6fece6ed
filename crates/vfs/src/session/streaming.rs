//! Filling and emptying the [streams](crate::streams) of small reads and appends.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::contents::{extend, read_file};
use super::{Operation, Session};
use crate::driver::{Result, SECTOR, unless_damaged};
use crate::streams::MOST_BYTES;
use crate::{ErrorKind, NodeId};

/// Fewer bytes than these wait in the pool for more.
const WORTH_A_COMMAND: usize = 12 << 10;
/// By then the stream has pushed about as much out of the pool as a loan will.
const REFILLS_BEFORE_LOAN: u32 = 8;
/// A smaller pool has nothing to spare.
const SMALLEST_LENDER: usize = 32;

impl Session<'_, '_> {
    /// Runs one operation, once the streams are empty. Unless it refills them, their loan ends.
    #[inline]
    pub fn run(&mut self, operation: &mut dyn Operation) -> Result<()> {
        let refills = self.streams.loan.refills;
        let result = operation.run(self);
        if self.streams.loan.refills == refills {
            self.streams.end_loan();
        }
        result
    }

    /// Hands the buffered appends to the driver. None is taken again until room is confirmed,
    /// since the operation that follows may use it up.
    pub fn empty_streams(&mut self) -> Result<()> {
        for index in 0..self.streams.count() {
            let Some(buffered) = self.streams.buffered(index) else { continue };
            let (file, offset, time) = (buffered.file, buffered.offset, buffered.time);
            if !buffered.bytes.is_empty() {
                let len = buffered.bytes.len();
                self.disk.expect_write(if len < WORTH_A_COMMAND { 0 } else { len });
                let written = extend(self.driver, self.disk, file, offset, offset, buffered.bytes);
                if written.is_err_and(|error| error != ErrorKind::Device) {
                    self.streams.forget(file);
                }
                written?;
                self.touch_at(file, time)?;
            }
            self.streams.set_emptied(index);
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
        if !self.streams.goes_on(file, offset) {
            self.streams.start_reading(file, offset.saturating_add(buffer.len() as u64));
            return Ok(None);
        }
        self.count_refill()?;
        // A loan is large enough to be read past the pool, which takes whole sectors.
        let start = if self.streams.loan.count > 0 { offset - offset % SECTOR } else { offset };
        let index = self.streams.start_reading(file, start);
        // Damage further on is not this read's to report.
        let read = read_file(self.driver, self.disk, file, start, self.streams.buffer(index));
        let Some(filled) = unless_damaged(read)? else { return Ok(None) };
        self.streams.set_filled(index, filled);
        // Only at the file's end is there too little.
        Ok(self.streams.read(file, offset, buffer).then_some(buffer.len()))
    }

    /// Buffers an append that follows another, if it is sure to find space, and says whether it did.
    #[inline(never)] // Stays off the stack of every other write.
    pub(super) fn append_small(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<bool> {
        if self.streams.appended_len(file) != Some(offset) {
            return Ok(false);
        }
        self.count_refill()?;
        self.streams.start_appending(file, offset);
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

    /// Borrows half of the pool for a stream that has been alone for a while.
    fn count_refill(&mut self) -> Result<()> {
        if self.streams.in_use() > 1 {
            return Ok(());
        }
        let (loan, pool) = (&mut *self.streams.loan, self.disk.cache.pool.len());
        loan.refills = loan.refills.wrapping_add(1);
        if loan.refills == REFILLS_BEFORE_LOAN && loan.count == 0 && pool >= SMALLEST_LENDER {
            let count = (pool / 2).min(MOST_BYTES / SECTOR_SIZE);
            self.streams.bytes = self.disk.shrink_pool(count)?.as_flattened_mut();
            (loan.first, loan.count) = ((pool - count) as u16, count as u16);
        }
        Ok(())
    }
}
