//! The sector that an MBR and each record of an extended partition are made of.

use core::mem::offset_of;

use static_assertions::const_assert_eq;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::{Entry, Kind};
use crate::SECTOR_SIZE;

pub const SIGNATURE: [u8; 2] = [0x55, 0xAA];
pub const BOOTABLE: u8 = 0x80;
pub const GPT_PROTECTIVE: u8 = 0xEE;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct BootRecord {
    pub code: [u8; 440],
    pub disk_id: [u8; 6],
    pub slots: [Slot; 4],
    pub signature: [u8; 2],
}

/// Its numbers count in the table's sectors.
#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Slot {
    pub status: u8,
    pub first_chs: [u8; 3],
    pub kind: u8,
    pub last_chs: [u8; 3],
    pub start: U32,
    pub sectors: U32,
}

const_assert_eq!(size_of::<BootRecord>(), SECTOR_SIZE);
const_assert_eq!(offset_of!(BootRecord, slots), 0x1BE);
const_assert_eq!(offset_of!(Slot, start), 8);

impl BootRecord {
    /// Whether every slot is either bootable or not, which boot code in their place seldom is.
    pub fn has_valid_statuses(&self) -> bool {
        self.slots.iter().all(|slot| slot.status & !BOOTABLE == 0)
    }

    /// Whether the code begins with a FAT volume's parameter block.
    pub fn has_fat_parameters(&self) -> bool {
        let code = &self.code;
        let sector_size = u16::from_le_bytes([code[11], code[12]]);
        let (cluster_sectors, fats, media) = (code[13], code[16], code[21]);
        matches!(code[0], 0xEB | 0xE9)
            && matches!(sector_size, 512 | 1024 | 2048 | 4096)
            && cluster_sectors.is_power_of_two()
            && matches!(fats, 1 | 2)
            && media >= 0xF0
    }
}

impl Slot {
    pub fn start(&self) -> u64 {
        self.start.get().into()
    }

    pub fn len(&self) -> u64 {
        self.sectors.get().into()
    }

    pub fn end(&self) -> u64 {
        self.start() + self.len()
    }

    /// As in Linux, only the size says so. Type 0 is a type like any other.
    pub fn is_empty(&self) -> bool {
        self.sectors == 0
    }

    /// A partition that starts at 0 would hold its own table, so it cannot be used.
    pub fn is_usable(&self) -> bool {
        !self.is_empty() && self.start != 0
    }

    pub fn is_extended(&self) -> bool {
        matches!(self.kind, 0x05 | 0x0F | 0x85)
    }

    /// The partition, if this slot is in sector `base` of a table whose sectors are `scale` of ours.
    pub fn entry(&self, number: u32, base: u64, scale: u64) -> Entry {
        let (start, sectors) = ((base + self.start()) * scale, self.len() * scale);
        Entry { number, start, sectors, kind: Kind::Mbr(self.kind) }
    }
}
