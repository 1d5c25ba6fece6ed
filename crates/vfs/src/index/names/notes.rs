//! What the table knows about directories, in slots beside their names.

use super::table::Key;
use super::{NOTE, NameIndex, NameSlot, ODD, key_number};
use crate::NodeId;

/// Set in the [last holder](Note::LastHolder) if the search before ended there too.
const REPEATED: u32 = 1 << 31;
const NOBODY: NodeId = NodeId::new(0);

#[derive(Clone, Copy)]
pub(super) enum Note {
    /// The directory's serial number, with its coverage from bit 16 on.
    Index,
    /// Where its driver should start looking for room.
    Vacancy,
    /// The directory that holds it.
    Parent,
    /// The directory in which the last search for a link's target ended. This note is about [`NOBODY`].
    LastHolder,
}

impl NameSlot {
    pub(super) fn is_note(&self) -> bool {
        self.key.node & NOTE != 0
    }

    pub(super) fn is(&self, note: Note) -> bool {
        self.is_note() && self.key.hash == note_hash(self.key.node & !NOTE, note)
    }
}

impl NameIndex<'_> {
    pub fn forget_dir(&mut self, dir: NodeId) {
        for note in [Note::Index, Note::Vacancy, Note::Parent] {
            self.delete(note_key(dir, note));
        }
        if self.last_holder().is_some_and(|(holder, _)| holder == dir) {
            self.delete(note_key(NOBODY, Note::LastHolder));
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

    /// The directory that held the last two targets that were searched for.
    pub fn likely_holder(&self) -> Option<NodeId> {
        self.last_holder().and_then(|(dir, is_repeated)| is_repeated.then_some(dir))
    }

    pub fn note_holder(&mut self, dir: NodeId) {
        let is_repeated = self.last_holder().is_some_and(|(last, _)| last == dir);
        if let Ok(dir @ ..REPEATED) = u32::try_from(dir.get()) {
            self.set_note(NOBODY, Note::LastHolder, if is_repeated { dir | REPEATED } else { dir });
        }
    }

    fn last_holder(&self) -> Option<(NodeId, bool)> {
        let note = self.note(NOBODY, Note::LastHolder)?;
        Some((NodeId::new((note & !REPEATED).into()), note & REPEATED != 0))
    }

    pub(super) fn note(&self, dir: NodeId, note: Note) -> Option<u32> {
        self.find(note_key(dir, note)?).map(|index| self.slots[index].value)
    }

    pub(super) fn set_note(&mut self, dir: NodeId, note: Note, value: u32) {
        if let Some(key) = note_key(dir, note) {
            self.store(key, value);
        }
    }
}

fn note_key(dir: NodeId, note: Note) -> Option<Key> {
    key_number(dir).map(|node| Key { hash: note_hash(node, note), node: node | NOTE })
}

fn note_hash(node: u32, note: Note) -> u16 {
    let hash = (node.wrapping_mul(0x9E37_79B1) >> 16) as u16;
    hash.wrapping_add((note as u16).wrapping_mul(ODD))
}
