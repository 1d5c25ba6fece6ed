//! Notices lookups that go through a [stretch](super::Stretch) in order, as `ls -l` or a copy does.
//!
//! Each would list the stretch from its start again. So one of them indexes a *batch* of the names that come next.

use core::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

const FORWARDS: u16 = 1 << 15;
const BACKWARDS: u16 = 1 << 14;
const ORDINAL: u16 = BACKWARDS - 1;
/// Lookups that leave out every other entry are still in order.
const LONGEST_STEP: u16 = 2;

/// The ordinal of the last entry that was found or indexed, and a flag if a step in order has led there.
/// One such step may be chance.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Trail(u16);

impl Trail {
    /// The entries to index on the way to the name. Going backwards, the next ones are listed before it.
    pub fn before_hit(self, batch: u16) -> Range<u16> {
        let last = self.0 & ORDINAL;
        if self.0 & BACKWARDS == 0 { 0..0 } else { last.saturating_sub(batch)..last }
    }

    /// Notes that the name was the entry at `ordinal`, and says how many more to list and index.
    pub fn hit(&mut self, ordinal: u16, batch: u16) -> u16 {
        let (last, indexed) = (self.0 & ORDINAL, self.before_hit(batch));
        let direction = match last.abs_diff(ordinal) {
            1..=LONGEST_STEP if ordinal > last => FORWARDS,
            1..=LONGEST_STEP => BACKWARDS,
            _ => 0,
        };
        let (reached, more) = match self.0 & direction {
            FORWARDS => (ordinal.saturating_add(batch), batch),
            BACKWARDS => (indexed.start, 0),
            _ => (ordinal, 0),
        };
        self.0 = direction | reached.min(ORDINAL);
        more
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_third_lookup_in_order_lists_on_and_so_does_the_one_behind_its_batch() {
        let mut trail = Trail::default();
        assert_eq!(
            [40, 41, 42, 53, 80, 82].map(|ordinal| trail.hit(ordinal, 10)),
            [0, 0, 10, 10, 0, 0]
        );
        assert!(trail.before_hit(10).is_empty());
    }

    #[test]
    fn the_third_lookup_backwards_indexes_what_it_passes() {
        let mut trail = Trail::default();
        let indexed = [40, 39, 38, 28, 60, 59].map(|ordinal| {
            let indexed = trail.before_hit(10);
            assert_eq!(trail.hit(ordinal, 10), 0);
            indexed
        });
        assert_eq!(indexed, [0..0, 0..0, 29..39, 19..29, 9..19, 0..0]);
    }
}
