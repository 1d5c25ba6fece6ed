//! A hash table from names to nodes, so that a lookup need not scan its directory.
//!
//! A slot holds only a 16-bit hash, so every hit is confirmed against the name on the disk. The
//! directory's serial number is mixed in so that one name never hashes alike in two directories:
//! a confirmed name therefore also confirms the directory.

mod notes;
mod overflow;
mod table;

use notes::Note;
pub(crate) use overflow::{NameLayout, Unfinished};
use table::Key;
pub(crate) use table::NameSlot;

use super::turnover::Turnover;
use crate::NodeId;

/// Set in `node` for a slot that says something about a directory, rather than naming an entry.
const NOTE: u32 = 1 << 31;
/// Set in an entry's `value` once a lookup has found it.
const LOOKED_UP: u32 = 1 << 31;
const ODD: u16 = 0x9E37;

/// A name, reduced to what the index needs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NameHash(u32);

impl NameHash {
    /// Hashes `name`, ignoring ASCII case so that one index serves every format.
    #[inline(never)] // Would be copied into many callers.
    pub fn of(name: &[u8]) -> Self {
        let fnv = |hash: u32, byte: &u8| {
            (hash ^ u32::from(byte.to_ascii_lowercase())).wrapping_mul(0x0100_0193)
        };
        let hash = name.iter().fold(0x811C_9DC5, fnv).wrapping_mul(0x9E37_79B1);
        Self(hash ^ hash >> 15)
    }

    pub(super) fn get(self) -> u32 {
        self.0
    }
}

impl NameSlot {
    fn was_looked_up(&self) -> bool {
        self.key.node != 0 && self.value & LOOKED_UP != 0
    }
}

/// How much of a directory the table holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// Some names. It is being scanned, or is too large, so that another scan would not index it.
    Partial,
    /// Every name that was added since the directory's [filters](super::filters) were made.
    Added,
    All,
    /// Only the names that an overflow has left. The next scan indexes it again.
    Thinned,
}

impl Coverage {
    const EACH: [Self; 4] = [Self::Partial, Self::Added, Self::All, Self::Thinned];

    /// What a directory's [index note](Note::Index) says.
    fn to_note(self, serial: u16) -> u32 {
        u32::from(serial) | (self as u32) << 16
    }
}

/// What became of an entry that was to be added. Unless it is stored, its directory is no longer fully covered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Insertion {
    Stored,
    /// The table was full, and has been thinned out, so that it refills with what is in use now.
    Overflowed,
    /// The directory has no index, or the entry's numbers are too large for a slot.
    Refused,
}

#[derive(Debug, Default)]
pub(crate) struct NameState {
    pub layout: NameLayout,
    /// The layout for the next operation.
    pub wanted: NameLayout,
    /// At 0 the slots hold junk. They are zeroed on first use, to keep mounting quick.
    len: usize,
    serial: u16,
    pub turnover: Turnover,
    pub unfinished: Option<Unfinished>,
}

pub(crate) struct NameIndex<'a> {
    pub slots: &'a mut [NameSlot],
    pub state: &'a mut NameState,
    /// The last layout that there is memory for.
    pub largest: NameLayout,
}

impl NameIndex<'_> {
    pub fn clear(&mut self) {
        (self.state.len, self.state.serial, self.state.unfinished) = (0, 0, None);
    }

    /// Whether no scan of `dir` has begun, or an overflow has undone it.
    pub fn is_unscanned(&self, dir: NodeId) -> bool {
        matches!(self.coverage(dir), None | Some(Coverage::Thinned))
    }

    pub fn coverage(&self, dir: NodeId) -> Option<Coverage> {
        let note = self.note(dir, Note::Index)?;
        Coverage::EACH.get(note as usize >> 16).copied()
    }

    /// Starts or updates `dir`'s index. It stays unknown if its number is too large to store.
    pub fn set_coverage(&mut self, dir: NodeId, coverage: Coverage) {
        let serial = self.note(dir, Note::Index).unwrap_or_else(|| {
            if self.state.serial == u16::MAX {
                self.start_over();
            } else if self.state.len >= self.capacity() {
                self.thin_out();
            }
            self.state.serial += 1;
            self.state.serial.into()
        });
        self.set_note(dir, Note::Index, coverage.to_note(serial as u16));
    }

    /// The `nth` entry of `dir` that may have this name, as its node and place.
    #[inline(never)] // Stays off the stack while a lookup reads.
    pub fn candidate(&self, dir: NodeId, name: NameHash, nth: usize) -> Option<(NodeId, u64)> {
        let hash = self.hash_in(dir, name)?;
        let slots = self.probe(hash).map(|index| self.slots[index]);
        let slot = slots.filter(|slot| slot.key.hash == hash && !slot.is_note()).nth(nth)?;
        Some((NodeId::new(u64::from(slot.key.node) - 1), (slot.value & !LOOKED_UP).into()))
    }

    /// Adds or updates an entry.
    #[inline(never)] // Stays off the stack while a scan reads.
    pub fn insert(&mut self, dir: NodeId, name: NameHash, node: NodeId, place: u64) -> Insertion {
        let Some(hash) = self.hash_in(dir, name) else { return Insertion::Refused };
        self.state.turnover.count_name(dir);
        self.grow_if_nearly_full();
        let (Some(node), Ok(place @ ..LOOKED_UP)) = (key_number(node), u32::try_from(place)) else {
            self.set_coverage(dir, Coverage::Partial);
            return Insertion::Refused;
        };
        if let Some(slot) = self.find_or_add(Key { hash, node }) {
            slot.value = place | slot.value & LOOKED_UP;
            return Insertion::Stored;
        }
        if self.state.turnover.is_thrashing(self.slots.len()) {
            self.outgrow();
        }
        self.thin_out();
        Insertion::Overflowed
    }

    /// Notes a lookup, and the node that it has `found`.
    #[inline(never)] // Stays off the stack while a lookup reads.
    pub fn note_lookup(&mut self, dir: NodeId, name: NameHash, found: Option<NodeId>) {
        let index = found.and_then(|node| self.find(self.entry_key(dir, name, node)?));
        // A repeated lookup is not counted, since with filters it would be just as cheap.
        if !index.is_some_and(|index| self.slots[index].was_looked_up()) {
            self.state.turnover.count_lookup();
        }
        if let Some(index) = index {
            self.slots[index].value |= LOOKED_UP;
        }
    }

    pub fn remove(&mut self, dir: NodeId, name: NameHash, node: NodeId) {
        self.delete(self.entry_key(dir, name, node));
    }

    /// Gives an entry a new place, if it is in the table.
    pub fn update(&mut self, dir: NodeId, name: NameHash, node: NodeId, place: u64) {
        if self.entry_key(dir, name, node).and_then(|key| self.find(key)).is_some() {
            self.insert(dir, name, node, place);
        }
    }

    fn entry_key(&self, dir: NodeId, name: NameHash, node: NodeId) -> Option<Key> {
        Some(Key { hash: self.hash_in(dir, name)?, node: key_number(node)? })
    }

    fn hash_in(&self, dir: NodeId, name: NameHash) -> Option<u16> {
        let serial = self.note(dir, Note::Index)? as u16;
        Some(((name.0 >> 16) as u16).wrapping_add(serial.wrapping_mul(ODD)))
    }
}

/// A node as a key stores it, where 0 marks an empty slot.
fn key_number(node: NodeId) -> Option<u32> {
    (node.get() < u64::from(NOTE - 1)).then(|| node.get() as u32 + 1)
}

#[cfg(test)]
mod tests {
    use zerocopy::FromZeros;

    use super::*;

    const DIR: NodeId = NodeId::new(1);

    fn with_index(test: impl FnOnce(&mut NameIndex)) {
        let (slots, state) = (&mut [NameSlot::new_zeroed(); 64], &mut NameState::default());
        let index = &mut NameIndex { slots, state, largest: NameLayout::Small };
        index.set_coverage(DIR, Coverage::All);
        test(index);
    }

    fn name(node: u64) -> NameHash {
        NameHash::of(&node.to_le_bytes())
    }

    fn insert(index: &mut NameIndex, node: u64) -> Insertion {
        index.insert(DIR, name(node), NodeId::new(node), node % 100)
    }

    #[test]
    fn an_overflow_keeps_the_names_that_were_looked_up_unless_they_are_many() {
        for (looked_up, kept) in [(10, 10), (20, 0)] {
            with_index(|index| {
                for node in 0..looked_up {
                    insert(index, node);
                    index.note_lookup(DIR, name(node), Some(NodeId::new(node)));
                }
                let last =
                    (looked_up..100).find(|&node| insert(index, node) == Insertion::Overflowed);
                let is_held = |&node: &u64| {
                    index.candidate(DIR, name(node), 0) == Some((NodeId::new(node), node))
                };
                assert!((0..last.unwrap()).filter(is_held).eq(0..kept) && index.is_unscanned(DIR));
            });
        }
    }

    #[test]
    fn a_holder_is_likely_from_its_second_target_until_it_is_removed() {
        with_index(|index| {
            let (one, other) = (NodeId::new(5), NodeId::new(6));
            let likely = [one, other, other].map(|dir| {
                index.note_holder(dir);
                index.likely_holder()
            });
            assert_eq!(likely, [None, None, Some(other)]);
            let left = [one, other].map(|dir| {
                index.forget_dir(dir);
                index.likely_holder()
            });
            assert_eq!(left, [Some(other), None]);
        });
    }

    #[test]
    fn a_node_too_far_for_a_slot_leaves_the_others_and_asks_for_no_scan() {
        with_index(|index| {
            assert_eq!(
                [7, 1 << 31].map(|node| insert(index, node)),
                [Insertion::Stored, Insertion::Refused]
            );
            assert!(index.candidate(DIR, name(7), 0).is_some() && !index.is_unscanned(DIR));
        });
    }
}
