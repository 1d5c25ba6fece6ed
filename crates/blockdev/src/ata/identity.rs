//! The sector with which a drive answers IDENTIFY DEVICE.

use core::fmt;
use core::mem::offset_of;

use static_assertions::const_assert_eq;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, KnownLayout, transmute_ref};

use super::AtaError;
use super::command::{LBA28_SECTORS, LBA48_SECTORS};
use crate::{DeviceLimits, SECTOR_SIZE};

/// The standard numbers the fields in 16-bit words; gaps are named after their first word.
#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Raw {
    _0: [U16; 10],
    serial: [u8; 20],
    _20: [U16; 7],
    model: [u8; 40],
    max_block: U16,
    _48: U16,
    capabilities: U16,
    _50: [U16; 10],
    lba28_sectors: U32,
    _62: [U16; 20],
    features: U16,
    commands: U16,
    _84: [U16; 16],
    lba48_sectors: U64,
    _104: [U16; 2],
    sector_layout: U16,
    _107: [U16; 10],
    words_per_sector: U32,
    _119: [U16; 136],
    checksum_marker: u8,
    _checksum: u8,
}

const_assert_eq!(size_of::<Raw>(), SECTOR_SIZE);
const_assert_eq!(offset_of!(Raw, model), 2 * 27);
const_assert_eq!(offset_of!(Raw, lba28_sectors), 2 * 60);
const_assert_eq!(offset_of!(Raw, commands), 2 * 83);
const_assert_eq!(offset_of!(Raw, lba48_sectors), 2 * 100);
const_assert_eq!(offset_of!(Raw, words_per_sector), 2 * 117);

const CAPABILITY_LBA: u16 = 1 << 9;
const FEATURE_WRITE_CACHE: u16 = 1 << 5;
const COMMANDS_LBA48: u16 = 1 << 10;
const COMMANDS_FLUSH: u16 = 1 << 12;
const COMMANDS_FLUSH_EXT: u16 = 1 << 13;
const LAYOUT_LONG_SECTORS: u16 = 1 << 12;
const CHECKSUM_MARKER: u8 = 0xA5;

impl Raw {
    fn sector_size(&self) -> Result<usize, AtaError> {
        if if_valid(self.sector_layout) & LAYOUT_LONG_SECTORS == 0 {
            return Ok(SECTOR_SIZE);
        }
        let bytes = 2 * u64::from(self.words_per_sector.get());
        let usable = |&size: &usize| DeviceLimits::NONE.with_sector_size(size).validate().is_ok();
        usize::try_from(bytes).ok().filter(usable).ok_or(AtaError::SectorSize { bytes })
    }
}

/// What a drive says about itself.
#[derive(Clone, PartialEq, Eq)]
pub struct Identity {
    model: [u8; 40],
    serial: [u8; 20],
    /// Bytes in a logical sector, which is the unit of the other fields.
    pub(super) sector_size: usize,
    pub(super) sectors: u64,
    pub(super) lba48: bool,
    /// The most sectors that READ and WRITE MULTIPLE move between two waits; 1 without them.
    pub(super) max_block: u8,
    pub(super) write_cache: bool,
    pub(super) flush: bool,
    pub(super) flush_ext: bool,
}

impl Identity {
    pub(super) fn parse(sector: &[u8; SECTOR_SIZE]) -> Result<Self, AtaError> {
        let raw: &Raw = transmute_ref!(sector);
        let sum = sector.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
        if raw.checksum_marker == CHECKSUM_MARKER && sum != 0 {
            return Err(AtaError::BadIdentity);
        }
        if raw.capabilities.get() & CAPABILITY_LBA == 0 {
            return Err(AtaError::NoLba);
        }
        let sector_size = raw.sector_size()?;
        let commands = if_valid(raw.commands);
        // Some small drives announce 48-bit commands and leave the 48-bit size empty.
        let lba48 = commands & COMMANDS_LBA48 != 0 && raw.lba48_sectors != 0;
        let sectors = if lba48 {
            raw.lba48_sectors.get().min(LBA48_SECTORS)
        } else {
            u64::from(raw.lba28_sectors.get()).min(LBA28_SECTORS)
        };
        if sectors == 0 {
            return Err(AtaError::BadIdentity);
        }
        Ok(Self {
            model: printable(raw.model),
            serial: printable(raw.serial),
            sector_size,
            sectors,
            lba48,
            // Only powers of two can be set.
            max_block: 1 << (raw.max_block.get() as u8).max(1).ilog2(),
            write_cache: commands != 0 && raw.features.get() & FEATURE_WRITE_CACHE != 0,
            flush: commands & (COMMANDS_FLUSH | COMMANDS_FLUSH_EXT) != 0,
            flush_ext: lba48 && commands & COMMANDS_FLUSH_EXT != 0,
        })
    }

    /// The model's name, in printable ASCII.
    pub fn model(&self) -> &str {
        trimmed(&self.model)
    }

    /// The serial number, in printable ASCII.
    pub fn serial(&self) -> &str {
        trimmed(&self.serial)
    }

    /// Whether the drive takes 48-bit addresses, which it needs past 128 GiB.
    pub fn supports_lba48(&self) -> bool {
        self.lba48
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity")
            .field("model", &self.model())
            .field("serial", &self.serial())
            .field("sectors", &self.sectors)
            .finish_non_exhaustive()
    }
}

/// Drives older than a word leave it all zeros or all ones; its top bits are 01 if it counts.
fn if_valid(word: U16) -> u16 {
    if word.get() >> 14 == 0b01 { word.get() } else { 0 }
}

/// A string has its first character in the high byte of each word.
fn printable<const N: usize>(raw: [u8; N]) -> [u8; N] {
    core::array::from_fn(|index| match raw[index ^ 1] {
        0 => b' ',
        byte @ b' '..=b'~' => byte,
        _ => b'?',
    })
}

fn trimmed(text: &[u8]) -> &str {
    core::str::from_utf8(text.trim_ascii()).unwrap_or_default()
}
