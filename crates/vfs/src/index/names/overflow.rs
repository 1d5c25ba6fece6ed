//! What a full index does: it asks for more memory, or forgets what is least likely to be missed.

use zerocopy::FromZeros;

use super::{Coverage, NameIndex, NameSlot, Note};
use crate::NodeId;
use crate::index::Position;

const KEPT_VACANCIES: usize = 4;
/// What one operation adds without a scan: a name, and the notes on its directory.
const HEADROOM: usize = 4;

/// How the memory for names is used. Each layout follows when the one before overflows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NameLayout {
    #[default]
    Small,
    /// With a share of the pool's buffers.
    Grown,
    /// Most of it holds [filters](crate::index::filters), and the table only names in recent use.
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

impl NameIndex<'_> {
    /// The most entries that one directory may add. The rest is kept for the path that leads to it.
    pub fn share(&self) -> usize {
        (self.capacity() - self.capacity() / 64).saturating_sub(8)
    }

    /// How many names to index ahead of lookups that come in order. Two directories can take turns at that.
    pub fn batch(&self) -> u16 {
        (self.capacity() / 3) as u16
    }

    /// Asks for more room, from the next operation on.
    pub fn outgrow(&mut self) {
        let is_small = self.state.layout == NameLayout::Small;
        self.ask_for(if is_small { NameLayout::Grown } else { NameLayout::Filtered });
    }

    pub fn ask_for(&mut self, layout: NameLayout) {
        self.state.wanted = self.state.wanted.max(layout.min(self.largest));
    }

    /// Whether the small table is about to be replaced by a larger one, which can take over its slots.
    pub fn is_about_to_grow(&self) -> bool {
        (self.state.layout, self.state.wanted) == (NameLayout::Small, NameLayout::Grown)
    }

    /// Growing before it overflows keeps what it holds.
    pub(super) fn grow_if_nearly_full(&mut self) {
        if self.state.len + HEADROOM >= self.capacity() {
            self.ask_for(NameLayout::Grown);
        }
    }

    /// Keeps only the notes and the names that were looked up, unless those would take over a quarter of it.
    /// Files that are in steady use then need no scan, however large their directories are together.
    pub(super) fn thin_out(&mut self) {
        let is_kept = |slot: &NameSlot| slot.is_note() || slot.was_looked_up();
        if self.slots_in_use().iter().filter(|slot| is_kept(slot)).count() > self.capacity() / 4 {
            return self.start_over();
        }
        self.retain(is_kept);
        for slot in self.slots.iter_mut().filter(|slot| slot.is(Note::Index)) {
            slot.value = Coverage::Thinned.to_note(slot.value as u16);
        }
    }

    /// Forgets all but the furthest vacancies, each of which would take a long scan to find again.
    pub fn start_over(&mut self) {
        let mut kept = [NameSlot::new_zeroed(); KEPT_VACANCIES];
        for slot in self.slots_in_use().iter().filter(|slot| slot.is(Note::Vacancy)) {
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
}
