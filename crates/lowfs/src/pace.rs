//! How often files are appended to between two syncs, which decides whether the state record pays.

use hobbyfs_vfs::NodeId;

/// More appends than this to one file between two syncs share the cost of the record.
const FEW_APPENDS: u8 = 4;
/// The cache that a new part takes up. Once it is pushed out, growing it needs the record after all.
const SECTORS_PER_PART: u64 = 4;

#[derive(Debug, Default)]
pub struct Pace {
    /// The low bits of the node that was last appended to.
    file: u32,
    since_sync: u8,
    /// How many of those in a row were to `file`.
    in_a_row: u8,
    /// The last sync ended many appends to one file, and the next one is likely to do the same.
    was_busy: bool,
    /// An append since that sync was too long for the cache, so another one to its file needs the record.
    overflowed: bool,
}

impl Pace {
    /// Notes an append whose own part would take `sectors`, and says whether it looks like one of only a few
    /// before the next sync. Among files in turns, that is as many as `cached` sectors have new parts for.
    pub fn is_one_of_few(&mut self, file: NodeId, sectors: u64, cached: u64) -> bool {
        self.overflowed |= sectors >= cached;
        let file = file.get() as u32;
        self.in_a_row = if file == self.file { self.in_a_row.saturating_add(1) } else { 1 };
        (self.file, self.since_sync) = (file, self.since_sync.saturating_add(1));
        let few_in_all = (cached / SECTORS_PER_PART).max(FEW_APPENDS.into());
        u64::from(self.since_sync) <= few_in_all && self.in_a_row <= FEW_APPENDS && !self.was_busy
    }

    pub fn note_sync(&mut self) {
        let few = if self.overflowed { 1 } else { FEW_APPENDS };
        *self = Self { was_busy: self.in_a_row > few, ..Self::default() };
    }
}
