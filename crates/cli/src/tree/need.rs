//! How much space a tree takes on each format, when it is written in one go. The figures err a
//! little on the high side, so that a volume of that size is sure to do.

use hobbyfs::{Format, Kind};

use super::{Item, PIECE, Tree};
use crate::image::SECTOR;

/// For scratch sectors, and whatever else a driver holds back.
const MARGIN: u64 = 16;
const SECTORS_PER_BITMAP_SECTOR: u64 = 8 * SECTOR;

impl Tree {
    /// The bytes that the tree takes in a volume of `format`.
    pub fn bytes_on(&self, format: Format) -> u64 {
        let mut entries = vec![0; self.items.len()];
        self.items.iter().filter_map(|item| item.parent).for_each(|dir| entries[dir] += 1);
        let each =
            self.items.iter().zip(entries).map(|(item, entries)| sectors(format, item, entries));
        each.fold(MARGIN, u64::saturating_add).saturating_mul(SECTOR)
    }
}

/// The size of a volume of `format` that has `room` bytes for files.
pub fn volume_bytes(format: Format, room: u64) -> u64 {
    let (fixed, has_bitmap) = match format {
        Format::DiffFs => (174, true),
        Format::Tfs => (2048, true),
        Format::LowFs => (1, true),
        _ => (1, false),
    };
    let sectors = room.div_ceil(SECTOR) + fixed;
    // The bitmap has bits for itself too.
    let bitmap = if has_bitmap { sectors.div_ceil(SECTORS_PER_BITMAP_SECTOR - 1) } else { 0 };
    (sectors + bitmap).saturating_mul(SECTOR)
}

fn sectors(format: Format, item: &Item, entries: u64) -> u64 {
    let len = if item.kind == Kind::File { item.len } else { 0 };
    let (data, pieces) = (len.div_ceil(SECTOR), len.div_ceil(PIECE as u64));
    match (format, item.kind) {
        // Its entries are in a table of fixed size.
        (Format::DiffFs, _) => data,
        // A node, and tables of 63 pointers.
        (Format::Tfs, _) => 1 + data + data.div_ceil(63),
        // An entry, and a part with under 80 bytes of its own.
        (Format::LowFs, Kind::File) => 1 + len.saturating_add(80).div_ceil(SECTOR) + pieces / 2,
        (Format::LowFs, _) => 1,
        // An inode with 55 pointers, extensions with 62, and 511 bytes to a sector.
        (Format::Ocfs, Kind::File) => {
            let data = len.div_ceil(SECTOR - 1);
            1 + data + data.saturating_sub(55).div_ceil(62).max(1)
        }
        (Format::Ocfs, _) => 1 + entries.saturating_sub(55).div_ceil(62),
        // On flat_fs each block has a header, and a file that has grown keeps room to spare.
        (_, Kind::File) if pieces > 1 => 1 + pieces + data + (data / 8).max(2048),
        (_, Kind::File) => 1 + pieces + data,
        (_, _) if entries > 64 => 11 + 9 * entries.div_ceil(512),
        (_, _) => 2,
    }
}
