//! The sectors in memory, found by number and kept by least recent use. It does no I/O.
//!
//! A [`Slot`] describes one sector and points to the buffer that holds it.

mod buffers;
mod ring;
mod slot;

use slot::NO_SECTOR;
pub(crate) use slot::{Dirt, MOST_SLOTS, MetadataUse, Slot, SlotId};

use crate::Extent;
use crate::sector::Sector;

/// An extent of this many sectors is likely to be part of a long transfer.
const LONG_EXTENT: u64 = 64;

#[derive(Debug, Default)]
pub(crate) struct PoolState {
    oldest: SlotId,
    /// Slots that have a buffer. The last buffers may be [lent](Pool::lend_oldest).
    len: usize,
    held: usize,
    writable: usize,
    /// None of these sectors is cached. The next part of a long transfer mostly lies among them.
    gap: Extent,
    /// The sectors of long extents that were looked up one by one, since a pass last found a gap.
    looked_up: u64,
    /// See [`Pool::window`].
    window: Extent,
}

impl PoolState {
    /// Whether the pool has been cleared, and has fewer than this many `buffers`.
    pub fn has_lent(&self, buffers: usize) -> bool {
        (1..buffers).contains(&self.len)
    }
}

pub(crate) struct Pool<'a> {
    pub slots: &'a mut [Slot],
    pub buffers: &'a mut [Sector],
    pub state: &'a mut PoolState,
}

impl Pool<'_> {
    /// Forgets every sector, changed or not. The slots may hold anything.
    pub fn clear(&mut self) {
        for (index, slot) in (0..=u16::MAX).zip(self.slots.iter_mut()) {
            *slot = Slot::empty(index);
        }
        *self.state = PoolState { len: self.buffers.len(), ..PoolState::default() };
        (1..self.len() as u16).for_each(|index| self.link(SlotId(index)));
    }

    pub fn len(&self) -> usize {
        self.state.len
    }

    pub fn held(&self) -> usize {
        self.state.held
    }

    pub fn unheld(&self) -> usize {
        self.len() - self.held()
    }

    pub fn writable(&self) -> usize {
        self.state.writable
    }

    /// How many sectors differ from the disk.
    pub fn dirty(&self) -> usize {
        self.writable() + self.held()
    }

    pub fn is_dirty(&self) -> bool {
        self.dirty() > 0
    }

    /// Every slot, for a pass that may move them about.
    pub fn ids(&self) -> impl Iterator<Item = SlotId> + use<> {
        (0..self.slots.len() as u16).map(SlotId)
    }

    pub fn find(&self, sector: u64) -> Option<SlotId> {
        let mut id = self.slots[self.bucket_of(sector)].bucket;
        loop {
            let slot = self.slots.get(usize::from(id.0))?;
            if slot.sector == sector {
                return Some(id);
            }
            id = slot.next;
        }
    }

    /// The part of `extent` from its first sector that is cached to its last, and whether any of
    /// them is held.
    pub fn survey(&mut self, extent: Extent) -> (Extent, bool) {
        let (mut start, mut end, mut any_held) = (u64::MAX, 0, false);
        self.for_each_within(extent, &mut |pool, id| {
            let slot = &pool[id];
            (start, end) = (start.min(slot.sector), end.max(slot.sector + 1));
            any_held |= slot.dirt.is_held();
        });
        (Extent::between(start, end), any_held)
    }

    /// Visits the cached sectors of `extent`, in any order. `visit` may drop the one that it is given.
    fn for_each_within(&mut self, mut extent: Extent, visit: &mut dyn FnMut(&mut Self, SlotId)) {
        if extent.end() <= self.state.gap.end() {
            extent = extent.take(self.state.gap.start.saturating_sub(extent.start));
        }
        if extent.is_empty() {
            return;
        }
        // A pass over all slots pays once lookups have cost as much, since it finds a gap.
        let mut lookups = extent.len;
        if extent.len >= LONG_EXTENT {
            lookups = lookups.saturating_add(self.state.looked_up);
            self.state.looked_up = lookups;
        }
        if lookups <= self.slots.len() as u64 / 2 {
            for sector in extent.start..extent.end() {
                self.find(sector).into_iter().for_each(|id| visit(self, id));
            }
            return;
        }
        let (mut gap_start, mut gap_end) = (extent.start, NO_SECTOR);
        for id in self.ids() {
            let sector = self[id].sector;
            if sector >= extent.end() {
                gap_end = gap_end.min(sector);
            } else if sector >= extent.start {
                gap_start = gap_start.max(sector + 1);
                visit(self, id);
            }
        }
        (self.state.gap, self.state.looked_up) = (Extent::between(gap_start, gap_end), 0);
    }

    /// The start of `extent`, as far as none of it is cached.
    pub fn uncached_prefix(&self, extent: Extent) -> Extent {
        let gap = self.state.gap;
        let known = if gap.contains(extent.start) { gap.end() } else { extent.start };
        let cached = (known..extent.end()).find(|&sector| self.find(sector).is_some());
        Extent::between(extent.start, cached.unwrap_or(extent.end()))
    }

    /// How many cached sectors of `extent` have been used as metadata.
    pub fn count_used(&self, extent: Extent) -> u64 {
        let ids = (extent.start..extent.end()).filter_map(|sector| self.find(sector));
        ids.filter(|&id| self[id].metadata_use != MetadataUse::NONE).count() as u64
    }

    /// Whether any sector of `extent` is held.
    pub fn holds_any(&mut self, extent: Extent) -> bool {
        self.held() > 0 && self.survey(extent).1
    }

    /// A sector that is not cached is clean.
    pub fn dirt_of(&self, sector: u64) -> Dirt {
        self.find(sector).map_or(Dirt::CLEAN, |id| self[id].dirt)
    }

    /// Gives the oldest slot, which must be empty, to `sector`. Its bytes are left as they are.
    fn claim(&mut self, sector: u64) {
        let (id, bucket) = (self.state.oldest, self.bucket_of(sector));
        self[id].next = core::mem::replace(&mut self.slots[bucket].bucket, id);
        self[id].sector = sector;
        if self.state.gap.contains(sector) {
            self.state.gap = Extent::between(sector + 1, self.state.gap.end());
        }
        self.state.oldest = self[id].newer;
    }

    /// Drops `sector`, changed or not.
    pub fn forget(&mut self, sector: u64) {
        self.forget_all(Extent::new(sector, 1));
    }

    /// Drops the sectors of `extent`, changed or not.
    pub fn forget_all(&mut self, extent: Extent) {
        self.for_each_within(extent, &mut |pool, id| {
            pool.set_dirt(id, Dirt::CLEAN);
            pool.empty(id);
            pool.touch(id);
            pool.state.oldest = id;
        });
    }

    #[inline]
    pub fn set_dirt(&mut self, id: SlotId, dirt: Dirt) {
        let old = core::mem::replace(&mut self[id].dirt, dirt);
        self.state.writable += usize::from(dirt.is_writable());
        self.state.writable -= usize::from(old.is_writable());
        if dirt.is_held() && !old.is_held() {
            self.unlink(id);
            self.state.held += 1;
        } else if old.is_held() && !dirt.is_held() {
            self.link(id);
            self.state.held -= 1;
        }
    }

    /// Notes that the disk now holds the sectors of `run` as they are cached.
    pub fn set_written(&mut self, run: Extent) {
        self.for_each_within(run, &mut |pool, id| {
            pool.set_dirt(id, Dirt::CLEAN);
            pool[id].on_disk = 0;
        });
    }

    /// Notes that a write of `run` has failed, and may or may not have reached the disk. A journal that
    /// expected the old bytes there would be dropped.
    pub fn set_uncertain(&mut self, run: Extent) {
        self.for_each_within(run, &mut |pool, id| pool[id].on_disk = 0);
    }

    fn bucket_of(&self, sector: u64) -> usize {
        let hash = (sector as u32).wrapping_mul(0x9E37_79B1);
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// Takes a slot out of its bucket.
    fn empty(&mut self, id: SlotId) {
        let Slot { sector, next, .. } = self[id];
        if sector == NO_SECTOR {
            return;
        }
        let bucket = self.bucket_of(sector);
        let mut before = self.slots[bucket].bucket;
        if before == id {
            self.slots[bucket].bucket = next;
        } else {
            while self[before].next != id {
                before = self[before].next;
            }
            self[before].next = next;
        }
        let slot = &mut self[id];
        (slot.sector, slot.on_disk, slot.born) = (NO_SECTOR, 0, 0);
        (slot.second_chances, slot.metadata_use) = (0, MetadataUse::NONE);
    }
}

impl core::ops::Index<SlotId> for Pool<'_> {
    type Output = Slot;

    fn index(&self, id: SlotId) -> &Slot {
        &self.slots[usize::from(id.0)]
    }
}

impl core::ops::IndexMut<SlotId> for Pool<'_> {
    fn index_mut(&mut self, id: SlotId) -> &mut Slot {
        &mut self.slots[usize::from(id.0)]
    }
}

#[cfg(test)]
mod tests;
