//! The slots, as a hash table with linear probing.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::NameIndex;

/// What a slot is found by.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub(super) struct Key {
    pub hash: u16,
    /// One more than the node's number; 0 means unused.
    pub node: u32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub(crate) struct NameSlot {
    pub(super) key: Key,
    /// An entry's place, or what a [`Note`](super::Note) says.
    pub(super) value: u32,
}

impl NameIndex<'_> {
    /// Linear probing needs some slots to stay empty.
    pub(super) fn capacity(&self) -> usize {
        (self.slots.len() - self.slots.len() / 64 * 3).saturating_sub(1)
    }

    /// Its slots, or none if they hold junk.
    pub fn slots_in_use(&self) -> &[NameSlot] {
        if self.state.len > 0 { self.slots } else { &[] }
    }

    /// Replaces its slots with those of a smaller table.
    pub fn refill(&mut self, smaller: &[NameSlot]) {
        self.state.len = 0;
        // From an unused one on, so that names with the same hash keep their order.
        let first = smaller.iter().position(|slot| slot.key.node == 0).unwrap_or(0);
        let slots = smaller[first..].iter().chain(&smaller[..first]);
        for slot in slots.filter(|slot| slot.key.node != 0) {
            self.store(slot.key, slot.value);
        }
    }

    /// Deletes the slots that are not `wanted`.
    pub(super) fn retain(&mut self, wanted: fn(&NameSlot) -> bool) {
        for index in 0..self.slots_in_use().len() {
            // Deleting one may move another here.
            while self.slots[index].key.node != 0 && !wanted(&self.slots[index]) {
                self.delete(Some(self.slots[index].key));
            }
        }
    }

    fn home(&self, hash: u16) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 16) as usize
    }

    fn after(&self, index: usize) -> usize {
        if index + 1 == self.slots.len() { 0 } else { index + 1 }
    }

    /// The used slots from `hash`'s home on.
    pub(super) fn probe(&self, hash: u16) -> impl Iterator<Item = usize> {
        let home = (self.state.len > 0).then(|| self.home(hash));
        core::iter::successors(home, |&index| Some(self.after(index)))
            .take_while(|&index| self.slots[index].key.node != 0)
    }

    pub(super) fn find(&self, key: Key) -> Option<usize> {
        self.probe(key.hash).find(|&index| self.slots[index].key == key)
    }

    /// The slot of `key`, which is added with the value 0 if it is missing. `None` if the table is full.
    pub(super) fn find_or_add(&mut self, key: Key) -> Option<&mut NameSlot> {
        let (is_full, mut index) = (self.state.len >= self.capacity(), self.home(key.hash));
        if self.state.len == 0 {
            self.slots.zero();
        }
        while self.slots.get(index)?.key.node != 0 {
            if self.slots[index].key == key {
                return Some(&mut self.slots[index]);
            }
            index = self.after(index);
        }
        if is_full {
            return None;
        }
        self.state.len += 1;
        self.slots[index] = NameSlot { key, value: 0 };
        Some(&mut self.slots[index])
    }

    /// Does nothing if `key` is missing and the table is full.
    pub(super) fn store(&mut self, key: Key, value: u32) {
        if let Some(slot) = self.find_or_add(key) {
            slot.value = value;
        }
    }

    /// Empties a slot, and shifts back whatever had probed past it.
    pub(super) fn delete(&mut self, key: Option<Key>) {
        let Some(mut hole) = key.and_then(|key| self.find(key)) else { return };
        let len = self.slots.len();
        let mut index = self.after(hole);
        while self.slots[index].key.node != 0 {
            let behind =
                |other: usize| if other <= index { index - other } else { index + len - other };
            if behind(self.home(self.slots[index].key.hash)) >= behind(hole) {
                self.slots[hole] = self.slots[index];
                hole = index;
            }
            index = self.after(index);
        }
        self.slots[hole].key.node = 0;
        self.state.len -= 1;
    }
}
