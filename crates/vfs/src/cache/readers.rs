//! How much of a file to read ahead, from the way in which files are being read.

use core::ops::Range;

use super::pool::Pool;
use super::read_ahead::CLUSTER;
use crate::{Extent, NodeId};

/// A reader that leaves out this many sectors at a time is still reading in order.
const WIDEST_SKIP: u64 = 3;
/// How far a sole reader may step from the end of its last read. It goes back when its stream has
/// been dropped, or ends within a sector.
const STEPS_IN_ORDER: Range<i32> = -(65 << 10)..1024;
/// The sectors that the files which are begun one after another share, however large the pool is.
const MOST_FOR_STARTS: u32 = 128;

/// Notices one file being read in order, with no other read between its calls.
#[derive(Debug, Default)]
pub(crate) struct SoleReader {
    /// The low bits of its node, and of the offset at which its last read ended.
    file: u32,
    end: u32,
    /// How many bytes have led up to there.
    bytes: u32,
    /// The low bits of the sector behind the piece of the file that it is in, or 0 before the first.
    piece_end: u32,
    /// That piece lies apart from the one before it.
    has_jumped: bool,
}

impl SoleReader {
    /// Notes a read, and says how many bytes were read in order before it.
    pub fn note(&mut self, file: NodeId, offset: u64, len: usize) -> u64 {
        let (file, offset, len) = (file.get() as u32, offset as u32, len as u32);
        let step = offset.wrapping_sub(self.end) as i32;
        let goes_on = file == self.file && STEPS_IN_ORDER.contains(&step);
        let before = if goes_on { self.bytes.saturating_add_signed(step) } else { 0 };
        if before == 0 {
            *self = Self { file, ..Self::default() };
        }
        (self.end, self.bytes) = (offset.wrapping_add(len), before.saturating_add(len));
        before.into()
    }

    /// Whether the last read was in `file`.
    pub fn is_in(&self, file: NodeId) -> bool {
        self.file == file.get() as u32
    }

    /// Notes that the read is in `piece` of its file, and says whether that is known to lie apart from
    /// the piece before it. A header or two between them do not count.
    pub fn has_jumped_to(&mut self, piece: Extent) -> bool {
        let last_end = core::mem::replace(&mut self.piece_end, piece.end() as u32);
        if last_end != self.piece_end {
            self.has_jumped = last_end != 0 && (piece.start as u32).wrapping_sub(last_end) > 2;
        }
        self.has_jumped
    }
}

/// Counts the files whose reading has begun, one after another, with none of them read any further.
/// They are read in turns or only glanced at, and each one's read-ahead would push out the last's.
#[derive(Debug, Default)]
pub(crate) struct Starts(u8);

impl Starts {
    /// Notes a read, and says how many of the `pool`'s sectors it may fill ahead.
    pub fn note(&mut self, is_start: bool, pool: u32) -> u32 {
        let earlier = if is_start { self.0 } else { 0 };
        self.0 = earlier.saturating_add(is_start.into());
        pool.min(MOST_FOR_STARTS) / (2 * u32::from(earlier) + 1)
    }

    /// Whether the current read begins a file, as the last one did.
    pub fn are_several(&self) -> bool {
        self.0 > 1
    }
}

/// How far to read ahead in a file, from how much of what lies before `sector` is still cached.
///
/// That grows while the file is read in order, and stops at the file's share of the pool however
/// many are being read, with nothing to remember about any of them.
pub(crate) fn from_history(pool: &Pool, sector: u64, most: u64) -> u64 {
    let (mut history, mut cached, mut farthest) = (0, 0, 0);
    for back in 1..=sector.min(2 * most) {
        if pool.find(sector - back).is_some() {
            (cached, farthest) = (cached + 1, back);
        } else if back - farthest > WIDEST_SKIP {
            break;
        }
        // A few sectors behind a gap may be a node and its tables. More show a reader that skips.
        if cached == back || cached > 2 * CLUSTER {
            history = cached;
        }
    }
    history - history / 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_between_pieces_is_remembered_for_the_whole_piece() {
        let mut reader = SoleReader::default();
        let pieces = [(10, 5), (16, 8), (60, 16), (60, 16), (77, 32)];
        let jumps = pieces.map(|(start, len)| reader.has_jumped_to(Extent::new(start, len)));
        assert_eq!(jumps, [false, false, true, true, false]);
        reader.note(NodeId::new(8), 0, 100);
        assert!(!reader.has_jumped_to(Extent::new(500, 1)));
    }

    #[test]
    fn files_that_are_only_begun_get_less_and_less_until_one_is_read_on() {
        let mut starts = Starts::default();
        let shares = [true, true, true, false, true].map(|is_start| starts.note(is_start, 90));
        assert_eq!(shares, [90, 30, 18, 90, 90]);
    }

    #[test]
    fn a_sole_reader_is_forgotten_at_a_seek_or_another_file() {
        let (one, other, mut reader) = (NodeId::new(7), NodeId::new(8), SoleReader::default());
        assert_eq!([0, 100, 200].map(|offset| reader.note(one, offset, 100)), [0, 100, 200]);
        assert_eq!(reader.note(one, 2000, 100), 0);
        assert_eq!(reader.note(other, 2100, 100), 0);
        assert_eq!(reader.note(other, 2200, 100), 100);
    }

    #[test]
    fn a_sole_reader_may_skip_a_little_or_go_back_within_its_last_filling() {
        let (file, mut reader) = (NodeId::new(7), SoleReader::default());
        let reads = [(0, 100), (700, 200_000), (150_000, 100), (50_000, 100), (49_900, 100)];
        assert_eq!(reads.map(|(at, len)| reader.note(file, at, len)), [0, 700, 150_000, 0, 0]);
    }
}
