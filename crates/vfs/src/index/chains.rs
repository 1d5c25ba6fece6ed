//! Positions in on-disk linked lists, so that a seek need not start from the head.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::CycleGuard;
use crate::{Extent, NodeId};

/// A chain of this [age](ChainIndex::age) keeps half as many marks as the one in use.
const RECENT: u64 = 8;

/// One element of a chain.
#[derive(Debug, Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Link {
    /// Where it is on the disk.
    pub sector: u64,
    /// How many links come before it.
    pub ordinal: u64,
    /// The sum of their spans.
    pub start: u64,
}

/// What a driver reads from one [`Link`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Step {
    /// How much it holds, in whatever unit the driver seeks by: bytes, pointers, entries.
    pub span: u64,
    /// The sector of the next link, if there is one.
    pub next: Option<u64>,
    /// If it holds `span` consecutive sectors, the first, so that the index can answer for it
    /// without reading it.
    pub(crate) run_start: Option<u64>,
}

impl Step {
    /// A link that holds `span`, and is followed by `next`.
    pub const fn new(span: u64, next: Option<u64>) -> Self {
        Self { span, next, run_start: None }
    }
}

impl Link {
    /// The first link of a chain.
    pub const fn head(sector: u64) -> Self {
        Self { sector, ordinal: 0, start: 0 }
    }

    /// The link at `sector` that follows this one, which holds `span`.
    #[must_use]
    pub const fn followed_by(self, span: u64, sector: u64) -> Self {
        Self { sector, ordinal: self.ordinal + 1, start: self.start.saturating_add(span) }
    }
}

/// A chain in recent use.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Track {
    owner: u64,
    /// Where the last seek ended, which makes sequential access free. Ordinal 0 means nowhere.
    latest: Link,
    guard: CycleGuard,
    /// No mark describes a link with a higher ordinal, so an append need not look at them.
    reach: u32,
    /// The least distance between marks; it doubles whenever they are thinned. 0 means unused.
    stride: u16,
    /// The [turn](ChainIndex::turn) of its last seek.
    used: u16,
}

impl Track {
    fn is_used(&self) -> bool {
        self.stride != 0
    }

    fn release(&mut self) {
        // Any owner but 0 keeps it from looking blank.
        (self.owner, self.stride) = (u64::MAX, 0);
    }

    /// Whether no chain has had it since the index was cleared.
    fn is_blank(&self) -> bool {
        !self.is_used() && self.owner == 0
    }

    /// Whether `target` is at or behind the latest link, and that is behind all marks.
    fn is_past_marks(&self, target: u64) -> bool {
        self.latest.ordinal >= self.reach.max(1).into() && self.latest.start <= target
    }
}

/// A known link, and its `followers` at equal distances. A file written in one go is one mark.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Mark {
    sector: u64,
    start: u64,
    /// If each of its links but the last has a [`run_start`](Step::run_start), the first one's;
    /// otherwise 0.
    run_start: u64,
    ordinal: u32,
    span: u32,
    followers: u32,
    distance: u16,
    _padding: u8,
    /// One more than the index of its [`Track`]; 0 means unused.
    track: u8,
}

impl Mark {
    fn is_used(&self) -> bool {
        self.track != 0
    }

    fn is_of(&self, track: usize) -> bool {
        usize::from(self.track) == track + 1
    }

    fn link(&self, nth: u64) -> Link {
        Link {
            sector: self.sector + nth * u64::from(self.distance),
            ordinal: u64::from(self.ordinal) + nth,
            start: self.start + nth * u64::from(self.span),
        }
    }

    /// The first sector of the `nth` link, if it holds one run. Either each link lies before its own
    /// sectors, or the links lie together and so do all the sectors.
    fn run_start(&self, nth: u64) -> Option<u64> {
        let pitch = u64::from(self.span.max(self.distance.into()));
        (self.run_start != 0).then(|| self.run_start + nth * pitch)
    }

    /// Takes in `link`, which directly follows the last of them, if it keeps their distance. `run_start` is
    /// about the link before it.
    fn absorb(&mut self, link: Link, run_start: Option<u64>) -> bool {
        if self.followers == 0 {
            self.run_start = run_start.unwrap_or(0);
            self.distance = link.sector.wrapping_sub(self.sector).try_into().unwrap_or(0);
            self.span = (link.start - self.start).try_into().unwrap_or(0);
        }
        let fits = self.followers < u32::MAX
            && self.run_start(self.followers.into()) == run_start
            && self.link(u64::from(self.followers) + 1) == link;
        self.followers += u32::from(fits);
        fits
    }
}

/// The marks in use are at the front, each track's in chain order.
pub(crate) struct ChainIndex<'a> {
    pub tracks: &'a mut [Track],
    pub marks: &'a mut [Mark],
    /// Counts how often the seeks have turned to another chain, and wraps around.
    pub turn: &'a mut u16,
}

impl ChainIndex<'_> {
    pub fn clear(&mut self) {
        self.tracks.zero();
        self.marks.zero();
    }

    pub fn track_of(&self, owner: NodeId) -> Option<usize> {
        // Tracks are taken from the front, so the first that is still blank ends the search.
        let mut taken = self.tracks.iter().take_while(|track| !track.is_blank());
        taken.position(|track| track.is_used() && track.owner == owner.get())
    }

    /// Whether a seek has gone beyond `link`. Going there again leaves no more marks.
    pub fn has_passed(&self, owner: NodeId, link: Link) -> bool {
        self.track_of(owner).is_some_and(|index| link.ordinal < self.tracks[index].reach.into())
    }

    fn marks_of(&self, track: usize) -> impl Iterator<Item = (usize, &Mark)> {
        let used = self.marks.iter().take_while(|mark| mark.is_used());
        used.enumerate().filter(move |(_, mark)| mark.is_of(track))
    }

    fn touch(&mut self, owner: NodeId) -> Option<usize> {
        let index = self.track_of(owner)?;
        if self.age(index) > 0 {
            self.turn_to(index);
        }
        Some(index)
    }

    fn turn_to(&mut self, track: usize) {
        *self.turn = self.turn.wrapping_add(1);
        self.tracks[track].used = *self.turn;
    }

    /// How many turns other chains have had since this one's last.
    fn age(&self, track: usize) -> u64 {
        self.turn.wrapping_sub(self.tracks[track].used).into()
    }

    /// If the link that holds `target` is known to hold one run: the sectors from `target` on that are known
    /// to lie together, and the sector of the link that follows them.
    pub fn run_at(&mut self, owner: NodeId, target: u64) -> Option<(Extent, u64)> {
        let index = self.touch(owner).filter(|&index| !self.tracks[index].is_past_marks(target))?;
        let (_, mark) = self.marks_of(index).filter(|(_, mark)| mark.start <= target).last()?;
        let nth = (target - mark.start).checked_div(mark.span.into())?;
        let first = mark.run_start(nth).filter(|_| nth < mark.followers.into())?;
        let lie_together = u32::from(mark.distance) <= mark.span;
        let next = mark.link(if lie_together { mark.followers.into() } else { nth + 1 });
        let within = target - mark.link(nth).start;
        Some((Extent::new(first + within, next.start - target), next.sector))
    }

    /// The nearest known link at or before `target`.
    #[inline(never)] // Stays off the stack of every seek.
    pub fn nearest(&mut self, owner: NodeId, target: u64) -> Option<(Link, CycleGuard)> {
        let index = self.touch(owner)?;
        let Track { latest, guard, .. } = self.tracks[index];
        if self.tracks[index].is_past_marks(target) {
            return Some((latest, guard));
        }
        let mut best = (latest.ordinal > 0 && latest.start <= target).then_some((latest, guard));
        if let Some((_, mark)) = self.marks_of(index).filter(|(_, m)| m.start <= target).last() {
            let nth = (target - mark.start).checked_div(mark.span.into()).unwrap_or(0);
            let link = mark.link(nth.min(mark.followers.into()));
            if best.is_none_or(|(latest, _)| latest.ordinal < link.ordinal) {
                best = Some((link, CycleGuard::new()));
            }
        }
        best
    }

    #[inline(never)] // Stays off the stack of every seek.
    pub fn visit(&mut self, owner: NodeId, link: Link, guard: CycleGuard, run_start: Option<u64>) {
        let index = self.track_of(owner).unwrap_or_else(|| self.adopt(owner));
        (self.tracks[index].latest, self.tracks[index].guard) = (link, guard);
        let Ok(ordinal) = u32::try_from(link.ordinal) else { return };
        self.tracks[index].reach = self.tracks[index].reach.max(ordinal);
        let mut known = 0;
        if let Some((last, mark)) = self.marks_of(index).last() {
            known = u64::from(mark.ordinal) + u64::from(mark.followers);
            if link.ordinal == known + 1 && self.marks[last].absorb(link, run_start) {
                return;
            }
        }
        if link.ordinal >= known + u64::from(self.tracks[index].stride) {
            if self.marks.last().is_some_and(Mark::is_used) {
                self.thin();
            }
            if let Some(mark) = self.marks.iter_mut().find(|mark| !mark.is_used()) {
                let (sector, start, track) = (link.sector, link.start, index as u8 + 1);
                *mark = Mark { sector, start, ordinal, track, ..Mark::new_zeroed() };
            }
        }
    }

    /// Forgets the links of `owner`'s chain from the `ordinal`th on.
    pub fn forget(&mut self, owner: NodeId, ordinal: u64) {
        let Some(index) = self.track_of(owner) else { return };
        if ordinal <= self.tracks[index].reach.into() {
            self.tracks[index].reach = (ordinal as u32).saturating_sub(1);
            self.retain(index, &mut |mark| {
                let before = ordinal.saturating_sub(mark.ordinal.into());
                mark.followers = u64::from(mark.followers).min(before.saturating_sub(1)) as u32;
                before > 0
            });
        }
        let track = &mut self.tracks[index];
        track.guard = CycleGuard::new();
        if ordinal == 0 {
            track.release();
        } else if track.latest.ordinal >= ordinal {
            track.latest.ordinal = 0;
        }
    }

    /// Gives `owner` the track that has been idle longest.
    fn adopt(&mut self, owner: NodeId) -> usize {
        // The first that is unused, so that a search for it ends early.
        let unused = self.tracks.iter().position(|track| !track.is_used());
        let idlest = || (0..self.tracks.len()).max_by_key(|&index| self.age(index));
        let index = unused.or_else(idlest).unwrap_or(0);
        self.retain(index, &mut |_| false);
        self.tracks[index] = Track { owner: owner.get(), stride: 1, ..Track::new_zeroed() };
        self.turn_to(index);
        index
    }

    /// Drops every other short mark of the chain that has the most, for how recently it was in use.
    /// A mark is short unless its followers span the new distance between marks.
    fn thin(&mut self) {
        let doubled = |index: usize| self.tracks[index].stride.saturating_mul(2);
        let (mut index, mut most) = (0, (0, 0));
        for track in 0..self.tracks.len() {
            let (mut short, mut all) = (0, 0);
            for (_, mark) in self.marks_of(track) {
                short += u64::from(mark.followers < doubled(track).into());
                all += 1;
            }
            // If all are long, the stride of the chain with the most grows until they are not.
            let excess = (short * (self.age(track) + RECENT), all);
            if excess >= most {
                (index, most) = (track, excess);
            }
        }
        let (mut keep, stride) = (true, doubled(index));
        self.retain(index, &mut |mark| {
            let is_short = mark.followers < stride.into();
            keep ^= is_short;
            keep || !is_short
        });
        self.tracks[index].stride = stride;
    }

    #[inline(never)] // Would be copied into many callers.
    fn retain(&mut self, track: usize, keep: &mut dyn FnMut(&mut Mark) -> bool) {
        let mut kept = 0;
        for index in 0..self.marks.len() {
            let mut mark = self.marks[index];
            if !mark.is_used() {
                break;
            }
            self.marks[index].track = 0;
            if !mark.is_of(track) || keep(&mut mark) {
                self.marks[kept] = mark;
                kept += 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_of_many_long_runs_keeps_marks_all_along() {
        let (tracks, marks) = (&mut [Track::new_zeroed(); 4], &mut [Mark::new_zeroed(); 4]);
        let (mut index, owner) = (ChainIndex { tracks, marks, turn: &mut 0 }, NodeId::new(7));
        for ordinal in 1..200 {
            // Five links lie together, and then the chain jumps.
            let link = Link { sector: ordinal + ordinal / 5 * 100, ordinal, start: ordinal };
            index.visit(owner, link, CycleGuard::new(), None);
        }
        let (nearest, _) = index.nearest(owner, 190).unwrap();
        assert!((100..=190).contains(&nearest.ordinal), "{nearest:?}");
    }
}
