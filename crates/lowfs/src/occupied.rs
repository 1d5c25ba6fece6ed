//! A stretch of one directory that has no vacant entry.
//!
//! `Disk::vacancy` remembers only where the first may be. Without this, each search behind one
//! that was filled would read every entry up to the next.

use core::ops::Range;

use hobbyfs_vfs::NodeId;

#[derive(Debug, Default)]
pub struct Occupied {
    dir: Option<NodeId>,
    ordinals: Range<u64>,
}

impl Occupied {
    /// The first entry of `dir` from the `ordinal`th on that may be vacant.
    pub fn skip(&self, dir: NodeId, ordinal: u64) -> u64 {
        let is_inside = self.dir == Some(dir) && self.ordinals.contains(&ordinal);
        if is_inside { self.ordinals.end } else { ordinal }
    }

    /// Notes that the `vacated`th entry of `dir` is vacant now, where none before the `first` was,
    /// and returns the new first.
    pub fn vacate(&mut self, dir: NodeId, first: u64, vacated: u64) -> u64 {
        let first = self.skip(dir, first);
        if self.skip(dir, vacated) != vacated {
            self.ordinals.start = vacated + 1;
        }
        let len = |range: &Range<u64>| range.end.saturating_sub(range.start);
        let behind = vacated + 1..first;
        if len(&behind) > if self.dir == Some(dir) { len(&self.ordinals) } else { 0 } {
            *self = Self { dir: Some(dir), ordinals: behind };
        }
        first.min(vacated)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_passes_over_what_lies_between_vacancies_and_never_over_one() {
        let (dir, mut occupied) = (NodeId::new(1), Occupied::default());
        assert_eq!(occupied.vacate(dir, 100, 7), 7);
        assert_eq!([7, 8, 99].map(|ordinal| occupied.skip(dir, ordinal)), [7, 100, 100]);
        assert_eq!(occupied.skip(NodeId::new(2), 8), 8);
        assert_eq!(occupied.vacate(dir, 8, 50), 50);
        assert_eq!(occupied.vacate(dir, 50, 60), 50);
        assert_eq!([51, 60, 61].map(|ordinal| occupied.skip(dir, ordinal)), [51, 60, 100]);
    }
}
