//! Keeps listings on course while entries are removed.
//!
//! A listing's position is the node that comes next, and a linked list offers nothing else that
//! survives that node's removal. So the driver remembers the latest listings, and moves them on.

use hobbyfs_vfs::driver::Position;

const LISTINGS: usize = 8;

/// Packed, because the driver is moved about on the stack while mounting.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Bookmark {
    /// The low half of a position's stamp.
    stamp: u32,
    next: u64,
}

#[derive(Debug, Default)]
pub struct Bookmarks {
    /// Each listing's last two positions: a caller whose buffer was full repeats one step.
    listings: [[Bookmark; 2]; LISTINGS],
    last_stamp: u64,
    /// Positions up to this stamp were handed out before some node was unlinked.
    doubtful: u64,
}

impl Bookmarks {
    /// Brings `position` up to date, and says whether it could.
    pub fn restore(&self, position: &mut Position) -> bool {
        if position.next == 0 || (self.doubtful + 1..=self.last_stamp).contains(&position.stamp) {
            return true;
        }
        let mark =
            self.listings.as_flattened().iter().find(|mark| mark.stamp == position.stamp as u32);
        let Some(mark) = mark else { return false };
        position.next = mark.next;
        true
    }

    /// Remembers a step of a listing, in place of its last one or else of the oldest listing.
    pub fn save(&mut self, before: &Position, after: &mut Position) {
        self.last_stamp += 1;
        after.stamp = self.last_stamp;
        let rank = |pair: &&mut [Bookmark; 2]| {
            let same =
                before.stamp != 0 && pair.iter().any(|mark| mark.stamp == before.stamp as u32);
            (!same, pair[1].next != 0, pair[1].stamp.wrapping_sub(after.stamp as u32))
        };
        if let Some(pair) = self.listings.iter_mut().min_by_key(rank) {
            *pair = [before, after].map(|at| Bookmark { stamp: at.stamp as u32, next: at.next });
        }
    }

    /// Notes that `successor` now stands where `node` stood.
    pub fn forward(&mut self, node: u64, successor: u64) {
        self.doubtful = self.last_stamp;
        for mark in self.listings.as_flattened_mut().iter_mut().filter(|mark| mark.next == node) {
            mark.next = successor;
        }
    }
}
