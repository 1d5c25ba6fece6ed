//! File contents: large transfers go straight to the caller's buffer, small ones through the pool.

use core::ops::Range;

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{Disk, Via};
use crate::cache::{Dirt, SlotId};
use crate::commit::Commit;
use crate::driver::{Data, Extent, Result, SECTOR, Sector, chunks_mut};

/// Fewer sectors than these do better in the cache, where their neighbours can join them.
const FEWEST_PASSING: u64 = 12;
/// Fewer cached sectors than these at the start of a large read are read again with the rest.
const FEWEST_REUSED: u64 = 8;
/// Up to this many sectors are read so that one command brings both ends of an overwrite.
const MOST_FOR_BOTH_ENDS: u64 = 16;
const LONG_FILL: u64 = 16;
/// Filling the pool in steps of this many sectors lets nearly all of it go out with one command.
const SMALL_STEP: u64 = 8;

#[allow(clippy::missing_errors_doc, reason = "described once, on the type")]
impl Disk<'_> {
    /// The first sector from `sector` on that starts one of the device's own. Large transfers are
    /// quickest in a file that starts there.
    pub fn next_aligned(&self, sector: u64) -> u64 {
        self.cache.port.round_up(sector)
    }

    /// The most sectors that one command brings into the cache, or takes from it.
    pub fn longest_run(&self) -> u64 {
        self.cache.longest_run()
    }

    /// The start of `extent`, as far as it can be read without a command.
    pub fn cached_prefix(&self, extent: Extent) -> Extent {
        let is_cached = |sector: &u64| self.cache.pool.find(*sector).is_some();
        extent.take((extent.start..extent.end()).take_while(is_cached).count() as u64)
    }

    /// Reads file data from `offset` bytes into `extent`, perhaps reading ahead.
    pub fn read_data(&mut self, extent: Extent, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let (rest, left) = (extent.skip(offset / SECTOR).len, self.transfer.left);
        // Unless the file's last piece lies right before this one and its header, the next is likely to
        // lie elsewhere too. Among several readers only the pool can tell, though it may hold a mere guess.
        let has_jumped = self.cache.state.sole_reader.has_jumped_to(extent);
        if has_jumped || self.cache.pool.find(extent.start.wrapping_sub(2)).is_none() {
            self.transfer.left = rest.saturating_add(1).min(left.into()) as u32;
        }
        self.keep_pace(rest);
        let read = self.read_sectors(extent.start, offset, buffer);
        self.transfer.left = left.saturating_sub((buffer.len() / SECTOR_SIZE) as u32);
        read
    }

    /// Like [`read_data`](Self::read_data), in a file that may well go on behind any sector.
    pub(crate) fn read_sectors(
        &mut self,
        start: u64,
        offset: u64,
        mut buffer: &mut [u8],
    ) -> Result<()> {
        let mut sector = start.saturating_add(offset / SECTOR);
        let mut within = (offset % SECTOR) as usize;
        while !buffer.is_empty() {
            let needed = (within + buffer.len()).div_ceil(SECTOR_SIZE) as u64;
            let whole = chunks_mut(buffer);
            let wanted = Extent::new(sector, whole.len() as u64);
            let is_direct = within == 0 && self.goes_around(sector, whole.as_flattened());
            let cached = if is_direct { self.cached_prefix(wanted).len } else { 0 };
            let len = if is_direct && cached < wanted.len.min(FEWEST_REUSED) {
                self.read_direct(sector, whole)?;
                size_of_val(whole)
            } else {
                let needed =
                    Extent::new(sector, if self.is_bulk() { cached.max(1) } else { needed });
                Data::bytes(&self.read_run(needed)?.as_flattened()[within..]).move_into(buffer)
            };
            let passed = (within + len) / SECTOR_SIZE;
            sector += passed as u64;
            self.transfer.left = self.transfer.left.saturating_sub(passed as u32);
            (buffer, within) = (&mut buffer[len..], 0);
        }
        Ok(())
    }

    /// Reads sectors with one command and without caching them.
    pub fn read_direct(&mut self, start: u64, buffer: &mut [Sector]) -> Result<()> {
        self.cache.state.file_scan.note(Extent::new(start, buffer.len() as u64));
        self.cache.read_direct(start, buffer)
    }

    /// Reads the first sectors of `wanted` with at most one command: at least one, and as many as
    /// memory allows.
    pub fn read_run(&mut self, wanted: Extent) -> Result<&[Sector]> {
        self.give_up_spent(wanted.start);
        let buffers = self.load_run(wanted)?;
        self.cache.state.file_scan.note(Extent::new(wanted.start, buffers.len() as u64));
        // A large read that cannot go around a small pool would push the file's own node out.
        let is_small = (self.cache.pool.len() as u64) < 2 * self.cache.longest_run();
        if self.transfer.is_large
            && (self.cache.is_tiny() || is_small && self.cache.port.has_limits())
        {
            self.demote(buffers.clone());
        }
        Ok(&self.cache.pool.buffers[buffers])
    }

    /// Like [`read_run`](Self::read_run), for sectors that are looked at once and should not push
    /// others out of the cache.
    pub fn scan_run(&mut self, wanted: Extent) -> Result<&[Sector]> {
        let missing = self.cache.pool.uncached_prefix(wanted.take(self.longest_passing()));
        if let Some(run) = self.passing(missing) {
            if self.passes_through_scratch(run) {
                let sectors = &mut self.scratch[..run.len as usize];
                return self.cache.read_unchanged(run.start, sectors).map(|()| &*sectors);
            }
            let buffers = self.cache.vacate(run.len)?;
            self.cache.read_buffers(run.start, buffers.clone())?;
            return Ok(&self.cache.pool.buffers[buffers]);
        }
        let buffers = self.load_run(wanted)?;
        if !missing.is_empty() {
            self.demote(buffers.clone());
        }
        Ok(&self.cache.pool.buffers[buffers])
    }

    /// Whether to read only what the call needs: soon after a failed read, or with read-ahead turned off.
    pub fn is_wary(&self) -> bool {
        self.cache.is_wary()
    }

    /// Unless its first sector is cached, reads the start of `wanted` with one command, for [`read`](Self::read) to
    /// find: as much as leaves the cache a few other sectors. It does nothing while the disk [is wary](Self::is_wary).
    pub fn prefetch(&mut self, wanted: Extent) -> Result<()> {
        let wanted = wanted.take(self.cache.longest_pass());
        if self.is_wary() { Ok(()) } else { self.cache.prefetch(wanted, 0) }
    }

    /// Caches `sector` without the neighbours that a miss would bring, since they are known to be of no use.
    #[inline]
    pub fn fetch_alone(&mut self, sector: u64) -> Result<()> {
        self.prefetch(Extent::new(sector, 1))
    }

    /// For a file that is being read, and has headers among its bytes: caches what is missing of `wanted`,
    /// and reads ahead behind it as in contents. It does nothing while the disk [is wary](Self::is_wary).
    pub fn prefetch_contents(&mut self, wanted: Extent) -> Result<()> {
        let cached = self.cached_prefix(wanted);
        if cached == wanted || self.is_wary() {
            return Ok(());
        }
        // What is cached has yet to be read, and must not make way for the rest.
        self.cache.pool.spare_all(cached);
        let room = self.longest_run().saturating_sub(cached.len);
        let guesses = self.transfer.is_large || !self.cache.is_tiny();
        let most = if guesses { room.min(self.transfer.reach()) } else { 0 };
        self.cache.prefetch(wanted.skip(cached.len), most)
    }

    /// Notes that a reader has moved on from `sectors`, so that the headers among them are no longer
    /// kept in preference to contents.
    pub fn leave_behind(&mut self, sectors: Extent) {
        self.cache.pool.drop_second_chances(sectors);
    }

    /// Writes file data at `offset` bytes past the start of sector `start`, at
    /// [`Stage::Content`](crate::driver::Stage::Content).
    ///
    /// The first `valid` bytes there hold contents. A sector beyond them is padded with zeros
    /// instead of being read.
    pub fn write_data(
        &mut self,
        start: u64,
        offset: u64,
        mut data: Data,
        valid: u64,
    ) -> Result<()> {
        let (mut at, end) = (offset, offset + data.len() as u64);
        let sector_of = |at: u64| start.saturating_add(at / SECTOR);
        let both = Extent::between(sector_of(at), sector_of(end).saturating_add(1));
        let is_ragged = !data.is_empty() && at % SECTOR != 0 && end % SECTOR != 0 && end < valid;
        if is_ragged && !self.is_bulk() && both.len <= MOST_FOR_BOTH_ENDS {
            self.cache.prefetch(both, self.transfer.left.into())?;
        }
        let is_plain = !self.is_encrypted();
        while !data.is_empty() {
            let whole = Extent::new(sector_of(at), (data.len() / SECTOR_SIZE) as u64);
            let within = at % SECTOR;
            let direct = self.cache.port.without_ragged_end(whole);
            let mut behind_direct = data;
            let bytes = behind_direct.take(direct.len * SECTOR).as_bytes();
            let bytes = bytes.filter(|bytes| is_plain && self.goes_around(whole.start, bytes));
            at += if within != 0 || whole.is_empty() {
                // Part of a sector.
                let id = self.partial_slot(whole.start, at - within < valid)?;
                let len = data.move_into(&mut self.cache.pool.bytes(id)[within as usize..]) as u64;
                // The next write is likely to go on in a sector that this one leaves unfinished.
                let goes_on = within + len < SECTOR && (end >= valid || !self.cache.is_tiny());
                self.cache.pool[id].second_chances = u8::from(goes_on);
                len
            } else if let Some(bytes) = bytes {
                // Whole sectors, straight to the device.
                self.write_direct(direct.start, bytes)?;
                data = behind_direct;
                bytes.len() as u64
            } else {
                // Whole sectors, through the pool.
                data.move_into(self.replace_run(whole)?.as_flattened_mut()) as u64
            };
        }
        Ok(())
    }

    /// Writes whole sectors that need no encryption, with one command and without caching them.
    pub(crate) fn write_direct(&mut self, start: u64, bytes: &[u8]) -> Result<()> {
        let outdated = self.prepare_bypass(Extent::new(start, bytes.len() as u64 / SECTOR))?;
        self.cache.port.write_plain(start, bytes)?;
        self.cache.pool.forget_all(outdated);
        Ok(())
    }

    /// One data sector that is about to be partly overwritten: as it is with `keep`, else zeroed.
    pub fn partial_sector(&mut self, sector: u64, keep: bool) -> Result<&mut Sector> {
        self.partial_slot(sector, keep).map(|id| self.cache.pool.bytes(id))
    }

    /// Like [`read_run`](Self::read_run), to change the sectors as file contents.
    pub fn edit_run(&mut self, wanted: Extent) -> Result<&mut [Sector]> {
        let buffers = self.change_run(wanted, true)?;
        // The rest of a small overwrite should take these slots, and not those of the file's node.
        if self.cache.is_tiny() && self.transfer.left > 0 && wanted.len > self.longest_run() {
            self.demote(buffers.clone());
        }
        Ok(&mut self.cache.pool.buffers[buffers])
    }

    /// Like [`edit_run`](Self::edit_run) without reading: fill every byte that it returns.
    pub fn replace_run(&mut self, wanted: Extent) -> Result<&mut [Sector]> {
        let buffers = self.change_run(wanted, false)?;
        if self.is_bulk() {
            self.demote(buffers.clone());
        }
        Ok(&mut self.cache.pool.buffers[buffers])
    }

    /// Replaces the contents of `extent` with what `compose` puts in its sectors, which it is given
    /// in order, some at a time. It must fill every byte.
    pub fn write_with(
        &mut self,
        extent: Extent,
        compose: &mut dyn FnMut(&mut [Sector]),
    ) -> Result<()> {
        self.cache.state.adds_tags = true;
        self.compose(extent, self.transfer.is_large, compose)
    }

    /// Like [`write_with`](Self::write_with). If it `may_pass`, long runs are not cached.
    pub(crate) fn compose(
        &mut self,
        mut extent: Extent,
        may_pass: bool,
        compose: &mut dyn FnMut(&mut [Sector]),
    ) -> Result<()> {
        while !extent.is_empty() {
            // Unless a stream has cut it there, the next write may go on in the last sector.
            let kept = u64::from(self.transfer.via != Via::Loan);
            let before = self.waiting_before(extent.start);
            let passing = self.passing(Extent::between(before.start, extent.end() - kept));
            let count = if let Some(both) = passing.filter(|_| may_pass) {
                let run = both.skip(before.len);
                self.write_passing(before, run, compose)?;
                run.len
            } else {
                let run = self.replace_run(extent)?;
                compose(run);
                run.len() as u64
            };
            extent = extent.skip(count);
        }
        Ok(())
    }

    /// Sets every byte of `extent` to `byte`.
    pub fn fill(&mut self, extent: Extent, byte: u8) -> Result<()> {
        let mut rest = extent;
        while !rest.is_empty() {
            let run = self.replace_run(rest)?;
            run.as_flattened_mut().fill(byte);
            rest = rest.skip(run.len() as u64);
        }
        // Kept apart from its neighbours, a long run of zeros can leave a sparse image sparse.
        if extent.len >= LONG_FILL { self.cache.write_all() } else { Ok(()) }
    }

    /// Copies the sectors of `from` to `to`, which must not overlap them.
    pub fn copy(&mut self, mut from: Extent, mut to: u64) -> Result<()> {
        self.prepare_bypass(Extent::new(to, from.len))?;
        while !from.is_empty() {
            let run = from.take(self.cache.longest_run());
            self.cache.prefetch(run, 0)?;
            let count = self.cached_prefix(run).len;
            let buffers = self.cache.line_up(run.take(count));
            self.cache.port.write(to, &mut self.cache.pool.buffers[buffers.clone()])?;
            self.cache.pool.forget_all(Extent::new(to, count));
            self.demote(buffers);
            (from, to) = (from.skip(count), to + count);
        }
        Ok(())
    }

    /// Writes `run` from buffers that are not cached. If they are the pool's, the sectors `before` it go too.
    fn write_passing(
        &mut self,
        mut before: Extent,
        run: Extent,
        compose: &mut dyn FnMut(&mut [Sector]),
    ) -> Result<()> {
        let outdated = self.prepare_bypass(run)?;
        if self.passes_through_scratch(run) {
            let sectors = &mut self.scratch[..run.len as usize];
            compose(sectors);
            self.cache.port.write(run.start, sectors)?;
            self.cache.pool.forget_all(outdated);
            return Ok(());
        }
        let vacant = self.cache.vacate(before.len + run.len)?;
        if self.waiting_before(run.start) != before {
            // Making room has written them.
            before = run.take(0);
        }
        self.cache.pool.copy_to_front(before);
        let sectors = &mut self.cache.pool.buffers[vacant][..(before.len + run.len) as usize];
        compose(&mut sectors[before.len as usize..]);
        self.cache.port.write(before.start, sectors)?;
        self.cache.pool.set_written(before);
        self.cache.pool.forget_all(outdated);
        Ok(())
    }

    /// The device's own sector up to `end`, if an earlier write has left all of that in the pool.
    fn waiting_before(&self, end: u64) -> Extent {
        let start = self.cache.port.round_down(end.saturating_sub(1));
        let waits = (start..end).all(|sector| self.cache.pool.dirt_of(sector).is_writable());
        let is_short = end - start < FEWEST_PASSING;
        Extent::between(if waits && is_short { start } else { end }, end)
    }

    /// The start of `extent`, if that should use the pool's buffers without being cached, which is
    /// much quicker.
    fn passing(&self, extent: Extent) -> Option<Extent> {
        let run = self.cache.port.without_ragged_end(extent.take(self.longest_passing()));
        (run.len >= FEWEST_PASSING && self.next_aligned(run.start) == run.start).then_some(run)
    }

    /// Whether the scratch takes `run`, and longer ones than the pool does.
    fn passes_through_scratch(&self, run: Extent) -> bool {
        self.scratch.len() as u64 >= run.len.max(self.cache.longest_run() + 1)
    }

    fn longest_passing(&self) -> u64 {
        self.cache.longest_run().max(self.scratch.len() as u64)
    }

    fn load_run(&mut self, wanted: Extent) -> Result<Range<usize>> {
        let left = if self.is_bulk() { 0 } else { self.transfer.reach() };
        let first = self.cache.data(wanted, &mut self.transfer.ahead, left)?;
        Ok(self.cache.pool.lined_up(first, wanted.len.clamp(1, u16::MAX.into()) as usize))
    }

    fn partial_slot(&mut self, sector: u64, keep: bool) -> Result<SlotId> {
        let buffer = self.change_run(Extent::new(sector, 1), keep)?.start;
        let id = self.cache.pool.owner(buffer);
        if !keep {
            self.state.commit.mark_new(&mut self.cache, id);
            self.cache.pool.buffers[buffer].fill(0);
        }
        Ok(id)
    }

    fn change_run(&mut self, wanted: Extent, load: bool) -> Result<Range<usize>> {
        self.begin_change()?;
        let mut run = Extent::new(wanted.start, wanted.len.clamp(1, self.cache.longest_run()));
        if self.cache.port.has_limits() && !load {
            run = run.take(self.cache.port.round_down(run.start + SMALL_STEP) - run.start);
        }
        if load {
            self.state.commit.prepare_contents(&mut self.cache, run)?;
        } else {
            self.state.commit.prepare_replacement(&mut self.cache, run)?;
        }
        // Contents in a held sector would have to wait, though other changes may rely on them.
        if self.cache.pool.holds_any(run) {
            self.fence()?;
        }
        let buffers = if load { self.load_run(run)? } else { self.cache.place(run)? };
        for buffer in buffers.clone() {
            let id = self.cache.pool.owner(buffer);
            Commit::change_contents(&mut self.cache, id);
        }
        Ok(buffers)
    }

    /// Readies `extent` for a write that goes around the cache. Returns what the cache must
    /// forget once that has succeeded: until then, a length that is waiting may cover it.
    fn prepare_bypass(&mut self, extent: Extent) -> Result<Extent> {
        self.begin_change()?;
        self.state.commit.prepare_replacement(&mut self.cache, extent)?;
        let (cached, any_held) = self.cache.pool.survey(extent);
        if any_held {
            self.barrier()?;
            // The commit may have cached other sectors.
            return Ok(extent);
        }
        Ok(cached)
    }

    /// Lets the sectors before `next` that a copy has finished with be the first to be reused.
    fn give_up_spent(&mut self, next: u64) {
        let pool = &mut self.cache.pool;
        for back in 1..=u64::from(self.transfer.spent) {
            let id = pool.find(next.wrapping_sub(back));
            if let Some(id) = id.filter(|&id| pool[id].dirt() == Dirt::CLEAN) {
                pool.demote(id);
            }
        }
    }

    fn demote(&mut self, buffers: Range<usize>) {
        for buffer in buffers.rev() {
            self.cache.pool.demote(self.cache.pool.owner(buffer));
        }
    }
}
