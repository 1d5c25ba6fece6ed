//! Listing, creating, removing and renaming.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Blueprint, Disk, Driver, Entry, Intent, Link, Position, Rename, Result, Sector, Stage, ensure,
    for_each_directory, store_padded, unless_damaged,
};
use hobbyfs_vfs::{Attributes, ErrorKind, Kind, Name, NodeId, Problem};

use crate::layout::{Block, BlockType, Header, NAME_BYTES, POINTER, ROOT, SPARE};
use crate::slots::{self, Slot};
use crate::{FlatFs, link, targets};

/// The block that a slot points to.
pub fn child(disk: &mut Disk, slot: &Slot) -> Result<Block> {
    ensure(slot.pointer > ROOT && slot.pointer < disk.sectors(), Problem::OutOfRange, slot.sector)?;
    Block::read(disk, slot.pointer)
}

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
        fs.saw_dangling |= block.kind == BlockType::Free;
        if block.kind != BlockType::Free && !block.is_hidden() {
            let node = NodeId::new(block.sector);
            return Ok(Some(Entry {
                node,
                kind: fs.describe(disk, node, name)?,
                place: slot.index,
            }));
        }
    }
    Ok(None)
}

/// Visits each slot of `dir` that points to a readable block. Damage is left to listings to report.
pub fn for_each_child(
    fs: &mut FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    visit: &mut dyn FnMut(&mut FlatFs, &mut Disk, Slot, Block) -> Result<()>,
) -> Result<()> {
    let mut index = 0;
    while let Some(slot) = unless_damaged(slots::next_used(fs, disk, dir, index))?.flatten() {
        if let Some(block) = unless_damaged(child(disk, &slot))? {
            visit(fs, disk, slot, block)?;
        }
        index = slot.index + 1;
    }
    Ok(())
}

/// Runs before a mount's first allocation, so that no old pointer comes alive when its block is
/// reused. Another system may have removed files since we last looked, so it cannot be remembered.
#[inline]
pub fn sweep(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    if fs.swept { Ok(()) } else { sweep_all(fs, disk) }
}

#[inline(never)] // Keeps the walk off the stack of every later write.
fn sweep_all(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    // Listing every directory shows whether a slot dangles, and the survey whether a link does.
    for_each_directory(fs, disk, &mut |_, _, _| Ok(()))?;
    let survey = fs.tiling.survey(disk)?;
    if survey.open_end.is_some() || survey.has_dangling_links || fs.saw_dangling {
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
        open_end
            .map_or(Ok(None), |_| unless_damaged(Block::walk(disk, Link::head(node), reach)))
            .map(drop)
    };
    note_chain(disk, ROOT)?;
    for_each_directory(fs, disk, &mut |fs, disk, dir| {
        for_each_child(fs, disk, dir, &mut |_, disk, slot, block| match block.kind {
            BlockType::Free => slot.set(disk, 0),
            _ if link::points_to_free(disk, &block)? => link::clear(disk, &block),
            _ => note_chain(disk, block.sector),
        })?;
        match open_end
            .map(|end| slots::find(fs, disk, dir, 0, &|pointer| pointer == end))
            .transpose()?
        {
            Some(Some(slot)) => fs.tiling.condemn(disk, slot.pointer),
            _ => Ok(()),
        }
    })?;
    if let Some(end) = open_end.filter(|&end| highest >= end) {
        fs.tiling.condemn(disk, end)?;
    }
    disk.barrier()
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
    if let Some(target) = target {
        targets::insert(disk, target);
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

/// A later sweep would not reach the pointers of a node that has left the tree.
fn sweep_before_keeping(fs: &mut FlatFs, disk: &mut Disk, entry: Entry) -> Result<()> {
    if entry.kind == Kind::File { Ok(()) } else { sweep(fs, disk) }
}

pub fn rename(fs: &mut FlatFs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Rename { from, to, entry, replaced, .. } = *rename;
    if let Some(replaced) = replaced.filter(|_| rename.keeps_replaced) {
        sweep_before_keeping(fs, disk, replaced)?;
    }
    let source = slots::locate(fs, disk, from, entry.place, entry.node)?;
    let target = match replaced {
        Some(replaced) => slots::locate(fs, disk, to, replaced.place, replaced.node)?,
        None if from == to => source,
        None => sweep(fs, disk).and_then(|()| slots::vacancy(fs, disk, to))?,
    };
    // Within a directory the entry stays where it is, and only what it replaces leaves.
    let (emptied, home) = if from == to { (target, source) } else { (source, target) };
    let moves = emptied.index != home.index || from != to;
    let commit = &mut |disk: &mut Disk| {
        let (mut name, mut intent) = ([0; NAME_BYTES], Intent::new());
        store_padded(&mut name, rename.name);
        intent.trigger(entry.node.get(), offset_of!(Header, name), &name);
        if moves {
            intent.patch(disk, emptied.sector, emptied.offset, &[0; 8])?;
            intent.patch(disk, home.sector, home.offset, &entry.node.get().to_le_bytes())?;
        }
        intent.commit(disk, &SPARE)
    };
    match replaced {
        Some(replaced) => {
            let heir = rename.links_follow.then_some(entry.node);
            link::unlinking(fs, disk, (replaced.node, target), heir, commit)?;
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
