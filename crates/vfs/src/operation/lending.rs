//! How much of the pool the [streams](crate::streams) borrow.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::Operation;
use crate::driver::Result;
use crate::streams::{SMALL_CALL, Shares};

/// Fewer sectors than these wait in the pool for more, and are not worth a loan.
pub(super) const WORTH_A_COMMAND: usize = 7;
/// A share must hold this many calls that are not small, or the pool serves them better.
const CALLS_PER_SHARE: usize = 6;
/// The most sectors that one stream borrows.
const LARGEST_SHARE: usize = 128;
/// The slots that a file needs while it grows: for its node, a table or two, and its last sectors.
const KEPT_PER_APPENDER: usize = 8;
/// The same while it is read.
const KEPT_PER_READER: usize = 5;
/// A smaller pool has nothing to spare.
const SMALLEST_LENDER: usize = 32;
/// The fewest slots that the pool keeps. The operation that ends a loan must manage with these.
const FEWEST_KEPT: usize = 12;
/// About what it takes to turn to a file of which nothing is cached, and append to it.
const COMMANDS_PER_APPENDER: usize = 6;
/// The same, to read it.
const COMMANDS_PER_READER: usize = 3;
/// What a file may take at first, when its own sectors are found and read.
const COMMANDS_AT_FIRST: usize = 8;

impl Operation<'_, '_> {
    /// Says whether a stream should be refilled now, for calls of `len` bytes. If the streams borrow
    /// more, they have it from the next operation on.
    pub(super) fn prepare_refill(&mut self, len: usize) -> Result<bool> {
        if self.tight_copy().is_some() && self.streams.has_idle() {
            // The loan is too large for one of the two alone, so this operation does not keep it.
            return Ok(false);
        }
        self.keeps_loan = true;
        let (shares, commands) = (self.streams.shares(), self.disk.cache.port.state.commands);
        let is_buffered = len <= SMALL_CALL || self.streams.has_loan();
        let earned = self.streams.state.loan.earn(len, commands);
        let lent = usize::from(self.streams.state.loan.count);
        let more = if earned > lent {
            earned.min(self.largest_loan(shares, len)).saturating_sub(lent)
        } else {
            0
        };
        // What the pool has read ahead when a lone reader gets its loan is mostly read again.
        let awaits_loan = earned == 0 && (shares.readers, shares.appenders) == (1, 0);
        if awaits_loan && self.largest_loan(shares, len) > 0 {
            self.disk.expect_loan_after(self.streams.state.loan.bytes_to_go() + len);
        }
        let starts_loan = lent == 0 && more > 0;
        // Appends can stay where they are only if every stream keeps its share.
        if starts_loan || self.streams.has_idle() || !shares.appends_fit() {
            self.empty_streams()?;
        }
        if more > 0 {
            self.disk.shrink_pool(more)?;
            self.streams.state.loan.extend(self.disk.cache.pool.len(), more);
            if shares.is_copy() {
                self.streams.state.loan.give_to_copy();
            }
        }
        Ok(!starts_loan && is_buffered && shares.each >= 2 * len)
    }

    /// The most buffers that the pool can lend to the streams that are in use, for calls of `len` bytes.
    fn largest_loan(&self, shares: Shares, len: usize) -> usize {
        let (loan, port) = (self.streams.state.loan, &self.disk.cache.port.state);
        let pool = self.disk.cache.pool.len() + usize::from(loan.count);
        let files = (shares.readers + shares.appenders).max(1);
        if pool < SMALLEST_LENDER {
            return 0;
        }
        let share = self.direct_share(pool, files, shares);
        if len > SMALL_CALL {
            return if share * SECTOR_SIZE >= CALLS_PER_SHARE * len { share * files } else { 0 };
        }
        if share >= WORTH_A_COMMAND {
            return share * files;
        }
        // With more files in turns than the pool can follow, it serves none of them. As buffers, it
        // at least makes the turns fewer.
        let most = pool - (pool / 4).max(FEWEST_KEPT);
        let per_round =
            COMMANDS_PER_APPENDER * shares.appenders + COMMANDS_PER_READER * shares.readers;
        let per_command = most * SECTOR_SIZE / per_round.max(1);
        let thrashes =
            files > 2 && loan.has_cost_more(per_command, COMMANDS_AT_FIRST * files, port.commands);
        if thrashes { most } else { 0 }
    }

    /// The sectors that each stream can have, if their transfers then go around the `pool`.
    fn direct_share(&self, pool: usize, files: usize, shares: Shares) -> usize {
        let has_limits = self.disk.cache.port.has_limits();
        let both_ways = shares.readers > 0 && shares.appenders > 0;
        // Several files need more of the pool for their nodes and tables. So does a device with
        // limits, whose transfers seldom go around it.
        let suits = !has_limits && (!both_ways || self.is_long_copy(shares));
        let can_lend = files == 1 || (pool >= 2 * SMALLEST_LENDER && suits);
        // A stream is not cut at the end of a larger sector, so its bytes need the pool too.
        if !can_lend || self.disk.cache.port.state.sector_mask != 0 {
            return 0;
        }
        let adds_tags = shares.appenders > 0 && self.disk.cache.state.adds_tags;
        if adds_tags && both_ways && pool < 2 * LARGEST_SHARE {
            // A tight copy adds its tags in the loan itself. A fifth of the pool is `FEWEST_KEPT` or more.
            return pool * 2 / 5;
        }
        let mut lendable = pool / 2;
        if !has_limits && !adds_tags {
            // Transfers that go straight to the device leave the pool only their files' own sectors.
            let needed = KEPT_PER_APPENDER * shares.appenders + KEPT_PER_READER * shares.readers;
            let kept = needed.max(pool / 3).max(FEWEST_KEPT);
            lendable = lendable.max(pool.saturating_sub(kept));
        }
        let share = lendable / files;
        // Adding the tags to a whole share must take only one run of what is left.
        share.min(if adds_tags { pool * 2 / 5 } else { pool }).min(LARGEST_SHARE)
    }

    fn is_long_copy(&self, shares: Shares) -> bool {
        let is_earned = self.streams.state.loan.is_earned_by_copy();
        shares.is_copy() && is_earned && !self.streams.reads_what_it_appends()
    }
}
