//! What a table says about one partition.

use core::fmt;

/// One partition of a [`Table`](super::Table), in 512-byte sectors whatever the table counts in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The number that Linux gives it: the slot, from 1, and from 5 for logical partitions.
    pub number: u32,
    /// Its first sector, counted from the start of the disk.
    pub start: u64,
    /// Its size in sectors, never 0.
    pub sectors: u64,
    /// What the table says it holds.
    pub kind: Kind,
}

/// A partition's type. It prints as `0x83` or as a GUID.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// An MBR type byte.
    Mbr(u8),
    /// A GPT type GUID.
    Gpt(Guid),
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mbr(byte) => write!(f, "{byte:#04x}"),
            Self::Gpt(guid) => guid.fmt(f),
        }
    }
}

/// A GUID, as its bytes lie on the disk. It prints in the usual hyphenated form.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Guid(pub [u8; 16]);

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The first three groups are stored little-endian.
        const PRINT_ORDER: [usize; 16] = [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15];
        for (position, index) in PRINT_ORDER.into_iter().enumerate() {
            let hyphen = if matches!(position, 4 | 6 | 8 | 10) { "-" } else { "" };
            write!(f, "{hyphen}{:02X}", self.0[index])?;
        }
        Ok(())
    }
}
