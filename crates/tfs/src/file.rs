//! Files: a chain of tables, each with 63 pointers to data blocks.

use hobbyfs_vfs::driver::{Allocator, Data, Disk, PointerChain, Result, SECTOR, Stage, ensure};
use hobbyfs_vfs::{Extent, NodeId, Problem};

use crate::Tfs;
use crate::layout::{Node, POINTERS};

pub fn chain(tfs: &Tfs, file: NodeId) -> PointerChain {
    PointerChain { layout: &POINTERS, owner: file, data: tfs.geometry.data() }
}

pub fn len(tfs: &Tfs, disk: &mut Disk, file: NodeId) -> Result<u64> {
    let (node, kind) = tfs.node(disk, file.get())?;
    kind.require_file()?;
    // Even a file of nothing but holes needs its tables.
    let tables = node.size.get() / (SECTOR * POINTERS.more.count as u64);
    ensure(tables <= tfs.geometry.data().len, Problem::BadLength, file.get())?;
    Ok(node.size.get())
}

pub fn read(
    tfs: &Tfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    buffer: &mut [u8],
) -> Result<usize> {
    let (chain, index, within) = (chain(tfs, file), offset / SECTOR, (offset % SECTOR) as usize);
    let wanted = ((within + buffer.len()) as u64).div_ceil(SECTOR);
    let run = chain.long_run(disk, index, wanted)?;
    // With tables among the data, a read into the buffer would take a command for each.
    if run.table_behind().is_some() {
        if let Some(sectors) = chain.read_ahead(disk, index, run, wanted)? {
            return Ok(Data::bytes(&sectors.as_flattened()[within..]).move_into(buffer));
        }
    }
    run.read(disk, within, buffer)
}

pub fn write(
    tfs: &mut Tfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    mut data: Data,
) -> Result<usize> {
    let (chain, len) = (chain(tfs, file), len(tfs, disk, file)?);
    let (index, within) = (offset / SECTOR, offset % SECTOR);
    // Pointers past the end are never used: a cut may have left them there.
    let inside = len.div_ceil(SECTOR) - index;
    let wanted = (within + data.len() as u64).div_ceil(SECTOR);
    tfs.bitmap.require_free(wanted.saturating_sub(inside))?;
    let existing = match inside.min(wanted) {
        0 => None,
        inside => Some(chain.long_run(disk, index, inside)?.sectors.take(inside)),
    };
    let piece;
    match existing {
        Some(blocks) if !blocks.is_empty() => {
            piece = data.take(blocks.len * SECTOR - within);
            disk.write_data(blocks.start, within, piece, len - index * SECTOR)?;
        }
        hole => {
            let wanted = if hole.is_some() { 1 } else { wanted };
            let (table, blocks) = chain.allocate(disk, &mut tfs.bitmap, index, wanted)?;
            piece = data.take(blocks.len * SECTOR - within);
            disk.write_data(blocks.start, within, piece, 0)?;
            chain.point(disk, table, index, blocks)?;
        }
    }
    let end = offset + piece.len() as u64;
    if end > len {
        store_len(disk, file, end)?;
    }
    Ok(piece.len())
}

/// The free sectors behind the file's last, but for enough to hold their tables.
pub fn sectors_ahead(tfs: &Tfs, disk: &mut Disk, file: NodeId, wanted: u64) -> Result<Extent> {
    let last = len(tfs, disk, file)?.saturating_sub(1) / SECTOR;
    let behind = chain(tfs, file).run(disk, last)?.sectors.start + 1;
    let free = tfs.bitmap.free_at(disk, behind, wanted)?;
    Ok(free.take(free.len - free.len.div_ceil(POINTERS.more.count as u64)))
}

pub fn append_sectors(tfs: &mut Tfs, disk: &mut Disk, file: NodeId, new: Extent) -> Result<()> {
    let len = len(tfs, disk, file)?;
    tfs.bitmap.allocate_at(disk, new.start, new.len)?;
    chain(tfs, file).append(disk, &mut tfs.bitmap, len / SECTOR, new)?;
    store_len(disk, file, len + new.len * SECTOR)
}

fn store_len(disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    disk.edit::<Node>(file.get(), Stage::Length).map(|node| node.size = len.into())
}

pub fn shrink(tfs: &mut Tfs, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    chain(tfs, file)
        .shrink(disk, &mut tfs.bitmap, len.div_ceil(SECTOR), &mut |disk| store_len(disk, file, len))
}
