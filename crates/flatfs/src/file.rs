//! Files: bytes that run through each block of a chain in turn.

use hobbyfs_vfs::driver::{Data, Disk, Result, SECTOR, Stage, ensure};
use hobbyfs_vfs::{ErrorKind, Extent, NodeId, Problem};

use crate::FlatFs;
use crate::chain::{attach, detach, join, last_needed};
use crate::layout::{BlockType, Header};
use crate::sweep::sweep;

/// A block that is on the disk can never grow, so a new one gets room to spare: as much as the file
/// has, up to this many sectors, or an eighth of it. A chain's length is then logarithmic in the file's.
const DOUBLING_LIMIT: u64 = 2048;

pub fn len(fs: &FlatFs, disk: &mut Disk, file: NodeId) -> Result<u64> {
    let (block, kind) = fs.node(disk, file)?;
    kind.require_file()?;
    ensure(block.file_size / SECTOR < disk.sectors(), Problem::BadLength, block.sector)?;
    Ok(block.file_size)
}

pub fn read(
    fs: &FlatFs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    buffer: &mut [u8],
) -> Result<usize> {
    // Before the seek, which in the least memory may push the node out of the cache.
    let file_len = len(fs, disk, file)?;
    let (link, block) = fs.seek(disk, file, offset)?;
    let within = offset - link.start;
    ensure(within < block.capacity(), Problem::BadLength, file.get())?;
    let filled = block.body.take((file_len - link.start).div_ceil(SECTOR));
    let len = (block.capacity() - within).min(buffer.len() as u64) as usize;
    disk.read_data(filled, within, &mut buffer[..len]).map(|()| len)
}

pub fn write(
    fs: &mut FlatFs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    mut data: Data,
) -> Result<usize> {
    let len = len(fs, disk, file)?;
    let (mut link, mut block) = fs.seek(disk, file, offset)?;
    let beyond = (offset - link.start + data.len() as u64).saturating_sub(block.capacity());
    if offset == len && block.next.is_none() && beyond.div_ceil(SECTOR) > fs.tiling.most_free() {
        // Filling what is left and taking it back would cost several flushes.
        return Err(ErrorKind::NoSpace);
    }
    if offset - link.start >= block.capacity() {
        ensure(
            offset == len && offset - link.start == block.capacity(),
            Problem::BadLength,
            file.get(),
        )?;
        sweep(fs, disk)?;
        let (needed, held) = ((data.len() as u64).div_ceil(SECTOR), len / SECTOR);
        let slack = held.min(DOUBLING_LIMIT).max(held / 8).saturating_sub(needed);
        let new = fs.tiling.allocate(disk, BlockType::Continuation, needed, slack)?;
        // A write that may yet run out of space must be able to give all of it back. Bytes may follow zeros.
        let ends_write = new.body.len >= needed && !data.is_zeros();
        let joined = if ends_write { join(disk, &block, &new)? } else { None };
        if joined.is_none() {
            attach(disk, link, &new)?;
            link = link.followed_by(block.capacity(), new.sector);
        }
        block = joined.unwrap_or(new);
    }
    let within = offset - link.start;
    let piece = data.take(block.capacity() - within);
    disk.write_data(block.body.start, within, piece, len - link.start)?;
    let end = offset + piece.len() as u64;
    if end > len {
        store_len(disk, file, end)?;
    }
    Ok(piece.len())
}

/// What is left of the block in which the file ends.
pub fn append_room(fs: &FlatFs, disk: &mut Disk, file: NodeId) -> Result<u64> {
    let len = len(fs, disk, file)?;
    let (link, block) = fs.seek(disk, file, len)?;
    Ok(block.capacity().saturating_sub(len - link.start))
}

/// The sectors that are left of that block.
pub fn sectors_ahead(fs: &FlatFs, disk: &mut Disk, file: NodeId) -> Result<Extent> {
    let len = len(fs, disk, file)?;
    let (link, block) = fs.seek(disk, file, len)?;
    Ok(block.body.skip((len - link.start) / SECTOR))
}

pub fn append_sectors(fs: &FlatFs, disk: &mut Disk, file: NodeId, sectors: Extent) -> Result<()> {
    let len = len(fs, disk, file)? + sectors.len * SECTOR;
    store_len(disk, file, len)
}

fn store_len(disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    disk.edit::<Header>(file.get(), Stage::Length).map(|header| header.file_size = len.into())
}

pub fn shrink(fs: &mut FlatFs, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    let last = last_needed(fs, disk, file, len)?;
    store_len(disk, file, len)?;
    if len == 0 && !last.1.body.is_empty() {
        // The first block stays, but what it held is gone.
        disk.discard(last.1.body)?;
    }
    detach(fs, disk, file, last)
}
