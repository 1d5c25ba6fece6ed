//! Free space, which can only be found by reading the sectors' tags.

use hobbyfs_vfs::driver::{Allocator, AppendRoom, Disk, Journal, Result, Sector, Stage};
use hobbyfs_vfs::{ErrorKind, Extent};
use zerocopy::little_endian::U64;

use crate::freed::Freed;
use crate::layout::{DATA, EXTENSION, POINTERS, ROOT, SPARE, Superblock, is_free};
use crate::rooms::Rooms;

/// How far to look ahead at first, and at most. A long write does better to look seldom and far.
const LEAST_AHEAD: u64 = 16;
const MOST_AHEAD: u64 = 512;

/// Allocates next-fit, and only sectors that this mount has seen to be free.
#[derive(Debug)]
pub struct FreeSpace {
    data: Extent,
    /// Seen to be free, and not yet handed out. The next search starts at its end.
    known: Extent,
    /// The sector behind `known` was seen to be in use, so looking there again would be in vain.
    is_bounded: bool,
    /// The last search found nothing nearby, so the rooms are used up before the next.
    is_scarce: bool,
    /// Sectors handed out since a look last ended at a used one. That earns looking further ahead.
    streak: u64,
    /// They all lie before `known`, which wraps around only once they are gone. So no search finds them.
    rooms: Rooms,
    /// Stays free on the disk, so that a rename has room for its intent even on a full volume.
    scratch: Option<u64>,
    /// Counted when first asked for, or once there are none; includes `scratch`.
    pub free: Option<u64>,
    freed: Freed,
    hints_are_stale: bool,
    /// The superblock names no free sector, so freeing one is worth telling it.
    hints_are_empty: bool,
}

impl FreeSpace {
    pub fn new(sectors: u64, superblock: &Superblock) -> Self {
        let data = Extent::between(ROOT + 1, sectors);
        let hinted =
            superblock.free_hints.iter().map(|hint| hint.get().wrapping_sub(POINTERS.bias));
        let lowest = hinted.filter(|&hint| data.contains(hint)).min();
        Self {
            data,
            known: Extent::new(lowest.unwrap_or(data.start), 0),
            is_bounded: false,
            is_scarce: false,
            streak: 0,
            rooms: Rooms::default(),
            scratch: None,
            free: None,
            freed: Freed::default(),
            hints_are_stale: false,
            hints_are_empty: lowest.is_none(),
        }
    }

    /// Where a pointer may lead.
    pub fn data(&self) -> Extent {
        self.data
    }

    pub fn scratch(&mut self, disk: &mut Disk) -> Result<u64> {
        let scratch = self.scratch.map_or_else(|| self.take(disk, 1).map(|one| one.start), Ok)?;
        Ok(*self.scratch.insert(scratch))
    }

    pub fn append_room(&mut self, disk: &mut Disk, reserve: u64) -> Result<AppendRoom> {
        self.look_ahead(disk, reserve)?;
        Ok(if self.known.len >= reserve { AppendRoom::Ample } else { AppendRoom::NONE })
    }

    pub fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        let last = self.data.take_last(Journal::SECTORS);
        if let Some(at_end) = Journal::at_end_of(free_prefix(disk, last, last.len)?.0, SPARE) {
            return Ok(Some(at_end));
        }
        self.look_ahead(disk, Journal::SECTORS)?;
        let area = self.known.take(Journal::SECTORS);
        let journal = Journal::at_end_of(area, SPARE);
        if journal.is_some() {
            // The next allocations would end it, so they pass over it until their next lap.
            self.known = self.known.skip(area.len);
        }
        Ok(journal)
    }

    /// Frees one sector, whatever it holds.
    pub fn release_sector(&mut self, disk: &mut Disk, sector: u64) -> Result<()> {
        self.wipe(disk, Extent::new(sector, 1))
    }

    /// Refills the superblock's cache of free sectors, if allocating has outdated it.
    pub fn store_hints(&mut self, disk: &mut Disk) -> Result<()> {
        if self.hints_are_stale { self.refresh_hints(disk) } else { Ok(()) }
    }

    #[inline(never)] // Keeps a sector's worth of hints out of its callers' frames.
    pub fn refresh_hints(&mut self, disk: &mut Disk) -> Result<()> {
        let free = match self.next_free(disk) {
            Err(ErrorKind::NoSpace) => Extent::default(),
            free => free?,
        };
        disk.edit::<Superblock>(0, Stage::Loose)?.free_hints = hints_for(free);
        (self.hints_are_stale, self.hints_are_empty) = (false, free.is_empty());
        Ok(())
    }

    fn take(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent> {
        let taken = self.next_free(disk)?.take(wanted);
        if self.known.is_empty() {
            self.rooms.take(disk, taken.start, taken.len);
        } else {
            self.known = self.known.skip(taken.len);
        }
        Ok(taken)
    }

    /// The sectors to hand out next: those that are known, or if there are none, a room.
    fn next_free(&mut self, disk: &mut Disk) -> Result<Extent> {
        self.look_ahead(disk, 1)?;
        while self.known.is_empty() {
            if let Some(room) = self.rooms.newest(disk).filter(|_| self.is_scarce) {
                return Ok(room);
            }
            self.search(disk)?;
            // A short look first, since among scattered free sectors a long one is mostly in vain.
            self.look_ahead(disk, self.known.len + 1)?;
        }
        Ok(self.known)
    }

    /// Extends what is known to be free to `wanted` sectors, if that many lie together.
    fn look_ahead(&mut self, disk: &mut Disk, wanted: u64) -> Result<()> {
        if self.known.len < wanted && !self.is_bounded {
            let end = self.known.end();
            let limit = self.scratch.filter(|&scratch| scratch >= end).unwrap_or(self.data.end());
            // Looking much further than one command reaches saves none.
            let most = (16 * disk.longest_run()).clamp(LEAST_AHEAD, MOST_AHEAD);
            // Once a look is long enough to pay for its command, going further mostly risks waste.
            let earned = (self.streak / 4 * 3).min(2 * LEAST_AHEAD + self.streak / 4);
            let ahead = earned.clamp(LEAST_AHEAD, most);
            let needed = wanted - self.known.len;
            let more = Extent::between(end, limit).take(ahead.max(needed));
            let (free, is_bounded) = free_prefix(disk, more, needed)?;
            self.known.len += free.len;
            if is_bounded {
                (self.streak, self.is_bounded) = (0, true);
            }
        }
        Ok(())
    }

    /// Moves what is known on to the next free sectors, wherever they are. While there are rooms it
    /// only looks nearby: a lap of the volume might find nothing but those.
    fn search(&mut self, disk: &mut Disk) -> Result<()> {
        self.require_free(1)?;
        if self.rooms.is_empty() && self.search_freed(disk)? {
            self.is_scarce = false;
            return Ok(());
        }
        let from = self.known.start;
        let mut ahead = Extent::between(from, self.data.end());
        if !self.rooms.is_empty() {
            ahead = ahead.take(MOST_AHEAD);
        }
        let is_found = self.search_in(disk, ahead)?;
        self.is_scarce = !is_found && !self.rooms.is_empty();
        if self.is_scarce {
            (self.known, self.is_bounded) = (ahead.skip(ahead.len), false);
        } else if !is_found && !self.search_in(disk, Extent::between(self.data.start, from))? {
            self.free = Some(self.scratch.is_some().into());
            return Err(ErrorKind::NoSpace);
        }
        Ok(())
    }

    /// Searches what this mount has freed, if that is most of the free space.
    fn search_freed(&mut self, disk: &mut Disk) -> Result<bool> {
        while let Some(span) = self.freed.longest_if_over(self.most_free() / 2) {
            if self.search_in(disk, span)? {
                self.freed.forget(Extent::between(span.start, self.known.end()));
                return Ok(true);
            }
            self.freed.forget(span);
        }
        Ok(false)
    }

    /// Makes the first free sectors of `rest` the known ones, and says whether it has any.
    fn search_in(&mut self, disk: &mut Disk, mut rest: Extent) -> Result<bool> {
        let mut step = LEAST_AHEAD;
        while !rest.is_empty() {
            let sectors = disk.scan_run(rest.take(step))?;
            let mut numbered = (rest.start..).zip(sectors);
            let is_available =
                |(number, bytes): &(u64, &Sector)| is_free(bytes) && Some(*number) != self.scratch;
            rest = rest.skip(sectors.len() as u64);
            if let Some((first, _)) = numbered.find(is_available) {
                let len = 1 + numbered.take_while(is_available).count() as u64;
                (self.known, self.streak) = (Extent::new(first, len), 0);
                self.is_bounded = self.known.end() < rest.start;
                return Ok(true);
            }
            step = MOST_AHEAD.min(2 * step);
        }
        Ok(false)
    }

    fn count_as_taken(&mut self, taken: Extent) -> Extent {
        self.free = self.free.map(|free| free.saturating_sub(taken.len));
        self.streak = self.streak.saturating_add(taken.len);
        self.rooms.repay(taken.len);
        self.hints_are_stale = true;
        taken
    }

    fn wipe(&mut self, disk: &mut Disk, extent: Extent) -> Result<()> {
        self.hints_are_stale |= self.hints_are_empty;
        self.free = self.free.map(|free| free + extent.len);
        self.freed.add(extent);
        disk.wipe(extent)
    }
}

impl Allocator for FreeSpace {
    /// The caller tags the sectors before it allocates again.
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent> {
        self.scratch(disk)?;
        let taken = self.take(disk, wanted)?;
        Ok(self.count_as_taken(taken))
    }

    fn allocate_near(
        &mut self,
        disk: &mut Disk,
        goal: u64,
        wanted: u64,
        room: u64,
    ) -> Result<Extent> {
        if let Some(taken) = self.rooms.take(disk, goal, wanted) {
            return Ok(self.count_as_taken(taken));
        }
        let in_turns = self.known.start != goal;
        let taken = self.allocate(disk, wanted)?;
        if in_turns && self.rooms.make_place(disk) {
            // Each of its sectors has to be read, whether or not the file grows that far.
            let room = (room - room / 4).min(self.rooms.allowance());
            self.look_ahead(disk, room.min(MOST_AHEAD))?;
            let room = self.known.take(room);
            self.known = self.known.skip(room.len);
            self.rooms.open(disk, room);
        }
        Ok(taken)
    }

    fn most_free(&self) -> u64 {
        let reserved = u64::from(self.scratch.is_some());
        // On a damaged volume the count may be too low, but what is known may have been promised.
        self.free.map_or(u64::MAX, |free| free.saturating_sub(reserved).max(self.known.len))
    }

    /// Spares inodes, which only a damaged pointer can lead to.
    fn release(&mut self, disk: &mut Disk, mut extent: Extent) -> Result<()> {
        while !extent.is_empty() {
            let is_block = |sector: &&Sector| matches!(sector[0], DATA | EXTENSION);
            let blocks = disk.scan_run(extent)?.iter().take_while(is_block).count() as u64;
            if blocks > 0 {
                self.wipe(disk, extent.take(blocks))?;
            }
            extent = extent.skip(blocks.max(1));
        }
        Ok(())
    }
}

/// The free sectors at the start of `within`, and whether a used one ends them. Beyond those that are
/// `needed`, a rest that would take a shorter command is left for the next look.
fn free_prefix(disk: &mut Disk, within: Extent, needed: u64) -> Result<(Extent, bool)> {
    let mut free = within.take(0);
    while free.len < within.len {
        let sectors = disk.scan_run(within.skip(free.len))?;
        let count = sectors.iter().take_while(|sector| is_free(sector)).count();
        free.len += count as u64;
        if count < sectors.len() {
            return Ok((free, true));
        }
        let is_rest_shorter = within.len - free.len < sectors.len() as u64;
        if free.len >= needed && is_rest_shorter {
            break;
        }
    }
    Ok((free, false))
}

pub fn hints_for(free: Extent) -> [U64; 63] {
    let mut sectors = free.start..free.end();
    core::array::from_fn(|_| sectors.next().map_or(0, |sector| sector + POINTERS.bias).into())
}

/// The first run of sectors in `within` that are not free.
pub fn tagged_run(disk: &mut Disk, mut within: Extent) -> Result<Option<Extent>> {
    let mut run = Extent::new(within.start, 0);
    while !within.is_empty() {
        let sectors = disk.read_run(within)?;
        for (number, sector) in (within.start..).zip(sectors) {
            match (is_free(sector), run.is_empty()) {
                (false, _) => run.len += 1,
                (true, true) => run.start = number + 1,
                (true, false) => return Ok(Some(run)),
            }
        }
        within = within.skip(sectors.len() as u64);
    }
    Ok((!run.is_empty()).then_some(run))
}
