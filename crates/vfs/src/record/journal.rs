//! The bytes of a journal: a sector that lists [`Entry`]s, then a copy of each sector listed.

use static_assertions::assert_eq_size;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::sector::{Sector, chunks};

/// The most sectors that one journal replaces.
pub(crate) const MOST_ENTRIES: usize = super::CAPACITY / size_of::<Entry>();
/// An entry cannot name a sector from this one on.
pub(crate) const SECTOR_LIMIT: u64 = 1 << 48;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct Entry {
    sector: [u8; 6],
    /// The copy's first bytes. They are zero in the journal, where they would pass for the tag or
    /// type of something live.
    head: [u8; 2],
    /// The [`checksum`] of what the copy replaces, or 0 if that is not known.
    old: U32,
}
assert_eq_size!(Entry, [u8; 12]);

impl Entry {
    /// The entry for `copy`, whose head it takes away.
    pub fn new(sector: u64, old: u32, copy: &mut Sector) -> Self {
        let [low @ .., _, _] = sector.to_le_bytes();
        let head = [core::mem::take(&mut copy[0]), core::mem::take(&mut copy[1])];
        Self { sector: low, head, old: old.into() }
    }

    pub fn sector(&self) -> u64 {
        let [a, b, c, d, e, f] = self.sector;
        u64::from_le_bytes([a, b, c, d, e, f, 0, 0])
    }

    pub fn restore_head(&self, copy: &mut Sector) {
        copy[..2].copy_from_slice(&self.head);
    }

    /// Whether the sector had this checksum when the journal was written.
    pub fn replaces(&self, checksum: u32) -> bool {
        self.old == 0 || self.old == checksum
    }
}

pub(crate) fn entries(list: &[u8]) -> &[Entry] {
    <[Entry]>::ref_from_prefix(list).map_or(&[], |(entries, _)| entries)
}

/// Continues a checksum, which starts as 0, over `sector`. A CRC would take longer than
/// all the rest of a commit.
pub(crate) fn checksum(so_far: u32, sector: &Sector) -> u32 {
    let mut hash = u64::from(so_far) + 1;
    for word in chunks(sector) {
        let mixed = hash ^ u64::from_le_bytes(*word);
        hash = mixed.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
    }
    (hash ^ hash >> 32) as u32
}
