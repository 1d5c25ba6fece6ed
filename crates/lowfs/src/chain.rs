//! Walking and freeing a chain: a file's parts, or a directory's entries.

use hobbyfs_vfs::Problem;
use hobbyfs_vfs::driver::{
    Allocator, CycleGuard, Disk, Link, Result, Stage, ensure, unless_damaged,
};

use crate::LowFs;
use crate::entry::Header;
use crate::layout::{EntryHeader, EntryKind, REMNANT_DIR};
use crate::pointer::{ChainStart, Pointer};

impl LowFs {
    /// Visits each entry of a chain. `visit` may free it.
    pub(crate) fn walk(
        &mut self,
        disk: &mut Disk,
        ChainStart { holder, first }: ChainStart,
        visit: &mut dyn FnMut(&mut Self, &mut Disk, Link, Header) -> Result<()>,
    ) -> Result<()> {
        let Some(sector) = self.follow(first, holder)? else { return Ok(()) };
        let (mut link, mut guard) = (Link::head(sector), CycleGuard::new());
        loop {
            guard.visit(link.ordinal + 1, link.sector, disk.sectors())?;
            let header = self.header(disk, link.sector)?;
            visit(self, disk, link, header)?;
            let is_part = header.kind == EntryKind::Part;
            let next = if is_part { header.nn_entry } else { header.next_entry };
            let Some(next) = self.follow(next, link.sector)? else { return Ok(()) };
            link = link.followed_by(if is_part { header.count } else { 1 }, next);
        }
    }

    /// Frees an unlinked chain of entries of `kind`. Damage leaks what lies behind it.
    pub(crate) fn release_chain(
        &mut self,
        disk: &mut Disk,
        chain: ChainStart,
        kind: EntryKind,
    ) -> Result<()> {
        let released = self.walk(disk, chain, &mut |fs, disk, _, header| {
            ensure(header.kind == kind, Problem::BadHeader, header.sector)?;
            if kind == EntryKind::Vacant && !header.is_free(disk)? {
                return detach(disk, &header);
            }
            fs.bitmap.release(disk, header.extent())
        });
        unless_damaged(released).map(drop)
    }

    /// Frees all but the first `kept` sectors of an entry that has shrunk.
    pub(crate) fn release_beyond(
        &mut self,
        disk: &mut Disk,
        old: &Header,
        kept: u64,
    ) -> Result<()> {
        let excess = old.extent().skip(kept);
        if excess.is_empty() {
            return Ok(());
        }
        disk.fence()?;
        self.bitmap.release(disk, excess)
    }
}

/// Leaves a nameless node's entry in no chain. It follows itself, so that no salvage links it again.
fn detach(disk: &mut Disk, entry: &Header) -> Result<()> {
    let stored = disk.edit::<EntryHeader>(entry.sector, Stage::Content)?;
    (stored.previous, stored.next_entry) = (entry.pointer().into(), Pointer::NULL.into());
    disk.patch(entry.sector, REMNANT_DIR, &[0; 8], Stage::Content)
}
