//! Free space, which can only be found by reading the sectors' tags.

use hobbyfs_vfs::driver::{Allocator, Disk, Result, Sector, Stage};
use hobbyfs_vfs::{ErrorKind, Extent};
use zerocopy::little_endian::U64;

use crate::layout::{DATA, EXTENSION, POINTERS, ROOT, Superblock, is_free};

/// The most sectors to look ahead. Looking shares the cache's window with the data being written,
/// so a long write does better to look seldom and far.
const MOST_AHEAD: u64 = 240;

/// Allocates next-fit, and only sectors that this mount has seen to be free.
#[derive(Debug)]
pub struct FreeSpace {
    data: Extent,
    /// Seen to be free, and not yet handed out. The next search starts at its end.
    known: Extent,
    ahead: u64,
    /// Stays free on the disk, so that a rename has room for its intent even on a full volume.
    scratch: Option<u64>,
    /// Counted when first asked for; includes `scratch`.
    free: Option<u64>,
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
            ahead: 1,
            scratch: None,
            free: None,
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

    /// The sectors that files can still use.
    pub fn free_sectors(&mut self, disk: &mut Disk) -> Result<u64> {
        let (mut free, mut rest) = (0, self.data);
        while self.free.is_none() && !rest.is_empty() {
            let sectors = disk.read_run(rest)?;
            free += sectors.iter().filter(|sector| is_free(sector)).count() as u64;
            rest = rest.skip(sectors.len() as u64);
        }
        Ok(self.free.get_or_insert(free).saturating_sub(1))
    }

    /// Frees one sector, whatever it holds.
    pub fn release_sector(&mut self, disk: &mut Disk, sector: u64) -> Result<()> {
        disk.create::<Sector>(sector)?;
        self.hints_are_stale |= self.hints_are_empty;
        self.free = self.free.map(|free| free + 1);
        Ok(())
    }

    /// Refills the superblock's cache of free sectors, if allocating has outdated it.
    pub fn store_hints(&mut self, disk: &mut Disk) -> Result<()> {
        if self.hints_are_stale { self.refresh_hints(disk) } else { Ok(()) }
    }

    #[inline(never)] // Keeps a sector's worth of hints out of its callers' frames.
    pub fn refresh_hints(&mut self, disk: &mut Disk) -> Result<()> {
        match self.take(disk, 0) {
            Ok(_) | Err(ErrorKind::NoSpace) => {}
            Err(error) => return Err(error),
        }
        disk.edit::<Superblock>(0, Stage::Loose)?.free_hints = hints_for(self.known);
        (self.hints_are_stale, self.hints_are_empty) = (false, self.known.is_empty());
        Ok(())
    }

    fn take(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent> {
        if self.known.is_empty() {
            self.known = self.search(disk)?;
        }
        let taken = self.known.take(wanted);
        self.known = self.known.skip(taken.len);
        Ok(taken)
    }

    fn search(&mut self, disk: &mut Disk) -> Result<Extent> {
        let (from, reserved) = (self.known.start, u64::from(self.scratch.is_some()));
        if self.free.is_some_and(|free| free <= reserved) {
            return Err(ErrorKind::NoSpace);
        }
        for mut rest in
            [Extent::between(from, self.data.end()), Extent::between(self.data.start, from)]
        {
            let mut run = Extent::new(rest.start, 0);
            while !rest.is_empty() && run.len < self.ahead {
                let sectors = disk.read_run(rest)?;
                for (number, sector) in (rest.start..).zip(sectors) {
                    if is_free(sector) && Some(number) != self.scratch {
                        run.len += 1;
                    } else if run.is_empty() {
                        run.start = number + 1;
                    } else {
                        self.ahead = 1;
                        return Ok(run);
                    }
                }
                rest = rest.skip(sectors.len() as u64);
            }
            if !run.is_empty() {
                self.ahead = MOST_AHEAD.min(2 * run.len);
                return Ok(run);
            }
        }
        self.free = Some(reserved);
        Err(ErrorKind::NoSpace)
    }
}

impl Allocator for FreeSpace {
    /// The caller tags the sectors before it allocates again.
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent> {
        self.scratch(disk)?;
        let taken = self.take(disk, wanted)?;
        self.free = self.free.map(|free| free.saturating_sub(taken.len));
        self.hints_are_stale = true;
        Ok(taken)
    }

    /// Spares inodes, which only a damaged pointer can lead to.
    fn release(&mut self, disk: &mut Disk, mut extent: Extent) -> Result<()> {
        let is_block = |sector: &Sector| matches!(sector[0], DATA | EXTENSION);
        if extent.len == 1 {
            let owned = is_block(disk.read(extent.start)?);
            return if owned { self.release_sector(disk, extent.start) } else { Ok(()) };
        }
        self.hints_are_stale |= self.hints_are_empty;
        while !extent.is_empty() {
            let sectors = disk.edit_run(extent)?;
            extent = extent.skip(sectors.len() as u64);
            for sector in sectors.iter_mut().filter(|sector| is_block(sector)) {
                sector.fill(0);
                self.free = self.free.map(|free| free + 1);
            }
        }
        Ok(())
    }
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
