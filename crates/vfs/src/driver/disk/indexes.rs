//! What a driver and the volume tell the indexes, and ask of them.

use hobbyfs_blockdev::SECTOR_SIZE;
use zerocopy::{FromBytes, IntoBytes};

use super::Disk;
use crate::NodeId;
use crate::driver::{CycleGuard, Entry, Link, NameHash, NamelessWalk, Result, Step, Tag};
use crate::index::NameSlot;

impl Disk<'_> {
    /// Finds the link of `owner`'s chain that holds `target`, or its last link if it ends before.
    ///
    /// The walk starts from the nearest remembered link, or else from `head`, and calls `step` for
    /// each link on its way.
    ///
    /// # Errors
    /// Whatever `step` returns, or [`Problem::Cycle`](crate::Problem::Cycle).
    pub fn seek(
        &mut self,
        owner: NodeId,
        head: u64,
        target: u64,
        step: &mut dyn FnMut(&mut Disk, Link) -> Result<Step>,
    ) -> Result<(Link, Step)> {
        let nearest = self.chains.nearest(owner, target);
        let (mut link, mut guard) = nearest.unwrap_or((Link::head(head), CycleGuard::new()));
        loop {
            let found = step(self, link)?;
            match found.next {
                Some(next) if target - link.start >= found.span => {
                    link = link.followed_by(found.span, next);
                    guard.visit(link.ordinal, next, self.sectors())?;
                    // What the node itself points to is not worth a track.
                    if link.ordinal > 1 || head != owner.get() {
                        self.chains.visit(owner, link, guard, found.run_start);
                    }
                }
                _ => return Ok((link, found)),
            }
        }
    }

    /// Whether a [`seek`](Self::seek) in `owner`'s chain has a remembered link to start from.
    pub fn knows_links(&self, owner: NodeId) -> bool {
        self.chains.track_of(owner).is_some()
    }

    /// Forgets the links of `owner`'s chain from the `ordinal`th on, because they moved or went.
    pub fn forget_links(&mut self, owner: NodeId, ordinal: u64) {
        self.chains.forget(owner, ordinal);
    }

    /// Forgets all links of `owner`'s chain.
    pub fn forget_chain(&mut self, owner: NodeId) {
        self.forget_links(owner, 0);
    }

    /// Reports that an entry of `dir` has a new [`place`](Entry::place), as a side effect of a
    /// change to its neighbour.
    pub fn entry_moved(&mut self, dir: NodeId, name: NameHash, entry: &Entry) {
        self.names.update(dir, name, entry.node, entry.place);
    }

    /// What [`set_vacancy`](Self::set_vacancy) last stored for `dir`, or 0 if that is forgotten.
    pub fn vacancy(&self, dir: NodeId) -> u64 {
        self.names.vacancy(dir)
    }

    /// Remembers that `dir` has no room before `position`, so that creating need not scan it.
    pub fn set_vacancy(&mut self, dir: NodeId, position: u64) {
        self.names.set_vacancy(dir, position);
    }

    /// Whether the [tag's place](crate::driver::Driver::tag_place) at `offset` bytes past the start of `sector`
    /// belongs to a nameless node that is still in use. It reads nothing unless there is one.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn is_nameless(&mut self, sector: u64, offset: u64) -> Result<bool> {
        Ok(Tag::at(self, sector, offset)?.is_some())
    }

    /// A walk over the nameless nodes, which own space although the tree does not lead to them.
    pub fn nameless(&self) -> NamelessWalk {
        self.state.nameless.walk()
    }

    pub(crate) fn forget_hints(&mut self) {
        self.chains.clear();
        self.listings.clear();
        self.forget_names();
    }

    /// Before the name index gets other memory: copies the slots that are worth keeping to the pool's
    /// first buffers, and says how many. Nothing may be cached until they are taken back.
    pub(crate) fn set_names_aside(&mut self) -> Result<usize> {
        if !self.names.is_about_to_grow() {
            self.forget_names();
            return Ok(0);
        }
        let bytes = self.names.slots_in_use().as_bytes();
        self.cache.vacate(bytes.len().div_ceil(SECTOR_SIZE) as u64)?;
        self.cache.pool.buffers.as_flattened_mut()[..bytes.len()].copy_from_slice(bytes);
        Ok(self.names.slots_in_use().len())
    }

    /// Once it has that memory: adds the `count` slots that were set aside.
    pub(crate) fn take_names_back(&mut self, count: usize) {
        let bytes = self.cache.pool.buffers.as_flattened();
        if let Ok((slots, _)) = <[NameSlot]>::ref_from_prefix_with_elems(bytes, count) {
            self.names.refill(slots);
        }
    }

    pub(crate) fn forget_names(&mut self) {
        self.names.clear();
        self.filters.clear();
    }
}
