//! The bytes on the disk.

use core::mem::offset_of;

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{Sector, SpareArea};
use static_assertions::{assert_eq_size, const_assert_eq};
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub const MAGIC: u32 = 0x4449_4646;
pub const VERSION: u32 = 1;
pub const SLOTS: u16 = 256;
pub const TABLE_SECTORS: u32 = 172;
/// The table's size in the revision with 320-byte entries.
pub const OLD_TABLE_SECTORS: u32 = 160;
pub const NAME_BYTES: usize = 256;
pub const TARGET_BYTES: usize = 48;

pub const FILE: u32 = 1;
pub const DIRECTORY: u32 = 2;
pub const SYMLINK: u32 = 3;

/// The driver's own bytes in the state record.
pub const STATE_BYTES: usize = 14;
pub const SPARE: SpareArea = SpareArea::new(0, size_of::<Superblock>() as u16..512, STATE_BYTES);

bitflags::bitflags! {
    #[derive(Clone, Copy)]
    pub struct FeatureFlags: u32 {
        const SYMLINKS = 1;
    }
}

/// The start of the volume's first sector; the rest is reserved.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Superblock {
    pub magic: U32,
    pub version: U32,
    pub total_sectors: U32,
    pub table: Region,
    pub table_bitmap: Region,
    pub sector_bitmap: Region,
    pub root_id: U32,
    pub feature_flags: U32,
}
assert_eq_size!(Superblock, [u8; 0x2C]);
const_assert_eq!(offset_of!(Superblock, sector_bitmap), 0x1C);

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Region {
    pub start: U32,
    pub sectors: U32,
}

/// Entries are packed without gaps, so most of them straddle two sectors.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct FileEntry {
    pub head: Head,
    pub name: [u8; NAME_BYTES],
    /// A file's [`Contents`], or a link's target.
    pub data: [u8; TARGET_BYTES],
    pub created: U32,
    pub modified: U32,
    pub reserved: [u8; 20],
}
assert_eq_size!(FileEntry, [u8; 344]);
const_assert_eq!(field::DATA, 0x10C);
const_assert_eq!(field::MODIFIED, 0x140);
const_assert_eq!(
    SLOTS as usize * size_of::<FileEntry>(),
    TABLE_SECTORS as usize * size_of::<Sector>()
);

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Head {
    pub id: U32,
    pub parent_id: U32,
    pub kind: U32,
}

impl Head {
    pub fn is_used(&self) -> bool {
        self.id != 0 && self.kind != 0
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Contents {
    pub region: Region,
    pub len: U32,
}

/// Offsets within a [`FileEntry`].
pub mod field {
    use super::{FileEntry, Head, Region, offset_of};

    pub const ID: usize = offset_of!(Head, id);
    pub const PARENT_ID: usize = offset_of!(Head, parent_id);
    pub const KIND: usize = offset_of!(Head, kind);
    pub const NAME: usize = offset_of!(FileEntry, name);
    /// A nameless entry has the volume's tag in place of its name, and behind that its type.
    pub const NAMELESS_KIND: usize = NAME + hobbyfs_vfs::driver::TAG_LEN;
    pub const DATA: usize = offset_of!(FileEntry, data);
    /// The count of sectors and the length behind it. They are aligned, so they never straddle.
    pub const CAPACITY: usize = DATA + offset_of!(Region, sectors);
    pub const CREATED: usize = offset_of!(FileEntry, created);
    pub const MODIFIED: usize = offset_of!(FileEntry, modified);
}
const_assert_eq!(field::CAPACITY % 8, 0);

/// The volume's regions, counted from its superblock.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    /// What stored sector numbers add: on a DifferentOS disk they count from the start of the disk.
    pub bias: u64,
    pub table: Extent,
    pub table_bitmap: Extent,
    pub sector_bitmap: Extent,
    pub data: Extent,
    /// No slot from this one on is in use, so passes over the table can end there.
    pub slots_in_use: u16,
    /// The zeros at the table's end have been looked for.
    pub is_trimmed: bool,
}

impl Geometry {
    /// `None` if the regions overlap, or leave the volume.
    pub fn new(superblock: &Superblock, bias: u64) -> Option<Self> {
        let place = |region: Region| {
            let start = u64::from(region.start).checked_sub(bias).filter(|&start| start > 0)?;
            Some(Extent::new(start, region.sectors.into()))
        };
        let table = place(superblock.table)?;
        let (table_bitmap, sector_bitmap) =
            (place(superblock.table_bitmap)?, place(superblock.sector_bitmap)?);
        let data_start = table.end().max(table_bitmap.end()).max(sector_bitmap.end());
        let end = u64::from(superblock.total_sectors).checked_sub(bias)?;
        let overlap = table.overlaps(table_bitmap)
            || table.overlaps(sector_bitmap)
            || table_bitmap.overlaps(sector_bitmap);
        let data = Extent::between(data_start, end);
        (!overlap && table.len >= TABLE_SECTORS.into() && data_start <= end).then_some(Self {
            bias,
            table,
            table_bitmap,
            sector_bitmap,
            data,
            slots_in_use: SLOTS,
            is_trimmed: false,
        })
    }

    /// A stored region. One that starts before the volume comes out overlapping its superblock.
    pub fn extent(&self, region: Region) -> Extent {
        Extent::new(u64::from(region.start).saturating_sub(self.bias), region.sectors.into())
    }

    pub fn region(&self, extent: Extent) -> Region {
        Region {
            start: ((extent.start + self.bias) as u32).into(),
            sectors: (extent.len as u32).into(),
        }
    }
}
