//! Where this mount has freed sectors. On a full volume, finding them again could take reading all of it.

use hobbyfs_vfs::Extent;

/// Freed sectors that lie closer than this share a span, since a search soon gets from one to the next.
const WIDEST_GAP: u64 = 64;

/// The longest spans of them. They are only hints: a search still reads each sector that it takes.
#[derive(Debug, Default)]
pub struct Freed([Extent; 3]);

impl Freed {
    pub fn add(&mut self, mut new: Extent) {
        for span in self.0.iter_mut().filter(|span| !span.is_empty()) {
            let both = Extent::between(span.start.min(new.start), span.end().max(new.end()));
            if both.len <= span.len + new.len + WIDEST_GAP {
                (new, *span) = (both, Extent::default());
            }
        }
        if let Some(shortest) = self.0.iter_mut().min_by_key(|span| span.len) {
            *shortest = if new.len >= shortest.len { new } else { *shortest };
        }
    }

    /// Forgets the start of a span, which has been `searched`.
    pub fn forget(&mut self, searched: Extent) {
        for span in self.0.iter_mut().filter(|span| span.start == searched.start) {
            *span = span.skip(searched.len);
        }
    }

    /// The longest span, if together they have more than `sectors`.
    pub fn longest_if_over(&self, sectors: u64) -> Option<Extent> {
        let all: u64 = self.0.iter().map(|span| span.len).sum();
        self.0.into_iter().max_by_key(|span| span.len).filter(|_| all > sectors)
    }
}
