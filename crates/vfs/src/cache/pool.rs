//! The sectors in memory, found by number and kept by least recent use. It does no I/O.
//!
//! A [`Slot`] describes one sector and points to the buffer that holds it. A command needs its
//! sectors side by side, so slots trade buffers when they are [lined up](Pool::line_up).

use core::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Extent;
use crate::sector::Sector;

/// Names a slot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct SlotId(u16);

const NO_SLOT: SlotId = SlotId(u16::MAX);
const NO_SECTOR: u64 = u64::MAX;
pub(crate) const MOST_SLOTS: usize = NO_SLOT.0 as usize;

/// Whether a sector differs from the disk, and when it may be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Dirt(u8);

impl Dirt {
    pub const CLEAN: Self = Self(0);
    /// These two may be written at any time.
    pub const LOOSE: Self = Self(1);
    pub const CONTENT: Self = Self(2);
    /// These two are *held*: they stay in memory until a commit writes them.
    pub const LINK: Self = Self(3);
    pub const LENGTH: Self = Self(4);

    pub fn is_held(self) -> bool {
        self >= Self::LINK
    }

    pub fn is_writable(self) -> bool {
        self != Self::CLEAN && !self.is_held()
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Slot {
    sector: u64,
    /// The checksum of what the disk holds instead, or 0 if that is not known.
    pub on_disk: u32,
    /// The commit for which the sector was allocated. Until that one, nothing leads to it.
    pub born: u32,
    /// Neighbours in the ring of slots that may be reused. Held slots are not in it.
    newer: SlotId,
    older: SlotId,
    /// The next slot whose sector has the same hash.
    next: SlotId,
    buffer: u16,
    /// Two more tables of the same length ride in the slots: by hash the first slot, and by buffer
    /// the slot that has it.
    bucket: SlotId,
    owner: SlotId,
    dirt: Dirt,
    /// How often it is still passed over when its turn comes to be reused.
    pub reprieves: u8,
    _padding: [u8; 2],
}

#[derive(Debug, Default)]
pub(crate) struct PoolState {
    oldest: SlotId,
    /// Slots that have a buffer. The last buffers may be [lent](Pool::lend_oldest).
    len: usize,
    held: usize,
    writable: usize,
    /// None of these sectors is cached. The next part of a long transfer mostly lies among them.
    gap: Extent,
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
            *slot = Slot {
                sector: NO_SECTOR,
                on_disk: 0,
                born: 0,
                newer: SlotId(index),
                older: SlotId(index),
                next: NO_SLOT,
                buffer: index,
                bucket: NO_SLOT,
                owner: SlotId(index),
                dirt: Dirt::CLEAN,
                reprieves: 0,
                _padding: [0; 2],
            };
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

    pub fn writable(&self) -> usize {
        self.state.writable
    }

    /// Whether any sector differs from the disk.
    pub fn is_dirty(&self) -> bool {
        self.writable() + self.held() > 0
    }

    /// Sectors whose copies lie in the first buffers, with no slots, until any buffer is given out.
    pub fn window(&self) -> Extent {
        self.state.window
    }

    /// Notes what the first buffers hold, which are [vacant](Self::vacate).
    pub fn set_window(&mut self, window: Extent) {
        self.state.window = window;
    }

    /// Every slot, for a pass that may move them about.
    pub fn ids(&self) -> impl Iterator<Item = SlotId> + use<> {
        (0..self.slots.len() as u16).map(SlotId)
    }

    #[inline]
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
        if extent.len <= self.slots.len() as u64 / 2 {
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
        self.state.gap = Extent::between(gap_start, gap_end);
    }

    /// The start of `extent`, as far as none of it is cached.
    pub fn uncached_prefix(&self, extent: Extent) -> Extent {
        let gap = self.state.gap;
        let known = if gap.contains(extent.start) { gap.end() } else { extent.start };
        let cached = (known..extent.end()).find(|&sector| self.find(sector).is_some());
        Extent::between(extent.start, cached.unwrap_or(extent.end()))
    }

    /// Whether any sector of `extent` is held.
    pub fn holds_any(&mut self, extent: Extent) -> bool {
        self.held() > 0 && self.survey(extent).1
    }

    /// A sector that is not cached is clean.
    pub fn dirt_of(&self, sector: u64) -> Dirt {
        self.find(sector).map_or(Dirt::CLEAN, |id| self[id].dirt)
    }

    /// The slot that is next to be reused.
    pub fn oldest(&self) -> SlotId {
        self.state.oldest
    }

    pub fn bytes(&mut self, id: SlotId) -> &mut Sector {
        &mut self.buffers[usize::from(self.slots[usize::from(id.0)].buffer)]
    }

    /// Makes a slot the last to be reused.
    #[inline]
    pub fn touch(&mut self, id: SlotId) {
        if !self[id].dirt.is_held() && self[id].newer != self.state.oldest {
            self.relink(id);
        }
    }

    #[inline(never)] // Most touches are of the newest slot, or of a held one.
    fn relink(&mut self, id: SlotId) {
        self.unlink(id);
        self.link(id);
    }

    /// Makes a slot the next to be reused, unless some are still empty.
    pub fn demote(&mut self, id: SlotId) {
        if !self[id].dirt.is_held() && !self[self.state.oldest].is_empty() {
            self.touch(id);
            self.state.oldest = id;
        }
    }

    /// Passes over those of the `count` oldest slots that have a reprieve left.
    #[inline]
    pub fn reprieve(&mut self, count: usize) {
        let mut id = self.state.oldest;
        for _ in 0..count {
            let next = self[id].newer;
            if self[id].reprieves > 0 {
                self[id].reprieves -= 1;
                self.touch(id);
            }
            id = next;
        }
    }

    /// Drops the sectors of the `count` oldest slots, which must be clean.
    pub fn empty_oldest(&mut self, count: usize) {
        let mut id = self.state.oldest;
        for _ in 0..count {
            self.empty(id);
            id = self[id].newer;
        }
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

    /// Copies cached sectors to the first buffers, which are [vacant](Self::vacate).
    pub fn copy_to_front(&mut self, run: Extent) {
        for (buffer, sector) in (run.start..run.end()).enumerate() {
            if let Some(id) = self.find(sector) {
                let from = usize::from(self[id].buffer);
                self.buffers.copy_within(from..from + 1, buffer);
            }
        }
    }

    /// Puts `count` sectors from `first` on into consecutive buffers, starting at a multiple of
    /// `spacing`, which is a power of two. Each that is missing needs an empty slot, and holds anything.
    pub fn line_up(&mut self, first: u64, count: usize, spacing: usize) -> Range<usize> {
        self.set_window(Extent::default());
        let start = usize::from(self[self.find(first).unwrap_or(self.state.oldest)].buffer);
        let start = start.min(self.len() - count) & !(spacing - 1);
        for (sector, buffer) in (first..).zip(start..start + count) {
            let cached = self.find(sector);
            self.move_to(cached.unwrap_or(self.state.oldest), buffer);
            if cached.is_none() {
                self.claim(sector);
            }
        }
        start..start + count
    }

    /// Whether no sector is in the first `count` buffers.
    pub fn is_vacant(&self, count: usize) -> bool {
        self.slots[..count].iter().all(|slot| self[slot.owner].is_empty())
    }

    /// Moves every sector out of the first `count` buffers. The `count` oldest slots must be empty.
    pub fn vacate(&mut self, count: usize) {
        let mut spare = self.state.oldest;
        for buffer in 0..count {
            if !self[self.owner(buffer)].is_empty() {
                while usize::from(self[spare].buffer) < count {
                    spare = self[spare].newer;
                }
                self.move_to(spare, buffer);
            }
        }
    }

    /// The buffers of `first` and of the sectors that already lie behind it, `most` at most.
    pub fn lined_up(&self, first: SlotId, most: usize) -> Range<usize> {
        let start = usize::from(self[first].buffer);
        let buffers = start..self.len().min(start + most);
        let follows = |&(buffer, sector): &(usize, u64)| self[self.owner(buffer)].sector == sector;
        start..start + buffers.zip(self[first].sector..).take_while(follows).count()
    }

    pub fn owner(&self, buffer: usize) -> SlotId {
        self.slots[buffer].owner
    }

    /// Trades buffers with whichever slot has `buffer`.
    #[inline]
    pub fn move_to(&mut self, id: SlotId, buffer: usize) {
        if usize::from(self[id].buffer) != buffer {
            self.trade(id, self.owner(buffer));
        }
    }

    fn trade(&mut self, one: SlotId, other: SlotId) {
        let (a, b) = (usize::from(self[one].buffer), usize::from(self[other].buffer));
        match (self[one].is_empty(), self[other].is_empty()) {
            (true, true) => {}
            (true, false) => self.buffers.copy_within(b..b + 1, a),
            (false, true) => self.buffers.copy_within(a..a + 1, b),
            (false, false) => {
                // The slice's own `swap` would put a whole sector on the stack.
                let (low, high) = self.buffers.split_at_mut(a.max(b));
                core::mem::swap(&mut low[a.min(b)], &mut high[0]);
            }
        }
        (self[one].buffer, self[other].buffer) = (b as u16, a as u16);
        (self.slots[b].owner, self.slots[a].owner) = (one, other);
    }

    /// Gives up the last buffer, by retiring the oldest slot, which must be empty.
    pub fn lend_oldest(&mut self) {
        self.set_window(Extent::default());
        let id = self.state.oldest;
        self.unlink(id);
        self.state.len -= 1;
        self.move_to(id, self.state.len);
    }

    /// Takes back the lent buffers that are in `buffers` again.
    pub fn reclaim(&mut self) {
        while self.state.len < self.buffers.len() {
            let id = self.owner(self.state.len);
            self.link(id);
            (self.state.oldest, self.state.len) = (id, self.state.len + 1);
        }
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
        (slot.sector, slot.on_disk, slot.born, slot.reprieves) = (NO_SECTOR, 0, 0, 0);
    }

    fn unlink(&mut self, id: SlotId) {
        let Slot { newer, older, .. } = self[id];
        (self[older].newer, self[newer].older) = (newer, older);
        if self.state.oldest == id {
            self.state.oldest = newer;
        }
    }

    /// Adds a slot to the ring as its newest.
    fn link(&mut self, id: SlotId) {
        let oldest = self.state.oldest;
        let newest = self[oldest].older;
        (self[id].older, self[id].newer) = (newest, oldest);
        (self[newest].newer, self[oldest].older) = (id, id);
    }
}

impl Slot {
    pub fn sector(&self) -> u64 {
        self.sector
    }

    fn is_empty(&self) -> bool {
        self.sector == NO_SECTOR
    }

    pub fn dirt(&self) -> Dirt {
        self.dirt
    }

    /// The slot that is reused after this one.
    pub fn newer(&self) -> SlotId {
        self.newer
    }

    /// The slot that is reused before this one; for the oldest, the newest.
    pub fn older(&self) -> SlotId {
        self.older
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
