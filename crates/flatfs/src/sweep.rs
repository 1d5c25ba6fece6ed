//! Clearing the pointers to free blocks that another system has left behind.

use hobbyfs_vfs::Kind;
use hobbyfs_vfs::driver::{Disk, Entry, Link, Result, for_each_directory, unless_damaged};

use crate::block::{Block, points_to_free};
use crate::layout::{BlockType, ROOT};
use crate::slots::{self, for_each_child};
use crate::{FlatFs, link};

/// Runs before a mount's first allocation, so that no old pointer comes alive when its block is
/// reused. Another system may have removed files since we last looked, so it cannot be remembered.
#[inline]
pub fn sweep(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    if fs.swept { Ok(()) } else { sweep_all(fs, disk) }
}

#[inline(never)] // Keeps the walk off the stack of every later write.
fn sweep_all(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    let survey = fs.tiling.survey(disk)?;
    let is_sound = survey.open_end.is_none() && survey.damage.is_none();
    if !is_sound || survey.has_dangling_links || !survey.slots.is_even() {
        drop_dangling(fs, disk)?;
    }
    fs.swept = true;
    Ok(())
}

#[inline(never)]
fn drop_dangling(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    // A zeroed header looks like the end of the tiling. It is damage if anything leads past it.
    let (open_end, mut highest) = (fs.tiling.survey(disk)?.open_end, ROOT);
    let mut note_chain = |disk: &mut Disk, node| {
        let reach = &mut |_: &mut Disk, _, block: Block| {
            highest = highest.max(block.sector).max(block.next.unwrap_or(0));
            Ok(())
        };
        if open_end.is_some() {
            unless_damaged(Block::walk(disk, Link::head(node), reach))?;
        }
        Ok(())
    };
    note_chain(disk, ROOT)?;
    for_each_directory(fs, disk, &mut |fs, disk, dir| {
        for_each_child(fs, disk, dir, &mut |_, disk, slot, block| match block.kind {
            BlockType::Free => slot.set(disk, 0),
            _ if points_to_free(disk, &block)? => link::clear(disk, &block),
            _ => note_chain(disk, block.sector),
        })?;
        let Some(end) = open_end else { return Ok(()) };
        match slots::find(fs, disk, dir, 0, &|pointer| pointer == end)? {
            Some(slot) => fs.tiling.condemn(disk, slot.pointer),
            None => Ok(()),
        }
    })?;
    if let Some(end) = open_end.filter(|&end| highest >= end) {
        fs.tiling.condemn(disk, end)?;
    }
    disk.barrier()
}

/// A later sweep would not reach the pointers of a node that has left the tree.
pub fn sweep_before_keeping(fs: &mut FlatFs, disk: &mut Disk, entry: Entry) -> Result<()> {
    if entry.kind == Kind::File { Ok(()) } else { sweep(fs, disk) }
}
