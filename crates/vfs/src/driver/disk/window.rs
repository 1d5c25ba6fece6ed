//! Reading ahead of large calls, for files whose bytes do not lie on the disk as the caller wants them.
//!
//! Such a file gains little from a read into the caller's buffer, so one command may as well serve
//! several calls. The sectors get no slots. They lie in a *window*, the pool's first buffers, until
//! another sector is cached or anything changes. Tables that lie among them are read there too.

use super::{Disk, Via};
use crate::driver::{Extent, Result, Sector};

/// Half of a smaller pool holds little more than one call of 64 KiB.
const SMALLEST_POOL: usize = 320;
/// Beyond this a longer command saves little.
const LONGEST_WINDOW: u64 = 1024;

impl Disk<'_> {
    /// Notes that a read needs these sectors, and says how many from their start on are worth a
    /// [`read_window`](Self::read_window), if the file goes on there. With `None`, read them another way.
    pub(crate) fn plan_window(&mut self, needed: Extent) -> Option<u64> {
        let is_large_call = self.transfer.is_large && self.transfer.via == Via::Call;
        if !is_large_call || self.cache.pool.len() < SMALLEST_POOL {
            return None;
        }
        let (is_at_hand, most) =
            (self.cache.pool.window().contains(needed.start), self.longest_window());
        let streak = &mut self.cache.state.streak;
        let piece_goes_on = streak.note(needed, is_at_hand);
        // That the pieces of one call follow each other says nothing about the next call.
        let goes_on = *self.transfer.goes_on.get_or_insert(piece_goes_on);
        let len = most.min(needed.len + streak.earned()).min(self.transfer.left.into());
        if is_at_hand {
            Some(needed.len)
        } else {
            (goes_on && needed.len < len && self.cache.reads_ahead()).then_some(len)
        }
    }

    /// At least the first sector of `wanted`: those that are in the window, or else as many as one
    /// command can bring there.
    pub(crate) fn read_window(&mut self, wanted: Extent) -> Result<&[Sector]> {
        if !self.cache.pool.window().contains(wanted.start) {
            let most = self.longest_window();
            let run = Extent::new(wanted.start, wanted.len.min(most).max(1));
            self.cache.port.locate(run.take(1))?;
            self.cache.fill_window(self.cache.port.fit(run, run.start, most))?;
        }
        let window = self.cache.pool.window();
        let first = (wanted.start - window.start) as usize;
        Ok(&self.cache.pool.buffers[first..][..window.intersection(wanted).len as usize])
    }

    fn longest_window(&self) -> u64 {
        LONGEST_WINDOW.min(self.cache.pool.unheld() as u64 / 2)
    }
}
