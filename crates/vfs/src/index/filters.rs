//! What is kept of directories too large for the name index: for each stretch of entries, where it
//! starts and a [summary](super::summary) of its names.
//!
//! A lookup lists only the stretches that may hold its name. As directories grow the stretches get
//! longer and their summaries vaguer, so the cost rises gradually.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::summary::{BLOOM_BYTES, Summary};
use super::{NameKey, Position};
use crate::NodeId;

const SHORTEST_STRETCH: u32 = 16;
/// Rather than give a name less than a byte, small and idle directories are forgotten.
const CROWDED: u32 = BLOOM_BYTES as u32;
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
    summary: Summary,
}

impl Stretch {
    pub fn first(&self) -> NodeId {
        NodeId::new(self.first)
    }

    pub fn is_placed(&self) -> bool {
        self.position != Position::END
    }

    pub fn may_hold(&self, name: NameKey) -> bool {
        self.summary.may_hold(name)
    }

    fn insert(&mut self, name: NameKey) {
        self.summary.insert(name);
        self.names = self.names.saturating_add(1);
    }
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
}

/// Each directory's stretches lie together and in order, behind one for its added names.
pub(crate) struct NameFilters<'a> {
    pub stretches: &'a mut [Stretch],
    pub state: &'a mut FilterState,
}

impl NameFilters<'_> {
    pub fn is_enabled(&self) -> bool {
        self.stretches.len() >= 4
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
        if self.of(dir).any(|stretch| stretch.is_placed() && stretch.names > CROWDED) {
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

    /// All the stretches of `dir`.
    pub fn of(&self, dir: NodeId) -> impl Iterator<Item = &Stretch> {
        self.used().iter().filter(move |stretch| stretch.dir == dir.get())
    }

    /// Starts on a directory. Each of its entries must then be [listed](Self::listed) in turn.
    pub fn begin(&mut self, dir: NodeId) {
        self.forget(dir);
        self.push(dir, NodeId::new(u64::MAX), Position::END);
    }

    pub fn listed(&mut self, dir: NodeId, name: NameKey, node: NodeId, before: Position) {
        let last = self.state.len - 1;
        let is_long_enough = |stretch: &Stretch| {
            let earlier = self.stretches[last - 1].names;
            stretch.names >= SHORTEST_STRETCH.max(earlier / 2 + 1)
        };
        if !self.stretches[last].is_placed() || is_long_enough(&self.stretches[last]) {
            self.push(dir, node, before);
        }
        self.stretches[self.state.len - 1].insert(name);
    }

    pub fn added(&mut self, dir: NodeId, name: NameKey) {
        if let Some(index) = self.index_of(dir) {
            self.stretches[index].insert(name);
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
            self.remove(index, self.of(dir).count());
        }
    }

    fn used(&self) -> &[Stretch] {
        &self.stretches[..self.state.len]
    }

    fn index_of(&self, dir: NodeId) -> Option<usize> {
        self.used().iter().position(|stretch| stretch.dir == dir.get())
    }

    fn remove(&mut self, index: usize, count: usize) {
        self.stretches.copy_within(index + count..self.state.len, index);
        self.state.len -= count;
    }

    fn push(&mut self, dir: NodeId, first: NodeId, position: Position) {
        if self.state.len == self.stretches.len() {
            self.make_room(dir);
        }
        let (dir, first, searched) = (dir.get(), first.get(), self.state.searches);
        self.stretches[self.state.len] =
            Stretch { dir, first, position, searched, names: 0, summary: Summary::EMPTY };
        self.state.len += 1;
    }

    /// The least recently searched of the directories beside `dir` that are `wanted`.
    fn other_than(&self, dir: NodeId, wanted: fn(Usage) -> bool) -> Option<NodeId> {
        let age = |other: &&[Stretch]| self.state.searches.wrapping_sub(other[0].searched);
        let others = self.used().chunk_by(|a, b| a.dir == b.dir).filter(|other| {
            let names = other[1..].iter().fold(0, |sum, stretch| stretch.names.saturating_add(sum));
            let usage = Usage { is_large: names > CROWDED, is_idle: age(other) > IDLE_SEARCHES };
            other[0].dir != dir.get() && wanted(usage)
        });
        others.max_by_key(age).map(|other| NodeId::new(other[0].dir))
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
            ..=CROWDED => None,
            u32::MAX => self.other_than(dir, |_| true),
            _ => self.other_than(dir, |it| !it.is_large || it.is_idle),
        };
        if let Some(other) = forgotten {
            return self.forget(other);
        }
        if let [first, second, ..] = &mut self.stretches[lightest..] {
            first.summary.merge(&second.summary);
            first.names = fewest;
        }
        self.remove(lightest + 1, 1);
    }
}

#[cfg(test)]
mod tests {
    use zerocopy::FromZeros;

    use super::*;

    #[test]
    fn each_name_is_in_its_own_stretch_and_in_few_others() {
        let (dir, hash) = (NodeId::new(1), |number: u64| NameKey::of(&number.to_le_bytes()));
        let (stretches, state) = (&mut [Stretch::new_zeroed(); 28], &mut FilterState::default());
        let mut filters = NameFilters { stretches, state };
        filters.begin(dir);
        for index in 0..3000 {
            let before = Position { index, ..Position::START };
            filters.listed(dir, hash(index), NodeId::new(index), before);
        }
        let mut false_alarms = 0;
        for index in 0..3000 {
            let placed = filters.of(dir).filter(|stretch| stretch.is_placed());
            let own = placed.filter(|stretch| stretch.position.index <= index).last().unwrap();
            assert!(own.may_hold(hash(index)) && own.names <= 256, "{index}");
            false_alarms += filters.of(dir).filter(|s| s.may_hold(hash(index + 3000))).count();
        }
        assert!(false_alarms < 3000 * 28 / 50, "{false_alarms}");
    }
}
