//! Searching and setting runs of bits, a word at a time.

use crate::sector::{chunks, chunks_mut};

/// Which bit of a byte stands for the lowest sector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BitOrder {
    /// Bit 0.
    LeastFirst,
    /// Bit 7.
    MostFirst,
}

impl BitOrder {
    /// The first bit in `from..to` that equals `value`, or `to`.
    #[inline(never)] // Stays off the stack while a bitmap is read.
    pub(crate) fn find(self, bytes: &[u8], from: u64, to: u64, value: bool) -> u64 {
        let (words, flip) = (chunks::<8>(bytes), if value { 0 } else { u64::MAX });
        let mut at = from;
        while let Some(word) = words.get((at / 64) as usize).filter(|_| at < to) {
            let hits = u64::from_le_bytes(*word) ^ flip;
            let distance = match self {
                _ if hits == 0 => 64,
                Self::LeastFirst => (hits >> (at % 64)).trailing_zeros(),
                Self::MostFirst => (hits.swap_bytes() << (at % 64)).leading_zeros(),
            };
            if distance < 64 {
                return to.min(at + u64::from(distance));
            }
            at = (at / 64 + 1) * 64;
        }
        to
    }

    /// Sets the bits in `from..to` to `value`, and says how many changed.
    #[inline(never)] // Stays off the stack while a bitmap is read.
    pub(crate) fn fill(self, bytes: &mut [u8], from: u64, to: u64, value: bool) -> u64 {
        let words = chunks_mut::<8>(bytes);
        let (mut at, mut changed) = (from, 0);
        while let Some(word) = words.get_mut((at / 64) as usize).filter(|_| at < to) {
            let count = (to - at).min(64 - at % 64);
            let (old, mask) = (u64::from_le_bytes(*word), self.mask(at % 64, count));
            let flipped = mask & if value { !old } else { old };
            *word = (old ^ flipped).to_le_bytes();
            // Mostly all flip, and counting them is slow without an instruction for it.
            changed += if flipped == mask { count } else { flipped.count_ones().into() };
            at += count;
        }
        changed
    }

    /// From 1 to 64 bits, starting at the `first`, of a word that is read as little-endian.
    fn mask(self, first: u64, count: u64) -> u64 {
        match self {
            Self::LeastFirst => u64::MAX >> (64 - count) << first,
            Self::MostFirst => (u64::MAX << (64 - count) >> first).swap_bytes(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::BitOrder::*;

    #[test]
    fn both_orders_put_bits_where_their_formats_do() {
        let (mut least, mut most) = ([0; 16], [0; 16]);
        assert_eq!(LeastFirst.fill(&mut least, 61, 66, true), 5);
        assert_eq!(MostFirst.fill(&mut most, 61, 66, true), 5);
        assert_eq!((least[7], least[8]), (0b1110_0000, 0b0000_0011));
        assert_eq!((most[7], most[8]), (0b0000_0111, 0b1100_0000));
        assert_eq!(MostFirst.find(&most, 0, 128, true), 61);
        assert_eq!(MostFirst.find(&most, 61, 128, false), 66);
        assert_eq!(LeastFirst.find(&least, 66, 100, true), 100);
    }

    #[test]
    fn a_fill_changes_and_counts_exactly_the_bits_that_differ() {
        let before: [u8; 24] = core::array::from_fn(|at| [0, 0xFF, 0x5C][at / 9]);
        for (order, value) in
            [(LeastFirst, true), (LeastFirst, false), (MostFirst, true), (MostFirst, false)]
        {
            for (from, to) in (0..=192).flat_map(|to| (0..=to).map(move |from| (from, to))) {
                let (mut bytes, mut expected, mut differing) = (before, before, 0);
                for bit in from..to {
                    let byte = &mut expected[bit as usize / 8];
                    let mask = if order == LeastFirst { 1 << (bit % 8) } else { 0x80 >> (bit % 8) };
                    if (*byte & mask != 0) != value {
                        (*byte, differing) = (*byte ^ mask, differing + 1);
                    }
                }
                assert_eq!(order.fill(&mut bytes, from, to, value), differing, "{from}..{to}");
                assert_eq!(bytes, expected, "{from}..{to}");
            }
        }
    }

    #[test]
    fn a_search_finds_a_lone_bit_from_every_start_and_only_within_its_range() {
        for (order, bit) in [LeastFirst, MostFirst].into_iter().zip([70, 127]) {
            let mut bytes = [0; 24];
            order.fill(&mut bytes, bit, bit + 1, true);
            for (from, to) in (0..=192).flat_map(|to| (0..=to).map(move |from| (from, to))) {
                let expected = if (from..to).contains(&bit) { bit } else { to };
                assert_eq!(order.find(&bytes, from, to, true), expected, "{from}..{to}");
            }
        }
    }
}
