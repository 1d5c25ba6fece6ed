//! Pointers to entries, which count bytes where all else counts sectors.

use hobbyfs_vfs::driver::{Disk, Result, SECTOR, Stage};
use zerocopy::little_endian::U64;

/// As it is stored, and so not to be trusted before it is [followed](crate::LowFs::follow).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Pointer(u64);

impl Pointer {
    pub const NULL: Self = Self(0);

    pub const fn to(sector: u64) -> Self {
        Self(sector * SECTOR)
    }

    pub fn is_null(self) -> bool {
        self == Self::NULL
    }

    /// The sector at whose start it points, if it does.
    pub fn sector(self) -> Option<u64> {
        (self.0 % SECTOR == 0).then_some(self.0 / SECTOR)
    }

    pub fn to_bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// The one at `offset` bytes past the start of `sector`.
    pub fn load(disk: &mut Disk, sector: u64, offset: u64) -> Result<Self> {
        disk.read_u64(sector, offset).map(Self)
    }

    pub fn store(self, disk: &mut Disk, sector: u64, offset: u64, stage: Stage) -> Result<()> {
        disk.patch(sector, offset, &self.to_bytes(), stage)
    }
}

impl From<U64> for Pointer {
    fn from(stored: U64) -> Self {
        Self(stored.get())
    }
}

impl From<Pointer> for U64 {
    fn from(pointer: Pointer) -> Self {
        pointer.0.into()
    }
}

/// The pointer with which a chain starts, and the sector that holds it.
#[derive(Clone, Copy)]
pub struct ChainStart {
    pub holder: u64,
    pub first: Pointer,
}
