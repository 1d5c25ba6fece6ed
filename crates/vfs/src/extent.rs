//! Runs of consecutive sectors.

/// A run of consecutive sectors. Its arithmetic saturates, so numbers from a disk are safe in it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Extent {
    /// The first sector.
    pub start: u64,
    /// How many sectors.
    pub len: u64,
}

impl Extent {
    /// `len` sectors from `start`.
    pub const fn new(start: u64, len: u64) -> Self {
        Self { start, len }
    }

    /// The sectors from `start` up to `end`; none if `end` comes first.
    pub const fn between(start: u64, end: u64) -> Self {
        Self { start, len: end.saturating_sub(start) }
    }

    /// The sector after the last.
    pub const fn end(self) -> u64 {
        self.start.saturating_add(self.len)
    }

    /// Whether it has no sectors.
    pub const fn is_empty(self) -> bool {
        self.len == 0
    }

    /// Whether `sector` is in it.
    pub const fn contains(self, sector: u64) -> bool {
        sector >= self.start && sector < self.end()
    }

    /// Whether all of `other` is in it.
    pub const fn covers(self, other: Self) -> bool {
        other.start >= self.start && other.end() <= self.end()
    }

    /// Whether it shares a sector with `other`.
    pub fn overlaps(self, other: Self) -> bool {
        !self.intersection(other).is_empty()
    }

    /// The sectors that it shares with `other`.
    #[must_use]
    pub fn intersection(self, other: Self) -> Self {
        Self::between(self.start.max(other.start), self.end().min(other.end()))
    }

    /// All but its first `count` sectors.
    #[must_use]
    pub const fn skip(self, count: u64) -> Self {
        Self { start: self.start.saturating_add(count), len: self.len.saturating_sub(count) }
    }

    /// At most its first `count` sectors.
    #[must_use]
    pub fn take(self, count: u64) -> Self {
        Self { start: self.start, len: self.len.min(count) }
    }

    /// At most its last `count` sectors.
    #[must_use]
    pub const fn take_last(self, count: u64) -> Self {
        self.skip(self.len.saturating_sub(count))
    }
}
