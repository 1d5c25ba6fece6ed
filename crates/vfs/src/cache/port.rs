//! The device as the cache sees it: bounded to the volume, decrypted, and flushed only at need.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::ErasedDevice;
use crate::result::Result;
use crate::sector::Sector;
use crate::{Cipher, ErrorKind, Extent, Problem};

/// What a read command takes of an operation's allowance, where a cached sector takes 1.
const COMMAND_COST: u64 = 64;

#[derive(Debug, Default)]
pub(crate) struct PortState {
    /// The volume's first sector on the device.
    pub start: u64,
    pub sectors: u64,
    /// One less than the sectors in one of the device's own, and than its buffers' alignment.
    pub sector_mask: u8,
    pub buffer_mask: u16,
    /// The first encrypted sector, once the driver has switched the key on.
    pub encrypted_from: Option<u64>,
    /// How much more the current operation may read.
    pub allowance: u64,
    /// Counts reads and writes, and wraps around.
    pub commands: u16,
    pub drive_cache: DriveCache,
    /// A flush or a commit failed. Earlier writes may be lost, so no later one can rely on them.
    pub broken: bool,
}

impl PortState {
    /// Allows far more reads than a sound volume needs. Each chain walk is bounded by itself;
    /// this also bounds their product, which cross-linked chains could make quadratic.
    pub fn renew_allowance(&mut self) {
        let commands = self.sectors.saturating_mul(16).saturating_add(1 << 17);
        self.allowance = commands.saturating_mul(COMMAND_COST);
    }
}

/// What the drive may hold that a power cut would lose.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum DriveCache {
    /// Whatever an earlier mount left there. What we read may be of that, so nothing can build on
    /// it until it is flushed.
    #[default]
    Inherited,
    Flushed,
    Written,
}

pub(crate) struct Port<'a> {
    pub device: &'a mut dyn ErasedDevice,
    pub bounce: &'a mut [u8],
    pub key: Option<&'a dyn Cipher>,
    pub state: &'a mut PortState,
}

impl Port<'_> {
    #[inline]
    pub fn charge(&mut self, cost: u64, sector: u64) -> Result<()> {
        let left = self.state.allowance.checked_sub(cost);
        self.state.allowance = left.ok_or(ErrorKind::corrupt(Problem::Tangled, sector))?;
        Ok(())
    }

    /// The device's LBA for `extent`, if it lies within the volume.
    pub fn locate(&self, extent: Extent) -> Result<u64> {
        match extent.start.checked_add(extent.len) {
            Some(end) if end <= self.state.sectors => Ok(self.state.start + extent.start),
            _ => Err(ErrorKind::corrupt(Problem::OutOfRange, extent.start)),
        }
    }

    /// Where the device's own sector starts that holds `sector`, or 0 if that is before the volume.
    pub fn round_down(&self, sector: u64) -> u64 {
        let within = self.state.start.wrapping_add(sector) & u64::from(self.state.sector_mask);
        sector.saturating_sub(within)
    }

    pub fn round_up(&self, sector: u64) -> u64 {
        self.round_down(sector.saturating_add(self.state.sector_mask.into())).max(sector)
    }

    /// `extent`, up to the last end of one of the device's own sectors.
    pub fn without_ragged_end(&self, extent: Extent) -> Extent {
        Extent::between(extent.start, self.round_down(extent.end()))
    }

    /// The part of `wanted` that is in the volume. Its ends move to those of the device's own
    /// sectors: outwards if that makes it at most `most` long, otherwise inwards, sparing `needed`.
    pub fn fit(&self, wanted: Extent, needed: u64, most: u64) -> Extent {
        let mut fitted =
            Extent::between(self.round_down(wanted.start), self.round_up(wanted.end()));
        if fitted.len > most {
            let start = self.round_up(wanted.start).min(self.round_down(needed));
            let end = self.round_down(start.saturating_add(most).min(fitted.end()));
            fitted = Extent::between(start, end);
        }
        let chosen = if fitted.contains(needed) { fitted } else { wanted };
        chosen.intersection(Extent::new(0, self.state.sectors))
    }

    /// Whether the device takes only some requests as they are.
    pub fn has_limits(&self) -> bool {
        self.state.sector_mask != 0 || self.state.buffer_mask != 0
    }

    /// Whether the device would take `bytes` at `sector` as they are.
    pub fn takes(&self, sector: u64, bytes: &[u8]) -> bool {
        let ends = self.state.start.wrapping_add(sector) | (bytes.len() / SECTOR_SIZE) as u64;
        ends & u64::from(self.state.sector_mask) == 0
            && bytes.as_ptr().addr() & usize::from(self.state.buffer_mask) == 0
    }

    pub fn read(&mut self, sector: u64, buffer: &mut [Sector]) -> Result<()> {
        let lba = self.locate(Extent::new(sector, buffer.len() as u64))?;
        self.charge(COMMAND_COST, sector)?;
        self.state.commands = self.state.commands.wrapping_add(1);
        self.device.read(self.bounce, lba, buffer.as_flattened_mut())?;
        self.transform(sector, buffer, false);
        Ok(())
    }

    /// Writes from our own memory, which is encrypted in place for the duration.
    pub fn write(&mut self, sector: u64, data: &mut [Sector]) -> Result<()> {
        self.transform(sector, data, true);
        let result = self.write_plain(sector, data.as_flattened());
        self.transform(sector, data, false);
        result
    }

    pub fn write_plain(&mut self, sector: u64, data: &[u8]) -> Result<()> {
        let lba = self.locate(Extent::new(sector, (data.len() / SECTOR_SIZE) as u64))?;
        if self.state.drive_cache == DriveCache::Inherited {
            self.flush()?;
        }
        self.state.drive_cache = DriveCache::Written;
        self.state.commands = self.state.commands.wrapping_add(1);
        self.device.write(self.bounce, lba, data)
    }

    /// Makes our own writes durable, if there are any.
    pub fn flush_writes(&mut self) -> Result<()> {
        if self.state.drive_cache == DriveCache::Written { self.flush() } else { Ok(()) }
    }

    /// Makes all that the drive holds durable, unless it is known to be.
    pub fn flush(&mut self) -> Result<()> {
        if self.state.drive_cache != DriveCache::Flushed {
            self.device.flush().inspect_err(|_| self.state.broken = true)?;
            self.state.drive_cache = DriveCache::Flushed;
        }
        Ok(())
    }

    #[inline(never)] // Stays off the stack while the device works.
    fn transform(&self, first: u64, sectors: &mut [Sector], encrypt: bool) {
        let (Some(key), Some(from)) = (self.key, self.state.encrypted_from) else { return };
        for (lba, sector) in (first..).zip(sectors).filter(|(lba, _)| *lba >= from) {
            if encrypt { key.encrypt(lba, sector) } else { key.decrypt(lba, sector) }
        }
    }
}
