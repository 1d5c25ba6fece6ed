//! How large a new image is to be.

use crate::image::SECTOR;

/// Each standard floppy disk, by the number that it is sold under. Its "megabyte" is 1,000 KiB.
pub const FLOPPIES: [(&str, u64); 5] = [
    ("1.2", 1200 << 10),
    ("1.44", 1440 << 10),
    ("1.68", 1680 << 10),
    ("1.72", 1722 << 10),
    ("2.88", 2880 << 10),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Exact(u64),
    /// This many bytes more than is needed.
    Plus(u64),
    /// This share of what is needed, from 100 up.
    Percent(u32),
}

impl Size {
    pub fn exact(self) -> Option<u64> {
        match self {
            Self::Exact(bytes) => Some(bytes),
            _ => None,
        }
    }

    /// In bytes, where `need` is what the relative sizes start from.
    pub fn beyond(self, need: u64) -> u64 {
        let bytes = match self {
            Self::Exact(bytes) => return bytes,
            Self::Plus(bytes) => u128::from(need) + u128::from(bytes),
            Self::Percent(percent) => (u128::from(need) * u128::from(percent)).div_ceil(100),
        };
        u64::try_from(bytes.next_multiple_of(SECTOR.into())).unwrap_or(u64::MAX)
    }
}

/// At least `bytes`, as a size that can be typed back.
pub fn typed(bytes: u64) -> String {
    if bytes > 64 << 20 {
        format!("{}M", bytes.div_ceil(1 << 20))
    } else {
        format!("{}K", bytes.div_ceil(1 << 10))
    }
}

/// For example `1.5 MiB`.
pub fn bytes(number: u64) -> String {
    let exact = indicatif::BinaryBytes(number).to_string();
    exact.replace(".00 ", " ")
}
