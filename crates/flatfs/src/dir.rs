//! Listing, creating, removing and renaming.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Blueprint, Disk, Entry, Intent, Link, Position, Rename, Result, Sector, Stage, store_padded,
};
use hobbyfs_vfs::{Attributes, ErrorKind, Extent, Kind, Name, NodeId};

use crate::layout::{BlockType, Header, NAME_BYTES, POINTER, SPARE};
use crate::slots::{self, Slot, child, for_each_child};
use crate::sweep::{sweep, sweep_before_keeping};
use crate::{FlatFs, link};

pub fn next_entry(
    fs: &mut FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    fs.node(disk, dir)?.1.require_dir()?;
    while let Some(slot) = slots::next_used(fs, disk, dir, position.index)? {
        position.index = slot.index + 1;
        let block = child(disk, &slot)?;
        if block.kind != BlockType::Free && !block.is_hidden() {
            let node = NodeId::new(block.sector);
            return Ok(Some(Entry {
                node,
                kind: describe(fs, disk, node, name)?,
                place: slot.index,
            }));
        }
    }
    Ok(None)
}

pub fn describe(fs: &FlatFs, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
    // A file's second header mostly follows its first. The least memory has no room for a guess.
    disk.prefetch(Extent::new(node.get(), if disk.has_least_memory() { 1 } else { 2 }))?;
    let (_, kind) = fs.node(disk, node)?;
    name.set(&disk.view::<Header>(node.get())?.name);
    Ok(kind)
}

pub fn create(
    fs: &mut FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    name: &[u8],
    new: Blueprint,
) -> Result<Entry> {
    sweep(fs, disk)?;
    let slot = slots::vacancy(fs, disk, dir)?;
    // A file starts as a bare header, since nothing says yet how large its first block should be.
    let (kind, sectors, target) = match new {
        Blueprint::File => (BlockType::File, 0, None),
        Blueprint::NodeLink(target, kind) => (BlockType::link_to(kind), 1, Some(target.get())),
        Blueprint::DanglingLink => (BlockType::FileLink, 1, Some(0)),
        _ => (BlockType::Directory, 1, None),
    };
    let block = match fs.tiling.allocate(disk, kind, sectors, 0) {
        Err(ErrorKind::NoSpace) => {
            return slots::tidy(fs, disk, dir, slot.index).and(Err(ErrorKind::NoSpace));
        }
        block => block?,
    };
    let now = disk.now();
    let header = disk.edit::<Header>(block.sector, Stage::Link)?;
    store_padded(&mut header.name, name);
    header.file_size = if target.is_some() { POINTER } else { block.capacity() }.into();
    let times = Attributes::new().with_accessed(now).with_modified(now).with_created(now);
    header.stamps = header.stamps.with(&times.with_mode(new.mode()));
    if !block.body.is_empty() {
        store_padded(disk.create::<Sector>(block.body.start)?, &target.unwrap_or(0).to_le_bytes());
    }
    if let Blueprint::NodeLink(target, _) = new {
        fs.tiling.note_link(disk, &block, target);
    }
    disk.fence()?;
    slot.set(disk, block.sector)?;
    Ok(Entry { node: NodeId::new(block.sector), kind: new.kind(), place: slot.index })
}

/// Empties an entry's slot, and then frees it unless it is `kept`.
pub fn remove(
    fs: &mut FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    entry: Entry,
    kept: bool,
) -> Result<()> {
    if kept {
        sweep_before_keeping(fs, disk, entry)?;
    }
    let slot = slots::locate(fs, disk, dir, entry.place, entry.node)?;
    link::unlinking(fs, disk, (entry.node, slot), None, &mut |disk| {
        slot.set(disk, 0).and_then(|()| disk.fence())
    })?;
    if !kept {
        release(fs, disk, entry.node)?;
    }
    slots::tidy(fs, disk, dir, slot.index)
}

pub fn rename(fs: &mut FlatFs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    match rename.replaced {
        Some(replaced) if rename.keeps_replaced => sweep_before_keeping(fs, disk, replaced)?,
        None if rename.from != rename.to => sweep(fs, disk)?,
        _ => {}
    }
    move_entry(fs, disk, rename)
}

#[inline(never)] // Stays off the stack of a sweep.
fn move_entry(fs: &mut FlatFs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Rename { from, to, entry, replaced, .. } = *rename;
    let source = &slots::locate(fs, disk, from, entry.place, entry.node)?;
    let target = &match replaced {
        Some(replaced) => slots::locate(fs, disk, to, replaced.place, replaced.node)?,
        None if from == to => *source,
        None => slots::vacancy(fs, disk, to)?,
    };
    // Within a directory the entry stays where it is, and only what it replaces leaves.
    let (emptied, home) = if from == to { (target, source) } else { (source, target) };
    let moves = emptied.index != home.index || from != to;
    let commit =
        &mut |disk: &mut Disk| store_rename(disk, rename, moves.then_some((emptied, home)));
    match replaced {
        Some(replaced) => {
            let heir = rename.links_follow.then_some(entry.node);
            link::unlinking(fs, disk, (replaced.node, *target), heir, commit)?;
            if !rename.keeps_replaced {
                release(fs, disk, replaced.node)?;
            }
        }
        None => commit(disk)?,
    }
    if moves {
        slots::tidy(fs, disk, from, emptied.index)?;
    }
    Ok(home.index)
}

/// Gives an entry its new name, and at once moves it from the first of two `slots` to the second.
#[inline(never)] // Keeps the name off the stack while the replaced entry is freed.
fn store_rename(disk: &mut Disk, rename: &Rename, slots: Option<(&Slot, &Slot)>) -> Result<()> {
    let (node, mut name, mut intent) = (rename.entry.node.get(), [0; NAME_BYTES], Intent::new());
    store_padded(&mut name, rename.name);
    intent.trigger(node, offset_of!(Header, name), &name);
    if let Some((emptied, home)) = slots {
        intent.patch(disk, emptied.sector, emptied.offset, &[0; 8])?;
        intent.patch(disk, home.sector, home.offset, &node.to_le_bytes())?;
    }
    intent.commit(disk, &SPARE)
}

/// Frees a node that nothing leads to any more, and the hidden links that it holds.
pub fn release(fs: &mut FlatFs, disk: &mut Disk, node: NodeId) -> Result<()> {
    if fs.node(disk, node)?.1 == Kind::Directory {
        for_each_child(fs, disk, node, &mut |fs, disk, _, block| {
            if !block.is_hidden() {
                return Ok(());
            }
            link::clear_all_to(fs, disk, block.sector)?;
            fs.tiling.release_chain(disk, Link::head(block.sector))
        })?;
    }
    fs.tiling.release_chain(disk, Link::head(node.get()))
}
