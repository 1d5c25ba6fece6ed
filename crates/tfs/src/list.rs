//! Walking a directory, which is a singly linked list. An entry's place is the sibling before it, or 0.

use hobbyfs_vfs::driver::{Disk, Position, Result, ensure};
use hobbyfs_vfs::{Kind, NodeId, Problem};

use crate::Tfs;
use crate::layout::{CHILD, NEXT, Node};

/// The block and offset of the pointer that leads to the entry behind `place`.
pub fn link_at(dir: NodeId, place: u64) -> (u64, u64) {
    if place == 0 { (dir.get(), CHILD) } else { (place, NEXT) }
}

/// A node in a directory's list. It may be damaged.
pub struct Child {
    pub block: u64,
    pub place: u64,
}

/// Steps to the next child.
pub fn step(
    tfs: &Tfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
) -> Result<Option<Child>> {
    let (node, kind) = tfs.node(disk, dir.get())?;
    kind.require_dir()?;
    let block = if position.index == 0 { node.child.get() } else { position.next };
    if block == 0 {
        return Ok(None);
    }
    let place = position.previous;
    ensure(tfs.geometry.data().contains(block), Problem::OutOfRange, link_at(dir, place).0)?;
    let mut guard = position.guard;
    guard.visit(position.index + 1, block, disk.sectors())?;
    let child = disk.view::<Node>(block)?;
    ensure(child.is_sibling(block, dir.get()), Problem::BadHeader, block)?;
    (position.next, position.previous, position.guard) = (child.next.get(), block, guard);
    position.index += 1;
    Ok(Some(Child { block, place }))
}

/// The place of `wanted` in `dir`, found by walking.
pub fn search(tfs: &Tfs, disk: &mut Disk, dir: NodeId, wanted: u64) -> Result<Option<u64>> {
    let mut position = Position::START;
    while let Some(Child { block, place }) = step(tfs, disk, dir, &mut position)? {
        if block == wanted {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// The parent that a node names, if that agrees.
pub fn parent(tfs: &Tfs, disk: &mut Disk, node: NodeId) -> Result<Option<NodeId>> {
    let parent = NodeId::new(tfs.node(disk, node.get())?.0.parent.get());
    if tfs.node(disk, parent.get())?.1 != Kind::Directory {
        return Ok(None);
    }
    Ok(search(tfs, disk, parent, node.get())?.map(|_| parent))
}
