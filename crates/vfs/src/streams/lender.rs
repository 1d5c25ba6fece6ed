//! How much of the pool the streams may [borrow](super::Loan).

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{SMALL_CALL, Shares, Streams};

/// Fewer sectors than these wait in the pool for more, and are not worth a loan.
pub(crate) const WORTH_A_COMMAND: usize = 7;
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

/// What decides how many buffers a cache can spare.
#[derive(Clone, Copy)]
pub(crate) struct Lender {
    /// The pool's buffers, without those that are lent already.
    pub buffers: usize,
    /// The device's count of commands.
    pub commands: u16,
    /// The device has limits, so that transfers seldom go around the pool.
    pub has_limits: bool,
    pub has_large_sectors: bool,
    /// The driver needs buffers of the pool to add tags to what it writes.
    pub adds_tags: bool,
}

impl Streams<'_> {
    /// The most buffers that the streams in use should have, for calls of `len` bytes.
    pub fn largest_loan(&self, lender: Lender, shares: Shares, len: usize) -> usize {
        let loan = self.state.loan;
        let pool = lender.buffers + usize::from(loan.count);
        let files = (shares.readers + shares.appenders).max(1);
        if pool < SMALLEST_LENDER {
            return 0;
        }
        let share = self.direct_share(lender, pool, files, shares);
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
        let thrashes = files > 2
            && loan.has_cost_more(per_command, COMMANDS_AT_FIRST * files, lender.commands);
        if thrashes { most } else { 0 }
    }

    /// The sectors that each stream can have, if their transfers then go around the `pool`.
    fn direct_share(&self, lender: Lender, pool: usize, files: usize, shares: Shares) -> usize {
        let both_ways = shares.readers > 0 && shares.appenders > 0;
        // Several files need more of the pool for their nodes and tables.
        let suits = !lender.has_limits && (!both_ways || self.is_long_copy(shares));
        let can_lend = files == 1 || (pool >= 2 * SMALLEST_LENDER && suits);
        // A stream is not cut at the end of a larger sector, so its bytes need the pool too.
        if !can_lend || lender.has_large_sectors {
            return 0;
        }
        let adds_tags = shares.appenders > 0 && lender.adds_tags;
        if adds_tags && both_ways && pool < 2 * LARGEST_SHARE {
            // A tight copy adds its tags in the loan itself. A fifth of the pool is `FEWEST_KEPT` or more.
            return pool * 2 / 5;
        }
        let mut lendable = pool / 2;
        if !lender.has_limits && !adds_tags {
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
        let is_earned = self.state.loan.is_earned_by_copy();
        shares.is_copy() && is_earned && !self.reads_what_it_appends()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::streams::StreamState;

    const PLAIN: Lender = Lender {
        buffers: 96,
        commands: 0,
        has_limits: false,
        has_large_sectors: false,
        adds_tags: false,
    };

    fn loan(lender: Lender, readers: usize, appenders: usize, len: usize) -> usize {
        let streams =
            Streams { streams: &mut [], bytes: &mut [], state: &mut StreamState::default() };
        streams.largest_loan(lender, Shares { readers, appenders, each: 0, appended: 0 }, len)
    }

    #[test]
    fn the_pool_keeps_a_third_and_what_each_file_needs() {
        assert_eq!([1, 4, 6].map(|appenders| loan(PLAIN, 0, appenders, 100)), [64, 64, 48]);
        assert_eq!(loan(Lender { adds_tags: true, ..PLAIN }, 0, 1, 100), 38);
    }

    #[test]
    fn nothing_is_lent_where_the_pool_would_do_better() {
        assert_eq!(loan(Lender { buffers: 31, ..PLAIN }, 1, 0, 100), 0);
        assert_eq!(loan(Lender { has_large_sectors: true, ..PLAIN }, 1, 0, 100), 0);
        assert_eq!([2048, 3000].map(|len| loan(PLAIN, 2, 0, len)), [64, 0]);
    }

    #[test]
    fn many_files_get_three_quarters_once_the_pool_has_failed_them() {
        let loans = [0, 1000].map(|commands| loan(Lender { commands, ..PLAIN }, 0, 20, 100));
        assert_eq!(loans, [0, 72]);
    }
}
