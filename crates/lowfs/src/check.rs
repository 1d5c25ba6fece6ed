//! Checking, repairing and growing.

mod orphans;
mod salvage;

use hobbyfs_vfs::driver::{
    Allocator, Bitmap, Checker, Disk, Maintain, Result, SECTOR, Salvage, Stage, ensure,
    unless_damaged,
};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, NodeId, Problem, Usage};
use salvage::Break;
use zerocopy::IntoBytes;

use crate::entry::{Header, Named, remnant};
use crate::layout::{EntryHeader, EntryKind, NEXT_ENTRY, NN_ENTRY, PREVIOUS, TRAILER, Trailer};
use crate::pointer::{ChainStart, Pointer};
use crate::{LowFs, dir, file, format, recovery, truncate};

impl Maintain for LowFs {
    fn check_volume(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        // A read-write mount has rebuilt its files, so there is nothing to mend.
        if disk.is_read_only() && recovery::is_due(self, disk)? {
            let _ = checker.flaw(Problem::Unfinished, self.root);
        }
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
        if named.is_nameless {
            return check_nameless(self, disk, &named, checker);
        }
        let name_len = named.header.count as u32;
        if disk.view::<EntryHeader>(node.get())?.name_len != name_len
            && checker.flaw(Problem::WrongCount, node.get())
        {
            disk.edit::<EntryHeader>(node.get(), Stage::Content)?.name_len = name_len.into();
        }
        if named.kind() == Kind::File {
            checker.claim(named.header.extent(), Usage::Metadata)?;
            check_file(self, disk, &named, checker)
        } else {
            checker.claim(named.header.extent(), Usage::Directory)?;
            if checker.wants_findings() {
                check_tail(self, disk, &named, checker)?;
            }
            check_dir(self, disk, &named, checker)
        }
    }

    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        self.bitmap.check(disk, checker)
    }

    fn salvage(&mut self, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
        let named = self.named(disk, salvage.node)?;
        match Break::find(self, disk, &named)? {
            Some(at) if named.kind() == Kind::File => salvage::truncate(disk, &named, &at),
            Some(at) => salvage::rejoin(self, disk, salvage, &at),
            None => Ok(false),
        }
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

/// Its entry is claimed as a vacant one, for as long as it is in a directory's chain.
fn check_nameless(
    fs: &mut LowFs,
    disk: &mut Disk,
    named: &Named,
    checker: &mut Checker,
) -> Result<()> {
    if remnant(disk, named.header.sector)?.dir == 0 {
        checker.claim(named.header.extent(), Usage::Metadata)?;
    }
    if named.kind() == Kind::File { check_file(fs, disk, named, checker) } else { Ok(()) }
}

fn check_previous(
    disk: &mut Disk,
    entry: &Header,
    previous: Pointer,
    checker: &mut Checker,
) -> Result<()> {
    if entry.previous != previous && checker.flaw(Problem::WrongBackLink, entry.sector) {
        previous.store(disk, entry.sector, PREVIOUS, Stage::Content)?;
    }
    Ok(())
}

/// Reports the overwritten entry that breaks the chain of `named`, if that is what does.
#[inline(never)] // Rarely needed.
fn check_break(fs: &LowFs, disk: &mut Disk, named: &Named, checker: &mut Checker) -> Result<()> {
    if checker.wants_findings() && !named.is_nameless {
        match unless_damaged(Break::find(fs, disk, named))?.flatten() {
            Some(Break { sector: Some(sector), .. }) => {
                checker.wreck(Problem::BadHeader, named.node(), sector);
            }
            Some(at) => checker.wreck(Problem::OutOfRange, named.node(), at.holder),
            None => {}
        }
    }
    Ok(())
}

/// Frees the vacant entries at the end of `dir`, as its last removal would have but for a cut.
#[inline(never)] // Keeps its locals off the stack while files are checked.
fn check_tail(fs: &mut LowFs, disk: &mut Disk, dir: &Named, checker: &mut Checker) -> Result<()> {
    let (mut last_used, mut last) = (None, None);
    let walked = fs.walk(disk, dir.chain(), &mut |_, disk, link, entry| {
        last = entry.is_free(disk)?.then_some(entry);
        last_used = if last.is_some() { last_used } else { Some(link) };
        Ok(())
    });
    let Some(last) = unless_damaged(walked)?.and(last) else {
        return Ok(());
    };
    // Other systems may leave such entries for good. Only we give the last of a chain a trailer.
    let trailer = &disk.read(last.sector)?[(SECTOR - TRAILER) as usize..];
    let frees = match trailer == Trailer::new(0, None).as_bytes() {
        true => checker.flaw(Problem::Leaked, last.sector),
        false => checker.is_tidying(),
    };
    if !frees {
        return Ok(());
    }
    let (holder, offset, kept) = match last_used {
        Some(link) => (link.sector, NEXT_ENTRY, link.ordinal + 1),
        None => (dir.header.sector, NN_ENTRY, 0),
    };
    let first = Pointer::load(disk, holder, offset)?;
    Pointer::NULL.store(disk, holder, offset, Stage::Content)?;
    disk.forget_links(dir.node(), kept);
    disk.barrier()?;
    fs.release_chain(disk, ChainStart { holder, first }, EntryKind::Vacant)
}

/// The tree walk claims the entries in use, and reports those with a bad field.
#[inline(never)] // As above.
fn check_dir(fs: &mut LowFs, disk: &mut Disk, dir: &Named, checker: &mut Checker) -> Result<()> {
    let (mut previous, mut is_whole) = (Pointer::NULL, true);
    for ordinal in 0.. {
        let link = unless_damaged(dir::seek(fs, disk, dir.node(), ordinal))?;
        is_whole &= link.is_some();
        let Some(link) = link.flatten().filter(|link| link.ordinal == ordinal) else { break };
        // What the walk rejects is claimed by no one, so it may be a file's and must not be mended.
        let is_node = unless_damaged(fs.named(disk, NodeId::new(link.sector)))?.is_some();
        let entry = unless_damaged(fs.header(disk, link.sector))?;
        if entry.is_some_and(|entry| entry.kind == EntryKind::Part && entry.previous == previous) {
            // Listings go on through it. If a file has it too, cutting that would cut the directory.
            checker.claim(Extent::new(link.sector, 1), Usage::Directory)?;
        }
        let entry = entry.filter(|entry| is_node || entry.kind == EntryKind::Vacant);
        is_whole &= entry.is_some();
        if let Some(entry) = entry {
            check_previous(disk, &entry, previous, checker)?;
            if entry.has_bad_trailer(disk, ordinal, None)?
                && checker.listing_flaw(Problem::BadChecksum, entry.sector)
            {
                entry.store_trailer(disk, None)?;
            }
            if entry.kind == EntryKind::Vacant {
                checker.claim(entry.extent(), Usage::Directory)?;
            }
        }
        previous = Pointer::to(link.sector);
    }
    if is_whole { Ok(()) } else { check_break(fs, disk, dir, checker) }
}

fn check_file(fs: &mut LowFs, disk: &mut Disk, file: &Named, checker: &mut Checker) -> Result<()> {
    if checker.wants_findings() && !file::is_in_doubt(fs, disk, file) {
        // The walk below reports a broken chain.
        unless_damaged(check_parts(fs, disk, file, checker))?;
    }
    let mut held = 0;
    let claimed = fs.walk(disk, file.chain(), &mut |fs, disk, link, part| {
        let mut part = part.require_part()?;
        if file::is_in_doubt(fs, disk, file) {
            part.catch_up(link, file.len);
        }
        // Only a part's count has been checked against the volume's size.
        held = link.start.saturating_add(part.count);
        checker.claim(part.extent(), Usage::Data)
    });
    if claimed.is_err_and(|error| error.is_corrupt()) {
        check_break(fs, disk, file, checker)?;
    }
    claimed?;
    ensure(held >= file.len, Problem::BadLength, file.header.sector)
}

fn check_parts(fs: &mut LowFs, disk: &mut Disk, file: &Named, checker: &mut Checker) -> Result<()> {
    let mut held = 0;
    fs.walk(disk, file.chain(), &mut |_, _, link, part| {
        part.require_part().map(|part| held = link.start + part.count)
    })?;
    let mut previous = Pointer::NULL;
    fs.walk(disk, file.chain(), &mut |_, disk, link, mut part| {
        check_previous(disk, &part, core::mem::replace(&mut previous, part.pointer()), checker)?;
        if part.next_entry != part.nn_entry && checker.flaw(Problem::BadHeader, part.sector) {
            part.nn_entry.store(disk, part.sector, NEXT_ENTRY, Stage::Content)?;
            part.next_entry = part.nn_entry;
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
                part.store_trailer(disk, Some(file.len))?;
            }
        }
        Ok(())
    })?;
    if held > file.len
        && truncate::can_shrink(fs, disk, file)?
        && checker.flaw(Problem::PastEnd, file.header.sector)
    {
        truncate::shrink(fs, disk, file.node(), file.len)?;
    }
    Ok(())
}
