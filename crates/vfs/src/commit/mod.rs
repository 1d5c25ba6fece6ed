//! The order in which changes reach the disk. Every power-cut promise rests on this module.
//!
//! A driver orders its changes with [`Stage`]s and fences, so that a cut between any two is safe.
//! A change that must follow others is *held* in memory, and a commit writes what is held:
//!
//! - If only stages order it, one stage at a time, with a flush before each.
//! - If a fence has come between, all at once, through the [`journal`]. The disk then goes from one
//!   safe state to a later one and skips those between, so one commit serves any number of fences.
//! - Unless what is held falls into a few [`steps`] that can be written in turn, which is quicker.
//!
//! Without a journal, as on a full volume, each fence commits. So no commit ever needs space.

mod journal;
mod steps;
mod truncations;

pub use journal::Journal;
pub(crate) use journal::replay;
use steps::{BEFORE_ALL_STEPS, MOST_STEPS, Steps};
use truncations::Truncations;

use crate::Extent;
use crate::cache::{Cache, Dirt, DriveCache, MetadataUse, Slot, SlotId};
use crate::record::journal::checksum;
use crate::result::Result;

/// Fences to pay for in full before a volume that had no room for a journal is asked again.
const FENCES_BETWEEN_SEARCHES: u8 = 32;
/// A bitmap changes again and again, and one large write should not push it out.
const BITMAP_SECOND_CHANCES: u8 = 2;

/// When a change may reach the disk: only once every earlier change of an earlier stage is durable.
///
/// An append fills sectors (`Content`), points to them (`Link`) and then stores the new length
/// (`Length`). Stages let any number of appends share one round of flushes. Changes within one
/// stage are not ordered; to order those, put a [`fence`](crate::driver::Disk::fence) between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Follows nothing, and is harmless by itself: a time, a hint, or a mark that space is used.
    Loose = 1,
    /// Follows no other stage: data, structures that nothing points to yet, and any change that only
    /// a fence orders, such as a mark that space is free.
    Content = 2,
    /// Points to content.
    Link = 3,
    /// Makes content and links part of a file.
    Length = 4,
    /// Follows content like a `Link`, but may land before or after the `Length`, which saves a flush. It is
    /// for a count that repeats the length, and that the next mount can put right.
    Count = 5,
}

impl Stage {
    /// Whether a change at this stage waits for one at `other` that came before it.
    fn follows(self, other: Self) -> bool {
        let rank = |stage| if stage == Self::Count { Self::Link as u8 } else { stage as u8 };
        rank(self) > rank(other)
    }

    fn dirt(self) -> Dirt {
        match self {
            Self::Loose => Dirt::LOOSE,
            Self::Content => Dirt::CONTENT,
            Self::Link => Dirt::LINK,
            Self::Length => Dirt::LENGTH,
            Self::Count => Dirt::COUNT,
        }
    }
}

/// The commit that is being gathered.
#[derive(Debug)]
pub(crate) struct Commit {
    /// Counts commits, and is never 0.
    number: u32,
    /// A fence has come between its changes, so what is held must land at once, or else by its `steps`.
    atomic: bool,
    steps: Steps,
    pub truncations: Truncations,
    journal: Option<Journal>,
    /// At 0 a journal is worth looking for. It starts at 1, so that a lone change needs none.
    fences_until_search: u8,
}

impl Default for Commit {
    fn default() -> Self {
        Self {
            number: 1,
            atomic: false,
            steps: Steps::default(),
            truncations: Truncations::default(),
            journal: None,
            fences_until_search: 1,
        }
    }
}

impl Commit {
    pub fn has_journal(&self) -> bool {
        self.journal.is_some()
    }

    pub fn wants_journal(&self, cache: &Cache) -> bool {
        let can_note_freed_space = !cache.freed.table.is_empty();
        self.journal.is_none() && self.fences_until_search == 0 && can_note_freed_space
    }

    /// Stops using the journal. Nothing may be waiting for it.
    pub fn drop_journal(&mut self) {
        *self = Self { number: self.number, ..Self::default() };
    }

    /// Takes the result of a search for a journal.
    pub fn set_journal(&mut self, journal: Option<Journal>) {
        self.fences_until_search = if journal.is_some() { 0 } else { FENCES_BETWEEN_SEARCHES };
        self.journal = journal;
    }

    /// Whether nothing on the disk leads to a slot's sector yet.
    pub fn is_new(&self, cache: &Cache, id: SlotId) -> bool {
        cache.pool[id].born == self.number
    }

    pub fn mark_new(&self, cache: &mut Cache, id: SlotId) {
        cache.pool[id].born = self.number;
    }

    pub fn mark_old(cache: &mut Cache, id: SlotId) {
        cache.pool[id].born = 0;
    }

    /// Keeps every later change to metadata from reaching the disk before an earlier change.
    pub fn fence(&mut self, cache: &mut Cache) -> Result<()> {
        self.steps.close_last();
        self.hold_later_changes(cache)
    }

    /// Holds every later change to metadata for the journal, or else commits the earlier ones.
    fn hold_later_changes(&mut self, cache: &mut Cache) -> Result<()> {
        let is_durable =
            !cache.pool.is_dirty() && cache.port.state.drive_cache != DriveCache::Written;
        if is_durable {
            return Ok(());
        }
        if self.journal.is_some() && cache.pool.held() <= self.most_held(cache) {
            self.atomic = true;
            return Ok(());
        }
        self.fences_until_search = self.fences_until_search.saturating_sub(1);
        self.barrier(cache)
    }

    /// Makes sure that the next changes, to at most `sectors`, land together, if there is a journal.
    pub fn begin_atomic(&mut self, cache: &mut Cache, sectors: usize) -> Result<bool> {
        if self.journal.is_none() || sectors > self.most_held(cache) {
            // The caller now pays for flushes, as after a fence.
            self.fences_until_search = self.fences_until_search.saturating_sub(1);
            return Ok(false);
        }
        if cache.pool.held() + sectors > self.most_held(cache) {
            self.commit(cache)?;
        }
        self.atomic = true;
        self.steps.make_inseparable();
        Ok(true)
    }

    /// Notes that the sector in a slot is about to change at `stage`, and says whether it may. If not,
    /// it has made way by a fence or a commit: find the slot anew, and ask again.
    pub fn admit_change(&mut self, cache: &mut Cache, id: SlotId, stage: Stage) -> Result<bool> {
        let (old, is_new) = (cache.pool[id].dirt(), self.is_new(cache, id));
        let Some(dirt) = self.dirt_after(old, is_new, stage) else {
            return self.fence(cache).map(|()| false);
        };
        if dirt.is_held() && !old.is_held() && self.is_full(cache) {
            return self.commit(cache).map(|()| false);
        }
        if old == Dirt::CLEAN && self.journal.is_some() {
            cache.pool[id].on_disk = checksum(0, cache.pool.bytes(id));
        }
        if stage == Stage::Loose && !is_new && !cache.is_tiny() {
            cache.pool[id].second_chances = BITMAP_SECOND_CHANCES;
        }
        let slot = &mut cache.pool[id];
        slot.metadata_use = MetadataUse::EDITED;
        self.note_step(slot, stage, dirt);
        if dirt != old {
            cache.pool.set_dirt(id, dirt);
        }
        Ok(true)
    }

    /// Notes a change at `stage`, which is about to give `slot` its `dirt`.
    fn note_step(&mut self, slot: &mut Slot, stage: Stage, dirt: Dirt) {
        match (stage, dirt.is_held()) {
            // A mark that space is used must land before the links to it.
            (Stage::Loose, true) => self.steps.close_last(),
            (Stage::Loose, false) => {}
            (_, false) => self.steps.add_unheld(),
            (_, true) => {
                let earlier_step = match slot.dirt() {
                    Dirt::CLEAN => None,
                    old if old.is_held() => Some(slot.step),
                    _ => Some(BEFORE_ALL_STEPS),
                };
                slot.step = self.steps.add(stage, earlier_step);
            }
        }
    }

    /// What a change at `stage` makes of a sector; `None` if it needs a fence first.
    fn dirt_after(&self, old: Dirt, is_new: bool, stage: Stage) -> Option<Dirt> {
        Some(match stage {
            // It needs no order, but must not release an earlier change.
            Stage::Loose => old.max(Dirt::LOOSE),
            // Nothing on the disk leads here yet, so it may go out early.
            _ if self.atomic && is_new => old.max(Dirt::CONTENT),
            // Behind a fence all else is held to the last, whatever its stage.
            _ if self.atomic => Dirt::FENCED,
            // A link in a sector that nothing leads to is as harmless as content.
            Stage::Link | Stage::Count if is_new && !old.is_held() => Dirt::CONTENT,
            // A count may go with whatever else is held in its sector.
            Stage::Count if old.is_held() => old,
            Stage::Link if old == Dirt::COUNT => Dirt::LINK,
            // A sector has one stage. Merging two would let one change overtake another.
            _ if old > Dirt::LOOSE && old != stage.dirt() => return None,
            _ => stage.dirt(),
        })
    }

    fn is_full(&self, cache: &Cache) -> bool {
        let most = if self.atomic { self.most_held(cache) } else { held_share(cache) };
        cache.pool.held() >= most
    }

    /// Readies `extent` for contents, which may reach the disk at any time.
    pub fn prepare_contents(&mut self, cache: &mut Cache, extent: Extent) -> Result<()> {
        cache.port.locate(extent)?;
        let takes_journal = self.journal.is_some_and(|journal| journal.area.overlaps(extent));
        if cache.freed.overlaps(extent) || takes_journal {
            self.barrier(cache)?;
        }
        if takes_journal {
            // The next may well lie in the way too, so it waits until it is missed.
            self.drop_journal();
        }
        self.steps.add_contents();
        Ok(())
    }

    /// Like [`prepare_contents`](Self::prepare_contents), for sectors whose old bytes are not kept.
    /// In a truncated file the length on the disk may still cover them, so the new one goes first.
    pub fn prepare_replacement(&mut self, cache: &mut Cache, extent: Extent) -> Result<()> {
        if self.truncations.concern_write() {
            self.barrier(cache)?;
        }
        self.prepare_contents(cache, extent)
    }

    /// Notes that a cached sector is about to get contents.
    pub fn change_contents(cache: &mut Cache, id: SlotId) {
        if !cache.pool[id].dirt().is_held() {
            cache.pool.set_dirt(id, Dirt::CONTENT);
        }
    }

    /// Notes that nothing leads to `extent` behind the last fence. With `wipe` it is also zeroed.
    pub fn discard(&mut self, cache: &mut Cache, extent: Extent, wipe: bool) -> Result<()> {
        cache.port.locate(extent)?;
        if self.journal.is_some() {
            self.hold_later_changes(cache)?;
        }
        if self.atomic && !cache.freed.push(extent, wipe) {
            self.commit(cache)?;
        }
        match (wipe, self.atomic) {
            (true, true) => {
                let dirty = cache.pool.dirty();
                cache.pool.forget_all(extent);
                // Changes that are dropped are missing from every state before the last.
                if cache.pool.dirty() < dirty {
                    self.steps.make_inseparable();
                }
            }
            (true, false) => zero(cache, extent)?,
            (false, _) => {}
        }
        Ok(())
    }

    /// Commits if what is held keeps other work short of slots.
    pub fn end_shortage(&mut self, cache: &mut Cache) -> Result<()> {
        let is_due = cache.state.shortage.calls_for_commit(&mut cache.pool);
        if is_due { self.commit(cache) } else { Ok(()) }
    }

    /// Makes every change so far durable.
    pub fn barrier(&mut self, cache: &mut Cache) -> Result<()> {
        self.commit(cache)?;
        cache.write_all()?;
        cache.port.flush_writes()?;
        self.truncations = Truncations::default();
        Ok(())
    }

    /// Writes all that is dirty, in its order. Unlike a [barrier](Self::barrier), it may leave its last
    /// writes for the next flush.
    #[inline(never)]
    fn commit(&mut self, cache: &mut Cache) -> Result<()> {
        cache.write_all()?;
        let is_fenced = self.atomic && cache.pool.held() > 1;
        let written = match self.journal {
            Some(journal) if is_fenced && !self.steps.are_separable() => journal.commit(cache),
            _ => self.write_in_order(cache, is_fenced),
        };
        // Even if it has failed, something on the disk may now lead to the sectors that were new.
        self.number = self.number.checked_add(1).unwrap_or(1);
        // Halfway through, the cache no longer knows what the disk holds.
        written.inspect_err(|_| cache.port.state.broken |= is_fenced)?;
        if self.atomic {
            // Such a commit ends with a flush.
            self.truncations = Truncations::default();
        }
        (self.steps, self.atomic) = (Steps::default(), false);
        for index in 0..core::mem::take(cache.freed.len) {
            let run = cache.freed.table[index];
            if run.is_wiped() {
                zero(cache, run.extent()).inspect_err(|_| cache.port.state.broken = true)?;
            }
        }
        Ok(())
    }

    /// Writes what is held in rounds with a flush before each: by its steps, or else by its stages.
    #[inline(always)] // Spares every commit a frame.
    fn write_in_order(&self, cache: &mut Cache, by_steps: bool) -> Result<()> {
        const { assert!(MOST_STEPS >= 2, "the two stages that are held take a round each") };
        for round in 1..=MOST_STEPS {
            if cache.pool.held() > 0 {
                cache.port.flush_writes()?;
                release(cache, round, by_steps);
                cache.write_all()?;
            }
        }
        // Without a fence, whatever must follow the last stage flushes for itself.
        if self.atomic { cache.port.flush_writes() } else { Ok(()) }
    }

    /// What must land at once must also fit the journal.
    fn most_held(&self, cache: &Cache) -> usize {
        let share = held_share(cache);
        self.journal.map_or(share, |journal| share.min(journal.capacity()))
    }
}

/// Held sectors leave the others a third of the pool. Adding tags takes a table and a run besides.
fn held_share(cache: &Cache) -> usize {
    let share = cache.pool.len() * 2 / 3;
    if cache.state.adds_tags { share.min(cache.pool.len().max(5) - 3) } else { share }
}

/// Lets the cache write the held sectors whose step, or else whose stage, has its turn by `round`.
fn release(cache: &mut Cache, round: u8, by_steps: bool) {
    for id in cache.pool.ids() {
        let slot = &cache.pool[id];
        let turn = match slot.dirt() {
            _ if by_steps => slot.step,
            Dirt::LENGTH | Dirt::COUNT => 2,
            _ => 1,
        };
        if slot.dirt().is_held() && turn <= round {
            cache.pool.set_dirt(id, Dirt::RELEASED);
        }
    }
}

/// Lets the cache write every held sector.
fn release_all(cache: &mut Cache) {
    release(cache, u8::MAX, false);
}

fn zero(cache: &mut Cache, mut extent: Extent) -> Result<()> {
    while !extent.is_empty() {
        let run = extent.take(cache.longest_run());
        for buffer in cache.place(run)? {
            cache.pool.buffers[buffer].fill(0);
            cache.pool.set_dirt(cache.pool.owner(buffer), Dirt::CONTENT);
        }
        extent = extent.skip(run.len);
    }
    Ok(())
}
