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
        let mut changed = 0;
        for (index, mask) in self.masks(from, to) {
            let Some(word) = words.get_mut(index) else { break };
            let old = u64::from_le_bytes(*word);
            let new = if value { old | mask } else { old & !mask };
            changed += u64::from((old ^ new).count_ones());
            *word = new.to_le_bytes();
        }
        changed
    }

    /// Each word that `from..to` touches, and its bits within that word, read as little-endian.
    fn masks(self, from: u64, to: u64) -> impl Iterator<Item = (usize, u64)> {
        let words = if from < to { from / 64..to.div_ceil(64) } else { 0..0 };
        words.map(move |word| {
            let (before, after) =
                (from.saturating_sub(word * 64), (word * 64 + 64).saturating_sub(to));
            let mask = match self {
                Self::LeastFirst => (u64::MAX << before) & (u64::MAX >> after),
                Self::MostFirst => ((u64::MAX >> before) & (u64::MAX << after)).swap_bytes(),
            };
            (word as usize, mask)
        })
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
