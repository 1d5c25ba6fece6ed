//! Carries out any request within a device's [limits](DeviceLimits).
//!
//! | A request that | Is |
//! |---|---|
//! | fits | passed on as it is |
//! | is too long | split, and not copied |
//! | has a misaligned buffer | copied through the bounce buffer |
//! | covers part of a device sector | read whole; for a write, changed and written back |
//!
//! [`Bounced`] does this as a device. [`Bounce`] is the mechanism alone, with no generics, so that
//! a kernel holds its code once.

mod device;

use core::ops::Range;

pub use device::Bounced;

use crate::{DeviceLimits, LimitsError, SECTOR_SIZE};

/// A transfer failed. The [`Transfers`] that was asked keeps the reason.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Failed;

/// A device's reads and writes, without its error type.
pub trait Transfers {
    /// As [`BlockDevice::read`](crate::BlockDevice::read).
    ///
    /// # Errors
    /// The device fails.
    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Failed>;

    /// As [`BlockDevice::write`](crate::BlockDevice::write).
    ///
    /// # Errors
    /// The device fails.
    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Failed>;
}

/// The state of a bounce buffer. It borrows nothing: every call is lent the `memory` that
/// [`new`](Self::new) was shown, which must not have moved or changed.
///
/// It remembers which sectors the buffer holds, so that several requests for parts of one device
/// sector read it once. Writes are never held back.
#[derive(Debug, Clone)]
pub struct Bounce {
    limits: DeviceLimits,
    /// The part of the memory that is used: aligned, whole device sectors, one transfer at most.
    usable: Range<usize>,
    /// The sectors of which the buffer starts with a true copy.
    held: Range<u64>,
}

/// The next command of a request.
enum Step {
    /// This many bytes go to or from the caller's own buffer.
    Direct(usize),
    /// The bounce buffer takes `len` bytes from sector `first`, of which the caller's are `wanted`.
    Bounced { first: u64, len: usize, wanted: Range<usize> },
}

impl Bounce {
    /// Prepares to meet `limits` with `memory`. [`DeviceLimits::min_bounce_len`] is always enough,
    /// and more makes for fewer commands.
    ///
    /// # Errors
    /// The limits are nonsense, or `memory` is too small.
    pub fn new(limits: DeviceLimits, memory: &[u8]) -> Result<Self, LimitsError> {
        limits.validate()?;
        let start = memory.as_ptr().addr().wrapping_neg() & (limits.alignment() - 1);
        let room = memory.len().saturating_sub(start).min(limits.max_transfer());
        let len = round_down(room, limits.sector_size());
        if len == 0 && limits.min_bounce_len() > 0 {
            return Err(LimitsError::BounceTooSmall);
        }
        Ok(Self { limits, usable: start..start + len, held: 0..0 })
    }

    /// Forgets what the buffer holds. Call it when something else may have changed the memory or
    /// the device, as a failed flush may.
    pub fn forget(&mut self) {
        self.held = 0..0;
    }

    /// Fills `buffer` from sector `lba`. The caller has checked that it is whole 512-byte sectors,
    /// and lies within the device's last whole sector.
    ///
    /// # Errors
    /// The device fails, or `memory` has shrunk.
    pub fn read(
        &mut self,
        device: &mut dyn Transfers,
        memory: &mut [u8],
        mut lba: u64,
        mut buffer: &mut [u8],
    ) -> Result<(), Failed> {
        while !buffer.is_empty() {
            let done = match self.plan(lba, buffer) {
                Step::Direct(len) => {
                    device.read(lba, &mut buffer[..len])?;
                    len
                }
                Step::Bounced { first, len, wanted } => {
                    let bounce = self.buffer_in(memory)?;
                    self.load(device, bounce, first, 0..len)?;
                    self.held = sectors(first, len);
                    buffer[..wanted.len()].copy_from_slice(&bounce[wanted.clone()]);
                    wanted.len()
                }
            };
            lba = sectors(lba, done).end;
            buffer = &mut buffer[done..];
        }
        Ok(())
    }

    /// Writes `data` at sector `lba`, on the same terms as [`read`](Self::read). The rest of a
    /// device sector is written back as it was, so a power cut cannot harm it.
    ///
    /// # Errors
    /// As for [`read`](Self::read). Part of the data may have been written.
    pub fn write(
        &mut self,
        device: &mut dyn Transfers,
        memory: &mut [u8],
        mut lba: u64,
        mut data: &[u8],
    ) -> Result<(), Failed> {
        while !data.is_empty() {
            let done = match self.plan(lba, data) {
                Step::Direct(len) => {
                    if lba < self.held.end && self.held.start < sectors(lba, len).end {
                        self.forget();
                    }
                    device.write(lba, &data[..len])?;
                    len
                }
                Step::Bounced { first, len, wanted } => {
                    let bounce = self.buffer_in(memory)?;
                    self.load(device, bounce, first, self.part_to_keep(len, &wanted))?;
                    bounce[wanted.clone()].copy_from_slice(&data[..wanted.len()]);
                    device.write(first, &bounce[..len])?;
                    self.held = sectors(first, len);
                    wanted.len()
                }
            };
            lba = sectors(lba, done).end;
            data = &data[done..];
        }
        Ok(())
    }

    fn plan(&self, lba: u64, request: &[u8]) -> Step {
        let (limits, sector_size) = (&self.limits, self.limits.sector_size());
        let first = limits.round_down(lba);
        let skipped = (lba - first) as usize * SECTOR_SIZE;
        let covering = round_down(skipped + request.len() + sector_size - 1, sector_size);

        let starts_well = skipped == 0 && limits.is_aligned(request);
        // A ragged end takes a command of its own, unless the whole request is bounced with it.
        let better_bounced = covering != request.len() && covering <= self.usable.len();
        if starts_well && !better_bounced {
            return Step::Direct(self.direct_len(request.len()));
        }
        let len = covering.min(self.usable.len());
        Step::Bounced { first, len, wanted: skipped..len.min(skipped + request.len()) }
    }

    /// How much of a request of `len` bytes that starts well goes in one command.
    fn direct_len(&self, len: usize) -> usize {
        let (limits, mut most) = (&self.limits, self.limits.max_transfer());
        if len > most && most > limits.alignment() {
            // Split where the rest is aligned too.
            most = round_down(most, limits.alignment());
        }
        round_down(len.min(most), limits.sector_size())
    }

    /// What must be read before `wanted` is changed in `len` bytes: the device sectors at the ends
    /// that it covers only in part, in one command.
    fn part_to_keep(&self, len: usize, wanted: &Range<usize>) -> Range<usize> {
        let sector_size = self.limits.sector_size();
        match (wanted.start > 0, wanted.end < len) {
            (false, false) => 0..0,
            (true, false) => 0..sector_size,
            (false, true) => round_down(len - sector_size, self.limits.alignment())..len,
            (true, true) => 0..len,
        }
    }

    /// Fills `part` of a buffer that is to start with sector `first`. It holds nothing afterwards.
    fn load(
        &mut self,
        device: &mut dyn Transfers,
        bounce: &mut [u8],
        first: u64,
        part: Range<usize>,
    ) -> Result<(), Failed> {
        let held = core::mem::take(&mut self.held);
        let needed = sectors(sectors(first, part.start).end, part.len());
        if needed.is_empty() {
            return Ok(());
        }
        if needed.start < held.start || held.end < needed.end {
            return device.read(needed.start, &mut bounce[part]);
        }
        let from = (needed.start - held.start) as usize * SECTOR_SIZE;
        bounce.copy_within(from..from + part.len(), part.start);
        Ok(())
    }

    fn buffer_in<'m>(&self, memory: &'m mut [u8]) -> Result<&'m mut [u8], Failed> {
        memory.get_mut(self.usable.clone()).filter(|buffer| !buffer.is_empty()).ok_or(Failed)
    }
}

/// The sectors that `len` bytes from sector `first` take.
fn sectors(first: u64, len: usize) -> Range<u64> {
    first..first.wrapping_add((len / SECTOR_SIZE) as u64)
}

/// `unit` is a power of two.
fn round_down(bytes: usize, unit: usize) -> usize {
    bytes & !(unit - 1)
}
