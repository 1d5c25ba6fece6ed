//! Buffers that the pool gives up for a while: to spare the stack, or as a loan to the streams.

use super::Disk;
use crate::cache::{Cache, Freed, Pool, Port};
use crate::driver::{Result, Sector};
use crate::index::{ChainIndex, Listings, NameFilters, NameIndex};
use crate::streams::Lender;

impl<'a> Disk<'a> {
    /// Lends `work` a twelfth of the pool, and at least a sector, to spare the stack. The pool
    /// stays that much smaller until the operation ends.
    pub(crate) fn with_scratch<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut [u8]) -> Result<T>,
    ) -> Result<T> {
        let scratch = self.take_scratch()?;
        let result = work(self, scratch.as_flattened_mut());
        self.scratch = scratch;
        result
    }

    /// The same disk, with `idle` buffers as its scratch. A transfer that it begins ends with it, and buffers
    /// that it takes from the pool lie unused until the next operation.
    #[inline(never)] // Would be copied into each caller.
    pub(crate) fn with_scratch_in<'b>(&'b mut self, idle: &'b mut [Sector]) -> Disk<'b> {
        let Cache { port, pool, freed, pending, state } = &mut self.cache;
        let (chains, names, filters) = (&mut self.chains, &mut self.names, &mut self.filters);
        Disk {
            cache: Cache {
                port: Port {
                    device: port.device,
                    bounce: port.bounce,
                    key: port.key,
                    state: port.state,
                },
                pool: Pool { slots: pool.slots, buffers: pool.buffers, state: pool.state },
                freed: Freed { table: freed.table, len: freed.len },
                pending,
                state,
            },
            state: self.state,
            chains: ChainIndex { tracks: chains.tracks, marks: chains.marks, turn: chains.turn },
            names: NameIndex { slots: names.slots, state: names.state, largest: names.largest },
            filters: NameFilters { stretches: filters.stretches, state: filters.state },
            listings: Listings(self.listings.0),
            clock: self.clock,
            notes: self.notes,
            scratch: idle,
            transfer: self.transfer,
        }
    }

    /// Makes sure of a buffer for an intent or a journal's list, until the operation ends.
    pub(crate) fn take_pending(&mut self) -> Result<()> {
        if self.cache.pending.is_empty() {
            self.cache.pending = self.take_buffers(1)?.as_flattened_mut();
        }
        Ok(())
    }

    /// What [`with_scratch`](Self::with_scratch) lends, for the rest of the operation.
    pub(crate) fn take_scratch(&mut self) -> Result<&'a mut [Sector]> {
        if self.scratch.is_empty() && self.cache.pool.len() > 3 {
            return self.take_buffers(self.cache.pool.slots.len().div_ceil(12).min(64));
        }
        Ok(core::mem::take(&mut self.scratch))
    }

    #[inline]
    pub(crate) fn lender(&self) -> Lender {
        let Cache { port, pool, state, .. } = &self.cache;
        Lender {
            buffers: pool.len(),
            commands: port.state.commands,
            has_limits: port.has_limits(),
            has_large_sectors: port.state.sector_mask != 0,
            adds_tags: state.adds_tags,
        }
    }

    /// Like [`take_buffers`](Self::take_buffers), for so many that fewer sectors may be held.
    pub(crate) fn shrink_pool(&mut self, count: usize) -> Result<&'a mut [Sector]> {
        if self.cache.pool.held() > (self.cache.pool.len() - count) / 2 {
            self.barrier()?;
        }
        self.take_buffers(count)
    }

    /// Takes the pool's last buffers. It takes them back in the first operation that has them again.
    pub(crate) fn take_buffers(&mut self, count: usize) -> Result<&'a mut [Sector]> {
        if self.cache.pool.unheld() < count + 2 {
            self.barrier()?;
        }
        self.cache.free_oldest(count)?;
        let pool = &mut self.cache.pool;
        (0..count).for_each(|_| pool.lend_oldest());
        let len = pool.len();
        let (kept, lent) = core::mem::take(&mut pool.buffers).split_at_mut(len);
        pool.buffers = kept;
        Ok(lent)
    }
}
