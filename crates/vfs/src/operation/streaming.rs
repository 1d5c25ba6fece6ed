//! Filling and emptying the [streams](crate::streams) of small reads and appends.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::contents::{extend, read_file, write_all};
use super::{Operation, Work};
use crate::driver::{AppendRoom, Data, Result, Via, unless_damaged};
use crate::streams::{Buffered, WORTH_A_COMMAND};
use crate::{ErrorKind, NodeId, Problem};

/// Among up to this many streams, all get room at once, which spares each an operation of its own.
const FEW_STREAMS: usize = 8;

/// Who hands the buffered appends to the driver.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Emptying {
    /// [`Operation::run`], before the work starts.
    First,
    /// The work, which is a read, a write or a seek, unless a stream can serve it.
    AtNeed,
}

impl Operation<'_, '_> {
    /// Runs one operation. Unless it refills a stream or seeks, the streams' loan ends.
    #[inline]
    pub fn run(&mut self, work: &mut dyn Work, emptying: Emptying) -> Result<()> {
        self.prepare(emptying)?;
        let lent = self.streams.state.loan.count;
        let result = work.run(self);
        self.streams.move_into_loan(lent);
        if !self.keeps_loan {
            self.streams.end_loan();
        }
        result
    }

    /// Frees slots if they are short, and may tell the driver of every append that it does not know of.
    #[inline(never)] // Keeps its locals off the stack of the operation that follows.
    fn prepare(&mut self, emptying: Emptying) -> Result<()> {
        self.disk.state.commit.end_shortage(&mut self.disk.cache)?;
        if emptying == Emptying::AtNeed {
            return Ok(());
        }
        self.finish_direct_append()?;
        self.empty_streams()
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
        let (file, offset) = (buffered.file, buffered.offset);
        let bytes = &buffered.bytes[..buffered.bytes.len().saturating_sub(kept)];
        let is_large = self.streams.has_loan() && bytes.len() >= WORTH_A_COMMAND * SECTOR_SIZE;
        let (announced, via) = if is_large { (bytes.len(), Via::Loan) } else { (0, Via::Call) };
        let mut written = Ok(());
        if !bytes.is_empty() {
            self.disk.begin_transfer(announced, via, offset);
            // They are sure to find space, so the stack is spared `extend`, which could take them back.
            written = write_all(self.driver, self.disk, file, offset, Data::bytes(bytes));
        }
        self.end_hand_over(index, bytes.len(), written)
    }

    /// Deals with the outcome of handing the first `len` bytes of a stream to the driver.
    pub(super) fn end_hand_over(
        &mut self,
        index: usize,
        len: usize,
        written: Result<()>,
    ) -> Result<()> {
        if let Some(Buffered { file, time, .. }) = self.streams.buffered(index).filter(|_| len > 0)
        {
            written.map_err(|error| self.refusal_of_accepted(file, error))?;
            self.touch_at(file, time)?;
            self.changes_before = self.disk.state.changes;
        }
        self.streams.set_written(index, len);
        Ok(())
    }

    /// What to report when the driver fails to take appends to `file` that it had promised room for.
    /// The device may do better next time. Anything else is damage, which has now interrupted a change.
    #[cold]
    pub(super) fn refusal_of_accepted(&mut self, file: NodeId, error: ErrorKind) -> ErrorKind {
        if error == ErrorKind::Device {
            return error;
        }
        self.disk.state.changes += 1;
        match error.is_corrupt() {
            true => error,
            false => ErrorKind::corrupt(Problem::BadHeader, self.driver.sector_of(file)),
        }
    }

    /// Reads through the file's stream and says how many bytes, or gives `None` if that would not pay.
    pub(super) fn read_small(
        &mut self,
        file: NodeId,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<Option<usize>> {
        // A tight copy whose reader is much the slower would read the same sectors at every turn.
        let lags = self.tight_copy().is_some() && self.streams.has_read_in_vain(file, offset);
        let reads_ahead = self.streams.goes_on(file, offset) && !self.disk.is_wary() && !lags;
        if !(reads_ahead && self.prepare_refill(buffer.len())?) {
            self.empty_streams()?;
            self.streams.start_reading(file, offset.saturating_add(buffer.len() as u64));
            return Ok(None);
        }
        if let Some((appender, _)) = self.streams.appender(file) {
            self.hand_over(appender, 0)?;
        }
        let skipped = self.offset_in_sector(file, offset)?;
        let start = offset - skipped as u64;
        let via = if self.streams.moves_whole_sectors() { Via::Loan } else { Via::Call };
        let index = self.streams.start_reading(file, start);
        let target = self.streams.buffer(index);
        // What is left once a driver has filled most of it is not worth another command.
        let room = target.len();
        let enough = (room - room / 8).max(skipped + buffer.len());
        let read = read_file(self.driver, self.disk, file, start, target, enough, via);
        // Damage further on is not this read's to report.
        let Some(filled) = unless_damaged(read)? else { return Ok(None) };
        self.streams.set_filled(index, filled);
        let has_ended = filled < enough.min(room);
        let left = filled.saturating_sub(skipped);
        let len = if has_ended { buffer.len().min(left) } else { buffer.len() };
        Ok(self.streams.read(file, offset, &mut buffer[..len]).then_some(len))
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
        self.confirm_room(index, data.len(), spare)?;
        if self.streams.append(file, Some(offset), data, self.disk.clock).is_some() {
            return Ok(true);
        }
        if self.tight_copy().is_some() {
            // Free space is in pieces, and the whole pool serves that better.
            self.keeps_loan = false;
            return Ok(false);
        }
        // The file needs more space, and the others can keep their appends if it cannot be theirs.
        if !self.streams.all_own_their_room() {
            return Ok(false);
        }
        self.hand_over(index, 0)?;
        self.look_for_journal()?;
        self.disk.begin_transfer(data.len(), Via::Call, offset);
        extend(self.driver, self.disk, file, offset, offset, data)?;
        self.streams.skip(index, data.len());
        self.touch(file).map(|()| true)
    }

    fn hand_over_whole_sectors(&mut self, index: usize) -> Result<()> {
        let Some(buffered) = self.streams.buffered(index) else { return Ok(()) };
        let (file, end) = (buffered.file, buffered.offset + buffered.bytes.len() as u64);
        let kept = self.offset_in_sector(file, end)?;
        self.hand_over(index, kept)
    }

    /// Lets the appenders fill up to `spare` more bytes, as far as they are sure to find space. The one
    /// that is `used` wants to add `len`.
    pub(super) fn confirm_room(&mut self, used: usize, len: usize, spare: usize) -> Result<()> {
        let (reserve, count) = (self.streams.most_sectors_needed(), self.streams.count());
        let (max_file_len, mut is_ample) = (self.driver.limits().max_file_len, false);
        for index in (used..count).chain(0..used) {
            let Some(Buffered { file, offset, bytes, .. }) = self.streams.buffered(index) else {
                continue;
            };
            let needed = bytes.len() + if index == used { len } else { 0 };
            let room = match self.streams.promised(index) {
                Some(promised) if promised >= needed as u64 => promised,
                _ if is_ample => u64::MAX,
                // Asking may take commands, and the next emptying would make them vain.
                _ if needed == 0 && count > FEW_STREAMS => 0,
                _ => {
                    let asked = self.driver.append_room(self.disk, file, reserve);
                    let room = unless_damaged(asked)?.unwrap_or(AppendRoom::NONE);
                    is_ample = room == AppendRoom::Ample;
                    self.streams.set_promised(index, room);
                    room.bytes()
                }
            };
            self.streams.set_room(index, room.min(max_file_len.saturating_sub(offset)), spare);
        }
        Ok(())
    }

    /// How far before `offset` a transfer should start or end, so that it can go around the pool.
    pub(super) fn offset_in_sector(&mut self, file: NodeId, offset: u64) -> Result<usize> {
        if !self.streams.moves_whole_sectors() {
            return Ok(0);
        }
        let within = unless_damaged(self.driver.offset_in_sector(self.disk, file, offset))?;
        Ok(within.unwrap_or(0).min(offset) as usize % SECTOR_SIZE)
    }
}
