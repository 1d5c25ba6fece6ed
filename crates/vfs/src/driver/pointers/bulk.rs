//! Adding many sectors at once, when they are written already. Their tables are then complete from
//! the start, and need not be cached.

use super::PointerChain;
use crate::driver::{Allocator, CycleGuard, Disk, Extent, Link, Result};

impl PointerChain {
    /// Points to `sectors`, which are allocated and filled, from `index` on. Allocates the tables that
    /// this takes.
    ///
    /// # Errors
    /// Fails as [`Disk`] or `space` does, or reports damage.
    pub fn append(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        index: u64,
        sectors: Extent,
    ) -> Result<()> {
        let (mut last, end) = (self.table_before(disk, index)?, index + sectors.len);
        loop {
            let from = index.max(last.start);
            let (rest, room) = (sectors.skip(from - index), self.end_of(last) - from);
            self.point(disk, last, from, rest.take(room))?;
            if rest.len <= room {
                return Ok(());
            }
            // A cut may have left tables behind the file's end.
            last = match self.next_table(disk, last)? {
                Some(next) => next,
                None => {
                    let tables = self.take_tables(disk, space, last, end)?;
                    self.link_full_tables(disk, last, tables, rest.skip(room))?
                }
            };
        }
    }

    /// Adds `tables` behind `last`, and returns the last of them. That one is empty, and the others point
    /// to as many of `sectors` as they hold.
    fn link_full_tables(
        &self,
        disk: &mut Disk,
        last: Link,
        tables: Extent,
        sectors: Extent,
    ) -> Result<Link> {
        let first = last.followed_by(self.table(last).count as u64, tables.start);
        let (span, full) = (self.layout.more.count as u64, tables.take(tables.len - 1));
        let sectors_of = |link: Link| Extent::new(sectors.start + link.start - first.start, span);
        let mut link = first;
        disk.compose(full, true, &mut |run| {
            for bytes in run {
                bytes.fill(0);
                bytes[0] = self.layout.tag.unwrap_or(0);
                self.store(bytes, link, link.start, sectors_of(link));
                link = link.followed_by(span, link.sector + 1);
                bytes[self.layout.more.next..][..8].copy_from_slice(&self.encode(link.sector));
            }
        })?;
        self.start_table(disk, full.end())?;
        self.set_next(disk, last, tables.start)?;

        // The chain index takes them in now, or the next seek would have to read them.
        let (mut link, mut run_start) = (first, self.run_start(self.pointers(disk, last)?));
        loop {
            disk.chains.visit(self.owner, link, CycleGuard::new(), run_start);
            if link.sector == full.end() {
                return Ok(link);
            }
            run_start = Some(sectors_of(link).start);
            link = link.followed_by(span, link.sector + 1);
        }
    }
}
