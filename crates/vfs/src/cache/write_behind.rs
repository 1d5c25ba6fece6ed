//! Writing dirty sectors, each with as many of its neighbours as one command can take.

use super::{Cache, LONGEST_RUN, SlotId};
use crate::Extent;
use crate::result::Result;

/// The last sectors of a run, where a small file's node lies until the next is linked to it.
const TAIL: u64 = 8;
/// Writing this many clean sectors again costs half as much as the command that it saves.
const WIDEST_WRITE_GAP: u64 = 4;

/// Why a sector is written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reason {
    /// Its slot is needed.
    Room,
    Commit,
}

impl Cache<'_> {
    /// Empties the `count` slots that are next to be reused, and first writes those that are dirty. Returns
    /// the slot behind those that were empty already.
    pub fn free_oldest(&mut self, count: usize) -> Result<SlotId> {
        let (first, count) = self.pool.used_among_oldest(count);
        let mut id = first;
        for _ in 0..count {
            if self.pool[id].dirt().is_writable() {
                self.write_around(self.pool[id].sector(), Reason::Room)?;
            }
            id = self.pool[id].newer();
        }
        self.pool.empty_from(first, count);
        Ok(first)
    }

    /// Writes every dirty sector that is not held.
    pub fn write_all(&mut self) -> Result<()> {
        // The newest slots are the likeliest to be dirty, so this mostly ends early.
        let mut id = self.pool.oldest();
        while self.pool.writable() > 0 {
            id = self.pool[id].older();
            self.write_back(id)?;
        }
        Ok(())
    }

    /// If a slot may be written, writes it together with its dirty neighbours.
    #[inline]
    pub fn write_back(&mut self, id: SlotId) -> Result<()> {
        if self.pool[id].dirt().is_writable() {
            self.write_around(self.pool[id].sector(), Reason::Commit)
        } else {
            Ok(())
        }
    }

    fn write_around(&mut self, sector: u64, reason: Reason) -> Result<()> {
        let run = self.plan_write(sector, reason);
        let buffers = self.line_up(run);
        let written = self.port.write(run.start, &mut self.pool.buffers[buffers]);
        written.inspect_err(|_| self.pool.set_uncertain(run))?;
        self.pool.set_written(run);
        Ok(())
    }

    /// What to write along with `sector`. If only room is needed, what is about to change at the end
    /// waits: the newest node, and a part of one of the device's sectors.
    #[inline(never)] // Leaves the stack before the device is called.
    fn plan_write(&self, sector: u64, reason: Reason) -> Extent {
        let is_for_room = reason == Reason::Room;
        // What lies beyond a gap may yet change again, unless this is a commit.
        let widest_gap = if is_for_room { 0 } else { WIDEST_WRITE_GAP };
        let most = LONGEST_RUN as u64 - 1;
        let before = self.reach(sector, -1, most, widest_gap);
        let after = 1 + self.reach(sector, 1, most - before, widest_gap);
        let (mut start, mut end) = (sector - before, sector + after);
        if is_for_room && after >= 2 * TAIL {
            end = self.pool.lately_edited(Extent::new(end - TAIL, TAIL)).unwrap_or(end);
        }
        if is_for_room && self.port.round_down(end) > sector {
            end = self.port.round_down(end);
        }
        // Writing again what is cached saves reading it, to complete one of the device's sectors.
        let can_write = |other| self.can_write_again(other);
        if (self.port.round_down(start)..start).all(can_write) {
            start = self.port.round_down(start);
        }
        if (end..self.port.round_up(end)).all(can_write) {
            end = self.port.round_up(end);
        }
        Extent::between(start, end)
    }

    /// How far from `sector`, up or down, the last dirty sector lies that can go with it.
    fn reach(&self, sector: u64, direction: i64, most: u64, widest_gap: u64) -> u64 {
        let (mut other, mut reach) = (sector, 0);
        for distance in 1..=most {
            other = other.wrapping_add_signed(direction);
            if self.pool.dirt_of(other).is_writable() {
                reach = distance;
            } else if distance - reach > widest_gap || !self.can_write_again(other) {
                break;
            }
        }
        reach
    }

    /// Whether writing a sector as it is cached does no harm.
    fn can_write_again(&self, sector: u64) -> bool {
        let is_cached = self.pool.find(sector).is_some_and(|id| !self.pool[id].dirt().is_held());
        is_cached && !self.freed.overlaps(Extent::new(sector, 1))
    }
}
