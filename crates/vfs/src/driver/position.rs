//! How a listing gets past damage.

use super::{Disk, Driver, Entry, Position, Result};
use crate::{ErrorKind, Name, NodeId, Problem};

impl Position {
    /// Lists one entry. Damage is reported once: the listing then goes on behind it, or ends.
    #[inline(always)] // Spares every scan two frames.
    pub(crate) fn advance(
        &mut self,
        driver: &mut dyn Driver,
        disk: &mut Disk,
        dir: NodeId,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        self.guarded(|position| driver.next_entry(disk, dir, position, name))
    }

    /// Like [`advance`](Self::advance), with any way to `list` an entry.
    #[inline(always)] // As above.
    pub(crate) fn guarded(
        &mut self,
        list: impl FnOnce(&mut Self) -> Result<Option<Entry>>,
    ) -> Result<Option<Entry>> {
        let before = *self;
        self.guarded_from(&before, list)
    }

    /// Like [`guarded`](Self::guarded), for a caller who has made a copy of this position `before`.
    #[inline(always)] // As above.
    pub(crate) fn guarded_from(
        &mut self,
        before: &Self,
        list: impl FnOnce(&mut Self) -> Result<Option<Entry>>,
    ) -> Result<Option<Entry>> {
        if before.is_end() {
            return Ok(None);
        }
        let listed = list(self);
        self.follow_up(before, &listed);
        listed
    }

    /// Decides where a listing goes on, after a step from `before` has `listed` this.
    #[inline(never)] // Would be copied into many callers.
    fn follow_up(&mut self, before: &Self, listed: &Result<Option<Entry>>) {
        match *listed {
            Ok(Some(_)) => {}
            Err(ErrorKind::Corrupt { problem, .. })
                if self != before && problem != Problem::Tangled => {}
            Ok(None) | Err(ErrorKind::Corrupt { .. }) => *self = Self::END,
            // The caller may try again.
            Err(_) => *self = *before,
        }
    }
}

/// The entry of a whole listing that has the lowest id from `least` on. Damage is reported only
/// when no entry is left.
pub(super) fn lowest_from(
    list: &mut dyn FnMut(&mut Position) -> Result<Option<Entry>>,
    least: u64,
) -> Result<Option<Entry>> {
    let (mut position, mut lowest, mut damage) = (Position::START, None::<Entry>, None);
    loop {
        match position.guarded(&mut *list) {
            Ok(Some(entry)) => {
                let is_lower = lowest.is_none_or(|lowest| entry.node < lowest.node);
                if is_lower && entry.node.get() >= least {
                    lowest = Some(entry);
                }
            }
            Ok(None) if lowest.is_some() => return Ok(lowest),
            Ok(None) => return damage.map_or(Ok(None), Err),
            Err(error) if error.is_corrupt() => damage = Some(error),
            Err(error) => return Err(error),
        }
    }
}
