//! Space that is free in memory, while the disk still leads to it.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Extent;
use crate::sector::Sector;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct FreedRun {
    start: u64,
    len: u32,
    /// Nonzero if the sectors are to be zeroed once they are free on the disk.
    wipe: u32,
}

impl FreedRun {
    pub fn extent(&self) -> Extent {
        Extent::new(self.start, self.len.into())
    }

    pub fn is_wiped(&self) -> bool {
        self.wipe != 0
    }
}

/// What has been freed since the last commit. None of it may be written before the next.
pub(crate) struct Freed<'a> {
    /// Empty in memory that is too small for a journal.
    pub table: &'a mut [FreedRun],
    pub len: &'a mut usize,
}

impl Freed<'_> {
    pub fn runs(&self) -> &[FreedRun] {
        &self.table[..*self.len]
    }

    pub fn overlaps(&self, extent: Extent) -> bool {
        self.overlapping(extent).is_some()
    }

    pub fn overlapping(&self, extent: Extent) -> Option<Extent> {
        self.runs().iter().map(FreedRun::extent).find(|run| run.overlaps(extent))
    }

    /// Zeroes what is yet to be wiped in `buffer`, which was just read from `start` on.
    #[inline(never)] // Stays off the stack of every read.
    pub fn show_wiped(&self, start: u64, buffer: &mut [Sector]) {
        for run in self.runs().iter().filter(|run| run.is_wiped()) {
            let wiped = run.extent().intersection(Extent::new(start, buffer.len() as u64));
            if !wiped.is_empty() {
                let first = (wiped.start - start) as usize;
                buffer[first..][..wiped.len as usize].as_flattened_mut().fill(0);
            }
        }
    }

    /// Adds `extent`, and says whether there was room.
    pub fn push(&mut self, mut extent: Extent, wipe: bool) -> bool {
        // It may close the gap between two runs.
        let (mut index, wipe) = (0, u32::from(wipe));
        while let Some(run) = self.runs().get(index).copied() {
            let touches = run.extent().end() == extent.start || extent.end() == run.start;
            if touches && run.wipe == wipe && extent.len + run.extent().len <= u32::MAX.into() {
                extent = Extent::new(extent.start.min(run.start), extent.len + run.extent().len);
                *self.len -= 1;
                self.table[index] = self.table[*self.len];
            } else {
                index += 1;
            }
        }
        let (Some(run), Ok(len)) = (self.table.get_mut(*self.len), extent.len.try_into()) else {
            return false;
        };
        *run = FreedRun { start: extent.start, len, wipe };
        *self.len += 1;
        true
    }
}

#[cfg(test)]
mod tests {
    use zerocopy::FromZeros;

    use super::*;

    #[test]
    fn neighbours_of_one_kind_share_a_run() {
        let mut freed = Freed { table: &mut [FreedRun::new_zeroed(); 2], len: &mut 0 };
        assert!(freed.push(Extent::new(10, 2), false) && freed.push(Extent::new(14, 2), false));
        assert!(!freed.overlaps(Extent::new(12, 2)) && !freed.push(Extent::new(12, 2), true));
        assert!(freed.push(Extent::new(12, 2), false));
        assert!(freed.runs().iter().map(FreedRun::extent).eq([Extent::new(10, 6)]));
    }
}
