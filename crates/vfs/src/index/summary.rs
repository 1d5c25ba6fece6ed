//! A small summary of many names, which can tell of most others that they are not among them.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::NameHash;

/// Fills a stretch up to 256 bytes. Shorter stretches are quicker to list, and leave fewer bits to a name.
pub(super) const BLOOM_BYTES: usize = 178;

/// What a summary needs of a name. Like the hash, it ignores ASCII case.
#[derive(Clone, Copy)]
pub(crate) struct NameKey {
    pub hash: NameHash,
    /// The number that its digits spell, and its first letters as a number.
    ranks: [u32; 2],
}

impl NameKey {
    pub fn of(name: &[u8]) -> Self {
        let (mut number, mut first_letters) = (0_u32, [0; 4]);
        for digit in name.iter().filter(|byte| byte.is_ascii_digit()) {
            number = number.wrapping_mul(10).wrapping_add((digit - b'0').into());
        }
        for (letter, byte) in first_letters.iter_mut().zip(name) {
            *letter = byte.to_ascii_lowercase();
        }
        Self { hash: NameHash::of(name), ranks: [number, u32::from_be_bytes(first_letters)] }
    }

    fn bits(self) -> [(usize, u8); 3] {
        [0x9E37_79B1_u32, 0x85EB_CA6B, 0xC2B2_AE35].map(|odd| {
            let mixed = u64::from(self.hash.get().wrapping_mul(odd));
            let bit = (mixed * (BLOOM_BYTES as u64 * 8)) >> 32;
            (bit as usize / 8, 1 << (bit % 8))
        })
    }
}

/// A Bloom filter, which fails as it fills, and the range of each rank, which does not. The ranges
/// are narrow when names come in order, as numbered files and those from an archive do.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed(2))]
pub(super) struct Summary {
    lowest: [u32; 2],
    highest: [u32; 2],
    bloom: [u8; BLOOM_BYTES],
}

impl Summary {
    pub const EMPTY: Self =
        Self { lowest: [u32::MAX; 2], highest: [0; 2], bloom: [0; BLOOM_BYTES] };

    pub fn may_hold(&self, name: NameKey) -> bool {
        let (lowest, highest) = (self.lowest, self.highest);
        (0..2).all(|nth| (lowest[nth]..=highest[nth]).contains(&name.ranks[nth]))
            && name.bits().into_iter().all(|(byte, bit)| self.bloom[byte] & bit != 0)
    }

    pub fn insert(&mut self, name: NameKey) {
        self.widen(name.ranks, name.ranks);
        name.bits().into_iter().for_each(|(byte, bit)| self.bloom[byte] |= bit);
    }

    pub fn merge(&mut self, other: &Self) {
        self.widen(other.lowest, other.highest);
        self.bloom.iter_mut().zip(&other.bloom).for_each(|(byte, other)| *byte |= other);
    }

    fn widen(&mut self, lowest: [u32; 2], highest: [u32; 2]) {
        for nth in 0..2 {
            self.lowest[nth] = lowest[nth].min(self.lowest[nth]);
            self.highest[nth] = highest[nth].max(self.highest[nth]);
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::format;
    use std::string::String;

    use super::*;

    #[test]
    fn a_full_filter_still_rules_out_names_that_come_earlier_or_later() {
        let numbered = |nth: u32| format!("Mail-{nth}.txt");
        let sorted = |nth: u32| {
            [17_576, 676, 26, 1]
                .map(|unit| (b'A' + (nth / unit % 26) as u8) as char)
                .iter()
                .collect()
        };
        for name in [numbered as fn(u32) -> String, sorted] {
            let key = |nth| NameKey::of(name(nth).as_bytes());
            let (mut summary, mut later) = (Summary::EMPTY, Summary::EMPTY);
            (500..9000).for_each(|nth| summary.insert(key(nth)));
            (9000..20_000).for_each(|nth| later.insert(key(nth)));
            summary.merge(&later);
            for nth in 0..30_000 {
                let other_case = NameKey::of(name(nth).to_lowercase().as_bytes());
                assert_eq!(summary.may_hold(other_case), (500..20_000).contains(&nth), "{nth}");
            }
        }
    }
}
