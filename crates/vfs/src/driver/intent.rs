//! Changes to several sectors that happen wholly or not at all.
//!
//! An intent is a list of byte patches. With a journal they simply share a commit. Without, the
//! list is stored in the state record, applied, and cleared; after a cut the next mount applies it
//! again. A new name would not fit in the record, so one change may be the *trigger* instead: it is
//! made in place, and the patches count only once the disk shows it.

use hobbyfs_blockdev::SECTOR_SIZE;
use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::{Disk, Result, Sector, SpareArea, Stage};
use crate::ErrorKind;
use crate::cache::Overlay;
use crate::record::intent::{Span, patches};
use crate::record::{CAPACITY, Pending, Reference, SCRATCH_OFFSET, crc32};
use crate::sector::pieces;

/// An atomic change in the making. Nothing happens until [`commit`](Self::commit).
#[derive(Debug)]
pub struct Intent<'a> {
    len: usize,
    trigger: Option<Trigger<'a>>,
    scratch: Option<u64>,
}

#[derive(Debug, Clone, Copy)]
struct Trigger<'a> {
    sector: u64,
    offset: usize,
    bytes: &'a [u8],
}

impl Default for Intent<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Intent<'a> {
    /// An intent with no changes. A disk has room for one at a time.
    pub const fn new() -> Self {
        Self { len: size_of::<Span>(), trigger: None, scratch: None }
    }

    /// Adds a change, at `offset` bytes past the start of `sector`. No two may overlap.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] past about 400 bytes in all, or see [`Disk`].
    #[inline(never)] // Would be copied into many callers.
    pub fn patch(&mut self, disk: &mut Disk, sector: u64, offset: u64, bytes: &[u8]) -> Result<()> {
        with_buffer(disk, &mut |disk, intent| {
            for (sector, within, part) in pieces(sector, offset, bytes.len()) {
                let new = &bytes[part];
                let old = &disk.read_alone(sector)?[within..][..new.len()];
                if old != new {
                    let room = intent.get_mut(self.len..self.len + size_of::<Span>() + new.len());
                    let room =
                        room.ok_or(ErrorKind::Unsupported("a change too large to record"))?;
                    let (span, payload) = room.split_at_mut(size_of::<Span>());
                    span.copy_from_slice(Span::new(sector, within, old).as_bytes());
                    payload.copy_from_slice(new);
                    self.len += room.len();
                }
            }
            Ok(())
        })
    }

    /// Adds the one change that takes no room in the record. It must lie within its sector, which
    /// must not be the spare area's.
    pub fn trigger(&mut self, sector: u64, offset: usize, bytes: &'a [u8]) {
        self.trigger = Some(Trigger { sector, offset, bytes });
    }

    /// Names a free sector to hold the patches, for a format whose spare area is too small.
    pub fn spill_to(&mut self, scratch: u64) {
        self.scratch = Some(scratch);
    }

    /// Makes the changes atomically, between two [fences](Disk::fence).
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn commit(self, disk: &mut Disk, area: &SpareArea) -> Result<()> {
        with_buffer(disk, &mut |disk, buffer| {
            let intent = &mut buffer[..self.len];
            let sectors = self.most_sectors(intent);
            disk.fence()?;
            if disk.at_once(sectors, |disk| {
                self.pull_trigger(disk).and_then(|()| apply(disk, intent))
            })? {
                return disk.fence();
            }
            let trigger = self.trigger.map(|it| Span::new(it.sector, it.offset, it.bytes));
            intent[..size_of::<Span>()]
                .copy_from_slice(trigger.unwrap_or(Span::new_zeroed()).as_bytes());
            disk.barrier()?;
            self.record(disk, area, intent)?;
            self.pull_trigger(disk)?;
            disk.barrier()?;
            finish(disk, area, intent)
        })
    }

    /// How many sectors it changes. One that it comes back to later counts twice.
    fn most_sectors(&self, intent: &[u8]) -> usize {
        let mut last = self.trigger.map(|trigger| trigger.sector);
        let mut count = usize::from(last.is_some());
        for (span, _) in patches(intent) {
            if last != Some(span.sector.get()) {
                count += 1;
            }
            last = Some(span.sector.get());
        }
        count
    }

    /// Finishes the intent that a cut left in `area`; on a read-only disk, in memory alone.
    ///
    /// It is dropped if its trigger never happened, if it touches a sector that is not `allowed`,
    /// or if another system has since changed what it patches.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn recover(disk: &mut Disk, area: &SpareArea, allowed: &dyn Fn(u64) -> bool) -> Result<()> {
        let record = area.decode(disk.read(area.sector)?);
        if !matches!(record, Some((_, Pending::Intent(_) | Pending::SpilledIntent(_)))) {
            return Ok(());
        }
        with_buffer(disk, &mut |disk, buffer| {
            let len = load(disk, area, buffer)?;
            let len = if still_holds(disk, &buffer[..len], allowed)? { len } else { 0 };
            if !disk.is_read_only() {
                return finish(disk, area, &buffer[..len]);
            }
            if len > 0 {
                disk.cache.pool.clear();
                disk.cache.state.overlay = Overlay::Intent { len: len as u16 };
            }
            Ok(())
        })
    }

    fn pull_trigger(&self, disk: &mut Disk) -> Result<()> {
        let Some(Trigger { sector, offset, bytes }) = self.trigger else { return Ok(()) };
        disk.patch(sector, offset as u64, bytes, Stage::Content)
    }

    fn record(&self, disk: &mut Disk, area: &SpareArea, intent: &[u8]) -> Result<()> {
        let len = intent.len();
        let pending = match self.scratch {
            Some(sector) => {
                disk.create::<Sector>(sector)?[SCRATCH_OFFSET..][..len].copy_from_slice(intent);
                Pending::SpilledIntent(Reference { sector, len, checksum: crc32(intent) })
            }
            None if len <= area.room() => Pending::Intent(intent),
            None => return Err(ErrorKind::Unsupported("a change too large for the state record")),
        };
        store(disk, area, pending)
    }
}

/// Lends out the disk's buffer for intents. An overlay needs it, but exists only after mounting,
/// and only on a volume that cannot change.
fn with_buffer(
    disk: &mut Disk,
    work: &mut dyn FnMut(&mut Disk, &mut [u8]) -> Result<()>,
) -> Result<()> {
    if disk.has_overlay() {
        return Err(ErrorKind::ReadOnly);
    }
    disk.take_pending()?;
    let buffer = core::mem::take(&mut disk.cache.pending);
    let result = work(disk, &mut buffer[..CAPACITY]);
    disk.cache.pending = buffer;
    result
}

fn apply(disk: &mut Disk, intent: &[u8]) -> Result<()> {
    for (span, bytes) in patches(intent) {
        disk.patch(span.sector.get(), span.offset.get().into(), bytes, Stage::Content)?;
    }
    Ok(())
}

#[inline(always)] // Spares every rename a frame.
fn finish(disk: &mut Disk, area: &SpareArea, intent: &[u8]) -> Result<()> {
    apply(disk, intent)?;
    disk.barrier()?;
    store(disk, area, Pending::Nothing)
}

fn store(disk: &mut Disk, area: &SpareArea, pending: Pending) -> Result<()> {
    area.encode(disk.edit(area.sector, Stage::Content)?, None, pending);
    disk.barrier()
}

/// Copies a pending intent to `buffer`, and says how long it is. 0 means that it never reached its
/// scratch sector.
fn load(disk: &mut Disk, area: &SpareArea, buffer: &mut [u8]) -> Result<usize> {
    let sectors = disk.sectors();
    let intent = match area.decode(disk.read(area.sector)?) {
        Some((_, Pending::Intent(intent))) if intent.len() <= CAPACITY => intent,
        Some((_, Pending::SpilledIntent(to))) if to.len <= CAPACITY && to.sector < sectors => {
            let intent = &disk.read(to.sector)?[SCRATCH_OFFSET..][..to.len];
            if crc32(intent) == to.checksum { intent } else { &[] }
        }
        _ => &[],
    };
    buffer[..intent.len()].copy_from_slice(intent);
    Ok(intent.len())
}

fn still_holds(disk: &mut Disk, intent: &[u8], allowed: &dyn Fn(u64) -> bool) -> Result<bool> {
    let Ok((trigger, _)) = Span::ref_from_prefix(intent) else { return Ok(false) };
    let trigger = (trigger.len != 0).then_some((trigger, &[][..]));
    for (span, new) in trigger.into_iter().chain(patches(intent)) {
        let sector = span.sector.get();
        if sector >= disk.sectors() || !allowed(sector) || span.range().end > SECTOR_SIZE {
            return Ok(false);
        }
        let now = &disk.read(sector)?[span.range()];
        if now != new && span.crc != crc32(now) {
            return Ok(false);
        }
    }
    Ok(true)
}
