//! Adding sectors and tables to a chain.
//!
//! Small writes put each table before its own sectors, so that one command moves both. Large writes
//! keep the tables together and out of the way, so that one command moves a whole call:
//!
//! ```text
//! small:  T ddddd T ddddd T ddddd T ddddd T ddddd
//! large:  T T dddddddddd T T T . . . ddddddddddddddd
//! ```

use super::{PointerChain, table_room};
use crate::driver::{
    Allocator, Disk, Extent, Link, Result, Sector, Stage, Via, chunks_mut, ensure,
};
use crate::{ErrorKind, Problem};

/// The room that a file gets ahead of it when it grows in turns: its own size, within these.
const LEAST_ROOM: u64 = 64;
const MOST_ROOM: u64 = 4096;
/// A write of this many sectors is large. One that goes around the pool needs only half as many, or
/// from a stream any number.
const LARGE: u64 = 64;

#[allow(clippy::missing_errors_doc, reason = "all fail as `Disk` does, or report damage")]
impl PointerChain {
    /// Allocates up to `wanted` sectors for the pointers from `index` on, and tables for them if
    /// need be. Fill the sectors, and then [`point`](Self::point) to them.
    pub fn allocate(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        index: u64,
        wanted: u64,
    ) -> Result<(Link, Extent)> {
        let mut first = self.table_before(disk, index)?;
        let mut goal = self.sector_after(disk, first, index)?;
        // New tables wait in the pool for their pointers, and should take only a little of it.
        let at_once = wanted.min(8 * disk.cache.longest_run());
        // A file keeps to one way of placing its tables, since each change would leave a room unused.
        let follows_table = goal == Some(first.sector + 1 + (index - first.start));
        let was_large = first.ordinal > 1 && !follows_table;
        let fewest = if disk.is_bulk() || was_large { LARGE / 2 } else { LARGE };
        let is_large = at_once >= fewest || disk.transfer.via == Via::Loan;
        let end = index + if is_large { at_once } else { 1 };
        let mut last = first;
        while self.end_of(last) < end {
            // A cut may have left tables behind the file's end.
            if let Some(next) = self.next_table(disk, last)? {
                last = next;
                continue;
            }
            let tables;
            if is_large {
                tables = self.take_tables(disk, space, last, end)?;
                goal = goal.filter(|&goal| !tables.contains(goal));
            } else {
                tables = take(disk, space, goal, index, 1)?;
                goal = goal.and(Some(tables.end()));
            }
            for sector in tables.start..tables.end() {
                last = self.link_table(disk, last, sector)?;
            }
        }
        if self.end_of(first) == index {
            first = self.following(disk, first)?;
        }
        Ok((first, take(disk, space, goal, index, wanted.min(self.end_of(last) - index))?))
    }

    /// Stores pointers to `sectors` from `index` on, starting in the table `link`.
    pub fn point(
        &self,
        disk: &mut Disk,
        mut link: Link,
        mut index: u64,
        mut sectors: Extent,
    ) -> Result<()> {
        // The index may know pointers that a cut has left behind the file's end.
        disk.forget_links(self.owner, link.ordinal + 1);
        loop {
            let here = sectors.take(self.end_of(link) - index);
            self.store(disk.edit(link.sector, self.stage(link))?, link, index, here);
            (index, sectors) = (index + here.len, sectors.skip(here.len));
            if sectors.is_empty() {
                return Ok(());
            }
            link = self.following(disk, link)?;
        }
    }

    /// Adds an empty table behind `last`.
    pub fn append_table(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        last: Link,
    ) -> Result<Link> {
        let sector = space.allocate(disk, 1)?.start;
        self.link_table(disk, last, sector)
    }

    /// The table that holds the pointer before `index`, or the head.
    pub(super) fn table_before(&self, disk: &mut Disk, index: u64) -> Result<Link> {
        let (link, step) = self.seek(disk, index.saturating_sub(1))?;
        ensure(index - link.start <= step.span, Problem::BadLength, self.owner.get()).map(|()| link)
    }

    /// Allocates tables behind `last` that lie together: as many as the pointers before `end` need, or fewer.
    pub(super) fn take_tables(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        last: Link,
        end: u64,
    ) -> Result<Extent> {
        let count = (end - self.end_of(last)).div_ceil(self.layout.more.count as u64);
        // The stretch must be no longer than the `table_room + 1` that a seek reads ahead.
        let room = table_room(last).saturating_sub(count - 1);
        if disk.is_just_freed(Extent::new(last.sector + 1, count)) {
            return space.allocate(disk, count);
        }
        space.allocate_near(disk, last.sector + 1, count, room)
    }

    /// The sector behind the one that the pointer before `index`, in the table `link`, leads to.
    fn sector_after(&self, disk: &mut Disk, link: Link, index: u64) -> Result<Option<u64>> {
        let Some(slot) = (index - link.start).checked_sub(1) else { return Ok(None) };
        let stored = self.pointers(disk, link)?[slot as usize];
        Ok(self.decode(stored, link.sector)?.map(|sector| sector + 1))
    }

    /// Unlike a seek, this leaves the chain index at the table that is being filled.
    pub(super) fn next_table(&self, disk: &mut Disk, link: Link) -> Result<Option<Link>> {
        let stored = self.stored_next(disk.read_alone(link.sector)?, link);
        let Some(sector) = self.decode(stored, link.sector)? else { return Ok(None) };
        let next = link.followed_by(self.table(link).count as u64, sector);
        self.require_tag(disk.read_alone(sector)?, next).map(|()| Some(next))
    }

    /// Like [`next_table`](Self::next_table), where there must be one.
    fn following(&self, disk: &mut Disk, link: Link) -> Result<Link> {
        let too_short = ErrorKind::corrupt(Problem::BadLength, self.owner.get());
        self.next_table(disk, link)?.ok_or(too_short)
    }

    fn link_table(&self, disk: &mut Disk, last: Link, sector: u64) -> Result<Link> {
        self.start_table(disk, sector)?;
        self.set_next(disk, last, sector)
    }

    pub(super) fn start_table(&self, disk: &mut Disk, sector: u64) -> Result<()> {
        disk.create::<Sector>(sector).map(|bytes| bytes[0] = self.layout.tag.unwrap_or(0))
    }

    pub(super) fn set_next(&self, disk: &mut Disk, last: Link, sector: u64) -> Result<Link> {
        let table = self.table(last);
        disk.patch(last.sector, table.next as u64, &self.encode(sector), self.stage(last))?;
        Ok(last.followed_by(table.count as u64, sector))
    }

    /// Puts pointers to `sectors` into the `bytes` of the table `link`, from `index` on.
    pub(super) fn store(&self, bytes: &mut Sector, link: Link, index: u64, sectors: Extent) {
        let first = self.offset_of(link, (index - link.start) as usize) as usize;
        let slots = chunks_mut(&mut bytes[first..]).iter_mut().take(sectors.len as usize);
        for (slot, stored) in slots.zip(self.stored(sectors.start)..) {
            *slot = stored.to_le_bytes();
        }
    }

    /// The index behind a table's last pointer.
    pub(super) fn end_of(&self, link: Link) -> u64 {
        link.start + self.table(link).count as u64
    }

    /// A sector has one stage at a time, so pointers beside the length travel with it.
    fn stage(&self, link: Link) -> Stage {
        if link.ordinal == self.layout.length_table { Stage::Length } else { Stage::Link }
    }
}

/// Allocates for a file that has `held` sectors, at `goal` if it has one.
fn take(
    disk: &mut Disk,
    space: &mut dyn Allocator,
    goal: Option<u64>,
    held: u64,
    wanted: u64,
) -> Result<Extent> {
    // A tiny pool moves too little at once to gain from more, and OCFS must read it all.
    let least = LEAST_ROOM.min(4 * disk.longest_run());
    // Taking back what a truncation has just freed forces a commit. A short file does better to go on elsewhere.
    let is_just_freed = |goal| disk.is_just_freed(Extent::new(goal, wanted));
    match goal.filter(|&goal| held >= LEAST_ROOM || !is_just_freed(goal)) {
        Some(goal) => space.allocate_near(disk, goal, wanted, held.clamp(least, MOST_ROOM)),
        None => space.allocate(disk, wanted),
    }
}
