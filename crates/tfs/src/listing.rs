//! Listing a directory: in the order of its list, which takes one pass, or from an offset.

use hobbyfs_vfs::driver::{Disk, Entry, Position, Result};
use hobbyfs_vfs::{ErrorKind, Name, NodeId};

use crate::list::{Child, search, step};
use crate::{Tfs, runs};

fn entry(
    tfs: &Tfs,
    disk: &mut Disk,
    Child { block, place }: Child,
    name: &mut Name,
) -> Result<Entry> {
    let (node, kind) = tfs.node(disk, block)?;
    name.set(&node.name);
    Ok(Entry { node: NodeId::new(block), kind, place })
}

pub fn next_entry(
    tfs: &Tfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    step(tfs, disk, dir, position)?.map(|found| entry(tfs, disk, found, name)).transpose()
}

pub fn resume_listing(
    tfs: &mut Tfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    // The volume keeps its own positions valid, and only they have come some way without a stamp.
    if position.stamp == 0 && position.index > 0 {
        return next_entry(tfs, disk, dir, position, name);
    }
    let mut at = *position;
    if !tfs.bookmarks.restore(&mut at) {
        search(tfs, disk, dir, at.next)?.ok_or(ErrorKind::StaleHandle)?;
    }
    let before = at;
    let entry = next_entry(tfs, disk, dir, &mut at, name);
    if at != before {
        tfs.bookmarks.save(&before, &mut at);
        *position = at;
    }
    entry
}

/// The offset is how far the last entry's block lies from the volume's end.
pub fn entry_after(
    tfs: &mut Tfs,
    disk: &mut Disk,
    dir: NodeId,
    offset: &mut u64,
    name: &mut Name,
) -> Result<Option<Entry>> {
    tfs.node(disk, dir.get())?.1.require_dir()?;
    let limit = tfs.geometry.blocks.saturating_sub(*offset);
    if limit == 0 {
        return Ok(None);
    }
    let Some(block) = runs::next_below(tfs, disk, dir, limit)? else { return Ok(None) };
    *offset = tfs.geometry.blocks - block;
    entry(tfs, disk, Child { block, place: 0 }, name).map(Some)
}
