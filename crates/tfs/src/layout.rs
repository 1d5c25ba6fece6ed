//! The bytes on the disk.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    BitOrder, Bitmap, Disk, PointerLayout, PointerTable, Result, Sector, SpareArea, ensure,
};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, Problem};
use static_assertions::{assert_eq_size, const_assert_eq};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The bytes at the start of sector 0 that TFS leaves to boot code.
pub const BOOT_CODE_LEN: usize = 486;
pub const ROOT: u64 = 2048;
/// The root and one block of bitmap.
pub const FEWEST_BLOCKS: u64 = ROOT + 2;
pub const NAME_BYTES: usize = 460;
pub const FILE: u32 = 0;
pub const DIRECTORY: u32 = 1;
/// The author's tool stores seconds times 65,536; any such value is at least this.
pub const SCALED_TIMES: u64 = 1 << 40;

/// The root's name, behind the NUL that keeps it empty.
pub const SPARE: SpareArea = SpareArea::new(ROOT, offset_of!(Node, name) as u16 + 1..512, 0);

/// A file's node points to its first table, and holds no pointers itself.
pub const POINTERS: PointerLayout = PointerLayout {
    head: PointerTable { first: 0, count: 0, next: offset_of!(Node, child) },
    more: PointerTable { first: 0, count: 63, next: 504 },
    tag: None,
    bias: 0,
    length_table: 0,
};

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Superblock {
    pub boot_code: [u8; BOOT_CODE_LEN],
    pub total_blocks: U64,
    pub bitmap_blocks: U64,
    pub bitmap_offset: U64,
    pub boot_signature: U16,
}
assert_eq_size!(Superblock, Sector);
const_assert_eq!(offset_of!(Superblock, total_blocks), 0x1E6);
const_assert_eq!(offset_of!(Superblock, boot_signature), 0x1FE);

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Node {
    /// The node's own block. We clear it on removal, so that a stale id is noticed.
    pub index: U64,
    pub parent: U64,
    /// A directory's first child, or a file's first pointer table.
    pub child: U64,
    pub next: U64,
    /// A file's bytes, or a directory's children.
    pub size: U64,
    pub time: U64,
    pub kind: U32,
    pub name: [u8; NAME_BYTES],
}
assert_eq_size!(Node, Sector);
const_assert_eq!(offset_of!(Node, size), 0x20);
const_assert_eq!(offset_of!(Node, name), 0x34);

pub const PARENT: u64 = offset_of!(Node, parent) as u64;
pub const CHILD: u64 = offset_of!(Node, child) as u64;
pub const NEXT: u64 = offset_of!(Node, next) as u64;
pub const SIZE: u64 = offset_of!(Node, size) as u64;
pub const NAME: u64 = offset_of!(Node, name) as u64;

impl Node {
    pub fn validate(&self, block: u64) -> Result<Kind> {
        ensure(self.index != 0, Problem::Dangling, block)?;
        match self.kind.get() {
            FILE if self.index == block => Ok(Kind::File),
            DIRECTORY if self.index == block => Ok(Kind::Directory),
            _ => Err(ErrorKind::corrupt(Problem::BadHeader, block)),
        }
    }

    /// Whether the list of `dir` can go on through this node, which is in `block`. One bad field
    /// still leads to its siblings; garbage does not.
    pub fn is_sibling(&self, block: u64, dir: u64) -> bool {
        self.index == block || self.parent == dir
    }

    pub fn seconds(&self) -> u64 {
        let time = self.time.get();
        if time >= SCALED_TIMES { time >> 16 } else { time }
    }
}

/// The volume's size, from which all else follows.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    pub blocks: u64,
}

impl Geometry {
    /// There is no magic number; three numbers that agree stand in for one.
    pub fn read(disk: &mut Disk) -> Result<Option<Self>> {
        if disk.sectors() == 0 {
            return Ok(None);
        }
        let superblock = disk.view::<Superblock>(0)?;
        let geometry = Self { blocks: superblock.total_blocks.get() };
        let stored = Extent::new(superblock.bitmap_offset.get(), superblock.bitmap_blocks.get());
        Ok((geometry.blocks >= FEWEST_BLOCKS && stored == geometry.bitmap_place())
            .then_some(geometry))
    }

    pub fn store(self, superblock: &mut Superblock) {
        superblock.total_blocks = self.blocks.into();
        superblock.bitmap_blocks = self.bitmap_place().len.into();
        superblock.bitmap_offset = self.bitmap_place().start.into();
    }

    pub fn bitmap_place(self) -> Extent {
        Extent::between(self.blocks - Bitmap::size_for(self.blocks), self.blocks)
    }

    /// Where a pointer may lead.
    pub fn data(self) -> Extent {
        Extent::between(ROOT + 1, self.bitmap_place().start)
    }

    pub fn bitmap(self) -> Bitmap {
        Bitmap::new(self.bitmap_place(), BitOrder::MostFirst, self.data(), Extent::default())
    }
}
