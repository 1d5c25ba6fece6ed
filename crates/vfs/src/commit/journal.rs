//! Replacing several sectors at once, by way of copies in free space.
//!
//! The copies are written and flushed; one write of the state record then makes them count; the
//! sectors are replaced and flushed; and the record is cleared. That last write needs no flush of
//! its own, because replaying a journal twice does no harm.

use zerocopy::IntoBytes;

use crate::Extent;
use crate::cache::{Cache, Dirt, Neighbours, Overlay};
use crate::record::journal::{Entry, MOST_ENTRIES, SECTOR_LIMIT, checksum, entries};
use crate::record::{CAPACITY, Pending, Reference, SCRATCH_OFFSET, SpareArea};
use crate::result::Result;

/// Free space through which a volume may commit many changes at once.
#[derive(Debug, Clone, Copy)]
pub struct Journal {
    pub(super) area: Extent,
    record: SpareArea,
}

impl Journal {
    /// The most sectors that a journal can use.
    pub const SECTORS: u64 = 1 + MOST_ENTRIES as u64;
    /// With fewer than these it would not pay.
    const FEWEST_SECTORS: u64 = 12;

    /// A journal at the end of `free`, where allocation comes last; `None` if that is too short.
    ///
    /// The sectors must be free on the disk too. They stay free: writing to one ends the journal.
    pub fn at_end_of(free: Extent, record: SpareArea) -> Option<Self> {
        let area = free.take_last(Self::SECTORS);
        let fits = area.len >= Self::FEWEST_SECTORS && area.end() <= SECTOR_LIMIT;
        fits.then_some(Self { area, record })
    }

    pub(super) fn capacity(&self) -> usize {
        self.area.len as usize - 1
    }

    /// Writes the held sectors. All the others are written already.
    pub(super) fn commit(&self, cache: &mut Cache) -> Result<()> {
        let reference = self.write_copies(cache)?;
        cache.port.flush_writes()?;
        // The record's own sector changes with the record, so it needs no copy.
        store_record(cache, &self.record, Pending::Journal(reference))?;
        cache.port.flush_writes()?;
        super::release_all(cache);
        cache.write_all()?;
        cache.port.flush_writes()?;
        store_record(cache, &self.record, Pending::Nothing)
    }

    #[inline(never)] // Stays off the stack of every other write.
    fn write_copies(&self, cache: &mut Cache) -> Result<Reference> {
        cache.pool.forget_all(self.area);
        let list = cache.place(self.area.take(1))?.start;
        let pool = &mut cache.pool;
        pool.move_to(pool.owner(list), 0);
        pool.buffers[0].fill(0);
        let mut count = 0;
        for id in pool.ids() {
            let slot = pool[id];
            if slot.dirt().is_held() && slot.sector() != self.record.sector {
                pool.move_to(id, 1 + count);
                let entry = Entry::new(slot.sector(), slot.on_disk, pool.bytes(id));
                let at = SCRATCH_OFFSET + count * size_of::<Entry>();
                pool.buffers[0][at..][..size_of::<Entry>()].copy_from_slice(entry.as_bytes());
                count += 1;
            }
        }
        let (sectors, len) = (&mut pool.buffers[..=count], count * size_of::<Entry>());
        let checksum = sectors.iter().fold(0, checksum);
        cache.port.write(self.area.start, sectors)?;
        if let [list, copies @ ..] = sectors {
            for (entry, copy) in entries(&list[SCRATCH_OFFSET..]).iter().zip(copies) {
                entry.restore_head(copy);
            }
        }
        Ok(Reference { sector: self.area.start, len, checksum })
    }
}

/// Writes the record's sector at once, with whatever else has changed in it.
fn store_record(cache: &mut Cache, area: &SpareArea, pending: Pending) -> Result<()> {
    let id = cache.metadata(area.sector, Neighbours::Unlikely)?;
    area.encode(cache.pool.bytes(id), None, pending);
    cache.pool.set_dirt(id, Dirt::CONTENT);
    cache.write_back(id)
}

/// Finishes the commit whose journal a cut left at `reference`; with `read_only`, in memory alone.
pub(crate) fn replay(
    cache: &mut Cache,
    area: &SpareArea,
    reference: Reference,
    allowed: &dyn Fn(u64) -> bool,
    read_only: bool,
) -> Result<()> {
    let len = if load_list(cache, reference, allowed)? { reference.len } else { 0 };
    let first_copy = reference.sector.saturating_add(1);
    if read_only {
        cache.pool.clear();
        if len > 0 {
            cache.state.overlay = Overlay::Journal { len: len as u16, first_copy };
        }
        return Ok(());
    }
    for index in 0..len / size_of::<Entry>() {
        let (entry, copy) = (entries(cache.pending)[index], first_copy + index as u64);
        let id = cache.metadata(copy, Neighbours::Likely)?;
        entry.restore_head(cache.pool.bytes(id));
        cache.port.write(entry.sector(), core::slice::from_mut(cache.pool.bytes(id)))?;
        cache.pool.forget(copy);
        cache.pool.forget(entry.sector());
    }
    cache.port.flush()?;
    store_record(cache, area, Pending::Nothing)?;
    cache.port.flush()
}

/// Copies a journal's list to [`Cache::pending`], and says whether the journal counts: it is whole,
/// it keeps to the `allowed` sectors, and nobody has changed those since.
fn load_list(cache: &mut Cache, to: Reference, allowed: &dyn Fn(u64) -> bool) -> Result<bool> {
    let area = Extent::new(to.sector, 1 + (to.len / size_of::<Entry>()) as u64);
    if to.len > CAPACITY || cache.port.locate(area).is_err() {
        return Ok(false);
    }
    let id = cache.metadata(area.start, Neighbours::Likely)?;
    cache.pending[..CAPACITY].copy_from_slice(&cache.pool.bytes(id)[SCRATCH_OFFSET..][..CAPACITY]);
    let mut sum = checksum(0, cache.pool.bytes(id));
    for (index, copy) in (area.start + 1..area.end()).enumerate() {
        let entry = entries(cache.pending)[index];
        let sector = entry.sector();
        if sector >= cache.port.state.sectors || area.contains(sector) || !allowed(sector) {
            return Ok(false);
        }
        let id = cache.metadata(copy, Neighbours::Likely)?;
        sum = checksum(sum, cache.pool.bytes(id));
        entry.restore_head(cache.pool.bytes(id));
        let new = checksum(0, cache.pool.bytes(id));
        cache.pool.forget(copy);
        let id = cache.metadata(sector, Neighbours::Unlikely)?;
        let now = checksum(0, cache.pool.bytes(id));
        if now != new && !entry.replaces(now) {
            return Ok(false);
        }
    }
    Ok(sum == to.checksum)
}
