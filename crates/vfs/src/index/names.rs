//! A hash table from names to nodes, so that a lookup need not scan its directory.
//!
//! A slot holds only a 16-bit hash, so every hit is confirmed against the name on the disk. The
//! directory's serial number is mixed in so that one name never hashes alike in two directories:
//! a confirmed name therefore also confirms the directory.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::Position;
use super::turnover::Turnover;
use crate::NodeId;

/// Set in `node` for a slot that says something about a directory, rather than naming an entry.
const NOTE: u32 = 1 << 31;
const ODD: u16 = 0x9E37;
const KEPT_VACANCIES: usize = 4;
/// What one operation adds without a scan: a name, and the notes on its directory.
const HEADROOM: usize = 4;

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

/// What a slot is found by.
#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
struct Key {
    hash: u16,
    /// One more than the node's number; 0 means unused.
    node: u32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub(crate) struct NameSlot {
    key: Key,
    /// An entry's place, or what a [`Note`] says.
    value: u32,
}

impl NameSlot {
    fn is_vacancy(&self) -> bool {
        let Key { hash, node } = self.key;
        node & NOTE != 0 && hash == note_hash(node & !NOTE, Note::Vacancy)
    }
}

/// How much of a directory the table holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    Partial,
    /// Every name that was added since the directory's [filters](super::filters) were made.
    Added,
    All,
}

#[derive(Clone, Copy)]
enum Note {
    /// The directory's serial number, with its coverage from bit 16 on.
    Index,
    /// Where its driver should start looking for room.
    Vacancy,
    /// The directory that holds it.
    Parent,
}

/// How the memory for names is used. Each layout follows when the one before overflows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NameLayout {
    #[default]
    Small,
    /// With a share of the pool's buffers.
    Grown,
    /// Most of it holds [filters](super::filters), and the table only names in recent use.
    Filtered,
    /// With a larger share, and wide filters.
    Crowded,
}

/// A scan that filled the small table, and can go on in the grown one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unfinished {
    pub dir: NodeId,
    /// How many of its entries the table has.
    pub count: usize,
    /// Where the first entry that it lacks is listed from.
    pub position: Position,
    /// The volume's count of changes. Any later one may have moved the entries.
    pub changes: u64,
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

    /// Forgets all but the furthest vacancies, each of which would take a long scan to find again.
    fn start_over(&mut self) {
        let mut kept = [NameSlot::new_zeroed(); KEPT_VACANCIES];
        for slot in self.slots_in_use().iter().filter(|slot| slot.is_vacancy()) {
            let nearest = kept.iter_mut().min_by_key(|kept| kept.value);
            if let Some(nearest) = nearest.filter(|nearest| { nearest.value } < { slot.value }) {
                *nearest = *slot;
            }
        }
        self.clear();
        for slot in kept.into_iter().filter(|slot| slot.key.node != 0) {
            self.store(slot.key, slot.value);
        }
    }

    /// The most entries that one directory may add. The rest is kept for the path that leads to it.
    pub fn share(&self) -> usize {
        (self.capacity() - self.capacity() / 64).saturating_sub(8)
    }

    /// Linear probing needs some slots to stay empty.
    fn capacity(&self) -> usize {
        (self.slots.len() - self.slots.len() / 64 * 3).saturating_sub(1)
    }

    /// Asks for more room, from the next operation on.
    pub fn outgrow(&mut self) {
        let is_small = self.state.layout == NameLayout::Small;
        self.ask_for(if is_small { NameLayout::Grown } else { NameLayout::Filtered });
    }

    pub fn ask_for(&mut self, layout: NameLayout) {
        self.state.wanted = self.state.wanted.max(layout.min(self.largest));
    }

    pub fn is_outgrown(&self) -> bool {
        self.state.wanted != self.state.layout
    }

    /// Whether the small table is about to be replaced by a larger one, which can take over its slots.
    pub fn is_about_to_grow(&self) -> bool {
        (self.state.layout, self.state.wanted) == (NameLayout::Small, NameLayout::Grown)
    }

    pub fn can_index(&self, dir: NodeId) -> bool {
        key_number(dir).is_some()
    }

    pub fn coverage(&self, dir: NodeId) -> Option<Coverage> {
        let note = self.note(dir, Note::Index)?;
        [Coverage::Partial, Coverage::Added, Coverage::All].get(note as usize >> 16).copied()
    }

    /// Starts or updates `dir`'s index. It stays unknown if its number is too large to store.
    pub fn set_coverage(&mut self, dir: NodeId, coverage: Coverage) {
        let serial = self.note(dir, Note::Index).unwrap_or_else(|| {
            if self.state.serial == u16::MAX || self.state.len >= self.capacity() {
                self.start_over();
            }
            self.state.serial += 1;
            self.state.serial.into()
        });
        self.set_note(dir, Note::Index, serial & 0xFFFF | (coverage as u32) << 16);
    }

    pub fn forget_dir(&mut self, dir: NodeId) {
        for note in [Note::Index, Note::Vacancy, Note::Parent] {
            self.delete(note_key(dir, note));
        }
    }

    /// The `nth` entry of `dir` that may have this name, as its node and place.
    #[inline(never)] // Stays off the stack while a lookup reads.
    pub fn candidate(&self, dir: NodeId, name: NameHash, nth: usize) -> Option<(NodeId, u64)> {
        let hash = self.hash_in(dir, name)?;
        let slots = self.probe(hash).map(|index| self.slots[index]);
        let slot =
            slots.filter(|slot| slot.key.hash == hash && slot.key.node & NOTE == 0).nth(nth)?;
        Some((NodeId::new(u64::from(slot.key.node) - 1), slot.value.into()))
    }

    /// Adds or updates an entry, and says whether it could. If not, `dir` is no longer fully covered.
    /// A full table starts over, so that it refills with what is in use now.
    #[inline(never)] // Stays off the stack while a scan reads.
    pub fn insert(&mut self, dir: NodeId, name: NameHash, node: NodeId, place: u64) -> bool {
        let Some(hash) = self.hash_in(dir, name) else { return false };
        self.state.turnover.count_name(dir);
        if self.state.len + HEADROOM >= self.capacity() {
            // Growing before it overflows keeps what it holds.
            self.ask_for(NameLayout::Grown);
        }
        match (key_number(node), u32::try_from(place)) {
            (Some(node), Ok(place)) if self.store(Key { hash, node }, place) => return true,
            (Some(_), Ok(_)) => {
                if self.state.turnover.is_thrashing(self.slots.len()) {
                    self.outgrow();
                }
                self.start_over();
            }
            _ => self.set_coverage(dir, Coverage::Partial),
        }
        false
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

    pub fn vacancy(&self, dir: NodeId) -> u64 {
        self.note(dir, Note::Vacancy).map_or(0, u64::from)
    }

    pub fn set_vacancy(&mut self, dir: NodeId, position: u64) {
        self.set_note(dir, Note::Vacancy, position.try_into().unwrap_or(u32::MAX));
    }

    pub fn parent(&self, dir: NodeId) -> Option<NodeId> {
        self.note(dir, Note::Parent).map(|parent| NodeId::new(parent.into()))
    }

    pub fn set_parent(&mut self, dir: NodeId, parent: NodeId) {
        match u32::try_from(parent.get()) {
            Ok(parent) => self.set_note(dir, Note::Parent, parent),
            Err(_) => self.delete(note_key(dir, Note::Parent)),
        }
    }

    fn entry_key(&self, dir: NodeId, name: NameHash, node: NodeId) -> Option<Key> {
        Some(Key { hash: self.hash_in(dir, name)?, node: key_number(node)? })
    }

    fn hash_in(&self, dir: NodeId, name: NameHash) -> Option<u16> {
        let serial = self.note(dir, Note::Index)? as u16;
        Some(((name.0 >> 16) as u16).wrapping_add(serial.wrapping_mul(ODD)))
    }

    fn note(&self, dir: NodeId, note: Note) -> Option<u32> {
        self.find(note_key(dir, note)?).map(|index| self.slots[index].value)
    }

    fn set_note(&mut self, dir: NodeId, note: Note, value: u32) {
        if let Some(key) = note_key(dir, note) {
            self.store(key, value);
        }
    }

    fn home(&self, hash: u16) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 16) as usize
    }

    fn after(&self, index: usize) -> usize {
        if index + 1 == self.slots.len() { 0 } else { index + 1 }
    }

    /// The used slots from `hash`'s home on.
    fn probe(&self, hash: u16) -> impl Iterator<Item = usize> {
        let home = (self.state.len > 0).then(|| self.home(hash));
        core::iter::successors(home, |&index| Some(self.after(index)))
            .take_while(|&index| self.slots[index].key.node != 0)
    }

    fn find(&self, key: Key) -> Option<usize> {
        self.probe(key.hash).find(|&index| self.slots[index].key == key)
    }

    fn store(&mut self, key: Key, value: u32) -> bool {
        if let Some(index) = self.find(key) {
            self.slots[index].value = value;
            return true;
        }
        if self.state.len >= self.capacity() {
            return false;
        }
        if self.state.len == 0 {
            self.slots.zero();
        }
        let index =
            self.probe(key.hash).last().map_or(self.home(key.hash), |last| self.after(last));
        self.slots[index] = NameSlot { key, value };
        self.state.len += 1;
        true
    }

    /// Empties a slot, and shifts back whatever had probed past it.
    fn delete(&mut self, key: Option<Key>) {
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

/// A node as a key stores it, where 0 marks an empty slot.
fn key_number(node: NodeId) -> Option<u32> {
    (node.get() < u64::from(NOTE - 1)).then(|| node.get() as u32 + 1)
}

fn note_key(dir: NodeId, note: Note) -> Option<Key> {
    key_number(dir).map(|node| Key { hash: note_hash(node, note), node: node | NOTE })
}

fn note_hash(node: u32, note: Note) -> u16 {
    let hash = (node.wrapping_mul(0x9E37_79B1) >> 16) as u16;
    hash.wrapping_add((note as u16).wrapping_mul(ODD))
}
