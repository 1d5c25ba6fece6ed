//! Directories: tables of pointers to inodes. An entry's place is the index of its table's first.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Allocator, Block, Blueprint, Disk, Entry, Intent, Link, Position, Rename, Result, Sector,
    Stage, chunks_mut, ensure, for_each_directory, store_padded, unless_damaged,
};
use hobbyfs_vfs::{ErrorKind, Kind, Name, NodeId, Problem};

use crate::Ocfs;
use crate::layout::{
    DIRECTORY, EXTENSION, Extension, FILE, INODE, Inode, MILLISECOND_TIMES, NAME_BYTES, POINTERS,
    ROOT, SPARE,
};

const NULL: [u8; 8] = [0; 8];

pub fn next_entry(
    fs: &mut Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    fs.inode(disk, dir)?.1.require_dir()?;
    while let Some(sector) = next_pointer(fs, disk, dir, position)? {
        // The author's remove leaves its pointer behind.
        if disk.read(sector)?[0] == INODE {
            let (node, place) = (NodeId::new(sector), position.index);
            return Ok(Some(Entry { node, kind: describe(fs, disk, node, name)?, place }));
        }
        fs.saw_dangling = true;
    }
    Ok(None)
}

/// Packing shifts pointers within a table, so each table is listed in order of value. The position
/// holds the table in `index`, and the last value in `previous`.
#[inline(never)] // Leaves the stack before the inode is read.
fn next_pointer(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
) -> Result<Option<u64>> {
    let (chain, mut index, mut previous) = (fs.chain(dir), position.index, position.previous);
    loop {
        let (table, step) = chain.seek(disk, index)?;
        if table.start != index {
            return Ok(None);
        }
        let values = chain.pointers(disk, table)?.iter().map(|slot| u64::from_le_bytes(*slot));
        if let Some(value) = values.filter(|&value| value > previous).min() {
            (position.index, position.previous) = (index, value);
            return chain.decode(value.to_le_bytes(), table.sector);
        }
        (index, previous) = (table.start + step.span, 0);
    }
}

pub fn describe(fs: &Ocfs, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
    let (inode, kind) = fs.inode(disk, node)?;
    name.set(&inode.name);
    Ok(kind)
}

/// The offset counts through every value that a pointer may have, in each table in turn. One more
/// value stands for all that are out of range.
pub fn entry_after(
    fs: &mut Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    offset: &mut u64,
    name: &mut Name,
) -> Result<Option<Entry>> {
    let (wild, per_table) = (disk.sectors() + POINTERS.bias, POINTERS.more.count as u64);
    let (table, value) = (*offset / (wild + 1), *offset % (wild + 1));
    let short_by = per_table - POINTERS.head.count as u64;
    let mut position = Position::at(table.saturating_mul(per_table).saturating_sub(short_by));
    position.previous = if value == wild { u64::MAX } else { value };
    let listed = next_entry(fs, disk, dir, &mut position, name);
    let table_start = position.index.div_ceil(per_table).saturating_mul(wild + 1);
    *offset = table_start.saturating_add(position.previous.min(wild));
    listed
}

/// Passes `visit` each table of `dir` and each pointer there that leads to something other than an
/// inode, and drops the pointer if it says so.
pub fn drop_dangling(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    visit: &mut dyn FnMut(Link) -> bool,
) -> Result<()> {
    let (chain, mut index) = (fs.chain(dir), 0);
    loop {
        let (table, step) = chain.seek(disk, index)?;
        // Backwards, because dropping one shifts those behind it. Packing may shift those before it
        // too, so then it starts again.
        let mut slot = step.span as usize;
        while slot > 0 {
            slot -= 1;
            let pointer = chain.pointers(disk, table)?[slot];
            let Ok(Some(sector)) = chain.decode(pointer, table.sector) else { continue };
            if disk.read(sector)?[0] != INODE && visit(table) {
                repack(fs, disk, dir, table, pointer, NULL)?;
                slot = step.span as usize;
            }
        }
        if step.next.is_none() {
            return Ok(());
        }
        index = table.start + step.span;
    }
}

/// Runs before a mount's first allocation, so that no old pointer comes alive when its sector is
/// reused. Another system may have removed files since we last looked, so it cannot be remembered.
#[inline]
pub fn sweep(fs: &mut Ocfs, disk: &mut Disk) -> Result<()> {
    if fs.swept { Ok(()) } else { sweep_all(fs, disk) }
}

#[inline(never)] // Keeps the walk off the stack of every later write.
fn sweep_all(fs: &mut Ocfs, disk: &mut Disk) -> Result<()> {
    // Listing every directory shows whether there is anything to drop.
    for_each_directory(fs, disk, &mut |_, _, _| Ok(()))?;
    if fs.saw_dangling {
        for_each_directory(fs, disk, &mut |fs, disk, dir| {
            drop_dangling(fs, disk, dir, &mut |_| true)
        })?;
        disk.barrier()?;
    }
    fs.swept = true;
    Ok(())
}

/// Rewrites a table with its pointers at the front, without `gone` and with `new`.
fn repack(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    table: Link,
    gone: [u8; 8],
    new: [u8; 8],
) -> Result<()> {
    let chain = fs.chain(dir);
    let (first, count) = (chain.offset_of(table, 0) as usize, chain.pointers(disk, table)?.len());
    let bytes = disk.edit::<Sector>(table.sector, Stage::Content)?;
    let slots = &mut chunks_mut(&mut bytes[first..])[..count];
    let mut kept = 0;
    for index in 0..count {
        let pointer = core::mem::replace(&mut slots[index], NULL);
        if pointer != NULL && pointer != gone {
            slots[kept] = pointer;
            kept += 1;
        }
    }
    if let Some(slot) = slots.get_mut(kept) {
        *slot = new;
    }
    Ok(())
}

/// The table and slot that hold `pointer`, from the table at `index` on; else the last table.
fn find(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    mut index: u64,
    pointer: [u8; 8],
) -> Result<(Link, Option<usize>)> {
    let chain = fs.chain(dir);
    loop {
        let (table, step) = chain.seek(disk, index)?;
        let slot = chain.pointers(disk, table)?.iter().position(|slot| *slot == pointer);
        if slot.is_some() || step.next.is_none() {
            return Ok((table, slot));
        }
        index = table.start + step.span;
    }
}

fn locate(fs: &Ocfs, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<(Link, usize)> {
    let (table, slot) = find(fs, disk, dir, entry.place, fs.chain(dir).encode(entry.node.get()))?;
    Ok((table, slot.ok_or(ErrorKind::corrupt(Problem::WrongParent, entry.node.get()))?))
}

/// An empty slot, in a new table if need be.
fn vacancy(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId) -> Result<(Link, usize)> {
    let (table, slot) = match find(fs, disk, dir, disk.vacancy(dir), NULL)? {
        (table, Some(slot)) => (table, slot),
        (last, None) => (fs.chain(dir).append_table(disk, &mut fs.space, last)?, 0),
    };
    disk.set_vacancy(dir, table.start);
    Ok((table, slot))
}

/// Notes that `table` has room now, and frees the empty tables at the chain's end.
fn tidy(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId, mut table: Link) -> Result<()> {
    let chain = fs.chain(dir);
    disk.set_vacancy(dir, disk.vacancy(dir).min(table.start));
    while table.ordinal > 0
        && chain.pointers(disk, table)?.iter().all(|slot| *slot == NULL)
        && chain.seek(disk, table.start)?.1.next.is_none()
    {
        let end = table.start;
        table = chain.seek(disk, end - 1)?.0;
        chain.cut(disk, &mut fs.space, table, end, true)?;
    }
    Ok(())
}

pub fn start_inode<'d>(
    disk: &'d mut Disk,
    sector: u64,
    name: &[u8],
    new: Blueprint,
) -> Result<&'d mut Inode> {
    let now = disk.now().min(MILLISECOND_TIMES - 1);
    let inode = disk.create::<Inode>(sector)?;
    (inode.tag, inode.modified) = (INODE, now.into());
    inode.kind = if new.kind() == Kind::Directory { DIRECTORY } else { FILE };
    inode.set_mode(new.mode());
    store_padded(&mut inode.name, name);
    Ok(inode)
}

pub fn create(
    fs: &mut Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    name: &[u8],
    new: Blueprint,
) -> Result<Entry> {
    sweep(fs, disk)?;
    let (table, _) = vacancy(fs, disk, dir)?;
    let node = match build(fs, disk, name, new) {
        Err(ErrorKind::NoSpace) => return tidy(fs, disk, dir, table).and(Err(ErrorKind::NoSpace)),
        built => built?,
    };
    disk.fence()?;
    repack(fs, disk, dir, table, NULL, fs.chain(dir).encode(node.get()))?;
    Ok(Entry { node, kind: new.kind(), place: table.start })
}

/// Writes a new inode and, for a file, the extension that holds its length.
fn build(fs: &mut Ocfs, disk: &mut Disk, name: &[u8], new: Blueprint) -> Result<NodeId> {
    let node = NodeId::new(fs.space.allocate(disk, 1)?.start);
    start_inode(disk, node.get(), name, new)?;
    if new.kind() == Kind::File {
        let sector = match fs.space.allocate(disk, 1) {
            Err(ErrorKind::NoSpace) => {
                return fs.space.release_sector(disk, node.get()).and(Err(ErrorKind::NoSpace));
            }
            taken => taken?.start,
        };
        let extension = disk.create::<Extension>(sector)?;
        extension.tag = EXTENSION;
        extension.set_file_len(0);
        disk.patch(
            node.get(),
            offset_of!(Inode, extension) as u64,
            &fs.chain(node).encode(sector),
            Stage::Content,
        )?;
    }
    Ok(node)
}

/// Takes an entry out of its table, and then frees it unless it is `kept`.
pub fn remove(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId, entry: Entry, kept: bool) -> Result<()> {
    if kept {
        sweep_before_keeping(fs, disk, entry)?;
    }
    let (table, _) = locate(fs, disk, dir, entry)?;
    repack(fs, disk, dir, table, fs.chain(dir).encode(entry.node.get()), NULL)?;
    disk.fence()?;
    if !kept {
        release(fs, disk, entry.node)?;
    }
    tidy(fs, disk, dir, table)
}

/// A later sweep would not reach a directory that has left the tree.
fn sweep_before_keeping(fs: &mut Ocfs, disk: &mut Disk, entry: Entry) -> Result<()> {
    if entry.kind == Kind::Directory { sweep(fs, disk) } else { Ok(()) }
}

pub fn rename(fs: &mut Ocfs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Some((emptied, home)) = store_rename(fs, disk, rename)? else {
        return Ok(rename.entry.place);
    };
    for (dir, table) in [(rename.from, emptied), (rename.to, home)] {
        // Another system may have left gaps.
        if !fs.chain(dir).pointers(disk, table)?.is_sorted_by_key(|slot| *slot == NULL) {
            repack(fs, disk, dir, table, NULL, NULL)?;
        }
    }
    if let Some(replaced) = rename.replaced.filter(|_| !rename.keeps_replaced) {
        release(fs, disk, replaced.node)?;
    }
    tidy(fs, disk, rename.from, emptied).map(|()| home.start)
}

/// Changes the name and the pointers at once. If any pointer changes, it returns the table that has
/// lost one, and the table that now has the entry.
#[inline(never)] // Leaves the stack before a replaced file is freed.
fn store_rename(fs: &mut Ocfs, disk: &mut Disk, rename: &Rename) -> Result<Option<(Link, Link)>> {
    let Rename { from, to, entry, replaced, .. } = *rename;
    let (chain, mut name, mut intent) = (fs.chain(from), [0; NAME_BYTES], Intent::new());
    ensure(entry.node.get() != ROOT, Problem::Cycle, entry.node.get())?;
    store_padded(&mut name, rename.name);
    intent.trigger(entry.node.get(), offset_of!(Inode, name), &name);
    if from == to && replaced.is_none() {
        return intent.commit(disk, &SPARE).map(|()| None);
    }
    // The scratch sector stays free, so only a new table needs the sweep.
    match replaced {
        None => sweep(fs, disk)?,
        Some(replaced) if rename.keeps_replaced => sweep_before_keeping(fs, disk, replaced)?,
        Some(_) => {}
    }
    intent.spill_to(fs.space.scratch(disk)?);
    let target = match replaced {
        Some(replaced) => locate(fs, disk, to, replaced)?,
        None => vacancy(fs, disk, to)?,
    };
    let source = locate(fs, disk, from, entry)?;
    // Within a directory the entry stays where it is, and only what it replaces leaves.
    let ((emptied, gap), (home, slot)) =
        if from == to { (target, source) } else { (source, target) };
    // The table's last pointer fills the gap, so that even a cut leaves it packed.
    let pointers = chain.pointers(disk, emptied)?;
    let last = pointers.iter().rposition(|slot| *slot != NULL).unwrap_or(gap);
    let filler = pointers[last];
    intent.patch(disk, emptied.sector, chain.offset_of(emptied, last), &NULL)?;
    if last != gap {
        intent.patch(disk, emptied.sector, chain.offset_of(emptied, gap), &filler)?;
    }
    if from != to {
        let pointer = chain.encode(entry.node.get());
        intent.patch(disk, home.sector, chain.offset_of(home, slot), &pointer)?;
    }
    intent.commit(disk, &SPARE).map(|()| Some((emptied, home)))
}

/// Frees a node that nothing leads to any more.
pub fn release(fs: &mut Ocfs, disk: &mut Disk, node: NodeId) -> Result<()> {
    let (chain, (_, kind)) = (fs.chain(node), fs.inode(disk, node)?);
    fs.counted = None;
    if kind == Kind::File {
        chain.release(disk, &mut fs.space)?;
    } else {
        // What an empty directory still points to dangles, and is not its to free.
        unless_damaged(chain.for_each(disk, &mut |disk, block| match block {
            Block::Table(table) => fs.space.release_sector(disk, table.sector),
            Block::Data(..) => Ok(()),
        }))?;
    }
    fs.space.release_sector(disk, node.get())
}
