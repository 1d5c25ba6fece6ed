//! The cache: one [`Pool`] of sectors, data and metadata alike, in front of the [`Port`].
//!
//! It reads ahead in [metadata](read_ahead) and in [files](readers), and [writes behind](write_behind) whenever it needs room. It
//! never writes a *held* sector; when those may go is for [`Commit`](crate::commit::Commit) to say.

mod device;
mod file_scan;
mod freed;
mod overlay;
mod pool;
mod port;
mod read_ahead;
mod readers;
mod shortage;
mod streak;
mod write_behind;

use core::ops::Range;

pub(crate) use device::{Attached, ErasedDevice};
use file_scan::FileScan;
pub(crate) use freed::{Freed, FreedRun};
pub(crate) use overlay::Overlay;
pub(crate) use pool::{Dirt, MOST_SLOTS, MetadataUse, Pool, PoolState, Slot, SlotId};
pub(crate) use port::{DriveCache, Port, PortState};
use read_ahead::{Miss, ReadAhead};
pub(crate) use read_ahead::{Neighbours, WIDEST_READ_GAP};
use readers::{SoleReader, Starts};
use shortage::Shortage;
use streak::Streak;

use crate::Extent;
use crate::result::Result;
use crate::sector::Sector;

/// Beyond this a longer command saves little, and takes longer to line up.
const LONGEST_RUN: usize = 256;
/// The slots that even the longest run leaves alone, for a node, a table and a bitmap.
const FEWEST_SPARED: usize = 3;
const TINY_POOL: usize = 16;
/// With fewer slots that are not held, reading ahead in a file pushes out what the next call needs.
const FEWEST_FOR_GUESSES: usize = 4;
/// The sectors that a scan comes back to for every entry, such as the directory's node and its table.
const IN_CONSTANT_USE: usize = 5;
/// Operations that make no guesses after a failed read, so that a bad sector spoils only what lies on it.
const WARY_OPERATIONS: u8 = u8::MAX;
/// Reads without read-ahead at first, since probing and mounting look at single sectors.
const EXACT_READS_AT_MOUNT: u8 = 3;

#[derive(Debug)]
pub(crate) struct CacheState {
    pub overlay: Overlay,
    read_ahead: ReadAhead,
    pub sole_reader: SoleReader,
    pub streak: Streak,
    pub starts: Starts,
    pub shortage: Shortage,
    pub file_scan: FileScan,
    /// The driver puts a tag in each sector of contents, so even large writes need the pool's buffers.
    pub adds_tags: bool,
    /// The [second chances](Slot::second_chances) for the metadata that the current operation uses.
    pub second_chances: u8,
    /// The next reads that bring only what is needed.
    exact_reads: u8,
    /// The next operations that make no guesses. Counting reads would let a long second try fail too.
    wary_operations: u8,
}

impl CacheState {
    pub fn begin_operation(&mut self, read_ahead: bool) {
        self.second_chances = 0;
        self.wary_operations = if read_ahead { self.wary_operations.saturating_sub(1) } else { 1 };
    }
}

impl Default for CacheState {
    fn default() -> Self {
        Self {
            overlay: Overlay::None,
            read_ahead: ReadAhead::default(),
            sole_reader: SoleReader::default(),
            streak: Streak::default(),
            adds_tags: false,
            starts: Starts::default(),
            shortage: Shortage::default(),
            file_scan: FileScan::default(),
            second_chances: 0,
            exact_reads: EXACT_READS_AT_MOUNT,
            wary_operations: 0,
        }
    }
}

pub(crate) struct Cache<'a> {
    pub port: Port<'a>,
    pub pool: Pool<'a>,
    pub freed: Freed<'a>,
    /// An intent, or a journal's list. It is empty until it is taken from the pool.
    pub pending: &'a mut [u8],
    pub state: &'a mut CacheState,
}

impl Cache<'_> {
    /// The most sectors that one run may take, so that what is in constant use stays cached.
    #[inline(never)] // Would be copied into many callers.
    pub fn longest_run(&self) -> u64 {
        let (len, unheld) = (self.pool.len(), self.pool.unheld());
        // Seven tenths of the pool, rounded up to the device's own sectors.
        let mask = usize::from(self.port.state.sector_mask);
        let share = (len * 7 / 10 + mask) & !mask;
        let available = (len - FEWEST_SPARED).min(unheld - unheld / 8);
        share.min(available).clamp(1, LONGEST_RUN) as u64
    }

    /// The most that a pass over a table may read at once. It also comes back to a few sectors that are
    /// not held, and losing one of those would cost it the whole read again.
    pub fn longest_pass(&self) -> u64 {
        self.pool.unheld().saturating_sub(FEWEST_SPARED).max(2) as u64
    }

    /// In a scan of files, a longer read would push out their directory, or files that have yet to be read.
    fn longest_guess(&self) -> u64 {
        let is_scan =
            self.state.file_scan.is_under_way() && !self.state.read_ahead.is_past_contents();
        if is_scan { self.longest_run().div_ceil(2) } else { self.longest_run() }
    }

    /// Whether the pool has no slot to spare for what may be wanted again.
    pub fn is_tiny(&self) -> bool {
        self.pool.len() <= TINY_POOL
    }

    pub fn reads_ahead(&self) -> bool {
        self.state.exact_reads == 0 && !self.is_wary()
    }

    /// Whether no sector may be read on a guess, because a read has failed lately or the mount says so.
    pub fn is_wary(&self) -> bool {
        self.state.wary_operations > 0
    }

    /// The bytes of a sector of metadata, which needs no slot if it lies in the window.
    pub fn look_at(&mut self, sector: u64, neighbours: Neighbours) -> Result<&Sector> {
        let window = self.pool.window();
        let within = sector.wrapping_sub(window.start);
        if within < window.len {
            self.port.charge(1, sector)?;
            return Ok(&self.pool.buffers[within as usize]);
        }
        let id = self.metadata(sector, neighbours)?;
        Ok(self.pool.bytes(id))
    }

    /// The slot of a sector of metadata.
    #[inline(always)] // Spares every miss a frame.
    pub fn metadata(&mut self, sector: u64, neighbours: Neighbours) -> Result<SlotId> {
        let id = match self.pool.find(sector) {
            Some(id) => self.port.charge(1, sector).map(|()| id)?,
            None => {
                let wanted = self.plan_metadata(sector, neighbours);
                self.load(Extent::new(sector, 1), wanted)?
            }
        };
        let slot = &mut self.pool[id];
        slot.second_chances = slot.second_chances.max(self.state.second_chances);
        slot.metadata_use = slot.metadata_use.max(MetadataUse::READ);
        self.pool.touch(id);
        Ok(id)
    }

    #[inline(never)] // Spares each hit its registers, and leaves the stack before the read.
    fn plan_metadata(&mut self, sector: u64, neighbours: Neighbours) -> Extent {
        let unheld = self.pool.unheld();
        let room = unheld - IN_CONSTANT_USE.min(unheld / 4);
        // Only a transfer behind a file's start gives second chances.
        let is_within_file = self.state.second_chances > 0;
        let (has_room, has_changes) = (self.pool.has_room(), self.pool.is_dirty());
        let miss = Miss { sector, neighbours, has_room, has_changes, is_within_file };
        let most = self.longest_guess().min(room as u64);
        let used = &|read| self.pool.count_used(read);
        let wanted = self.state.read_ahead.around(miss, most, used);
        // Or what lies between the nodes would push them out before the next pass.
        if let Some(read) = self.state.read_ahead.just_passed(miss, used) {
            self.pool.demote_unused(read, wanted.len as usize);
        }
        wanted
    }

    /// The slot of the first of the `needed` sectors of a file. If it is missing, one command reads
    /// them and more: `ahead` sectors in all, or what the file's history suggests if that is more.
    /// `left`, the rest of the file, limits that. A miss uses `ahead` up.
    pub fn data(&mut self, needed: Extent, ahead: &mut u32, left: u64) -> Result<SlotId> {
        if left > 0 || self.state.read_ahead.is_neighbour(needed.start) {
            self.state.read_ahead.expect_neighbours();
        }
        if let Some(id) = self.pool.find(needed.start) {
            return Ok(id);
        }
        let last = self.pool.find(needed.end().wrapping_sub(1));
        if let Some(last) = last.filter(|_| self.is_tiny()) {
            // Or making room for the start would push out the end.
            self.pool.touch(last);
        }
        let ahead = u64::from(core::mem::take(ahead));
        let most = self.longest_run();
        let left = if self.pool.unheld() < FEWEST_FOR_GUESSES { 0 } else { left };
        // At the start of one file among several, what lies before it is the last one's read-ahead.
        let has_history = left > 0 && !self.state.starts.are_several();
        let history =
            if has_history { readers::from_history(&self.pool, needed.start, most) } else { 0 };
        let len = ahead.max(history).min(left).max(needed.len).min(most);
        self.load(needed.take(most), Extent::new(needed.start, len))
    }

    /// Like [`data`](Self::data), for sectors that are about to be used.
    #[inline]
    pub fn prefetch(&mut self, needed: Extent, left: u64) -> Result<()> {
        self.data(needed, &mut 0, left).map(|id| self.pool.touch(id))
    }

    /// Reads the first of the `needed` sectors, which is missing, and with the same command as much
    /// of `wanted` as it can.
    fn load(&mut self, needed: Extent, wanted: Extent) -> Result<SlotId> {
        self.port.locate(needed.take(1))?;
        let run = self.plan_read(needed, wanted);
        let buffers = self.place(run)?;
        let id = self.pool.owner(buffers.start + (needed.start - run.start) as usize);
        let fetched = self.read_buffers(run.start, buffers);
        fetched.inspect_err(|_| self.pool.forget_all(run)).map(|()| id)
    }

    /// The part of `wanted` that lies around the start of `needed`, and is not changed in memory.
    #[inline(never)] // Leaves the stack before the device is called.
    fn plan_read(&mut self, needed: Extent, wanted: Extent) -> Extent {
        let mut wanted = self.within_directory(needed, self.with_next_files(needed, wanted));
        if !self.reads_ahead() {
            (wanted, self.state.exact_reads) = (needed, self.state.exact_reads.saturating_sub(1));
        }
        let wanted = self.port.fit(wanted, needed.start, self.longest_run());
        let pool = &self.pool;
        let is_clean = |sector: &u64| pool.dirt_of(*sector) == Dirt::CLEAN;
        let is_missing = |sector: &u64| pool.find(*sector).is_none() || self.port.has_limits();
        let first =
            (wanted.start..needed.start).rev().take_while(is_clean).filter(is_missing).last();
        let mut last = needed.start;
        for sector in (needed.start..wanted.end()).take_while(is_clean).filter(is_missing) {
            // Reading so much again would cost more than another command.
            if sector - last > WIDEST_READ_GAP + 1 {
                break;
            }
            last = sector;
        }
        let run = Extent::between(first.unwrap_or(needed.start), last + 1);
        self.state.read_ahead.note(run, wanted);
        // The cached rest counts as used, or a pass over slightly more than the pool holds would push out
        // just what it needs next.
        for sector in run.end()..wanted.end() {
            if let Some(id) = self.pool.find(sector) {
                self.pool.touch(id);
            }
        }
        run
    }

    /// What a scan of files is expected to need next, if that is more than is `wanted` anyway.
    fn with_next_files(&self, needed: Extent, wanted: Extent) -> Extent {
        let next_files = self.state.file_scan.around(needed.start, self.longest_guess());
        next_files.filter(|run| run.len > wanted.len && run.covers(needed)).unwrap_or(wanted)
    }

    /// Stops a guess that goes backwards at the directory's node. Its entries mostly lie after that, and a
    /// listing has just used it.
    fn within_directory(&self, needed: Extent, wanted: Extent) -> Extent {
        let last_used = self.pool[self.pool.newest()].sector();
        let is_in_guess = (wanted.start..needed.start).contains(&last_used);
        if is_in_guess { Extent::between(last_used + 1, wanted.end()) } else { wanted }
    }

    /// Gives the sectors of `run` consecutive buffers. Those that were missing hold anything, so
    /// the caller must fill or forget them.
    #[inline(always)] // Spares a frame while room is made.
    pub fn place(&mut self, run: Extent) -> Result<Range<usize>> {
        self.port.locate(run)?;
        self.state.shortage.note_miss(&self.pool);
        let missing = self.pool.spare_all(run);
        self.free_oldest(missing)?;
        Ok(self.line_up(run))
    }

    /// Empties the first `count` buffers, for sectors that only pass through. They are free until the
    /// next sector is cached.
    pub fn vacate(&mut self, count: u64) -> Result<Range<usize>> {
        let count = count as usize;
        self.pool.close_window();
        if !self.pool.is_vacant(count) {
            let emptied = self.free_oldest(count)?;
            self.pool.vacate(count, emptied);
        }
        Ok(0..count)
    }

    /// Reads `run` into the first buffers, and makes it the pool's [window](Pool::window).
    pub fn fill_window(&mut self, run: Extent) -> Result<()> {
        let buffers = self.vacate(run.len)?;
        self.read_buffers(run.start, buffers)?;
        if self.pool.is_dirty() {
            self.pool.copy_to_front(run);
        }
        self.pool.set_window(run);
        self.state.streak.read_up_to(run.end());
        Ok(())
    }

    /// Puts cached sectors side by side, at an address that suits the device.
    pub fn line_up(&mut self, run: Extent) -> Range<usize> {
        let spacing = usize::from(self.port.state.buffer_mask) / size_of::<Sector>() + 1;
        self.pool.line_up(run.start, run.len as usize, if run.len > 1 { spacing } else { 1 })
    }

    /// Fills buffers of the pool from sectors that are not changed in memory.
    #[inline(always)] // Spares every miss a frame.
    pub fn read_buffers(&mut self, start: u64, buffers: Range<usize>) -> Result<()> {
        let all = core::mem::take(&mut self.pool.buffers);
        let fetched = self.read_unchanged(start, &mut all[buffers]);
        self.pool.buffers = all;
        fetched
    }

    /// Reads what the disk holds, or will once an unfinished change and the wipes have reached it.
    #[inline(always)] // Spares every read a frame.
    pub fn read_unchanged(&mut self, start: u64, buffer: &mut [Sector]) -> Result<()> {
        let fetched = self.port.read(start, buffer);
        fetched.inspect_err(|_| self.state.wary_operations = WARY_OPERATIONS)?;
        self.state.overlay.apply(&mut self.port, self.pending, start, buffer)?;
        self.freed.show_wiped(start, buffer);
        Ok(())
    }

    /// Reads with one command, into the caller's buffer instead of the pool.
    pub fn read_direct(&mut self, start: u64, buffer: &mut [Sector]) -> Result<()> {
        self.read_unchanged(start, buffer)?;
        if self.pool.is_dirty() {
            for (sector, bytes) in (start..).zip(buffer) {
                if let Some(id) = self.pool.find(sector) {
                    *bytes = *self.pool.bytes(id);
                }
            }
        }
        Ok(())
    }
}
