//! Notices held sectors that only take up room.
//!
//! They stay until the next commit, which may be far off. In a pool of a few slots, all other work
//! would miss at every call until then.

use super::{MetadataUse, Pool};

/// A reader needs this many slots for its node, a table and two sectors, and a writer more.
const FEW_SLOTS: usize = 4;
/// A held sector is idle if this many misses have gone by without it. They cost more than a commit.
const MISSES_BETWEEN_LOOKS: u8 = 8;

/// Counts the misses of a pool that is short of slots because some are held.
#[derive(Debug, Default)]
pub(crate) struct Shortage(u8);

impl Shortage {
    pub fn note_miss(&mut self, pool: &Pool) {
        if pool.held() > 0 && pool.unheld() <= FEW_SLOTS {
            self.0 = self.0.saturating_add(1);
        }
    }

    /// Whether a commit would free a slot that is badly needed, and that no change is about to take again.
    #[inline]
    pub fn calls_for_commit(&mut self, pool: &mut Pool) -> bool {
        if self.0 < MISSES_BETWEEN_LOOKS {
            return false;
        }
        self.0 = 0;
        let mut is_any_idle = false;
        for slot in pool.slots.iter_mut().filter(|slot| slot.dirt().is_held()) {
            let since_last_look = core::mem::replace(&mut slot.metadata_use, MetadataUse::NONE);
            is_any_idle |= since_last_look == MetadataUse::NONE;
        }
        is_any_idle
    }
}
