//! How far large reads have earned to be read ahead.

use crate::Extent;

/// Each sector that was read ahead in vain takes this many more to earn the next. Over time, that holds
/// the waste to a quarter of what is needed, plus the last window.
const PRICE_OF_WASTE: i64 = 4;

/// Large reads that follow each other on the disk.
#[derive(Debug, Default)]
pub(crate) struct Streak {
    /// What the last read needed.
    last: Extent,
    /// Sectors that were read ahead of it.
    unread: u16,
    /// The sectors of the streak, less the price of earlier waste.
    credit: i16,
}

impl Streak {
    /// Notes a read, which may find its start read ahead, and says whether it goes on from the last.
    pub fn note(&mut self, needed: Extent, is_at_hand: bool) -> bool {
        // It may start in the sector in which the last one ended, or behind a table.
        let goes_on = !self.last.is_empty()
            && needed.start.wrapping_sub(self.last.start) <= self.last.len.saturating_add(1);
        let fresh = if goes_on { needed.end().saturating_sub(self.last.end()) } else { needed.len };
        let (fresh, mut credit) = (fresh.min(u16::MAX.into()) as u16, i64::from(self.credit));
        let wasted = if is_at_hand { 0 } else { core::mem::take(&mut self.unread) };
        if !goes_on || wasted > 0 {
            credit = credit.min(0) - PRICE_OF_WASTE * i64::from(wasted);
        }
        self.credit = (credit + i64::from(fresh)).clamp(i16::MIN.into(), i16::MAX.into()) as i16;
        (self.last, self.unread) = (needed, self.unread.saturating_sub(fresh));
        goes_on
    }

    /// The sectors that may be read ahead.
    pub fn earned(&self) -> u64 {
        self.credit.try_into().unwrap_or(0)
    }

    /// Notes that the sectors up to `end` have been read, for the last read and ahead of it.
    pub fn read_up_to(&mut self, end: u64) {
        self.unread = end.saturating_sub(self.last.end()).try_into().unwrap_or(u16::MAX);
    }

    /// The next read starts a new streak.
    pub fn interrupt(&mut self) {
        self.last = Extent::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_on_earns_and_waste_must_first_be_paid_for() {
        let streak = &mut Streak::default();
        let mut read = |start, is_at_hand, ahead: u64| {
            let goes_on = streak.note(Extent::new(start, 100), is_at_hand);
            if ahead > 0 {
                streak.read_up_to(start + 100 + ahead);
            }
            (goes_on, streak.earned())
        };
        assert_eq!(read(0, false, 0), (false, 100));
        assert_eq!(read(100, false, 200), (true, 200));
        assert_eq!(read(200, true, 0), (true, 300));
        let after_a_jump = [900, 1000, 1100, 1200, 1300].map(|start| read(start, false, 0).1);
        assert_eq!(after_a_jump, [0, 0, 0, 0, 100]);
    }
}
