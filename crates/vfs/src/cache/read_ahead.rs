//! How much to read along with a sector of metadata that is missing.

use crate::Extent;

/// A node's first sectors lie together, and this many cost little more than one.
pub(super) const CLUSTER: u64 = 4;
/// A node and its first table. Read in vain, they cost only a ninth more than one sector.
const SMALL_CLUSTER: u64 = 2;
/// Reading through a gap pays while it costs less than a command, which is about eight sectors.
pub(crate) const WIDEST_READ_GAP: u64 = 8;
/// The distances between the nodes of files of about 4 KiB. Closer ones need no care, and no scan
/// begins among further ones.
const SPARSE_STRIDES: [u64; 3] = [9, 10, 11];
/// Among those a longer read saves no cost, and wastes more at the scan's end.
const LONGEST_SPARSE: u64 = 96;
/// After this many scattered misses, neighbours are no longer taken to be likely.
const MOST_SCATTERED: u8 = 6;
/// A miss near an earlier read takes this many off that count. One that a cluster would have saved clears it.
const NEAR_WEIGHT: u8 = 2;
/// From here it takes two near misses to get back, since one alone is often chance.
const HIGHEST_COUNT: u8 = MOST_SCATTERED + 2 * NEAR_WEIGHT;
/// After this many reads with no file's contents among them, only metadata is taken to be wanted.
const METADATA_ONLY: u8 = 2;
/// After this many, and with no changes either, it is a listing or lookups. Those need a node without its
/// tables, so a guess pays only among close nodes, and the weights of near and scattered misses swap.
const NODES_ONLY: u8 = 6;

/// Whether the sectors behind one will be wanted too.
#[derive(Clone, Copy)]
pub(crate) enum Neighbours {
    Unlikely,
    /// Worth reading, unless memory is scarce.
    Likely,
    Certain,
}

/// A sector of metadata that has to be read.
#[derive(Clone, Copy)]
pub(crate) struct Miss {
    pub sector: u64,
    pub neighbours: Neighbours,
    /// The pool can keep a guess for a later call.
    pub has_room: bool,
    /// The pool holds changes.
    pub has_changes: bool,
    /// It is needed for a transfer in the middle of a file, and so is no part of a directory.
    pub is_within_file: bool,
}

/// Notices scans of metadata. Directories mostly lie in the order in which they were filled, which
/// a listing follows forwards or backwards.
#[derive(Debug, Default)]
pub(crate) struct ReadAhead {
    /// The latest reads, newest first. A scan may take turns with another.
    recent: [Extent; 3],
    /// How far scattered misses outweigh the others, since neighbours were last expected.
    scattered: u8,
    /// The reads since then.
    reads: u8,
}

impl ReadAhead {
    /// What to read for a sector of metadata: twice as much as a read that it continues, up to
    /// `most`; otherwise its neighbours. `used` counts the sectors of a read that were looked at.
    pub fn around(&mut self, miss: Miss, most: u64, used: &dyn Fn(Extent) -> u64) -> Extent {
        let Miss { sector, has_room, is_within_file, .. } = miss;
        if let Some(run) = self.sparse_scan(miss, most) {
            self.scattered = 0;
            return run;
        }
        let follows = |read: &Extent| sector.wrapping_sub(read.end()) < WIDEST_READ_GAP;
        let precedes =
            |read: &Extent| sector < read.start && read.start - sector <= WIDEST_READ_GAP;
        let mut near = self.recent.iter().filter(|read| follows(read) || precedes(read)).peekable();
        let is_nodes_only = self.is_past_contents() && !miss.has_changes;
        let (if_near, if_far) = if is_nodes_only { (1, NEAR_WEIGHT) } else { (NEAR_WEIGHT, 1) };
        self.scattered = match near.peek() {
            Some(_) if self.is_neighbour(sector) => 0,
            Some(_) => self.scattered.saturating_sub(if_near),
            None => HIGHEST_COUNT.min(self.scattered + if_far),
        };
        let mut backwards = None;
        // The file's last read went as far as its share of the pool allows.
        let growth = if is_within_file && !has_room { 1 } else { 2 };
        for read in near.filter(|read| read.len >= CLUSTER) {
            let len = most.min(growth * read.len);
            // A read that can still grow gets the benefit of one more node.
            let benefit = u64::from(len > read.len);
            if self.reads >= METADATA_ONLY
                && (used(*read).max(1) + benefit) * WIDEST_READ_GAP <= read.len
            {
                // Its nodes lay too far apart to pay, and it has ended near the next by chance.
                self.scattered = HIGHEST_COUNT;
            } else if follows(read) {
                return Extent::new(sector, len);
            } else if !is_within_file {
                let end = read.start.min(sector + len.min(CLUSTER));
                backwards = Some(Extent::between(end.saturating_sub(len), end));
            }
        }
        backwards.unwrap_or(Extent::new(sector, self.cluster(miss, most)))
    }

    /// The last read, if a scan of nodes alone has used little of it, and goes on with this `miss`.
    pub fn just_passed(&self, miss: Miss, used: &dyn Fn(Extent) -> u64) -> Option<Extent> {
        let (last, sector) = (self.recent[0], miss.sector);
        let gap = sector.wrapping_sub(last.end()).min(last.start.wrapping_sub(sector));
        let goes_on = self.reads >= METADATA_ONLY && gap <= 2 * WIDEST_READ_GAP;
        // A removal comes back for the tables.
        (goes_on && !miss.has_changes && used(last) <= last.len / 3).then_some(last)
    }

    /// The sectors to read for a miss that is no part of a scan.
    fn cluster(&self, miss: Miss, most: u64) -> u64 {
        match miss.neighbours {
            Neighbours::Likely if most < 2 * CLUSTER => 1,
            Neighbours::Likely if self.scattered <= MOST_SCATTERED => CLUSTER,
            Neighbours::Likely if miss.has_room => SMALL_CLUSTER,
            Neighbours::Certain => most.min(CLUSTER),
            _ => 1,
        }
    }

    /// Whether many reads have gone by since any file's contents were used.
    pub fn is_past_contents(&self) -> bool {
        self.reads >= NODES_ONLY
    }

    /// Notes a sign that the sectors behind a node are worth reading with it.
    pub fn expect_neighbours(&mut self) {
        (self.scattered, self.reads) = (0, 0);
    }

    /// Whether `sector` is a neighbour of the one at which the last read began.
    pub fn is_neighbour(&self, sector: u64) -> bool {
        (1..CLUSTER).contains(&sector.wrapping_sub(self.recent[0].start))
    }

    /// The next read of a scan whose nodes lie at equal distances, with gaps so wide that reading through
    /// them pays only if the read ends with a node. Backwards, as on TFS, it has not been found to pay.
    fn sparse_scan(&self, miss: Miss, most: u64) -> Option<Extent> {
        if miss.is_within_file {
            return None;
        }
        let ([last, before, _], sector) = (self.recent, miss.sector);
        let is_in_step = |&stride: &u64| {
            // With a narrower gap, there are likely to be more nodes between these.
            (CLUSTER + 1..stride).contains(&sector.wrapping_sub(last.end()))
                && [last, before].iter().all(|read| sector.wrapping_sub(read.start) % stride == 0)
        };
        let stride = SPARSE_STRIDES.into_iter().find(is_in_step)?;
        let nodes =
            most.min(2 * last.len).min(LONGEST_SPARSE).saturating_sub(SMALL_CLUSTER) / stride;
        (nodes > 0).then(|| Extent::new(sector, nodes * stride + SMALL_CLUSTER))
    }

    /// A cluster that cached neighbours have cut short counts in full, or it would start no scan.
    pub fn note(&mut self, read: Extent, wanted: Extent) {
        self.reads = self.reads.saturating_add(1);
        self.recent.rotate_right(1);
        self.recent[0] = if wanted.len == CLUSTER { wanted } else { read };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain_miss(sector: u64) -> Miss {
        Miss {
            sector,
            neighbours: Neighbours::Likely,
            has_room: false,
            has_changes: true,
            is_within_file: false,
        }
    }

    impl ReadAhead {
        fn plan(&mut self, miss: Miss) -> Extent {
            let wanted = self.around(miss, 64, &|read| read.len);
            self.note(wanted, wanted);
            wanted
        }
    }

    #[test]
    fn a_miss_within_a_file_neither_doubles_the_last_read_nor_goes_backwards() {
        let read = Extent::new(100, 20);
        let plan = |sector, is_within_file| {
            let mut ahead = ReadAhead::default();
            ahead.note(read, read);
            ahead.plan(Miss { is_within_file, ..plain_miss(sector) })
        };
        assert_eq!(
            [plan(120, false), plan(98, false)],
            [Extent::new(120, 40), Extent::new(60, 40)]
        );
        assert_eq!([plan(120, true), plan(98, true)], [Extent::new(120, 20), Extent::new(98, 4)]);
    }

    #[test]
    fn scattered_misses_stop_reading_clusters_until_a_neighbour_is_missed() {
        for (neighbour, next) in [(7001, CLUSTER), (6997, 1)] {
            let mut ahead = ReadAhead::default();
            let mut miss = |sector| ahead.plan(plain_miss(sector)).len;
            assert!((1..=MOST_SCATTERED.into()).all(|nth: u64| miss(100 * nth) == CLUSTER));
            assert_eq!([9000, 7000, neighbour, 5000].map(miss), [1, 1, CLUSTER, next]);
        }
    }

    #[test]
    fn one_near_miss_among_many_scattered_ones_is_chance() {
        let mut ahead = ReadAhead::default();
        let mut miss = |sector| ahead.plan(plain_miss(sector)).len;
        (1..50).for_each(|nth| _ = miss(100 * nth));
        assert_eq!([7000, 7005, 7010].map(miss), [1, 1, CLUSTER]);
    }

    #[test]
    fn a_listing_stops_guessing_where_only_every_other_node_is_near() {
        let last_len = |has_changes| {
            let mut ahead = ReadAhead::default();
            let sectors = (1..=20).rev().flat_map(|nth| [100 * nth, 100 * nth - 6]);
            sectors.map(|at| ahead.plan(Miss { has_changes, ..plain_miss(at) }).len).last()
        };
        assert_eq!([false, true].map(last_len), [Some(1), Some(2 * CLUSTER)]);
    }

    #[test]
    fn a_read_that_was_mostly_in_vain_does_not_double_unless_contents_are_read_too() {
        let plan = |used: u64, reads_contents: bool| {
            let mut ahead = ReadAhead::default();
            for read in [Extent::new(500, 4), Extent::new(100, 32)] {
                ahead.note(read, read);
            }
            if reads_contents {
                ahead.expect_neighbours();
            }
            ahead.around(plain_miss(134), 64, &|_| used).len
        };
        assert_eq!([plan(3, false), plan(4, false), plan(3, true)], [1, 64, 64]);
    }

    #[test]
    fn a_sparse_scan_keeps_its_pace_where_two_strides_divide_the_distance() {
        let mut ahead = ReadAhead::default();
        for read in [Extent::new(100, 90), Extent::new(199, 90)] {
            ahead.note(read, read);
        }
        assert_eq!(ahead.around(plain_miss(298), 256, &|_| 9), Extent::new(298, 90));
    }
}
