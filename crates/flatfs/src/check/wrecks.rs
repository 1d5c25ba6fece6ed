//! Recognising headers and slots that were overwritten.

use hobbyfs_vfs::driver::{Disk, Link, Result, SECTOR, unless_damaged};
use hobbyfs_vfs::{Extent, Problem};

use crate::block::Block;
use crate::layout::{BlockType, POINTER, ROOT};
use crate::slots::Slot;

pub const SLOTS_PER_SECTOR: u64 = SECTOR / POINTER;

/// Where a pointer may lead.
pub fn blocks(disk: &Disk) -> Extent {
    Extent::between(ROOT + 1, disk.sectors())
}

pub fn header_at(disk: &mut Disk, sector: u64) -> Result<Option<Block>> {
    unless_damaged(Block::read(disk, sector))
}

/// Whether a header can start at `sector`: the tiling leads there, or breaks before.
fn is_on_tiling(disk: &mut Disk, sector: u64) -> Result<bool> {
    let mut next = ROOT;
    while next < sector {
        let Some(block) = header_at(disk, next)? else { return Ok(true) };
        next = block.body.end();
    }
    Ok(next == sector)
}

/// Whether `sector` should hold a header, and does not.
pub fn is_overwritten(disk: &mut Disk, sector: u64) -> Result<bool> {
    let is_unreadable = blocks(disk).contains(sector) && header_at(disk, sector)?.is_none();
    Ok(is_unreadable && is_on_tiling(disk, sector)?)
}

/// The continuation of a chain that is overwritten or marked free, and before it the block that
/// leads to it.
pub fn in_chain(disk: &mut Disk, first: &Block) -> Result<Option<(Link, Link)>> {
    let mut end = None;
    unless_damaged(Block::walk(disk, Link::head(first.sector), &mut |_, link, block| {
        end = block.next.map(|next| (link, link.followed_by(block.capacity(), next)));
        Ok(())
    }))?;
    let Some((last, next)) = end else { return Ok(None) };
    let is_wreck = match header_at(disk, next.sector)? {
        Some(block) => block.kind == BlockType::Free && is_on_tiling(disk, next.sector)?,
        None => is_overwritten(disk, next.sector)?,
    };
    Ok(is_wreck.then_some((last, next)))
}

/// The wreck that makes `slot` unreadable: its target, or the slot's own sector.
pub fn at_slot(disk: &mut Disk, slot: &Slot) -> Result<Option<(Problem, u64)>> {
    if is_overwritten(disk, slot.pointer)? {
        return Ok(Some((Problem::BadHeader, slot.pointer)));
    }
    let is_garbage = wild_pointers(disk, slot.sector)? > SLOTS_PER_SECTOR / 2;
    Ok(is_garbage.then_some((Problem::OutOfRange, slot.sector)))
}

/// Taking `sector` for slots, how many of them lead out of the volume.
pub fn wild_pointers(disk: &mut Disk, sector: u64) -> Result<u64> {
    let mut wild = 0;
    for slot in 0..SLOTS_PER_SECTOR {
        let pointer = disk.read_u64(sector, slot * POINTER)?;
        wild += u64::from(pointer != 0 && !blocks(disk).contains(pointer));
    }
    Ok(wild)
}
