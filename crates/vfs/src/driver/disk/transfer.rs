//! What the caller is reading or writing, which a driver may cut into small pieces. It decides how
//! much is read ahead, and what goes around the pool.

use core::num::NonZeroU16;

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Disk;
use crate::NodeId;
use crate::driver::SECTOR;

/// A shorter transfer gains from any pool but the smallest.
const FEWEST_LARGE: usize = 3;
/// A transfer of this many sectors goes around the pool, however large that is.
const ALWAYS_LARGE: usize = 256;
/// The same, in a file that the pool could not keep. Copying through it takes three times as long.
const LARGE_IN_LONG_FILE: usize = 128;
/// With larger sectors, the ends that are left for the pool take a command of their own.
const FEWEST_WITH_LIMITS: u64 = 32;
/// A file that is read from its start is expected to be read this many times as far, up to 32 KiB.
const FIRST_READ_AHEAD: u64 = 8;
/// Reading this many bytes in vain costs as much as a command.
const SMALL_OVERWRITE: usize = 4096;
/// How often the pool may turn over between two calls on a file, and still have its node.
const NODE_SECOND_CHANCES: u8 = 3;
/// The slots that a copy needs for the nodes and tables of its two files, and a bitmap.
const KEPT_IN_COPY: u32 = 12;

/// The sectors that `bytes` of a file may be spread over, with the headers and tables among them.
fn sectors_around(bytes: u64) -> u32 {
    (bytes.min(1 << 30) / SECTOR * 9 / 8 + 1) as u32
}

/// Whose buffer a transfer fills or empties.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Via {
    #[default]
    Call,
    /// That of a stream with a loan. It takes the pool's place, and is cut at a sector's end.
    Loan,
}

/// All counts are of sectors.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Transfer {
    pub via: Via,
    /// It is large enough to go around the pool. Whether it does also depends on the device.
    pub(super) is_large: bool,
    /// Whether it goes on from the last large read, once a driver has said where it starts.
    pub(super) goes_on: Option<bool>,
    /// How many of the sectors before it a copy has finished with.
    pub(super) spent: u8,
    /// Worth reading ahead, since the file has been read from its start with no other in between.
    pub(super) earned: u8,
    /// The most that one command should bring into the pool: the file jumps there, or the pool shrinks then.
    pub horizon: Option<NonZeroU16>,
    /// Worth reading with the first command.
    pub(super) ahead: u32,
    /// What is left of the file, and so the most that is worth reading.
    pub(super) left: u32,
}

impl Transfer {
    /// The most sectors that are worth reading with the next command.
    pub(super) fn reach(&self) -> u64 {
        self.horizon.map_or(self.left, |most| self.left.min(most.get().into())).into()
    }

    fn limit_to(&mut self, sectors: u64) {
        let sectors = sectors.min(self.horizon.unwrap_or(NonZeroU16::MAX).get().into());
        self.horizon = NonZeroU16::new(sectors as u16);
    }
}

impl Disk<'_> {
    /// Notes that a file is read or written from `offset` on. Behind its start it is likely to be used
    /// again, so its node and tables should outlast the data of other files.
    pub(crate) fn expect_return(&mut self, offset: u64) {
        if offset > 0 && !self.cache.is_tiny() {
            self.cache.state.second_chances = NODE_SECOND_CHANCES;
        }
    }

    /// Like [`expect_return`](Self::expect_return), unless the write is so large that it is done with a
    /// table after a few calls.
    pub(crate) fn expect_writer_to_return(&mut self, offset: u64, bytes: usize) {
        if bytes < LARGE_IN_LONG_FILE * SECTOR_SIZE / 2 {
            self.expect_return(offset);
        }
    }

    /// Like [`expect_return`](Self::expect_return). A tiny pool can favour a reader too, but only
    /// while that pushes out no changes, and until the next file is begun.
    pub(crate) fn expect_reader_to_return(&mut self, file: NodeId, offset: u64) {
        if !self.cache.is_tiny() {
            return self.expect_return(offset);
        }
        let begins_file = offset == 0 && !self.cache.state.sole_reader.is_in(file);
        if begins_file {
            self.cache.pool.slots.iter_mut().for_each(|slot| slot.second_chances = 0);
        }
        self.cache.state.second_chances = u8::from(!begins_file && !self.cache.pool.is_dirty());
    }

    /// Notes that the operation passes over many nodes, as the first allocation may, and returns to none.
    pub(crate) fn expect_scan(&mut self) {
        self.cache.state.second_chances = 0;
    }

    /// Announces a read or write of `bytes`, in a file that is `file_len` long.
    pub(crate) fn begin_transfer(&mut self, bytes: usize, via: Via, file_len: u64) {
        let (sectors, pool) = (bytes / SECTOR_SIZE, self.cache.pool.len());
        let is_too_large = file_len / SECTOR > pool as u64 / 2;
        let most_cached = if is_too_large { LARGE_IN_LONG_FILE } else { ALWAYS_LARGE };
        // Below half of the pool, reading ahead and writing behind save more commands.
        let fewest = if self.has_least_memory() { 1 } else { FEWEST_LARGE };
        let is_large = via == Via::Loan || sectors >= (pool / 2 - 1).clamp(fewest, most_cached);
        self.transfer =
            Transfer { via, is_large, horizon: self.transfer.horizon, ..Transfer::default() };
    }

    /// Like [`begin_transfer`](Self::begin_transfer), and plans to read ahead of `offset`.
    pub(crate) fn begin_read(&mut self, offset: u64, bytes: usize, via: Via, file_len: u64) {
        self.begin_transfer(bytes, via, file_len);
        // The sector in which the read begins counts in full.
        self.transfer.left = sectors_around(file_len.saturating_sub(offset.saturating_sub(SECTOR)));
        self.cache.state.file_scan.begin_read(offset, bytes, file_len);
        let starts_reading = offset == 0 && (bytes as u64) < file_len;
        let share = self.cache.state.starts.note(starts_reading, self.cache.pool.len() as u32);
        if offset == 0 && !self.is_bulk() {
            let ahead = sectors_around(FIRST_READ_AHEAD * (bytes as u64).min(4096));
            self.transfer.ahead = ahead.min(share);
        }
    }

    /// Keeps this operation from reading more than `bytes` ahead, since the pool will then shrink.
    pub(crate) fn expect_loan_after(&mut self, bytes: usize) {
        self.transfer.limit_to(sectors_around(bytes as u64).into());
    }

    /// Notes that the next `sectors` of the file that is being read lie together, and the rest elsewhere.
    pub(crate) fn expect_jump_after(&mut self, sectors: u64) {
        // Among several readers, what lies behind them may well be another's.
        if self.transfer.earned > 0 {
            self.transfer.limit_to(sectors);
            self.keep_pace(sectors);
        }
    }

    /// At the start of a piece of this many `sectors`, the pool shows no history to go by.
    pub(crate) fn keep_pace(&mut self, sectors: u64) {
        self.expect_reading(sectors.min(self.transfer.earned.into()) as u8);
    }

    /// Notes that the next command of a small read should bring this many sectors.
    pub(crate) fn expect_reading(&mut self, sectors: u8) {
        if !self.is_bulk() {
            self.transfer.ahead = self.transfer.ahead.max(sectors.into());
        }
    }

    /// Sees whether the read that was just announced goes on from the last, in the same `file`. In a long
    /// copy it hands the writer the slots that it has read, so that both can use most of the pool.
    pub(crate) fn follow_reader(&mut self, file: NodeId, offset: u64, bytes: usize) {
        let bytes_before = self.cache.state.sole_reader.note(file, offset, bytes);
        if bytes_before > 0 {
            // A tiny pool keeps too little history to show even that.
            self.expect_reading(2);
        }
        let in_order = bytes_before / SECTOR;
        let (pool, call) = (&self.cache.pool, sectors_around(bytes as u64));
        let room = (pool.unheld() as u32).saturating_sub(KEPT_IN_COPY + 2 * call);
        // A reader that began with a seek may stop as suddenly.
        if in_order >= offset / SECTOR && !pool.is_dirty() {
            self.transfer.earned = (2 * in_order).try_into().unwrap_or(u8::MAX);
        }
        let is_long_copy = in_order > pool.len() as u64 && pool.writable() > 0;
        if is_long_copy && room as usize > pool.len() / 2 && !self.transfer.is_large {
            (self.transfer.ahead, self.transfer.spent) = (room, call.try_into().unwrap_or(u8::MAX));
        }
    }

    /// Notes that the write goes on over `bytes` of the `left` that the file has from there on.
    pub(crate) fn expect_overwrite(&mut self, bytes: usize, left: u64) {
        // A larger one needs only its ends read, and reading ahead would fetch all between them.
        self.transfer.left = if bytes <= SMALL_OVERWRITE { sectors_around(left) } else { 0 };
    }

    /// For how many sectors of the file that is being read it pays to read the tables now, if each
    /// of those lists `per_table`.
    pub(crate) fn worth_reading_ahead(&self, per_table: u64) -> u64 {
        let tables = match (self.cache.reads_ahead(), self.is_bulk()) {
            (false, _) => 0,
            (true, true) => self.cache.longest_run(),
            (true, false) => self.cache.longest_run() / 2,
        };
        (tables * per_table).min(self.transfer.left.into())
    }

    /// Whether the caller's transfer is too large to gain from reading ahead.
    pub fn is_bulk(&self) -> bool {
        // A device with limits mostly does better through the pool, whose requests suit it.
        self.transfer.is_large && !self.cache.port.has_limits()
    }

    /// How many of `wanted` sectors a large transfer should leave in the cache, for the next call.
    pub fn can_spare(&self, wanted: u64) -> u64 {
        if self.transfer.is_large && self.transfer.via == Via::Call && self.cache.reads_ahead() {
            wanted.min(self.cache.pool.len() as u64 / 8)
        } else {
            0
        }
    }

    /// Whether `bytes` of the caller's transfer should go straight to or from `sector`.
    pub fn goes_around(&self, sector: u64, bytes: &[u8]) -> bool {
        let fewest = if self.cache.port.has_limits() { FEWEST_WITH_LIMITS } else { 1 };
        self.transfer.is_large
            && bytes.len() as u64 >= fewest * SECTOR
            && self.cache.port.takes(sector, bytes)
    }
}
