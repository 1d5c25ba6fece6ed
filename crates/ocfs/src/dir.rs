//! Directories: tables of pointers to inodes. An entry's place is the index of its table's first.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Allocator, Block, Blueprint, Disk, Entry, Position, Result, Stage, store_padded, unless_damaged,
};
use hobbyfs_vfs::{ErrorKind, Kind, Name, NodeId};

use crate::Ocfs;
use crate::layout::{
    DIRECTORY, EXTENSION, Extension, FILE, INODE, Inode, MILLISECOND_TIMES, POINTERS,
};
use crate::slots::{NULL, locate, repack, tidy, vacancy};
use crate::sweep::{sweep, sweep_before_keeping};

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
