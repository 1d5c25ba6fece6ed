//! Checking, repairing and growing.

use hobbyfs_vfs::driver::{
    Allocator, Bitmap, Checker, Disk, Maintain, Result, Stage, ensure, unless_damaged,
};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, NodeId, Problem, Usage};

use crate::entry::{Header, Named};
use crate::layout::{EntryHeader, NEXT_ENTRY, PREVIOUS, VACANT};
use crate::{LowFs, dir, file, format};

impl Maintain for LowFs {
    fn check_volume(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        // Syncing settles every file, so only a read-only mount gets here, with nothing to mend.
        let _ = !self.unsettled.is_empty() && checker.flaw(Problem::Unfinished, self.root);
        for fixed in [Extent::new(0, 1), self.bitmap.place()] {
            checker.claim(fixed, Usage::Metadata)?;
            self.bitmap.check_marked(disk, fixed, checker)?;
        }
        self.bitmap.check_marked(disk, Extent::new(self.root, 1), checker)
    }

    fn check_node(
        &mut self,
        disk: &mut Disk,
        _: Option<NodeId>,
        node: NodeId,
        checker: &mut Checker,
    ) -> Result<()> {
        let named = self.named(disk, node)?;
        let name_len = named.header.count as u32;
        if disk.view::<EntryHeader>(node.get())?.name_len != name_len
            && checker.flaw(Problem::WrongCount, node.get())
        {
            disk.edit::<EntryHeader>(node.get(), Stage::Content)?.name_len = name_len.into();
        }
        if named.kind == Kind::File {
            checker.claim(named.header.extent(), Usage::Metadata)?;
            check_file(self, disk, &named, checker)
        } else {
            checker.claim(named.header.extent(), Usage::Directory)?;
            check_dir(self, disk, node, checker)
        }
    }

    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        self.bitmap.check(disk, checker)
    }

    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        let total = disk.sectors();
        let sectors = u32::try_from(total)
            .map_err(|_| ErrorKind::Unsupported("a lowFS volume past 2 TiB"))?;
        let (mut place, size) = (self.bitmap.place(), Bitmap::size_for(total));
        if size > place.len {
            place = Extent::between(total - size, total);
            if self.bitmap.data().contains(place.start) {
                // The new space is too small for the new bitmap.
                place = self.bitmap.allocate(disk, size)?;
                if place.len < size {
                    return self.bitmap.release(disk, place).and(Err(ErrorKind::Fragmented));
                }
            }
            self.bitmap.prepare_successor(disk, place)?;
        }
        format::store_geometry(disk, sectors, place).map(drop)
    }
}

fn check_previous(
    disk: &mut Disk,
    entry: &Header,
    previous: u64,
    checker: &mut Checker,
) -> Result<()> {
    if entry.previous != previous && checker.flaw(Problem::WrongBackLink, entry.sector) {
        disk.patch(entry.sector, PREVIOUS, &previous.to_le_bytes(), Stage::Content)?;
    }
    Ok(())
}

/// The tree walk reports what breaks the chain or an entry, and claims the entries in use.
fn check_dir(fs: &mut LowFs, disk: &mut Disk, dir: NodeId, checker: &mut Checker) -> Result<()> {
    let mut previous = 0;
    for ordinal in 0.. {
        let link = unless_damaged(dir::seek(fs, disk, dir, ordinal))?.flatten();
        let Some(link) = link.filter(|link| link.ordinal == ordinal) else { break };
        // What the walk rejects is claimed by no one, so it may be a file's and must not be mended.
        let is_node = unless_damaged(fs.named(disk, NodeId::new(link.sector)))?.is_some();
        let entry = unless_damaged(fs.header(disk, link.sector))?;
        if let Some(entry) = entry.filter(|entry| is_node || entry.kind == VACANT) {
            check_previous(disk, &entry, previous, checker)?;
            if entry.has_bad_trailer(disk, ordinal, None)?
                && checker.flaw(Problem::BadChecksum, entry.sector)
            {
                entry.seal(disk, None)?;
            }
            if entry.kind == VACANT {
                checker.claim(entry.extent(), Usage::Directory)?;
            }
        }
        previous = Header::unlinked(link.sector, VACANT).pointer();
    }
    Ok(())
}

fn check_file(fs: &mut LowFs, disk: &mut Disk, file: &Named, checker: &mut Checker) -> Result<()> {
    if checker.wants_findings() && !file::is_in_doubt(fs, disk, file) {
        // The walk below reports a broken chain.
        unless_damaged(check_parts(fs, disk, file, checker))?;
    }
    let mut held = 0;
    fs.walk(disk, file.chain(), &mut |_, _, link, part| {
        held = link.start + part.count;
        checker.claim(part.require_part()?.extent(), Usage::Data)
    })?;
    ensure(held >= file.len, Problem::BadLength, file.header.sector)
}

fn check_parts(fs: &mut LowFs, disk: &mut Disk, file: &Named, checker: &mut Checker) -> Result<()> {
    let mut held = 0;
    fs.walk(disk, file.chain(), &mut |_, _, link, part| {
        part.require_part().map(|part| held = link.start + part.count)
    })?;
    let mut previous = 0;
    fs.walk(disk, file.chain(), &mut |_, disk, link, part| {
        check_previous(disk, &part, core::mem::replace(&mut previous, part.pointer()), checker)?;
        if part.next_entry != part.nn_entry && checker.flaw(Problem::BadHeader, part.sector) {
            disk.patch(part.sector, NEXT_ENTRY, &part.nn_entry.to_le_bytes(), Stage::Content)?;
        }
        // Either the data or its checksum is wrong, and nothing says which.
        if part.has_bad_checksum(disk)? {
            checker.damage(Problem::BadChecksum, part.sector);
        }
        // A chain checksum covers only the file's length, for which the parts can vouch.
        if part.has_bad_trailer(disk, link.ordinal, Some(file.len))? {
            if held >> 32 != file.len >> 32 {
                checker.damage(Problem::BadChecksum, part.sector);
            } else if checker.flaw(Problem::BadChecksum, part.sector) {
                part.seal(disk, Some(file.len))?;
            }
        }
        Ok(())
    })?;
    if held > file.len
        && file::can_shrink(fs, disk, file)?
        && checker.flaw(Problem::PastEnd, file.header.sector)
    {
        file::shrink(fs, disk, file.node(), file.len)?;
    }
    Ok(())
}
