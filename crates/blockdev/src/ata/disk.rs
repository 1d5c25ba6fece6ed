//! A drive as a block device: its settings, and the splitting of requests into commands.

use core::ops::Range;

use super::bus::Bus;
use super::command::{Command, Direction, LBA28_MAX_COUNT, LBA48_MAX_COUNT};
use super::reset::History;
use super::{AtaError, Channel, Drive, Identity, Ports};
use crate::{BlockDevice, DeviceLimits, SECTOR_SIZE, check_read, check_write};

type Outcome = Result<(), AtaError>;

/// An ATA disk, driven by polling with the drive's interrupt turned off.
///
/// A request takes as few commands as the drive allows: READ or WRITE MULTIPLE where it has them,
/// and READ or WRITE SECTORS otherwise and for a single sector. A wait ends after 31 seconds
/// of [`Ports::delay`], or three minutes for a flush. A failed transfer resets the channel, so the
/// disk stays usable; part of the request may have been carried out.
///
/// A disk on a [`SharedChannel`](super::SharedChannel) can be cloned, once for each volume.
#[derive(Debug, Clone)]
pub struct AtaPio<C> {
    channel: C,
    drive: Drive,
    own_history: History,
    identity: Identity,
    settings: Settings,
}

/// What the drive has agreed to. A reset, on behalf of either drive, may undo it.
#[derive(Debug, Clone)]
struct Settings {
    /// The channel's count of resets when these were last sent.
    sent_at: Option<u32>,
    /// Sectors moved between two waits; 1 turns the MULTIPLE commands off.
    block: u8,
    needs_flush: bool,
}

impl<C: Channel> AtaPio<C> {
    /// Identifies the drive at one position of `channel`, and prepares it for transfers.
    ///
    /// # Errors
    /// [`AtaError::NoDrive`] if the position is empty; otherwise the drive is ATAPI, has no LBA
    /// or an odd size of sector, or does not answer properly.
    pub fn probe(mut channel: C, drive: Drive) -> Result<Self, AtaError> {
        let mut sector = [0; SECTOR_SIZE];
        let mut own_history = History::NEW;
        channel.hold(&mut own_history, |ports, history| {
            Bus { ports, history, drive }.identify(&mut sector)
        })?;
        let identity = Identity::parse(&sector)?;
        let settings = Settings { sent_at: None, block: identity.max_block, needs_flush: true };
        let mut disk = Self { channel, drive, own_history, identity, settings };
        disk.with_bus(|_, _| Ok(()))?;
        Ok(disk)
    }

    /// What the drive says about itself.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Gives the channel back.
    pub fn into_inner(self) -> C {
        self.channel
    }

    /// Runs `work` with sole use of the channel, and with the drive's settings in force.
    fn with_bus(
        &mut self,
        work: impl FnOnce(&mut Bus<'_, C::Ports>, &mut Settings) -> Result<(), AtaError>,
    ) -> Result<(), AtaError> {
        self.channel.hold(&mut self.own_history, |ports, history| {
            let mut bus = Bus { ports, history, drive: self.drive };
            if self.settings.sent_at != Some(bus.history.resets) {
                self.settings.send(&mut bus, &self.identity)?;
            }
            work(&mut bus, &mut self.settings)
        })
    }

    /// Splits a request of `len` bytes into commands. `exchange` runs each, given its block size
    /// in bytes and its part of the caller's buffer.
    fn transfer(
        &mut self,
        direction: Direction,
        lba: u64,
        len: usize,
        mut exchange: impl FnMut(&mut Bus<'_, C::Ports>, &Command, usize, Range<usize>) -> Outcome,
    ) -> Outcome {
        let max_count = if self.identity.lba48 { LBA48_MAX_COUNT } else { LBA28_MAX_COUNT };
        // From here on, sectors are the drive's own.
        let sector_size = self.identity.sector_size;
        let (lba, total) = (self.device_limits().device_sector(lba), len / sector_size);
        let (mut done, mut refused) = (0, false);
        while done < total {
            let count = (total - done).min(max_count);
            let multiple = count > 1 && !refused;
            let outcome = self.with_bus(|bus, settings| {
                let block = if multiple { settings.block } else { 1 };
                let command = Command::transfer(direction, lba + done as u64, count, block > 1);
                let bytes = done * sector_size..(done + count) * sector_size;
                exchange(bus, &command, usize::from(block) * sector_size, bytes)
            });
            // Some drives accept SET MULTIPLE, and then refuse the commands that it enables.
            if outcome.is_err_and(|error| error.is_abort()) && multiple && self.settings.block > 1 {
                refused = true;
                continue;
            }
            outcome?;
            if refused {
                self.settings.block = 1;
            }
            done += count;
        }
        Ok(())
    }
}

impl Settings {
    #[inline(never)] // Seldom runs, and would add to the stack of every transfer.
    fn send(&mut self, bus: &mut Bus<'_, impl Ports>, identity: &Identity) -> Outcome {
        if self.block > 1 && !accepted(bus.run(&Command::set_multiple(self.block)))? {
            self.block = 1;
        }
        if !identity.flush {
            // A cache that cannot be flushed must be off. If the drive admits to one and will
            // not turn it off, flushes are tried all the same, and their failure is reported.
            let off = accepted(bus.run(&Command::DISABLE_WRITE_CACHE))?;
            self.needs_flush = identity.write_cache && !off;
        }
        self.sent_at = Some(bus.history.resets);
        Ok(())
    }
}

/// Tells a drive's refusal of an optional command from a real failure.
fn accepted(outcome: Outcome) -> Result<bool, AtaError> {
    match outcome {
        Err(error) if error.is_abort() => Ok(false),
        _ => outcome.map(|()| true),
    }
}

impl<C: Channel> BlockDevice for AtaPio<C> {
    type Error = AtaError;

    fn sector_count(&self) -> u64 {
        self.identity.sectors * (self.identity.sector_size / SECTOR_SIZE) as u64
    }

    fn device_limits(&self) -> DeviceLimits {
        DeviceLimits::NONE.with_sector_size(self.identity.sector_size)
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), AtaError> {
        check_read(self, lba, buffer)?;
        self.transfer(Direction::Read, lba, buffer.len(), |bus, command, block, range| {
            bus.read(command, block, &mut buffer[range])
        })
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), AtaError> {
        check_write(self, lba, data)?;
        self.transfer(Direction::Write, lba, data.len(), |bus, command, block, range| {
            bus.write(command, block, &data[range])
        })
    }

    fn flush(&mut self) -> Result<(), AtaError> {
        let command = if self.identity.flush_ext { Command::FLUSH_EXT } else { Command::FLUSH };
        self.with_bus(|bus, settings| if settings.needs_flush { bus.run(&command) } else { Ok(()) })
    }
}
