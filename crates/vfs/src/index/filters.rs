//! What is kept of directories too large for the name index: for each stretch of entries, where it
//! starts and [summaries](super::summary) of its names.
//!
//! A lookup lists only the stretches that may hold its name. As directories grow the stretches get
//! longer and their summaries vaguer, so the cost rises gradually.

use core::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::summary::Ranges;
use super::trail::Trail;
use super::{NameKey, Position};
use crate::NodeId;

const SHORTEST_STRETCH: u32 = 16;
/// The bytes of a Bloom filter. Many narrow ones make stretches that are quick to list, and few wide
/// ones leave more of the memory to the bits.
const NARROW: usize = 176;
const WIDE: usize = 432;
/// A directory is idle when this many searches in a row were in others.
const IDLE_SEARCHES: u16 = 64;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Stretch {
    dir: u64,
    /// Its first entry, at which the stretch before it ends.
    first: u64,
    /// Where a listing stood before that entry. The end stands for names that were added since the
    /// directory was listed, and may be anywhere.
    pub position: Position,
    names: u32,
    /// In a directory's first stretch, the number of the last search there.
    searched: u16,
    trail: Trail,
    ranges: Ranges,
}

impl Stretch {
    pub fn first(&self) -> NodeId {
        NodeId::new(self.first)
    }

    pub fn is_placed(&self) -> bool {
        !self.position.is_end()
    }
}

fn names_in<'s>(stretches: impl Iterator<Item = &'s Stretch>) -> u32 {
    stretches.fold(0, |sum, stretch| stretch.names.saturating_add(sum))
}

/// What decides whether a directory's filters are worth keeping.
#[derive(Clone, Copy)]
struct Usage {
    is_large: bool,
    is_idle: bool,
}

#[derive(Debug, Default)]
pub(crate) struct FilterState {
    /// The stretches in use.
    len: usize,
    /// Counts searches, and wraps around.
    searches: u16,
    /// The last large directory that was forgotten, by the low half of its number, and its names.
    counted: (u32, u32),
    /// The fewest names in a stretch of the directory that is being listed.
    shortest: u32,
    /// May change only while no stretch is in use.
    pub is_wide: bool,
}

/// Each directory's stretches lie together and in order, behind one for its added names.
pub(crate) struct NameFilters<'a> {
    /// Only the first are stretches. The bytes of the rest hold a Bloom filter for each.
    pub stretches: &'a mut [Stretch],
    pub state: &'a mut FilterState,
}

impl NameFilters<'_> {
    pub fn is_enabled(&self) -> bool {
        !self.stretches.is_empty()
    }

    pub fn clear(&mut self) {
        self.state.len = 0;
    }

    /// Counts a search in `dir`. If it is crowded by a large directory that has fallen idle, both
    /// are forgotten, so that the next scan of `dir` gets the room.
    pub fn count_search(&mut self, dir: NodeId) {
        self.state.searches = self.state.searches.wrapping_add(1);
        let Some(index) = self.index_of(dir) else { return };
        self.stretches[index].searched = self.state.searches;
        if self.of(dir).any(|stretch| stretch.is_placed() && stretch.names > self.most_names()) {
            while let Some(idle) = self.other_than(dir, |it| it.is_large && it.is_idle) {
                self.forget(idle);
                self.forget(dir);
            }
        }
    }

    /// The `nth` stretch of `dir`. If there is a first, they cover all its names.
    pub fn get(&self, dir: NodeId, nth: usize) -> Option<&Stretch> {
        self.used().get(self.index_of(dir)? + nth).filter(|stretch| stretch.dir == dir.get())
    }

    /// Gives the `nth` stretch of `dir` another trail, and returns the old one.
    pub fn replace_trail(&mut self, dir: NodeId, nth: usize, new: Trail) -> Trail {
        let stretch = self.index_of(dir).map(|first| &mut self.stretches[first + nth]);
        stretch.map_or(new, |stretch| core::mem::replace(&mut stretch.trail, new))
    }

    /// The first stretch of `dir`, from the `nth` on, that may hold `name`: which it is, and its position.
    pub fn candidate(&self, dir: NodeId, name: NameKey, nth: usize) -> Option<(usize, Position)> {
        let first = self.index_of(dir)?;
        let mut index = first + nth;
        loop {
            let stretch = self.used().get(index).filter(|stretch| stretch.dir == dir.get())?;
            if stretch.ranges.contain(name)
                && name.is_in(&self.stretches.as_bytes()[self.bloom(index)])
            {
                return Some((index - first, stretch.position));
            }
            index += 1;
        }
    }

    /// All the stretches of `dir`.
    pub fn of(&self, dir: NodeId) -> impl Iterator<Item = &Stretch> {
        self.used().iter().filter(move |stretch| stretch.dir == dir.get())
    }

    /// Starts on a directory. Each of its entries must then be [listed](Self::listed) in turn.
    #[inline(never)] // Stays off the stack while a scan reads.
    pub fn begin(&mut self, dir: NodeId) {
        self.forget(dir);
        // Stretches of one length make the best use of the bits. Beside another large directory,
        // joining them divides the room.
        let (counted, names) = self.state.counted;
        let room = (self.capacity() - self.state.len).max(self.capacity() * 3 / 4) - 1;
        let even = if counted == dir.get() as u32 { names / room as u32 + 1 } else { 0 };
        self.state.shortest = even.max(SHORTEST_STRETCH);
        self.push(dir, NodeId::new(u64::MAX), Position::END);
    }

    #[inline(never)] // Stays off the stack while a scan reads.
    pub fn listed(&mut self, dir: NodeId, name: NameKey, node: NodeId, before: Position) {
        let last = self.state.len - 1;
        let is_long_enough = |stretch: &Stretch| {
            let earlier = self.stretches[last - 1].names;
            stretch.names >= self.state.shortest.max(earlier / 2 + 1)
        };
        if !self.stretches[last].is_placed() || is_long_enough(&self.stretches[last]) {
            self.push(dir, node, before);
        }
        self.insert(self.state.len - 1, name);
    }

    pub fn added(&mut self, dir: NodeId, name: NameKey) {
        if let Some(index) = self.index_of(dir) {
            self.insert(index, name);
        }
    }

    /// Has the `nth` stretch of `dir` start at another entry, or with `None` drops it.
    pub fn restart(&mut self, dir: NodeId, nth: usize, start: Option<(NodeId, Position)>) {
        let Some(index) = self.index_of(dir).map(|first| first + nth) else { return };
        match start {
            Some((first, position)) => {
                (self.stretches[index].first, self.stretches[index].position) =
                    (first.get(), position);
            }
            None => self.remove(index, 1),
        }
    }

    pub fn forget(&mut self, dir: NodeId) {
        if let Some(index) = self.index_of(dir) {
            self.note_size(dir);
            self.remove(index, self.of(dir).count());
        }
    }

    /// Remembers how many names `dir` has, for when it is listed again.
    pub fn note_size(&mut self, dir: NodeId) {
        let names = names_in(self.of(dir));
        if names > self.most_names() {
            self.state.counted = (dir.get() as u32, names);
        }
    }

    fn used(&self) -> &[Stretch] {
        &self.stretches[..self.state.len]
    }

    fn index_of(&self, dir: NodeId) -> Option<usize> {
        self.used().iter().position(|stretch| stretch.dir == dir.get())
    }

    fn bloom_len(&self) -> usize {
        if self.state.is_wide { WIDE } else { NARROW }
    }

    /// Rather than give a name less than a byte, small and idle directories are forgotten.
    fn most_names(&self) -> u32 {
        self.bloom_len() as u32
    }

    /// How many stretches fit. Joining two takes a third, for the added names.
    pub fn capacity(&self) -> usize {
        size_of_val(self.stretches) / (size_of::<Stretch>() + self.bloom_len())
    }

    /// Where among all the bytes a stretch's Bloom filter lies. They go backwards from the end.
    fn bloom(&self, index: usize) -> Range<usize> {
        let end = size_of_val(self.stretches) - index * self.bloom_len();
        end - self.bloom_len()..end
    }

    fn insert(&mut self, index: usize, name: NameKey) {
        let (bloom, stretch) = (self.bloom(index), &mut self.stretches[index]);
        stretch.ranges.insert(name);
        stretch.names = stretch.names.saturating_add(1);
        name.add_to(&mut self.stretches.as_mut_bytes()[bloom]);
    }

    fn remove(&mut self, index: usize, count: usize) {
        let later = self.bloom(self.state.len - 1).start..self.bloom(index + count - 1).start;
        let to = later.start + count * self.bloom_len();
        self.stretches.as_mut_bytes().copy_within(later, to);
        self.stretches.copy_within(index + count..self.state.len, index);
        self.state.len -= count;
    }

    fn push(&mut self, dir: NodeId, first: NodeId, position: Position) {
        if self.state.len == self.capacity() {
            self.make_room(dir);
        }
        let (dir, first, searched) = (dir.get(), first.get(), self.state.searches);
        let (bloom, ranges) = (self.bloom(self.state.len), Ranges::EMPTY);
        self.stretches.as_mut_bytes()[bloom].fill(0);
        self.stretches[self.state.len] =
            Stretch { dir, first, position, searched, names: 0, trail: Trail::default(), ranges };
        self.state.len += 1;
    }

    /// The least recently searched of the directories beside `dir` that are `wanted`.
    fn other_than(&self, dir: NodeId, wanted: fn(Usage) -> bool) -> Option<NodeId> {
        let (mut oldest, mut highest_age) = (None, 0);
        for stretches in self.used().chunk_by(|a, b| a.dir == b.dir) {
            let [added, placed @ ..] = stretches else { continue };
            let age = self.state.searches.wrapping_sub(added.searched);
            let is_large = names_in(placed.iter()) > self.most_names();
            let usage = Usage { is_large, is_idle: age > IDLE_SEARCHES };
            if added.dir != dir.get() && age >= highest_age && wanted(usage) {
                (oldest, highest_age) = (Some(NodeId::new(added.dir)), age);
            }
        }
        oldest
    }

    /// Joins the two neighbours with the fewest names, or forgets another directory. A large one in
    /// use goes last, since it would be scanned again at once, and push out `dir` in its turn.
    fn make_room(&mut self, dir: NodeId) {
        let (mut lightest, mut fewest) = (0, u32::MAX);
        for (index, pair) in self.used().windows(2).enumerate() {
            let names = pair[0].names.saturating_add(pair[1].names);
            if pair[0].is_placed() && pair[1].is_placed() && names < fewest {
                (lightest, fewest) = (index, names);
            }
        }
        let forgotten = match fewest {
            _ if fewest <= self.most_names() => None,
            u32::MAX => self.other_than(dir, |_| true),
            _ => self.other_than(dir, |it| !it.is_large || it.is_idle),
        };
        if let Some(other) = forgotten {
            return self.forget(other);
        }
        if let [first, second, ..] = &mut self.stretches[lightest..] {
            first.ranges.merge(&second.ranges);
            first.names = fewest;
        }
        let (first, second) = (self.bloom(lightest), self.bloom(lightest + 1));
        let (before, first) = self.stretches.as_mut_bytes().split_at_mut(first.start);
        first.iter_mut().zip(&before[second]).for_each(|(byte, other)| *byte |= other);
        self.remove(lightest + 1, 1);
    }
}

#[cfg(test)]
mod tests {
    use zerocopy::FromZeros;

    use super::*;

    /// Lists 3,000 names in no order into 7 KiB, and says how many stretches 3,000 others seem to be in.
    fn false_alarms(is_wide: bool, longest: u32) -> usize {
        let key = |number: u64| NameKey::of(&number.wrapping_mul(0x9E37_79B9).to_le_bytes());
        let stretches = &mut [Stretch::new_zeroed(); 90];
        let state = &mut FilterState { is_wide, ..FilterState::default() };
        let (mut filters, dir) = (NameFilters { stretches, state }, NodeId::new(1));
        filters.begin(dir);
        for index in 0..3000 {
            let before = Position { index, ..Position::START };
            filters.listed(dir, key(index), NodeId::new(index), before);
        }
        let candidate = |name, nth| filters.candidate(dir, key(name), nth).map(|(nth, _)| nth);
        let mut false_alarms = 0;
        for index in 0..3000 {
            let is_before = |stretch: &&Stretch| stretch.position.index <= index;
            let own = filters.of(dir).skip(1).take_while(is_before).count();
            assert_eq!(candidate(index, own), Some(own), "{index}");
            assert!(filters.get(dir, own).unwrap().names <= longest, "{index}");
            let next = |nth: &usize| candidate(index + 3000, nth + 1);
            false_alarms += core::iter::successors(next(&0), next).count();
        }
        false_alarms
    }

    #[test]
    fn each_name_is_in_its_own_stretch_and_in_few_others() {
        let (narrow, wide) = (false_alarms(false, 256), false_alarms(true, 512));
        assert!(narrow < 700 && wide < narrow / 2, "{narrow}, {wide}");
    }
}
