//! The bytes on the disk.

use core::mem::offset_of;
use core::ops::Range;

use hobbyfs_vfs::NodeId;
use hobbyfs_vfs::driver::SECTOR;
use static_assertions::{assert_eq_size, const_assert_eq};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub const SIGNATURE: [u8; 4] = *b"LFFL";
pub const PROFILE: [u8; 8] = *b"hobbyfs1";
pub const VERSION: u8 = 1;
pub const BIG_ENDIAN: u8 = 1;
pub const MAX_NAME_LEN: usize = 255;
/// The part of the root entry's padding that holds the state record.
pub const SPARE_BYTES: Range<u16> = 128..496;

pub const MARKER: u8 = 0xCC;

/// What an entry is. The disk has one byte for it; a whole word here keeps padding, which is slow to
/// copy, out of the headers that every call passes around.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
pub enum EntryKind {
    Vacant = 0x00,
    File = 0xF0,
    Part = 0xF2,
    Directory = 0xF4,
}

impl EntryKind {
    pub fn from_byte(byte: u8) -> Option<Self> {
        [Self::Vacant, Self::File, Self::Part, Self::Directory]
            .into_iter()
            .find(|kind| kind.byte() == byte)
    }

    pub const fn byte(self) -> u8 {
        self as u8
    }
}

/// The permissions of a file with no part.
pub const DEFAULT_PERM: u8 = 0o644_u16 as u8;

/// `perm` is the low eight bits of a Unix mode; the owner can always read.
pub fn mode_of(perm: u8) -> u16 {
    0o400 | u16::from(perm)
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct VolumeHeader {
    pub boot_jump: [u8; 2],
    pub signature: [u8; 4],
    pub attributes: u8,
    pub version: u8,
    pub sectors: U32,
    pub zero: U32,
    pub profile: [u8; 8],
    /// In bytes, like every pointer to an entry.
    pub root: U64,
    pub bitmap_start: U64,
    pub bitmap_sectors: U64,
}
assert_eq_size!(VolumeHeader, [u8; 0x30]);
const_assert_eq!(offset_of!(VolumeHeader, profile), 0x10);

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct EntryHeader {
    pub marker: u8,
    pub kind: u8,
    pub padding: [u8; 2],
    pub name_len: U32,
    /// A directory's first child, a file's first part, or a part's next.
    pub nn_entry: U64,
    pub previous: U64,
    pub next_entry: U64,
    /// The room for the contents; 0 means just enough.
    pub size: U64,
}
assert_eq_size!(EntryHeader, [u8; 40]);
const_assert_eq!(offset_of!(EntryHeader, nn_entry), 8);

/// An entry up to its name or data. The contents of every type start with a length.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct EntryStart {
    pub header: EntryHeader,
    /// Of a name with its NUL, or of a part's data.
    pub count: U64,
}
assert_eq_size!(EntryStart, [u8; 48]);

/// The first sector of a part.
#[derive(FromBytes, IntoBytes, KnownLayout, Unaligned)]
#[repr(C)]
pub struct PartStart {
    pub start: EntryStart,
    pub data: [u8; (SECTOR - BODY) as usize],
}

pub const HEADER: u64 = size_of::<EntryHeader>() as u64;
/// Where a part's data, a directory's name or a file's length starts.
pub const BODY: u64 = size_of::<EntryStart>() as u64;
pub const NAME_LEN: u64 = offset_of!(EntryHeader, name_len) as u64;
pub const NN_ENTRY: u64 = offset_of!(EntryHeader, nn_entry) as u64;
pub const PREVIOUS: u64 = offset_of!(EntryHeader, previous) as u64;
pub const NEXT_ENTRY: u64 = offset_of!(EntryHeader, next_entry) as u64;
pub const SIZE: u64 = offset_of!(EntryHeader, size) as u64;

/// What a nameless node keeps in the padding of the vacant entry that it has become.
///
/// An entry that leaves its chain needs another to take its place, which a full volume has no room
/// for. So it stays where it is, vacant to every other reader, and is not reused until it is released.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Remnant {
    /// At [`BODY`], where a named file has it.
    pub len: U64,
    pub nn_entry: U64,
    /// The directory whose chain it is in; 0 once that has been removed.
    pub dir: U64,
    pub ordinal: U64,
    pub kind: u8,
    pub flag: u8,
}

pub const REMNANT_NN_ENTRY: u64 = BODY + offset_of!(Remnant, nn_entry) as u64;
pub const REMNANT_DIR: u64 = BODY + offset_of!(Remnant, dir) as u64;
pub const REMNANT_FLAG: u64 = BODY + offset_of!(Remnant, flag) as u64;
/// Where the volume tags a nameless node.
pub const TAG: u64 = BODY + size_of::<Remnant>() as u64;

/// What follows a part's data.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct PartTail {
    /// The first byte of data AND the last.
    pub checksum: U16,
    pub perm: u8,
}
assert_eq_size!(PartTail, [u8; 3]);
pub const TAIL: u64 = size_of::<PartTail>() as u64;

/// The chain checksum, which follows every eighth entry of a chain unless it is the last.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Trailer {
    magic: U16,
    masked: U16,
    last: U32,
}
assert_eq_size!(Trailer, [u8; 8]);
pub const TRAILER: u64 = size_of::<Trailer>() as u64;

impl Trailer {
    /// The record that follows the 16 bits `before`. Behind a part, it takes the file's length.
    pub fn new(before: u16, file_len: Option<u64>) -> Self {
        const MAGIC: u16 = 0x53BC;
        let masked = MAGIC & before;
        let last =
            file_len.map_or(u32::from(masked) << 16 | u32::from(MAGIC), |len| (len >> 32) as u32);
        Self { magic: MAGIC.into(), masked: masked.into(), last: last.into() }
    }

    pub fn is_due(ordinal: u64) -> bool {
        ordinal % 8 == 7
    }
}

/// The `size` that makes an entry fill `sectors`, leaving room for a trailer.
pub const fn size_filling(sectors: u64) -> u64 {
    sectors * SECTOR - HEADER - TRAILER
}

#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct UncleanFile {
    /// The sector of the file's entry; 0 if the slot is empty.
    pub file: U32,
    /// An append overwrites the only other copy.
    pub perm: u8,
}

/// The driver's part of the state record: the files that are [unclean](crate::unclean).
#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct UncleanFiles(pub [UncleanFile; 8]);

impl UncleanFiles {
    /// The slot that names `file`.
    pub fn position(&self, file: NodeId) -> Option<usize> {
        self.0.iter().position(|slot| slot.file != 0 && u64::from(slot.file) == file.get())
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|slot| slot.file == 0)
    }
}
