//! Listing parts of a directory that is known only by its [filters](crate::index::NameFilters).

use super::Operation;
use super::lookup::Search;
use crate::driver::{Entry, NameHash, Position, Result};
use crate::index::{Coverage, NameLayout, Trail};
use crate::{ErrorKind, Name, NodeId};

/// A search that lists this many stretches shows that their filters are too full.
const MANY_STRETCHES: u32 = 6;

impl Operation<'_, '_> {
    /// Searches the stretches of `dir` that may hold the name, and says whether that settles it.
    #[inline(never)] // Does not add to the stack of a scan.
    pub(super) fn search_stretches(
        &mut self,
        dir: NodeId,
        search: &mut Search,
        name: &mut Name,
    ) -> Result<bool> {
        self.disk.filters.count_search(dir);
        if self.disk.filters.get(dir, 0).is_none() {
            return Ok(false);
        }
        // A filter cannot drop a name, so a temporary file would otherwise cost a scan each time.
        let is_indexed = self.disk.names.coverage(dir) == Some(Coverage::Added);
        let (mut may_be_added, mut nth, mut searched) = (false, usize::from(is_indexed), 0);
        while let Some((found, mut position)) = self.disk.filters.candidate(dir, search.key, nth) {
            nth = found + 1;
            if found == 0 {
                may_be_added = true;
                continue;
            }
            searched += 1;
            if searched == MANY_STRETCHES {
                self.disk.filters.note_size(dir);
                self.disk.names.ask_for(NameLayout::Crowded);
            }
            let listed = self.search_stretch(dir, found, &mut position, search, name);
            if listed == Err(ErrorKind::Device) {
                return Err(ErrorKind::Device);
            }
            if search.is_over() || listed.is_err() {
                return Ok(search.is_over());
            }
        }
        Ok(!may_be_added)
    }

    /// Lists the `nth` stretch from its `position` up to the name, and indexes the names that are likely to be next.
    #[inline(always)] // Spares every search a frame.
    fn search_stretch(
        &mut self,
        dir: NodeId,
        nth: usize,
        position: &mut Position,
        search: &mut Search,
        name: &mut Name,
    ) -> Result<()> {
        let batch = if self.disk.is_wary() { 0 } else { self.disk.names.batch() };
        // A search in vain ends the trail.
        let mut trail = self.disk.filters.replace_trail(dir, nth, Trail::default());
        let mut wanted = trail.before_hit(batch);
        let end = self.disk.filters.get(dir, nth + 1).map(|next| next.first());
        let (mut listed, mut ordinal) = (self.resume(dir, position, name)?, 0_u16);
        while let Some(entry) = listed.filter(|entry| Some(entry.node) != end) {
            if wanted.contains(&ordinal) {
                self.remember(dir, NameHash::of(name), &entry);
            }
            let next = ordinal.saturating_add(1);
            if !search.is_over() {
                search.consider(entry, name);
                if search.is_over() {
                    wanted = next..next.saturating_add(trail.hit(ordinal, batch));
                    self.disk.filters.replace_trail(dir, nth, trail);
                }
            }
            if search.is_over() && !wanted.contains(&next) {
                break;
            }
            (listed, ordinal) = (self.driver.next_entry(self.disk, dir, position, name)?, next);
        }
        Ok(())
    }

    /// Readies the filters for `node` to leave its place in `dir`: a stretch that starts with it
    /// starts with the next entry instead. If it then stays after all, forget the filters.
    #[inline(never)] // Leaves the stack before the driver removes the entry.
    pub(super) fn before_leaving(&mut self, dir: NodeId, node: NodeId) -> Result<()> {
        let found =
            self.disk.filters.of(dir).enumerate().find(|(_, stretch)| stretch.first() == node);
        let Some((nth, position)) = found.map(|(nth, stretch)| (nth, stretch.position)) else {
            return Ok(());
        };
        let end = self.disk.filters.get(dir, nth + 1).map(|next| next.first());
        match self.entry_behind(dir, position, node) {
            Ok(next) => {
                self.disk.filters.restart(dir, nth, next.filter(|next| Some(next.0) != end))
            }
            Err(ErrorKind::Device) => return Err(ErrorKind::Device),
            Err(_) => self.disk.filters.forget(dir),
        }
        Ok(())
    }

    /// The entry that follows `node`, and the position before it.
    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn entry_behind(
        &mut self,
        dir: NodeId,
        mut position: Position,
        node: NodeId,
    ) -> Result<Option<(NodeId, Position)>> {
        let name = &mut Name::new();
        while self.resume(dir, &mut position, name)?.ok_or(ErrorKind::StaleHandle)?.node != node {}
        let before = position;
        let next = self.driver.next_entry(self.disk, dir, &mut position, name)?;
        Ok(next.map(|entry| (entry.node, before)))
    }

    fn resume(&mut self, dir: NodeId, at: &mut Position, name: &mut Name) -> Result<Option<Entry>> {
        self.driver.resume_listing(self.disk, dir, at, name)
    }
}
