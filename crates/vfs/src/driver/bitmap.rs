//! An on-disk map with one bit for each sector.

use super::{
    Allocator, AppendRoom, BitOrder, Disk, Extent, Journal, Result, SECTOR, Sector, SpareArea,
    Stage,
};
use crate::{ErrorKind, Problem};

const BITS: u64 = SECTOR * 8;
/// How far past the first free sector to look for a run that fits whole.
const SEARCH_AHEAD: u64 = 2 * BITS;
/// Room for buffered appends is looked for among this many times as many sectors.
const SPARSEST_FREE: u64 = 8;
/// A run of this many sectors starts on one of the device's own.
const WORTH_ALIGNING: u64 = 120;

/// Allocates from a bitmap, next-fit.
#[derive(Debug, Clone)]
pub struct Bitmap {
    place: Extent,
    order: BitOrder,
    data: Extent,
    fixed: Extent,
    rover: u64,
    /// Counted when first asked for, or once there are none.
    free: Option<u64>,
}

impl Bitmap {
    /// The bitmap stored at `place`, whose bit *n* is sector *n*. Whatever its bits say, it hands
    /// out only sectors of `data`, and never `fixed` or its own.
    pub const fn new(place: Extent, order: BitOrder, data: Extent, fixed: Extent) -> Self {
        Self { place, order, data, fixed, rover: data.start, free: None }
    }

    /// The sectors that a bitmap of `sectors` bits takes.
    pub const fn size_for(sectors: u64) -> u64 {
        sectors.div_ceil(BITS)
    }

    /// Where it is stored.
    pub const fn place(&self) -> Extent {
        self.place
    }

    /// The area that it allocates from.
    pub const fn data(&self) -> Extent {
        self.data
    }

    /// Whether the next search starts at `sector`, behind what the last one found. A file that ends there is growing alone.
    pub const fn has_stopped_at(&self, sector: u64) -> bool {
        self.rover == sector
    }

    /// Whether all of `extent` is space that it could have handed out.
    pub fn manages(&self, extent: Extent) -> bool {
        self.data.covers(extent) && !self.fixed.overlaps(extent) && !self.place.overlaps(extent)
    }

    /// Sets or clears the bits of `extent`. Links wait for the marks.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn mark(&mut self, disk: &mut Disk, extent: Extent, used: bool) -> Result<()> {
        let mut rest = extent.intersection(Extent::new(0, self.place.len.saturating_mul(BITS)));
        while !rest.is_empty() {
            let (sector, from) = (self.place.start + rest.start / BITS, rest.start % BITS);
            let to = BITS.min(from + rest.len);
            let bytes =
                disk.edit::<Sector>(sector, if used { Stage::Loose } else { Stage::Content })?;
            let changed = self.order.fill(bytes, from, to, used);
            self.free = self.free.filter(|_| self.manages(extent)).and_then(|free| {
                if used { free.checked_sub(changed) } else { free.checked_add(changed) }
            });
            rest = rest.skip(to - from);
        }
        Ok(())
    }

    /// The first sector of `within` whose bit says `used`, or its end.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn find(&self, disk: &mut Disk, within: Extent, used: bool) -> Result<u64> {
        let mut rest = within;
        while !rest.is_empty() {
            let (index, from) = (rest.start / BITS, rest.start % BITS);
            let to = BITS.min(from.saturating_add(rest.len));
            if rest.start - within.start > BITS {
                // A long search: fetch the rest in few commands.
                disk.prefetch(self.place.skip(index).take(Self::size_for(rest.len)))?;
            }
            let found = self.order.find(disk.read(self.place.start + index)?, from, to, used);
            if found < to {
                return Ok(index * BITS + found);
            }
            rest = rest.skip(to - from);
        }
        Ok(within.end())
    }

    /// Takes up to `most` free sectors that start exactly at `start`, and says how many.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn allocate_at(&mut self, disk: &mut Disk, start: u64, most: u64) -> Result<u64> {
        let run = self.free_at(disk, start, most)?;
        self.take(disk, run).map(|run| run.len)
    }

    /// Up to `most` free sectors that start exactly at `start`.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn free_at(&self, disk: &mut Disk, start: u64, most: u64) -> Result<Extent> {
        let wanted = self.first_managed(Extent::new(start, most));
        let end = if wanted.start == start { self.find(disk, wanted, true)? } else { start };
        Ok(Extent::between(start, end))
    }

    /// For [`Driver::append_room`](super::Driver::append_room), on a format whose files take only
    /// the sectors that they need.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn append_room(&self, disk: &mut Disk, reserve: u64) -> Result<AppendRoom> {
        let span = SPARSEST_FREE * reserve;
        // After mounting, the rover may lie far before the first free sector. The end is only a guess.
        let end = (!disk.is_wary()).then(|| self.data.end().saturating_sub(span));
        for start in [Some(self.rover), end].into_iter().flatten() {
            let (mut rest, mut missing) = (Extent::new(start, span), reserve);
            while let Some(run) = self.free_run(disk, rest, missing)? {
                if run.len == missing {
                    return Ok(AppendRoom::Ample);
                }
                (rest, missing) = (Extent::between(run.end(), rest.end()), missing - run.len);
            }
        }
        Ok(AppendRoom::NONE)
    }

    /// A journal in free space, near the end if it can be.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn find_journal(&self, disk: &mut Disk, record: SpareArea) -> Result<Option<Journal>> {
        let last = self.data.take_last(Journal::SECTORS);
        // The next allocations would take a journal near the rover, each at the price of a commit.
        let ahead = Extent::between(self.rover, self.data.end()).skip(BITS.min(self.data.len / 8));
        for mut within in [last, ahead, self.data] {
            while let Some(run) = self.free_run(disk, within, BITS)? {
                if let Some(journal) = Journal::at_end_of(run, record) {
                    return Ok(Some(journal));
                }
                within = Extent::between(run.end(), within.end());
            }
        }
        Ok(None)
    }

    /// Counts the free sectors.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn free_sectors(&mut self, disk: &mut Disk) -> Result<u64> {
        if let Some(free) = self.free {
            return Ok(free);
        }
        let (mut free, mut rest) = (0, self.data);
        while let Some(run) = self.free_run(disk, rest, u64::MAX)? {
            free += run.len;
            rest = Extent::between(run.end(), rest.end());
        }
        self.free = Some(free);
        Ok(free)
    }

    /// The first free run in `within`, up to `most` sectors long.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn free_run(
        &self,
        disk: &mut Disk,
        mut within: Extent,
        most: u64,
    ) -> Result<Option<Extent>> {
        loop {
            let span = self.first_managed(within);
            if span.is_empty() {
                return Ok(None);
            }
            let rest = Extent::between(self.find(disk, span, false)?, span.end());
            if !rest.is_empty() {
                let end = self.find(disk, rest.take(most), true)?;
                return Ok(Some(Extent::between(rest.start, end)));
            }
            within = Extent::between(span.end(), within.end());
        }
    }

    /// Prepares a larger bitmap at `place`, for a volume that grows. What it cannot copy it marks
    /// as used, which is safe whichever bitmap is in force at a cut, even where they overlap.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn prepare_successor(&self, disk: &mut Disk, place: Extent) -> Result<()> {
        let copied = if place.overlaps(self.place) { 0 } else { self.place.len.min(place.len) };
        disk.copy(self.place.take(copied), place.start)?;
        disk.fill(place.skip(copied), 0xFF)?;
        Self { place, ..self.clone() }.mark(disk, place, true)
    }

    /// The first run of `within` that it manages.
    pub(crate) fn first_managed(&self, within: Extent) -> Extent {
        let mut span = within.intersection(self.data);
        let holes = [self.fixed, self.place];
        while let Some(hole) = holes.iter().find(|hole| hole.contains(span.start)) {
            span = Extent::between(hole.end(), span.end());
        }
        holes.iter().fold(span, |span, &hole| match span.overlaps(hole) {
            true => Extent::between(span.start, hole.start),
            false => span,
        })
    }

    /// Like [`free_run`](Self::free_run), but it passes over what was freed since the last commit,
    /// whose use would force the next.
    fn reusable_run(
        &self,
        disk: &mut Disk,
        mut within: Extent,
        most: u64,
    ) -> Result<Option<Extent>> {
        loop {
            let run = self.free_run(disk, within, most)?;
            match run.and_then(|run| disk.cache.freed.overlapping(run)) {
                Some(freed) => within = Extent::between(freed.end(), within.end()),
                None => return Ok(run),
            }
        }
    }

    fn take(&mut self, disk: &mut Disk, run: Extent) -> Result<Extent> {
        self.mark(disk, run, true)?;
        if run.contains(self.rover) {
            self.rover = run.end();
        }
        Ok(run)
    }
}

impl Allocator for Bitmap {
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent> {
        let end = self.data.end();
        let from = if wanted < WORTH_ALIGNING { self.rover } else { disk.next_aligned(self.rover) };
        let first = match self.reusable_run(disk, Extent::between(from, end), wanted)? {
            None => self.free_run(disk, self.data, wanted)?,
            ahead => ahead,
        };
        let Some(mut best) = first else {
            self.free = Some(0);
            return Err(ErrorKind::NoSpace);
        };
        let (mut searched, horizon) = (best.end(), end.min(best.start + SEARCH_AHEAD));
        while best.len < wanted {
            let start = self.free_run(disk, Extent::between(searched, horizon), 1)?;
            let Some(Extent { start, .. }) = start else { break };
            let Some(run) = self.free_run(disk, Extent::between(start, end), wanted)? else {
                break;
            };
            // Skipping holes leaves them for the next lap, so it takes a clearly better run.
            if run.len == wanted || run.len >= 2 * best.len {
                best = run;
            }
            searched = run.end();
        }
        self.rover = best.start;
        self.take(disk, best)
    }

    fn allocate_near(
        &mut self,
        disk: &mut Disk,
        goal: u64,
        wanted: u64,
        room: u64,
    ) -> Result<Extent> {
        // Short-lived files right ahead of it would cost a commit whenever it reaches what they have left.
        let is_hemmed_in = Extent::new(goal, room).contains(self.rover)
            && disk.is_just_freed(Extent::new(goal, wanted));
        let run = match self.allocate_at(disk, goal, wanted)? {
            0 => self.allocate(disk, wanted)?,
            len if is_hemmed_in => Extent::new(goal, len),
            len => return Ok(Extent::new(goal, len)),
        };
        self.rover = self.find(disk, self.first_managed(Extent::new(run.end(), room)), true)?;
        Ok(run)
    }

    fn most_free(&self) -> u64 {
        self.free.unwrap_or(u64::MAX)
    }

    fn release(&mut self, disk: &mut Disk, extent: Extent) -> Result<()> {
        super::ensure(self.manages(extent), Problem::OutOfRange, extent.start)?;
        self.mark(disk, extent, false)?;
        disk.discard(extent)
    }
}
