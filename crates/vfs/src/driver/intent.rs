//! Changes to several sectors that happen wholly or not at all.
//!
//! An intent is a list of byte patches. It is stored in the state record, applied, and cleared;
//! after a cut the next mount applies it again. A new name would not fit in the record, so one
//! change may be the *trigger* instead: it is made in place, and the patches count only once the
//! disk shows it.

use hobbyfs_blockdev::SECTOR_SIZE;
use static_assertions::assert_eq_size;
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::record::crc32;
use super::{Disk, Result, Sector, SpareArea, Stage};
use crate::ErrorKind;
use crate::disk::pieces;

/// The most bytes in an intent: a [`Span`] for the trigger, then each patch's span and bytes.
pub(crate) const INTENT_CAPACITY: usize = 456;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Span {
    sector: U64,
    offset: U16,
    len: U16,
    /// Of a patch's old bytes, or the trigger's new ones.
    crc: U32,
}
assert_eq_size!(Span, [u8; 16]);

impl Span {
    fn new(sector: u64, offset: usize, bytes: &[u8]) -> Self {
        let (offset, len) = ((offset as u16).into(), (bytes.len() as u16).into());
        Self { sector: sector.into(), offset, len, crc: crc32(bytes).into() }
    }

    fn range(&self) -> core::ops::Range<usize> {
        let offset = usize::from(self.offset.get());
        offset..offset + usize::from(self.len.get())
    }
}

fn patches(intent: &[u8]) -> impl Iterator<Item = (&Span, &[u8])> {
    let mut rest = intent.get(size_of::<Span>()..).unwrap_or_default();
    core::iter::from_fn(move || {
        let (span, after) = Span::ref_from_prefix(rest).ok()?;
        let bytes;
        (bytes, rest) = after.split_at_checked(span.len.get().into())?;
        Some((span, bytes))
    })
}

/// Lays an intent over sectors just read from `first` on.
pub(crate) fn apply_intent(intent: &[u8], first: u64, sectors: &mut [Sector]) {
    for (span, bytes) in patches(intent) {
        let index = span.sector.get().checked_sub(first).and_then(|i| usize::try_from(i).ok());
        if let Some(old) = index.and_then(|index| sectors.get_mut(index)?.get_mut(span.range())) {
            old.copy_from_slice(bytes);
        }
    }
}

/// An atomic change in the making. Nothing happens until [`commit`](Self::commit).
#[derive(Debug)]
pub struct Intent<'a> {
    len: usize,
    trigger: Option<(u64, usize, &'a [u8])>,
    scratch: Option<u64>,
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
    pub fn patch(&mut self, disk: &mut Disk, sector: u64, offset: u64, bytes: &[u8]) -> Result<()> {
        disk.with_intent(|disk, intent| {
            for (sector, within, part) in pieces(sector, offset, bytes.len()) {
                let new = &bytes[part];
                let old = &disk.read(sector)?[within..][..new.len()];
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
        self.trigger = Some((sector, offset, bytes));
    }

    /// Names a free sector to hold the patches, for a format whose spare area is too small.
    pub fn spill_to(&mut self, scratch: u64) {
        self.scratch = Some(scratch);
    }

    /// Makes all earlier changes durable, and then these, atomically.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn commit(self, disk: &mut Disk, area: &SpareArea) -> Result<()> {
        let trigger = match self.trigger {
            Some((sector, offset, bytes)) => Span::new(sector, offset, bytes),
            None => Span::new_zeroed(),
        };
        let needs_record = disk.with_intent(|_, intent| {
            intent[..size_of::<Span>()].copy_from_slice(trigger.as_bytes());
            let spans = patches(&intent[..self.len]).map(|(span, _)| span.sector.get());
            let mut sectors = spans.chain(self.trigger.map(|(sector, ..)| sector));
            Ok(sectors.next().is_some_and(|first| sectors.any(|sector| sector != first)))
        })?;
        disk.barrier()?;
        if needs_record {
            area.store_intent(disk, self.len, self.scratch)?;
        }
        if let Some((sector, offset, bytes)) = self.trigger {
            disk.patch(sector, offset as u64, bytes, Stage::Content)?;
        }
        if needs_record {
            disk.barrier()?;
        }
        write_patches(disk, self.len)?;
        if needs_record { area.store_intent(disk, 0, None) } else { Ok(()) }
    }

    /// Finishes the intent that a cut left in `area`; on a read-only disk, in memory alone.
    ///
    /// It is dropped if its trigger never happened, if it touches a sector that is not `allowed`,
    /// or if another system has since changed what it patches.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn recover(disk: &mut Disk, area: &SpareArea, allowed: &dyn Fn(u64) -> bool) -> Result<()> {
        let Some(len) = area.load_intent(disk)? else { return Ok(()) };
        let holds = disk.with_intent(|disk, intent| still_holds(disk, &intent[..len], allowed))?;
        let len = if holds { len } else { 0 };
        if disk.is_read_only() {
            disk.drop_sectors();
            disk.state.overlay = len;
            return Ok(());
        }
        // What was just read may only be in the drive's cache, if the kernel crashed but the
        // power stayed on. It must be durable before anything builds on it.
        disk.port.flush()?;
        write_patches(disk, len)?;
        area.store_intent(disk, 0, None)
    }
}

fn write_patches(disk: &mut Disk, len: usize) -> Result<()> {
    disk.with_intent(|disk, intent| {
        patches(&intent[..len]).try_for_each(|(span, bytes)| {
            disk.patch(span.sector.get(), span.offset.get().into(), bytes, Stage::Content)
        })
    })?;
    disk.barrier()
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
