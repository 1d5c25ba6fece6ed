//! Two small summaries of many names, which can tell of most others that they are not among them: a
//! Bloom filter, which fails as it fills, and [`Ranges`], which do not.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::NameHash;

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

    /// Whether a Bloom filter may hold the name.
    pub(super) fn is_in(self, bloom: &[u8]) -> bool {
        self.bits(bloom.len()).all(|(byte, bit)| bloom[byte] & bit != 0)
    }

    pub(super) fn add_to(self, bloom: &mut [u8]) {
        self.bits(bloom.len()).for_each(|(byte, bit)| bloom[byte] |= bit);
    }

    fn bits(self, bytes: usize) -> impl Iterator<Item = (usize, u8)> {
        [0x9E37_79B1_u32, 0x85EB_CA6B, 0xC2B2_AE35, 0x27D4_EB2F].iter().map(move |&odd| {
            let mixed = u64::from(self.hash.get().wrapping_mul(odd));
            let bit = (mixed * (bytes as u64 * 8)) >> 32;
            (bit as usize / 8, 1 << (bit % 8))
        })
    }
}

/// The range of each rank among some names. It is narrow when they come in order, as numbered files and
/// those from an archive do.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Ranges {
    lowest: [u32; 2],
    highest: [u32; 2],
}

impl Ranges {
    pub const EMPTY: Self = Self { lowest: [u32::MAX; 2], highest: [0; 2] };

    pub fn contain(&self, name: NameKey) -> bool {
        (0..2).all(|nth| (self.lowest[nth]..=self.highest[nth]).contains(&name.ranks[nth]))
    }

    pub fn insert(&mut self, name: NameKey) {
        self.widen(name.ranks, name.ranks);
    }

    pub fn merge(&mut self, other: &Self) {
        self.widen(other.lowest, other.highest);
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
    fn ranges_rule_out_names_that_come_earlier_or_later() {
        let numbered = |nth: u32| format!("Mail-{nth}.txt");
        let sorted = |nth: u32| {
            [17_576, 676, 26, 1]
                .map(|unit| (b'A' + (nth / unit % 26) as u8) as char)
                .iter()
                .collect()
        };
        for name in [numbered as fn(u32) -> String, sorted] {
            let key = |nth| NameKey::of(name(nth).as_bytes());
            let (mut ranges, mut later) = (Ranges::EMPTY, Ranges::EMPTY);
            (500..9000).for_each(|nth| ranges.insert(key(nth)));
            (9000..20_000).for_each(|nth| later.insert(key(nth)));
            ranges.merge(&later);
            for nth in 0..30_000 {
                let other_case = NameKey::of(name(nth).to_lowercase().as_bytes());
                assert_eq!(ranges.contain(other_case), (500..20_000).contains(&nth), "{nth}");
            }
        }
    }
}
