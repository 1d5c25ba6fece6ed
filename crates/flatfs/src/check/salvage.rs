//! Getting past a header that was overwritten.
//!
//! First the pointer to it is dealt with: the header is rebuilt, or its slot emptied. Whatever gap
//! that leaves in the tiling is the next wreck, and becomes a free block.

use hobbyfs_vfs::driver::{
    Blueprint, Disk, Link, Result, SECTOR, Salvage, Stage, for_each_directory,
    name_rebuilt_directory, unless_damaged,
};
use hobbyfs_vfs::{Attributes, Extent, Kind, NodeId};

use super::rebuild::{self, Remains};
use super::wrecks::{self, header_at};
use crate::block::{self, Block};
use crate::layout::{BlockType, Header};
use crate::slots::Slot;
use crate::{FlatFs, link, slots};

pub fn run(fs: &mut FlatFs, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
    let (node, wreck) = (salvage.node, salvage.sector);
    let first = Block::read(disk, node.get())?;
    let is_dir = first.kind.node_kind() == Some(Kind::Directory);
    if salvage.is_claimed() {
        // A sector of slots is its directory's. Any other is someone else's, and must stay.
        let is_own = is_dir && holds(disk, &first, wreck)?;
        return if is_own { rebuild::refill_slots(disk, salvage) } else { Ok(false) };
    }
    if let Some(links) = wrecks::in_chain(disk, &first)?.filter(|(_, link)| link.sector == wreck) {
        return match is_dir {
            true => continue_directory(fs, disk, salvage),
            false => continue_file(disk, salvage, &first, links),
        };
    }
    let found = unless_damaged(slots::find(fs, disk, node, 0, &|pointer| pointer == wreck))?;
    match found.flatten() {
        Some(slot) if wrecks::is_overwritten(disk, wreck)? => replace(fs, disk, salvage, slot),
        _ => fill_gap(fs, disk, salvage),
    }
}

/// Whether `sector` lies in a chain's blocks and is garbage.
fn holds(disk: &mut Disk, first: &Block, sector: u64) -> Result<bool> {
    let mut found = false;
    unless_damaged(Block::walk(disk, Link::head(first.sector), &mut |_, _, block| {
        found |= block.body.contains(sector);
        Ok(())
    }))?;
    Ok(found && wrecks::wild_pointers(disk, sector)? > wrecks::SLOTS_PER_SECTOR / 2)
}

fn write_header<'d>(
    disk: &'d mut Disk,
    sector: u64,
    kind: BlockType,
    (sectors, continuation): (u64, u64),
) -> Result<&'d mut Header> {
    disk.barrier()?;
    let header = disk.create::<Header>(sector)?;
    header.kind = (kind as u16).into();
    (header.sectors, header.continuation) = (sectors.into(), continuation.into());
    Ok(header)
}

/// Rebuilds the entry in `slot` if it was a directory with entries of its own, or else gives it up.
fn replace(fs: &mut FlatFs, disk: &mut Disk, salvage: &mut Salvage, slot: Slot) -> Result<bool> {
    let Remains { sectors, continuation } = Remains::find(fs, disk, salvage)?;
    if (sectors, continuation) == (0, 0) {
        clear_links_into(fs, disk, Extent::new(slot.pointer, 1))?;
        return slot.set(disk, 0).map(|()| true);
    }
    let header = write_header(disk, slot.pointer, BlockType::Directory, (sectors, continuation))?;
    header.file_size = (sectors * SECTOR).into();
    header.stamps = header.stamps.with(&Attributes::new().with_mode(Blueprint::Directory.mode()));
    name_rebuilt_directory(NodeId::new(slot.pointer), &mut header.name);
    Ok(true)
}

fn continue_directory(fs: &mut FlatFs, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
    let Remains { sectors, continuation } = Remains::find(fs, disk, salvage)?;
    write_header(disk, salvage.sector, BlockType::Continuation, (sectors, continuation))?;
    Ok(true)
}

/// The block's data still lies behind its header. The way to any later block is lost with that.
fn continue_file(
    disk: &mut Disk,
    salvage: &Salvage,
    first: &Block,
    (last, wreck): (Link, Link),
) -> Result<bool> {
    let missing = first.file_size.saturating_sub(wreck.start);
    if missing == 0 {
        disk.edit::<Header>(last.sector, Stage::Content)?.continuation = 0.into();
        return Ok(true);
    }
    let room = Extent::between(wreck.sector + 1, salvage.next_claimed);
    let freed = header_at(disk, wreck.sector)?.filter(|block| block.body.len <= room.len);
    let (sectors, continuation) = match freed {
        Some(block) => (block.body.len, block.next.unwrap_or(0)),
        None => (until_header(disk, room.take(missing.div_ceil(SECTOR)))?, 0),
    };
    if continuation == 0 {
        let len = wreck.start + missing.min(sectors * SECTOR);
        disk.edit::<Header>(first.sector, Stage::Content)?.file_size = len.into();
    }
    write_header(disk, wreck.sector, BlockType::Continuation, (sectors, continuation))?;
    Ok(true)
}

/// How many sectors of `body` come before the first that reads as a header.
fn until_header(disk: &mut Disk, body: Extent) -> Result<u64> {
    for sector in body.start..body.end() {
        disk.prefetch(Extent::between(sector, body.end()))?;
        if header_at(disk, sector)?.is_some() {
            return Ok(sector - body.start);
        }
    }
    Ok(body.len)
}

/// Frees all from the break in the tiling to the next block that is in use. Old headers lie about
/// in free space, so only the tree can say which block that is.
fn fill_gap(fs: &mut FlatFs, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
    if !salvage.is_only_damage {
        return Ok(false);
    }
    let gap = Extent::between(salvage.sector, salvage.next_claimed);
    clear_links_into(fs, disk, gap)?;
    write_header(disk, gap.start, BlockType::Free, (gap.len - 1, 0))?;
    Ok(true)
}

/// Durably clears the links to `gone`, and the slots to the free blocks that it swallows.
#[inline(never)] // Keeps the walk off the stack of the scans.
fn clear_links_into(fs: &mut FlatFs, disk: &mut Disk, gone: Extent) -> Result<()> {
    for_each_directory(fs, disk, &mut |fs, disk, node| {
        slots::for_each_child(fs, disk, node, &mut |_, disk, slot, block| {
            if gone.contains(block.sector) {
                return slot.set(disk, 0);
            }
            match block::stored_target(disk, &block)? {
                Some(target) if gone.contains(target) => link::clear(disk, &block),
                _ => Ok(()),
            }
        })
    })?;
    disk.barrier()
}
