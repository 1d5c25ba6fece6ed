//! Growing and cutting the chain of blocks of a file or directory.

use hobbyfs_vfs::driver::{Disk, Link, Result, Stage};
use hobbyfs_vfs::{Extent, NodeId};

use crate::FlatFs;
use crate::block::Block;
use crate::layout::{BlockType, Header};

/// Truncating frees only whole blocks, so joining makes none with more sectors than these.
const LONGEST_JOINED: u64 = 136;

/// Makes `new` the continuation of `last`, after its header and before any new length.
pub fn attach(disk: &mut Disk, last: Link, new: &Block) -> Result<()> {
    // A sector has one stage at a time, and the first header also holds the length.
    let stage = if last.ordinal == 0 { Stage::Length } else { Stage::Link };
    if last.ordinal > 0 {
        // The new header is a link too, so no stage puts it first.
        disk.fence()?;
    }
    disk.edit::<Header>(last.sector, stage).map(|header| header.continuation = new.sector.into())
}

/// Makes `new` a part of `last` if it lies right behind, which saves every later walk a header.
///
/// Data overwrites the header of `new`, so no cut may show `last` with its old size. That holds while both
/// headers wait for the same commit. One that has left the cache may already be on the disk as it is.
pub fn join(disk: &mut Disk, last: &Block, new: &Block) -> Result<Option<Block>> {
    let body = Extent::between(last.body.start, new.body.end());
    let follows = last.kind == BlockType::Continuation && new.sector == last.body.end();
    let both_wait = disk.is_waiting(last.sector) && disk.is_new(new.sector);
    if !follows || !both_wait || body.len > LONGEST_JOINED {
        return Ok(None);
    }
    disk.edit::<Header>(last.sector, Stage::Link)?.sectors = body.len.into();
    Ok(Some(Block { body, ..*last }))
}

/// Frees the blocks of `node`'s chain behind `last`.
pub fn detach(
    fs: &mut FlatFs,
    disk: &mut Disk,
    node: NodeId,
    (link, last): (Link, Block),
) -> Result<()> {
    let Some(next) = last.next else { return Ok(()) };
    disk.fence()?;
    disk.edit::<Header>(last.sector, Stage::Content)?.continuation = 0.into();
    disk.forget_links(node, link.ordinal + 1);
    disk.fence()?;
    fs.tiling.release_chain(disk, link.followed_by(last.capacity(), next))
}

/// The last block that `len` bytes reach into; for none, the first.
pub fn last_needed(fs: &FlatFs, disk: &mut Disk, node: NodeId, len: u64) -> Result<(Link, Block)> {
    match len.checked_sub(1) {
        Some(last) => fs.seek(disk, node, last),
        None => Ok((Link::head(node.get()), Block::read(disk, node.get())?)),
    }
}
