//! The bytes on the disk. The format numbers sectors from 1; this driver, from 0.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{PointerLayout, PointerTable, Result, Sector, SpareArea, ensure, is_tag};
use hobbyfs_vfs::{ErrorKind, Kind, Problem};
use static_assertions::{assert_eq_size, const_assert_eq};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

pub const SIGNATURE: [u8; 7] = *b"\x1BOCFS\x0D\x1B";
pub const ROOT: u64 = 1;
pub const NAME_BYTES: usize = 44;
/// A data sector's bytes behind its tag.
pub const PAYLOAD: usize = 511;
pub const MAX_FILE_LEN: u64 = (1 << 56) - 2;
/// The author's draft driver stores milliseconds; any such value is at least this.
pub const MILLISECOND_TIMES: u64 = 100_000_000_000;

pub const INODE: u8 = b'i';
pub const DATA: u8 = b'd';
pub const EXTENSION: u8 = b'e';

pub const FILE: u8 = 1;
pub const DIRECTORY: u8 = 2;

/// The root's name, from its second byte.
pub const SPARE: SpareArea =
    SpareArea::new(ROOT, offset_of!(Inode, name) as u16 + 1..offset_of!(Inode, pointers) as u16, 0);

pub const POINTERS: PointerLayout = PointerLayout {
    head: PointerTable {
        first: offset_of!(Inode, pointers),
        count: 55,
        next: offset_of!(Inode, extension),
    },
    more: PointerTable {
        first: offset_of!(Extension, pointers),
        count: 62,
        next: offset_of!(Extension, next),
    },
    tag: Some(EXTENSION),
    bias: 1,
    length_table: 1,
};

/// A sector's first byte is the truth about whether it is free.
pub fn is_free(sector: &Sector) -> bool {
    !matches!(sector[0], INODE | DATA | EXTENSION)
}

/// Whether the sector is the inode of a node that was removed while in use.
pub fn is_nameless(sector: &Sector) -> bool {
    sector[0] == INODE && is_tag(&sector[NAME..])
}

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy)]
    pub struct Flags: u8 {
        const READ_ONLY = 1;
        const ENCRYPTED = 2;
    }
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Superblock {
    pub signature: [u8; 7],
    pub flags: u8,
    /// Sectors that were free when this was written; 0 is an empty slot.
    pub free_hints: [U64; 63],
}
assert_eq_size!(Superblock, Sector);

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Inode {
    pub tag: u8,
    pub kind: u8,
    /// Unix's nine bits, in the opposite order.
    permissions: U16,
    pub uid: U32,
    pub gid: U32,
    pub modified: U64,
    pub name: [u8; NAME_BYTES],
    pub pointers: [U64; 55],
    pub extension: U64,
}
assert_eq_size!(Inode, Sector);
const_assert_eq!(offset_of!(Inode, modified), 12);
const_assert_eq!(offset_of!(Inode, pointers), 64);

pub const NAME: usize = offset_of!(Inode, name);

impl Inode {
    pub fn validate(&self, sector: u64) -> Result<Kind> {
        ensure(self.tag == INODE, Problem::Dangling, sector)?;
        match self.kind {
            FILE => Ok(Kind::File),
            DIRECTORY => Ok(Kind::Directory),
            _ => Err(ErrorKind::corrupt(Problem::BadHeader, sector)),
        }
    }

    pub fn mode(&self) -> u16 {
        self.permissions.get().reverse_bits() >> 7
    }

    pub fn set_mode(&mut self, mode: u16) {
        self.permissions = (self.permissions.get() & !0o777 | mode.reverse_bits() >> 7).into();
    }

    pub fn seconds(&self) -> u64 {
        let time = self.modified.get();
        if time >= MILLISECOND_TIMES { time / 1000 } else { time }
    }
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Extension {
    pub tag: u8,
    pub pointers: [U64; 62],
    pub next: U64,
    /// Unused by the format. In a file's first extension we keep its length plus one.
    length: [u8; 7],
}
assert_eq_size!(Extension, Sector);
const_assert_eq!(offset_of!(Extension, next), 497);

impl Extension {
    pub fn file_len(&self) -> Option<u64> {
        let mut bytes = [0; 8];
        bytes[..7].copy_from_slice(&self.length);
        u64::from_le_bytes(bytes).checked_sub(1)
    }

    pub fn set_file_len(&mut self, len: u64) {
        self.length.copy_from_slice(&(len + 1).to_le_bytes()[..7]);
    }
}
