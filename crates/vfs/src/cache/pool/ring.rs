//! The order in which slots are reused: a ring of all that are not held, by their last use.

use super::{Dirt, MetadataUse, Pool, Slot, SlotId};
use crate::Extent;

impl Pool<'_> {
    /// The slot that is next to be reused.
    pub fn oldest(&self) -> SlotId {
        self.state.oldest
    }

    /// The slot that was used last.
    pub fn newest(&self) -> SlotId {
        self[self.state.oldest].older
    }

    /// Whether a sector can be cached without pushing another out.
    pub fn has_room(&self) -> bool {
        self[self.state.oldest].is_empty()
    }

    /// The lowest sector of `tail` that was edited as metadata. Only the `tail.len` slots that were used
    /// last are looked at.
    pub fn lately_edited(&self, tail: Extent) -> Option<u64> {
        let (mut slot, mut lowest) = (&self[self.oldest()], None);
        for _ in 0..tail.len {
            slot = &self[slot.older];
            let is_lower = lowest.is_none_or(|lowest| slot.sector < lowest);
            if slot.metadata_use == MetadataUse::EDITED && tail.contains(slot.sector) && is_lower {
                lowest = Some(slot.sector);
            }
        }
        lowest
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
        if !self[id].dirt.is_held() && !self.has_room() {
            self.touch(id);
            self.state.oldest = id;
        }
    }

    /// If `count` more sectors would push others out, the first to go are those of `read` that are clean,
    /// and were not used as metadata.
    pub fn demote_unused(&mut self, read: Extent, count: usize) {
        let (first_used, 1..) = self.used_among_oldest(count) else { return };
        self.for_each_within(read, &mut |pool, id| {
            let is_unused = pool[id].metadata_use == MetadataUse::NONE;
            if is_unused && pool[id].dirt == Dirt::CLEAN && id != first_used {
                pool.unlink(id);
                pool.link_before(id, first_used);
                if pool.state.oldest == first_used {
                    pool.state.oldest = id;
                }
            }
        });
    }

    /// Keeps the cached sectors of `run` from being reused for the others, and says how many those are.
    #[inline(never)] // Leaves the stack before room is made.
    pub fn spare_all(&mut self, run: Extent) -> usize {
        self.give_second_chances(run.len as usize);
        let mut missing = 0;
        for sector in run.start..run.end() {
            match self.find(sector) {
                Some(id) => self.touch(id),
                None => missing += 1,
            }
        }
        missing
    }

    /// Passes over slots that have a second chance left, until the `count` oldest have none, or all the
    /// others have been passed over.
    #[inline]
    pub fn give_second_chances(&mut self, mut count: usize) {
        let (mut id, mut others) = (self.state.oldest, self.unheld().saturating_sub(count));
        while count > 0 && others > 0 {
            let next = self[id].newer;
            if self[id].second_chances > 0 {
                self[id].second_chances -= 1;
                self.touch(id);
                others -= 1;
            } else {
                count -= 1;
            }
            id = next;
        }
    }

    pub fn drop_second_chances(&mut self, extent: Extent) {
        self.for_each_within(extent, &mut |pool, id| pool[id].second_chances = 0);
    }

    /// The `count` oldest slots without those at their start that are empty: the first, and how many.
    pub fn used_among_oldest(&self, mut count: usize) -> (SlotId, usize) {
        let mut id = self.state.oldest;
        while count > 0 && self[id].is_empty() {
            (id, count) = (self[id].newer, count - 1);
        }
        (id, count)
    }

    /// Drops the sectors of `count` slots from `id` on, which must be clean.
    pub fn empty_from(&mut self, mut id: SlotId, count: usize) {
        for _ in 0..count {
            self.empty(id);
            id = self[id].newer;
        }
    }

    pub(super) fn unlink(&mut self, id: SlotId) {
        let Slot { newer, older, .. } = self[id];
        (self[older].newer, self[newer].older) = (newer, older);
        if self.state.oldest == id {
            self.state.oldest = newer;
        }
    }

    /// Adds a slot to the ring as its newest.
    pub(super) fn link(&mut self, id: SlotId) {
        self.link_before(id, self.state.oldest);
    }

    fn link_before(&mut self, id: SlotId, newer: SlotId) {
        let older = self[newer].older;
        (self[id].older, self[id].newer) = (older, newer);
        (self[older].newer, self[newer].older) = (id, id);
    }
}
