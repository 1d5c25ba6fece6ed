//! Directories: singly linked lists of nodes. An entry's place is the sibling before it, or 0.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Allocator, Disk, Entry, Intent, NameHash, Position, Rename, Result, Stage, ensure,
    store_padded, unless_damaged, until_nul,
};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, Name, NodeId, Problem};

use crate::layout::{DIRECTORY, FILE, NAME_BYTES, Node, SCALED_TIMES, SPARE};
use crate::{Tfs, file};

const PARENT: u64 = offset_of!(Node, parent) as u64;
const CHILD: u64 = offset_of!(Node, child) as u64;
const NEXT: u64 = offset_of!(Node, next) as u64;
const SIZE: u64 = offset_of!(Node, size) as u64;

/// The block and offset of the pointer that leads to the entry behind `place`.
fn link_at(dir: NodeId, place: u64) -> (u64, u64) {
    if place == 0 { (dir.get(), CHILD) } else { (place, NEXT) }
}

/// Steps to the next child, and returns its block and place. The child itself may be damaged.
pub fn step(
    tfs: &Tfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
) -> Result<Option<(u64, u64)>> {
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
    // A node with one bad field still leads to its siblings; one that is garbage does not.
    ensure(child.index == block || child.parent == dir.get(), Problem::BadHeader, block)?;
    (position.next, position.previous, position.guard) = (child.next.get(), block, guard);
    position.index += 1;
    Ok(Some((block, place)))
}

pub fn next_entry(
    tfs: &Tfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    let Some((block, place)) = step(tfs, disk, dir, position)? else { return Ok(None) };
    let (node, kind) = tfs.node(disk, block)?;
    name.set(&node.name);
    Ok(Some(Entry { node: NodeId::new(block), kind, place }))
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

/// The place of `wanted` in `dir`, found by walking.
fn search(tfs: &Tfs, disk: &mut Disk, dir: NodeId, wanted: u64) -> Result<Option<u64>> {
    let mut position = Position::START;
    while let Some((block, place)) = step(tfs, disk, dir, &mut position)? {
        if block == wanted {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// Where an entry hangs in its list.
struct Hook {
    dir: NodeId,
    block: u64,
    place: u64,
    next: u64,
}

impl Hook {
    fn find(tfs: &Tfs, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<Self> {
        let (block, (holder, offset)) = (entry.node.get(), link_at(dir, entry.place));
        let known = unless_damaged(tfs.node(disk, holder))?.is_some()
            && disk.read_u64(holder, offset)? == block;
        let place = if known { Some(entry.place) } else { search(tfs, disk, dir, block)? };
        let place = place.ok_or(ErrorKind::corrupt(Problem::WrongParent, block))?;
        Ok(Self { dir, block, place, next: tfs.node(disk, block)?.0.next.get() })
    }

    /// Makes the list lead to `block` instead.
    fn redirect(&self, disk: &mut Disk, intent: &mut Intent, block: u64) -> Result<()> {
        let (holder, offset) = link_at(self.dir, self.place);
        intent.patch(disk, holder, offset, &block.to_le_bytes())
    }

    /// Tells listings and the name index that the entry has left its list.
    fn left(&self, tfs: &mut Tfs, disk: &mut Disk) -> Result<()> {
        tfs.bookmarks.forward(self.block, self.next);
        moved(tfs, disk, self.dir, self.next, self.place)
    }
}

/// Tells the name index that the node in `block`, if there is one, now follows `place`.
fn moved(tfs: &Tfs, disk: &mut Disk, dir: NodeId, block: u64, place: u64) -> Result<()> {
    if let Some((node, kind)) = unless_damaged(tfs.node(disk, block))? {
        let name = NameHash::of(until_nul(&node.name));
        disk.entry_moved(dir, name, &Entry { node: NodeId::new(block), kind, place });
    }
    Ok(())
}

fn count_plus(disk: &mut Disk, dir: NodeId, change: i64) -> Result<[u8; 8]> {
    Ok(disk.read_u64(dir.get(), SIZE)?.saturating_add_signed(change).to_le_bytes())
}

/// A new node goes first in its list, where one write both links and counts it.
pub fn create(
    tfs: &mut Tfs,
    disk: &mut Disk,
    dir: NodeId,
    name: &[u8],
    kind: Kind,
) -> Result<Entry> {
    let (first, now) = (tfs.node(disk, dir.get())?.0.child, disk.now());
    let block = tfs.bitmap.allocate(disk, 1)?.start;
    moved(tfs, disk, dir, first.get(), block)?;
    let node = disk.create::<Node>(block)?;
    (node.index, node.parent, node.next) = (block.into(), dir.get().into(), first);
    node.time = now.min(SCALED_TIMES - 1).into();
    node.kind = if kind == Kind::Directory { DIRECTORY } else { FILE }.into();
    store_padded(&mut node.name, name);
    disk.fence()?;
    let parent = disk.edit::<Node>(dir.get(), Stage::Content)?;
    (parent.child, parent.size) = (block.into(), parent.size.get().saturating_add(1).into());
    Ok(Entry { node: NodeId::new(block), kind, place: 0 })
}

pub fn remove(tfs: &mut Tfs, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()> {
    let hook = Hook::find(tfs, disk, dir, entry)?;
    let ((holder, offset), count) = (link_at(dir, hook.place), count_plus(disk, dir, -1)?);
    disk.patch(holder, offset, &hook.next.to_le_bytes(), Stage::Content)?;
    disk.patch(dir.get(), SIZE, &count, Stage::Loose)?;
    disk.fence()?;
    hook.left(tfs, disk)?;
    release(tfs, disk, entry)
}

pub fn rename(tfs: &mut Tfs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Rename { from, to, entry, .. } = *rename;
    let source = Hook::find(tfs, disk, from, entry)?;
    let target = rename.replaced.map(|replaced| Hook::find(tfs, disk, to, replaced)).transpose()?;
    let mut name = [0; NAME_BYTES];
    store_padded(&mut name, rename.name);
    let mut intent = Intent::new();
    intent.trigger(source.block, offset_of!(Node, name), &name);

    // Within a directory the node stays where it is, and only what it replaces leaves.
    let leaving = if from == to { target.as_ref() } else { Some(&source) };
    if let Some(hook) = leaving {
        hook.redirect(disk, &mut intent, hook.next)?;
        let count = count_plus(disk, from, -1)?;
        intent.patch(disk, from.get(), SIZE, &count)?;
    }
    let mut arrival = None;
    if from != to {
        let first = tfs.node(disk, to.get())?.0.child.get();
        let front = Hook { dir: to, block: 0, place: 0, next: first };
        let hook = target.as_ref().unwrap_or(&front);
        hook.redirect(disk, &mut intent, source.block)?;
        intent.patch(disk, source.block, PARENT, &to.get().to_le_bytes())?;
        intent.patch(disk, source.block, NEXT, &hook.next.to_le_bytes())?;
        let count = count_plus(disk, to, target.is_none().into())?;
        intent.patch(disk, to.get(), SIZE, &count)?;
        arrival = Some((hook.place, hook.next));
    }
    intent.commit(disk, &SPARE)?;

    if let Some(hook) = leaving {
        hook.left(tfs, disk)?;
    }
    if let Some((_, next)) = arrival {
        moved(tfs, disk, to, next, source.block)?;
    }
    if let Some((hook, replaced)) = target.as_ref().zip(rename.replaced) {
        tfs.bookmarks.forward(hook.block, source.block);
        release(tfs, disk, replaced)?;
    }
    Ok(match (arrival, target) {
        (Some((place, _)), _) => place,
        (None, Some(target)) if target.block == source.place => target.place,
        (None, _) => source.place,
    })
}

/// Frees a node that nothing leads to any more.
fn release(tfs: &mut Tfs, disk: &mut Disk, entry: Entry) -> Result<()> {
    if entry.kind == Kind::File {
        file::chain(tfs, entry.node).release(disk, &mut tfs.bitmap)?;
    }
    disk.edit::<Node>(entry.node.get(), Stage::Content)?.index = 0.into();
    tfs.bitmap.release(disk, Extent::new(entry.node.get(), 1))
}
