//! Buffers of the pool that the streams use instead of their own bytes, while nothing goes on but
//! small calls. The driver then sees only transfers that are large enough to go around the pool.

use hobbyfs_blockdev::SECTOR_SIZE;

/// By then the streams have pushed about as much out of the pool as their first loan will.
const SHORTEST_WAIT: usize = 32 << 10;
const MOST_FAILURES: u8 = 5;
/// The bytes that a copy must have read and written before it borrows, and the same after one that
/// ended too soon for that to pay.
const SHORT_COPY: usize = 128 << 10;
const LONG_COPY: usize = 1 << 20;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Loan {
    pub first: u16,
    pub count: u16,
    /// The bytes that have passed through the streams since any other operation.
    streamed: u32,
    /// The device's count of commands when the first of them did.
    commands_before: u16,
    /// How many loans in a row have ended before they paid. Each doubles the wait for the next.
    failures: u8,
    /// The last copy that borrowed has not proved long.
    doubts_copies: bool,
}

impl Loan {
    /// Counts `bytes` more, and says how many buffers the streams have earned by now. That doubles
    /// whenever as much as they hold has passed through them.
    pub fn earn(&mut self, bytes: usize, commands: u16) -> usize {
        if self.streamed == 0 {
            self.commands_before = commands;
        }
        self.count_bytes(bytes);
        let streamed = self.streamed();
        if streamed < self.next_step() { self.count.into() } else { streamed / SECTOR_SIZE * 2 }
    }

    pub fn count_bytes(&mut self, bytes: usize) {
        self.streamed = self.streamed.saturating_add(bytes as u32);
    }

    pub fn streamed(&self) -> usize {
        self.streamed as usize
    }

    /// How many more bytes earn the next buffers.
    pub fn bytes_to_go(&self) -> usize {
        self.next_step().saturating_sub(self.streamed())
    }

    /// Whether the bytes so far have taken more than a command for each `per_command` of them, and `extra`
    /// besides, now that the device has counted `commands`.
    pub fn has_cost_more(&self, per_command: usize, extra: usize, commands: u16) -> bool {
        let taken = usize::from(commands.wrapping_sub(self.commands_before));
        taken.saturating_sub(extra) > self.streamed() / per_command.max(1)
    }

    /// Adds `more` buffers, from `first` on, to the front. Its end stays where it is, so it also takes
    /// in any between, which the current operation had for itself.
    pub fn extend(&mut self, first: usize, more: usize) {
        let end = if self.count > 0 { self.first + self.count } else { (first + more) as u16 };
        (self.first, self.count) = (first as u16, end - first as u16);
    }

    /// Whether a copy has gone on for long enough to borrow. That halves its time in the CPU, but costs
    /// commands, above all at the loan's start and end.
    pub fn is_earned_by_copy(&self) -> bool {
        self.streamed() >= if self.doubts_copies { LONG_COPY } else { SHORT_COPY }
    }

    /// Notes that it goes to a copy. Unless that turns out long, the next must wait until it is.
    pub fn give_to_copy(&mut self) {
        self.doubts_copies = true;
    }

    /// What is left of it after an operation of another kind.
    pub fn ended(self) -> Self {
        let failures = if self.count == 0 {
            self.failures
        } else if self.streamed() / 4 >= self.next_step() {
            0
        } else {
            MOST_FAILURES.min(self.failures + 1)
        };
        let doubts_copies = self.doubts_copies && self.streamed() < 2 * LONG_COPY;
        Self { failures, doubts_copies, ..Self::default() }
    }

    fn next_step(&self) -> usize {
        (SHORTEST_WAIT << self.failures).max(usize::from(self.count) * SECTOR_SIZE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Streams this many KiB, borrowing up to 32, and says whether it did borrow.
    fn stream(loan: &mut Loan, kib: usize) -> bool {
        for _ in 0..kib {
            let earned = loan.earn(1024, 0).min(64);
            loan.extend(64 - earned, earned - usize::from(loan.count));
        }
        core::mem::replace(loan, loan.ended()).count > 0
    }

    #[test]
    fn a_loan_that_grows_keeps_its_end() {
        let mut loan = Loan::default();
        loan.extend(90, 10);
        loan.extend(69, 20);
        assert_eq!((loan.first, loan.count), (69, 31));
    }

    #[test]
    fn after_a_short_copy_only_a_long_one_borrows() {
        let mut loan = Loan::default();
        let borrowed = [100, 200, 900, 1100, 2100, 200].map(|kib| {
            loan.count_bytes(kib << 10);
            let is_earned = loan.is_earned_by_copy();
            if is_earned {
                loan.give_to_copy();
            }
            loan = loan.ended();
            is_earned
        });
        assert_eq!(borrowed, [false, true, false, true, true, true]);
    }

    #[test]
    fn streams_that_are_soon_interrupted_stop_borrowing_until_one_lasts() {
        let loan = &mut Loan::default();
        let borrowed = [20, 40, 40, 100, 100, 600, 40].map(|kib| stream(loan, kib));
        assert_eq!(borrowed, [false, true, false, true, false, true, true]);
    }
}
