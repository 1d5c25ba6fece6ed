//! Reading ahead from one file into the next.
//!
//! Files that were written one after another lie side by side, and are often read in that order, or in the
//! reverse one of a listing. Each is too short for read-ahead of its own, but together they are one long read.

use core::num::NonZeroU8;

use super::read_ahead::WIDEST_READ_GAP;
use crate::Extent;
use crate::sector::SECTOR;

/// One neighbour may be chance.
const FEWEST_STEPS: u8 = 2;
/// A longer read saves little more, and pushes out more in vain at the scan's end.
const LONGEST_READ: u8 = 64;

/// Sectors are known by their low bits. Taking one for another only wastes a read.
#[derive(Debug, Default)]
pub(crate) struct FileScan {
    /// The first sector of the latest file's contents.
    start: u16,
    /// The sector after the last that was read.
    end: u16,
    /// How many have been read since the scan began.
    sectors: u8,
    /// How often in a row a file was read to its end, and then its neighbour was begun.
    steps: u8,
    is_backwards: bool,
    has_finished_file: bool,
    /// If the next run starts a file, how many sectors that has.
    starting: Option<NonZeroU8>,
    /// The current call reads to the end of its file.
    is_finishing: bool,
}

impl FileScan {
    /// Announces a call that reads `bytes` from `offset` on.
    pub fn begin_read(&mut self, offset: u64, bytes: usize, file_len: u64) {
        let sectors = file_len.div_ceil(SECTOR).try_into().unwrap_or(u8::MAX);
        self.starting = NonZeroU8::new(sectors).filter(|_| offset == 0);
        self.is_finishing = file_len.saturating_sub(offset) <= bytes as u64;
    }

    /// Notes that the call has read `run`.
    #[inline(never)] // Stays off the stack of every read.
    pub fn note(&mut self, run: Extent) {
        let first = run.start as u16;
        let goes_on = match self.starting.take() {
            Some(sectors) => self.step_to(first, sectors.get()),
            // A stream may read some of the file again.
            None => self.has_read(first) || is_near(self.end, first),
        };
        if !goes_on {
            (self.steps, self.sectors) = (0, 0);
        }
        self.sectors = self.sectors.saturating_add(run.len.try_into().unwrap_or(u8::MAX));
        (self.end, self.has_finished_file) = (run.end() as u16, self.is_finishing);
    }

    /// Turns to a file of so many `sectors` from `first` on, and says whether that is the next neighbour.
    fn step_to(&mut self, first: u16, sectors: u8) -> bool {
        let is_backwards = (first.wrapping_sub(self.start) as i16) < 0;
        let is_neighbour = match is_backwards {
            true => is_near(first.wrapping_add(sectors.into()), self.start),
            false => is_near(self.end, first) && !self.has_read(first),
        };
        let earlier = if is_backwards == self.is_backwards { self.steps } else { 0 };
        (self.start, self.steps, self.is_backwards) =
            (first, earlier.saturating_add(1), is_backwards);
        is_neighbour && self.has_finished_file
    }

    fn has_read(&self, sector: u16) -> bool {
        sector.wrapping_sub(self.start) < self.end.wrapping_sub(self.start)
    }

    pub fn is_under_way(&self) -> bool {
        self.steps >= FEWEST_STEPS
    }

    /// What to read for a `missing` sector, if it lies in the scan's next file: half as much as the scan has
    /// read so far, and up to `most`.
    pub fn around(&self, missing: u64, most: u64) -> Option<Extent> {
        if !self.is_under_way() || !self.has_finished_file {
            return None;
        }
        let len = most.min(LONGEST_READ.min(self.sectors / 2).into());
        if !self.is_backwards {
            return is_near(self.end, missing as u16).then_some(Extent::new(missing, len));
        }
        let distance = u64::from(self.start.wrapping_sub(missing as u16));
        let end = missing.saturating_add(distance);
        (1..=len).contains(&distance).then(|| Extent::between(end.saturating_sub(len), end))
    }
}

/// Whether only a node and its tables, or a few spare sectors, can lie between `end` and `next`.
fn is_near(end: u16, next: u16) -> bool {
    u64::from(next.wrapping_sub(end)) < WIDEST_READ_GAP
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A scan that has read the first `len` of ten sectors from each of `starts`.
    fn after(starts: &[u64], len: u64) -> FileScan {
        let mut scan = FileScan::default();
        for &start in starts {
            scan.begin_read(0, (len * SECTOR) as usize, 10 * SECTOR);
            scan.note(Extent::new(start, len));
        }
        scan
    }

    #[test]
    fn three_neighbours_start_a_scan_in_either_direction() {
        assert_eq!(after(&[100, 112], 10).around(122, 50), None);
        assert_eq!(after(&[100, 112, 124], 10).around(134, 50), Some(Extent::new(134, 15)));
        assert_eq!(after(&[124, 112, 100], 10).around(86, 50), Some(Extent::new(85, 15)));
        let across_the_low_bits = after(&[65_520, 65_532, 65_544], 10);
        assert_eq!(across_the_low_bits.around(65_554, 12), Some(Extent::new(65_554, 12)));
    }

    #[test]
    fn glances_gaps_turns_and_other_misses_get_nothing() {
        assert_eq!(after(&[100, 112, 124], 9).around(134, 50), None);
        assert_eq!(after(&[100, 112, 130], 10).around(140, 50), None);
        assert_eq!(after(&[112, 100, 112], 10).around(122, 50), None);
        assert_eq!(after(&[100, 100, 100], 10).around(110, 50), None);
        assert_eq!(after(&[100, 112, 124], 10).around(500, 50), None);
        assert_eq!(after(&[124, 112, 100], 10).around(50, 50), None);
    }
}
