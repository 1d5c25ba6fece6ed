//! Cutting a file short, and freeing what lies behind its new end.

use hobbyfs_vfs::driver::{Allocator, Data, Disk, Link, Result, Sector, Stage, unless_damaged};
use hobbyfs_vfs::{ErrorKind, NodeId};

use crate::entry::{Header, Named};
use crate::file::{last_part, store_len};
use crate::layout::{BODY, EntryKind, size_filling};
use crate::pointer::{ChainStart, Pointer};
use crate::unclean::mark_unclean;
use crate::{LowFs, at_once, part};

/// Whether the part in which the file ends is sound enough to be cut.
pub fn can_shrink(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<bool> {
    unless_damaged(last_part(fs, disk, file, file.len)).map(|last| last.is_some())
}

/// Empties a file by giving it a new part, which unlike cutting the old needs no state record.
pub fn empty(fs: &mut LowFs, disk: &mut Disk, node: NodeId) -> Result<()> {
    if disk.has_least_memory() {
        // The least memory would read the bitmap again for each of the two parts.
        return shrink(fs, disk, node, 0);
    }
    let file = fs.named(disk, node)?;
    let perm = part::perm(fs, disk, &file)?;
    let sectors = match fs.bitmap.allocate(disk, 1) {
        Err(ErrorKind::NoSpace) => return shrink(fs, disk, node, 0),
        sectors => sectors?,
    };
    let new = part::start(disk, sectors, Pointer::NULL, perm)?;
    let entry = disk.edit::<Sector>(file.header.sector, Stage::Length)?;
    for (field, value) in [(BODY, [0; 8]), (file.chain_offset(), new.pointer().to_bytes())] {
        entry[field as usize..][..8].copy_from_slice(&value);
    }
    disk.forget_chain(node);
    disk.fence()?;
    fs.release_chain(disk, file.chain(), EntryKind::Part)
}

pub fn shrink(fs: &mut LowFs, disk: &mut Disk, node: NodeId, len: u64) -> Result<()> {
    let file = fs.named(disk, node)?;
    let Some((link, part)) = last_part(fs, disk, &file, len)? else {
        return store_len(fs, disk, &file, len);
    };
    let perm = part::perm(fs, disk, &file)?;
    if cut_at_once(fs, disk, &file, (link, &part), len, perm)? {
        return Ok(());
    }
    mark_unclean(fs, disk, &file)?;
    store_len(fs, disk, &file, len)?;
    end_at(fs, disk, &file, (link, part), len, perm)
}

/// Cuts a file [at once](at_once) if that is cheaper, and says whether it did.
#[inline(never)] // Stays off the stack while the part is found.
fn cut_at_once(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    (link, part): (Link, &Header),
    len: u64,
    perm: u8,
) -> Result<bool> {
    let cut = cut_to(part, len - link.start);
    // Even a named file's cut takes three flushes, so any but the first since a sync joins the commit.
    let joins_commit = fs.unclean.has_changes();
    if file.outdates_trailers(len) || !(joins_commit || at_once::suits(fs, disk, file)) {
        return Ok(false);
    }
    store_len(fs, disk, file, len)?;
    // The parts must never add up to less than the length.
    disk.fence()?;
    if !at_once::rewrite(disk, file, (&cut, cut.count), (cut.count, Data::zeros(0)), perm)? {
        return Ok(false);
    }
    release_rest(fs, disk, file, (link, part), &cut).map(|()| true)
}

/// Makes `part` the last of an unclean file, ending at the stored `len`, and frees what lies behind.
pub fn end_at(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    (link, part): (Link, Header),
    len: u64,
    perm: u8,
) -> Result<()> {
    let cut = cut_to(&part, len - link.start);
    // The new tail overwrites data, so the new length must be on the disk first.
    disk.barrier()?;
    cut.rewrite(disk, cut.count, Data::zeros(0), perm)?;
    if cut.extent() != part.extent() {
        // Only for speed: an append would take the sectors back, and then need the journal.
        disk.barrier()?;
    }
    release_rest(fs, disk, file, (link, &part), &cut)
}

/// `part` as a last one, with `count` bytes and no spare sector.
fn cut_to(part: &Header, count: u64) -> Header {
    let sectors = part::sectors_for(count).min(part.extent().len);
    Header { count, size: size_filling(sectors), nn_entry: Pointer::NULL, ..*part }
}

/// Frees what `old` owned or led to, and no longer does now that it is `cut`.
fn release_rest(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    (link, old): (Link, &Header),
    cut: &Header,
) -> Result<()> {
    disk.forget_links(file.node(), link.ordinal + 1);
    fs.release_beyond(disk, old, cut.extent().len)?;
    if !old.nn_entry.is_null() {
        disk.fence()?;
        fs.release_chain(
            disk,
            ChainStart { holder: old.sector, first: old.nn_entry },
            EntryKind::Part,
        )?;
    }
    Ok(())
}
