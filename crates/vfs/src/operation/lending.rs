//! Lending buffers of the pool to the [streams](crate::streams).

use super::Operation;
use crate::driver::Result;
use crate::streams::SMALL_CALL;

impl Operation<'_, '_> {
    /// Says whether a stream should be refilled now, for calls of `len` bytes. If the streams borrow
    /// more, they have it from the next operation on.
    pub(super) fn prepare_refill(&mut self, len: usize) -> Result<bool> {
        if self.tight_copy().is_some() && self.streams.has_idle() {
            // The loan is too large for one of the two alone, so this operation does not keep it.
            return Ok(false);
        }
        self.keeps_loan = true;
        let (shares, lender) = (self.streams.shares(), self.disk.lender());
        let is_buffered = len <= SMALL_CALL || self.streams.has_loan();
        let earned = self.streams.state.loan.earn(len, lender.commands);
        let lent = usize::from(self.streams.state.loan.count);
        let more = if earned > lent {
            earned.min(self.streams.largest_loan(lender, shares, len)).saturating_sub(lent)
        } else {
            0
        };
        // What the pool has read ahead when a lone reader gets its loan is mostly read again.
        let awaits_loan = earned == 0 && (shares.readers, shares.appenders) == (1, 0);
        if awaits_loan && self.streams.largest_loan(lender, shares, len) > 0 {
            self.disk.expect_loan_after(self.streams.state.loan.bytes_to_go() + len);
        }
        let starts_loan = lent == 0 && more > 0;
        // Appends can stay where they are only if every stream keeps its share.
        if starts_loan || self.streams.has_idle() || !shares.appends_fit() {
            self.empty_streams()?;
        }
        if more > 0 {
            self.disk.shrink_pool(more)?;
            self.streams.state.loan.extend(self.disk.lender().buffers, more);
            if shares.is_copy() {
                self.streams.state.loan.give_to_copy();
            }
        }
        Ok(!starts_loan && is_buffered && shares.each >= 2 * len)
    }
}
