//! Creating, removing and renaming.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Allocator, Disk, Entry, Intent, NameHash, Rename, Result, Stage, TAG_LEN, store_padded,
    unless_damaged, until_nul,
};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, NodeId, Problem};

use crate::layout::{
    DIRECTORY, FILE, NAME, NAME_BYTES, NEXT, Node, PARENT, SCALED_TIMES, SIZE, SPARE,
};
use crate::list::{link_at, search};
use crate::{Tfs, file};

/// Where an entry hangs in its list.
#[derive(Clone, Copy)]
struct Hook {
    dir: NodeId,
    block: u64,
    place: u64,
    next: u64,
}

impl Hook {
    fn find(tfs: &Tfs, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<Self> {
        let (block, (holder, offset)) = (entry.node.get(), link_at(dir, entry.place));
        // A sibling that was unlinked but kept still points here. It has lost its parent, though.
        let is_listed = |(node, _): (&Node, _)| holder == dir.get() || node.parent == dir.get();
        let known = unless_damaged(tfs.node(disk, holder))?.is_some_and(is_listed)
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
        tfs.merges.left(disk, self.block, self.next);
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
    tfs.merges.arrived(disk, dir, block);
    Ok(Entry { node: NodeId::new(block), kind, place: 0 })
}

/// Takes an entry out of its list, and then frees it unless it is `kept`.
pub fn remove(tfs: &mut Tfs, disk: &mut Disk, dir: NodeId, entry: Entry, kept: bool) -> Result<()> {
    let hook = Hook::find(tfs, disk, dir, entry)?;
    let ((holder, offset), count) = (link_at(dir, hook.place), count_plus(disk, dir, -1)?);
    disk.patch(holder, offset, &hook.next.to_le_bytes(), Stage::Content)?;
    disk.patch(dir.get(), SIZE, &count, Stage::Loose)?;
    disk.fence()?;
    hook.left(tfs, disk)?;
    dispose(tfs, disk, entry, kept)
}

pub fn rename(tfs: &mut Tfs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Rename { from, to, entry, .. } = *rename;
    let source = Hook::find(tfs, disk, from, entry)?;
    let target = rename.replaced.map(|replaced| Hook::find(tfs, disk, to, replaced)).transpose()?;
    // Within a directory the node stays where it is, and only what it replaces leaves.
    let leaving = if from == to { target.as_ref() } else { Some(&source) };
    let arrival = store_rename(tfs, disk, rename, &source, target.as_ref(), leaving)?;
    if let Some(hook) = leaving {
        hook.left(tfs, disk)?;
    }
    if let Some(hook) = &arrival {
        moved(tfs, disk, to, hook.next, source.block)?;
        tfs.merges.arrived(disk, to, source.block);
    }
    if let Some((hook, replaced)) = target.as_ref().zip(rename.replaced) {
        tfs.bookmarks.forward(hook.block, source.block);
        tfs.merges.left(disk, hook.block, hook.next);
        tfs.merges.arrived(disk, to, hook.next);
        dispose(tfs, disk, replaced, rename.keeps_replaced)?;
    }
    Ok(match (arrival, target) {
        (Some(arrival), _) => arrival.place,
        (None, Some(target)) if target.block == source.place => target.place,
        (None, _) => source.place,
    })
}

/// Changes the name and all links at once. Returns where the node has arrived in another directory.
#[inline(never)] // Keeps the name off the stack while the replaced entry is freed.
fn store_rename(
    tfs: &Tfs,
    disk: &mut Disk,
    &Rename { from, to, name: new_name, .. }: &Rename,
    source: &Hook,
    target: Option<&Hook>,
    leaving: Option<&Hook>,
) -> Result<Option<Hook>> {
    let (mut name, mut intent) = ([0; NAME_BYTES], Intent::new());
    store_padded(&mut name, new_name);
    intent.trigger(source.block, offset_of!(Node, name), &name);
    if let Some(hook) = leaving {
        hook.redirect(disk, &mut intent, hook.next)?;
        let count = count_plus(disk, from, -1)?;
        intent.patch(disk, from.get(), SIZE, &count)?;
    }
    let mut arrival = None;
    if from != to {
        let first = tfs.node(disk, to.get())?.0.child.get();
        let front = Hook { dir: to, block: 0, place: 0, next: first };
        let hook = arrival.insert(target.copied().unwrap_or(front));
        hook.redirect(disk, &mut intent, source.block)?;
        intent.patch(disk, source.block, PARENT, &to.get().to_le_bytes())?;
        intent.patch(disk, source.block, NEXT, &hook.next.to_le_bytes())?;
        let count = count_plus(disk, to, target.is_none().into())?;
        intent.patch(disk, to.get(), SIZE, &count)?;
    }
    intent.commit(disk, &SPARE).map(|()| arrival)
}

/// A node that is kept loses its parent, so that it is taken neither for a sibling nor, in a
/// salvage, for a lost child.
fn dispose(tfs: &mut Tfs, disk: &mut Disk, entry: Entry, kept: bool) -> Result<()> {
    match kept {
        true => disk.patch(entry.node.get(), PARENT, &[0; 8], Stage::Content),
        false => free(tfs, disk, entry.node, entry.kind),
    }
}

pub fn release(tfs: &mut Tfs, disk: &mut Disk, node: NodeId) -> Result<()> {
    let (_, kind) = tfs.node(disk, node.get())?;
    disk.patch(node.get(), NAME, &[0; TAG_LEN], Stage::Content)?;
    free(tfs, disk, node, kind)
}

/// Frees a node that nothing leads to any more.
fn free(tfs: &mut Tfs, disk: &mut Disk, node: NodeId, kind: Kind) -> Result<()> {
    if kind == Kind::File {
        file::chain(tfs, node).release(disk, &mut tfs.bitmap)?;
    }
    disk.edit::<Node>(node.get(), Stage::Content)?.index = 0.into();
    tfs.bitmap.release(disk, Extent::new(node.get(), 1))
}
