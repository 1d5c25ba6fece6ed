//! The bytes on the disk.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{Sector, SpareArea};
use hobbyfs_vfs::{Attributes, Kind, NodeId};
use static_assertions::{assert_eq_size, const_assert_eq};
use zerocopy::little_endian::{U16, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// The bytes at the start of sector 0 that flat_fs leaves to boot code.
pub const BOOT_CODE_LEN: usize = 0x1EC;
pub const SIGNATURE: u16 = 0xF053;
/// The tiling starts with the root.
pub const ROOT: u64 = 1;
pub const NAME_BYTES: usize = 460;
/// The size of a pointer, which is also the only file size that a link may have.
pub const POINTER: u64 = 8;
/// The root's header has no use for a name, a size, times or permissions.
pub const SPARE: SpareArea =
    SpareArea::new(ROOT, 3..offset_of!(Header, sectors) as u16, size_of::<Dying>());

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct BootSector {
    pub boot_code: [u8; BOOT_CODE_LEN],
    pub root: U64,
    pub sectors: U64,
    pub signature: U16,
    pub boot_signature: U16,
}
assert_eq_size!(BootSector, Sector);
const_assert_eq!(offset_of!(BootSector, signature), 0x1FC);

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Header {
    pub kind: U16,
    pub name: [u8; NAME_BYTES],
    pub file_size: U64,
    pub stamps: Stamps,
    /// The block's size, not counting this header.
    pub sectors: U64,
    pub continuation: U64,
}
assert_eq_size!(Header, Sector);
const_assert_eq!(offset_of!(Header, file_size), 2 + 0x1CC);
const_assert_eq!(offset_of!(Header, sectors), 0x1F0);

pub const NAME: usize = offset_of!(Header, name);

/// Times and permissions.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Stamps {
    accessed: U64,
    modified: U64,
    created: U64,
    /// From bit 15 down, `s----rwx-----rwx`: the system bit, the system level and the user level.
    permissions: U16,
}
assert_eq_size!(Stamps, [u8; 26]);

const SYSTEM_FILE: u16 = 1 << 15;
const BOTH_LEVELS: u16 = 0x0707;

impl Stamps {
    /// As a Unix mode, the system level is the owner, and the user level both group and other.
    pub fn attributes(&self) -> Attributes {
        let permissions = self.permissions.get();
        Attributes::new()
            .with_mode((permissions >> 8 & 7) * 0o100 + (permissions & 7) * 0o011)
            .with_system(permissions & SYSTEM_FILE != 0)
            .with_accessed(self.accessed.get())
            .with_modified(self.modified.get())
            .with_created(self.created.get())
    }

    pub fn with(self, new: &Attributes) -> Self {
        let mut permissions = self.permissions.get();
        if let Some(mode) = new.mode {
            permissions = permissions & !BOTH_LEVELS | (mode >> 6 & 7) << 8 | mode & 7;
        }
        if let Some(system) = new.system {
            permissions = permissions & !SYSTEM_FILE | if system { SYSTEM_FILE } else { 0 };
        }
        Self {
            accessed: new.accessed.map_or(self.accessed, Into::into),
            modified: new.modified.map_or(self.modified, Into::into),
            created: new.created.map_or(self.created, Into::into),
            permissions: permissions.into(),
        }
    }
}

/// The driver's part of the state record: a node that is being removed while links point at it.
/// Once its slot no longer holds it, its links lead to its heir, whether or not they say so yet.
#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Dying {
    pub node: U64,
    pub slot_sector: U64,
    pub slot_offset: U16,
    /// The header of the node that replaces it, or 0 if its links are to dangle.
    heir: [u8; 6],
}
assert_eq_size!(Dying, [u8; 24]);

impl Dying {
    pub fn new(node: u64, sector: u64, offset: u64, heir: Option<NodeId>) -> Self {
        let heir = match heir.map_or(0, NodeId::get).to_le_bytes() {
            [low @ .., 0, 0] => low,
            _ => [0; 6],
        };
        Self {
            node: node.into(),
            slot_sector: sector.into(),
            slot_offset: (offset as u16).into(),
            heir,
        }
    }

    pub fn is_pending(&self) -> bool {
        self.node != 0
    }

    pub fn heir(&self) -> Option<NodeId> {
        let mut bytes = [0; 8];
        bytes[..6].copy_from_slice(&self.heir);
        (self.heir != [0; 6]).then(|| NodeId::new(u64::from_le_bytes(bytes)))
    }

    pub fn disinherit(&mut self) {
        self.heir = [0; 6];
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u16)]
pub enum BlockType {
    File = 0x0080,
    Directory = 0x0081,
    FileLink = 0x0082,
    DirectoryLink = 0x0083,
    Root = 0x00FF,
    Continuation = 0xFF00,
    Free = 0xFFFF,
}

impl BlockType {
    pub fn parse(stored: u16) -> Option<Self> {
        use BlockType::*;
        [File, Directory, FileLink, DirectoryLink, Root, Continuation, Free]
            .into_iter()
            .find(|&kind| kind as u16 == stored)
    }

    pub fn link_to(target: Kind) -> Self {
        if target == Kind::Directory { Self::DirectoryLink } else { Self::FileLink }
    }

    pub fn node_kind(self) -> Option<Kind> {
        match self {
            Self::File => Some(Kind::File),
            Self::Directory | Self::Root => Some(Kind::Directory),
            Self::FileLink | Self::DirectoryLink => Some(Kind::Symlink),
            Self::Continuation | Self::Free => None,
        }
    }
}
