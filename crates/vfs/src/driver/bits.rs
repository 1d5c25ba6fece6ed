//! Searching and setting runs of bits, a word at a time.

/// Which bit of a byte stands for the lowest sector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BitOrder {
    /// Bit 0.
    LeastFirst,
    /// Bit 7.
    MostFirst,
}

impl BitOrder {
    /// The word with bit 0 for the lowest sector.
    fn load(self, bytes: [u8; 8]) -> u64 {
        match self {
            Self::LeastFirst => u64::from_le_bytes(bytes),
            Self::MostFirst => u64::from_be_bytes(bytes).reverse_bits(),
        }
    }

    fn store(self, word: u64) -> [u8; 8] {
        match self {
            Self::LeastFirst => word.to_le_bytes(),
            Self::MostFirst => word.reverse_bits().to_be_bytes(),
        }
    }

    /// The first bit in `from..to` that equals `value`, or `to`.
    pub(crate) fn find(self, bytes: &[u8], from: u64, to: u64, value: bool) -> u64 {
        let words = bytes.as_chunks::<8>().0;
        masks(from, to)
            .find_map(|(index, mask)| {
                let word = self.load(*words.get(index)?);
                let hits = mask & if value { word } else { !word };
                (hits != 0).then(|| index as u64 * 64 + u64::from(hits.trailing_zeros()))
            })
            .unwrap_or(to)
    }

    /// Sets the bits in `from..to` to `value`, and says how many changed.
    pub(crate) fn fill(self, bytes: &mut [u8], from: u64, to: u64, value: bool) -> u64 {
        let words = bytes.as_chunks_mut::<8>().0;
        let mut changed = 0;
        for (index, mask) in masks(from, to) {
            let Some(word) = words.get_mut(index) else { break };
            let old = self.load(*word);
            let new = if value { old | mask } else { old & !mask };
            changed += u64::from((old ^ new).count_ones());
            *word = self.store(new);
        }
        changed
    }
}

/// Each word that `from..to` touches, and its bits within that word.
fn masks(from: u64, to: u64) -> impl Iterator<Item = (usize, u64)> {
    let words = if from < to { from / 64..to.div_ceil(64) } else { 0..0 };
    words.map(move |word| {
        let low = from.saturating_sub(word * 64);
        let high = (word * 64 + 64).saturating_sub(to);
        (word as usize, (u64::MAX << low) & (u64::MAX >> high))
    })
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
}
