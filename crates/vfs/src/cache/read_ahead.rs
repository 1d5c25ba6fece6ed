//! How much to read along with a sector that is missing.

use super::pool::Pool;
use crate::Extent;

/// A node's first sectors lie together, and this many cost little more than one.
const CLUSTER: u64 = 4;
/// Reading through a gap pays while it costs less than a command, which is about eight sectors.
const WIDEST_GAP: u64 = 8;

/// Whether the sectors behind one will be wanted too.
#[derive(Clone, Copy)]
pub(crate) enum Company {
    Unlikely,
    /// Worth reading, unless memory is scarce.
    Likely,
    Certain,
}

/// Notices scans of metadata. Directories mostly lie in the order in which they were filled, which
/// a listing follows forwards or backwards.
#[derive(Debug, Default)]
pub(crate) struct ReadAhead {
    /// The latest reads, newest first. A scan may take turns with another.
    recent: [Extent; 3],
}

impl ReadAhead {
    /// What to read for a sector of metadata: twice as much as a read that it continues, up to
    /// `most`; otherwise its `company`.
    pub fn around(&mut self, sector: u64, most: u64, company: Company) -> Extent {
        let len = match company {
            Company::Likely if most >= 2 * CLUSTER => CLUSTER,
            Company::Certain => most.min(CLUSTER),
            _ => 1,
        };
        let mut wanted = Extent::new(sector, len);
        for read in self.recent.iter().filter(|read| read.len >= CLUSTER) {
            let len = most.min(2 * read.len);
            if sector.wrapping_sub(read.end()) < WIDEST_GAP {
                return Extent::new(sector, len);
            }
            if sector < read.start && read.start - sector <= WIDEST_GAP {
                let end = read.start.min(sector + len.min(CLUSTER));
                wanted = Extent::between(end.saturating_sub(len), end);
            }
        }
        wanted
    }

    /// A cluster that cached neighbours have cut short counts in full, or it would start no scan.
    pub fn note(&mut self, read: Extent, wanted: Extent) {
        self.recent.rotate_right(1);
        self.recent[0] = if wanted.len == CLUSTER { wanted } else { read };
    }
}

/// How far to read ahead in a file, from how much of what lies before `sector` is still cached.
///
/// That grows while the file is read in order, and stops at the file's share of the pool however
/// many are being read, with nothing to remember about any of them.
pub(crate) fn from_history(pool: &Pool, sector: u64, most: u64) -> u64 {
    let behind = (sector.saturating_sub(2 * most)..sector).rev();
    let history = behind.take_while(|&earlier| pool.find(earlier).is_some()).count() as u64;
    history - history / 8
}
