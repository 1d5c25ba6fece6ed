//! The commands that the driver sends, as the values of their registers.

use super::status::{SECOND, SPIN_UP_NANOS};

/// The standard warns that emptying the cache may take over 30 seconds, and sets no bound. A reset
/// in the middle could lose what is left in it.
const FLUSH_NANOS: u64 = 180 * SECOND;

/// Sectors that 28-bit commands can reach. The highest address is not among them.
pub(super) const LBA28_SECTORS: u64 = (1 << 28) - 1;
pub(super) const LBA48_SECTORS: u64 = (1 << 48) - 1;
/// The longest transfers. Each is sent as a count of 0.
pub(super) const LBA28_MAX_COUNT: usize = 1 << 8;
pub(super) const LBA48_MAX_COUNT: usize = 1 << 16;

#[derive(Debug, Clone, Copy)]
pub(super) enum Direction {
    Read,
    Write,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Address {
    None,
    Lba28(u64),
    Lba48(u64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Command {
    pub(super) opcode: u8,
    pub(super) features: u8,
    pub(super) count: u16,
    pub(super) address: Address,
}

impl Command {
    pub(super) const IDENTIFY: Self = Self::plain(0xEC);
    pub(super) const FLUSH: Self = Self::plain(0xE7);
    pub(super) const FLUSH_EXT: Self = Self::plain(0xEA);
    pub(super) const DISABLE_WRITE_CACHE: Self = Self { features: 0x82, ..Self::plain(0xEF) };

    const fn plain(opcode: u8) -> Self {
        Self { opcode, features: 0, count: 0, address: Address::None }
    }

    pub(super) fn set_multiple(block: u8) -> Self {
        Self { count: block.into(), ..Self::plain(0xC6) }
    }

    /// READ or WRITE, SECTORS or MULTIPLE. The 28-bit form is used where it reaches, since it
    /// takes fewer port writes.
    pub(super) fn transfer(direction: Direction, lba: u64, sectors: usize, multiple: bool) -> Self {
        let (opcode, opcode_ext) = match (direction, multiple) {
            (Direction::Read, false) => (0x20, 0x24),
            (Direction::Read, true) => (0xC4, 0x29),
            (Direction::Write, false) => (0x30, 0x34),
            (Direction::Write, true) => (0xC5, 0x39),
        };
        let fits = sectors <= LBA28_MAX_COUNT && lba + sectors as u64 <= LBA28_SECTORS;
        let (opcode, address) =
            if fits { (opcode, Address::Lba28(lba)) } else { (opcode_ext, Address::Lba48(lba)) };
        Self { opcode, features: 0, count: sectors as u16, address }
    }

    /// How long the drive may stay busy at each step, in nanoseconds.
    pub(super) fn timeout(&self) -> u64 {
        let empties_cache = [Self::FLUSH, Self::FLUSH_EXT, Self::DISABLE_WRITE_CACHE];
        if empties_cache.contains(self) { FLUSH_NANOS } else { SPIN_UP_NANOS }
    }

    pub(super) fn lba(&self) -> u64 {
        match self.address {
            Address::None => 0,
            Address::Lba28(lba) | Address::Lba48(lba) => lba,
        }
    }
}
