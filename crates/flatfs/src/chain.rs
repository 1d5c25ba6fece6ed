//! Growing and cutting the chain of blocks of a file or directory.

use hobbyfs_vfs::NodeId;
use hobbyfs_vfs::driver::{Disk, Link, Result, Stage};

use crate::FlatFs;
use crate::block::Block;
use crate::layout::Header;

/// Makes `new` the continuation of `last`, after its header and before any new length.
pub fn attach(disk: &mut Disk, last: Link, new: &Block) -> Result<()> {
    let stage =
        if last.ordinal == 0 { Stage::Length } else { disk.fence().map(|()| Stage::Link)? };
    disk.edit::<Header>(last.sector, stage).map(|header| header.continuation = new.sector.into())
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
