//! Files: 511 bytes behind each data sector's tag, and a length in the first extension.

use hobbyfs_vfs::driver::{Allocator, Block, Data, Disk, Link, Result, Sector, Stage, ensure};
use hobbyfs_vfs::{Extent, NodeId, Problem};

use crate::Ocfs;
use crate::layout::{DATA, EXTENSION, Extension, PAYLOAD, is_free};
use crate::sweep::sweep;

pub const PER_SECTOR: u64 = PAYLOAD as u64;

/// The sector of a file's first extension, and the length stored there.
fn stored_len(fs: &Ocfs, disk: &mut Disk, file: NodeId) -> Result<Option<(u64, Option<u64>)>> {
    let (inode, kind) = fs.inode(disk, file)?;
    kind.require_file()?;
    let Some(sector) = fs.chain(file).decode(inode.extension.to_bytes(), file.get())? else {
        return Ok(None);
    };
    let extension = disk.view::<Extension>(sector)?;
    ensure(extension.tag == EXTENSION, Problem::BadHeader, sector)?;
    let fits = extension.file_len().is_none_or(|len| len / PER_SECTOR <= fs.space.data().len);
    ensure(fits, Problem::BadLength, sector)?;
    Ok(Some((sector, extension.file_len())))
}

pub fn len(fs: &mut Ocfs, disk: &mut Disk, file: NodeId) -> Result<u64> {
    match (stored_len(fs, disk, file)?, fs.counted) {
        (Some((_, Some(len))), _) => return Ok(len),
        (_, Some((counted, len))) if counted == file => return Ok(len),
        _ => {}
    }
    let mut sectors = 0;
    fs.chain(file).for_each(disk, &mut |_, block| {
        if let Block::Data(run, _) = block {
            sectors += run.len;
        }
        Ok(())
    })?;
    Ok(fs.counted.insert((file, sectors * PER_SECTOR)).1)
}

/// The sector that holds a file's length. A file from another system gets one first, since a new
/// pointer would otherwise change its length.
fn length_sector(fs: &mut Ocfs, disk: &mut Disk, file: NodeId) -> Result<u64> {
    let stored = stored_len(fs, disk, file)?;
    if let Some((sector, Some(_))) = stored {
        return Ok(sector);
    }
    let len = len(fs, disk, file)?;
    let sector = match stored {
        Some((sector, _)) => sector,
        None => {
            sweep(fs, disk)?;
            fs.chain(file).append_table(disk, &mut fs.space, Link::head(file.get()))?.sector
        }
    };
    disk.edit::<Extension>(sector, Stage::Content)?.set_file_len(len);
    disk.barrier().map(|()| sector)
}

pub fn write(
    fs: &mut Ocfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    mut data: Data,
) -> Result<usize> {
    let (chain, len) = (fs.chain(file), len(fs, disk, file)?);
    let (index, within) = (offset / PER_SECTOR, offset % PER_SECTOR);
    // Pointers past the end are never used: a cut may have left them there.
    let inside = len.div_ceil(PER_SECTOR) - index;
    let wanted = (within + data.len() as u64).div_ceil(PER_SECTOR);
    fs.space.require_free(wanted.saturating_sub(inside))?;
    let grows = offset + data.len() as u64 > len;
    let length_sector = if grows { Some(length_sector(fs, disk, file)?) } else { None };
    let piece;
    if inside > 0 {
        let sectors = chain.run(disk, index)?.sectors.take(inside);
        ensure(!sectors.is_empty(), Problem::BadLength, file.get())?;
        piece = data.take(sectors.len * PER_SECTOR - within);
        overwrite(disk, sectors, within as usize, piece)?;
    } else {
        sweep(fs, disk)?;
        let (table, sectors) = chain.allocate(disk, &mut fs.space, index, wanted)?;
        piece = data.take(sectors.len * PER_SECTOR);
        fill(disk, sectors, piece)?;
        chain.point(disk, table, index, sectors)?;
    }
    let end = offset + piece.len() as u64;
    if let Some(sector) = length_sector.filter(|_| end > len) {
        disk.edit::<Extension>(sector, Stage::Length)?.set_file_len(end);
    }
    Ok(piece.len())
}

/// Tags and fills new sectors, padding the last with zeros.
fn fill(disk: &mut Disk, sectors: Extent, mut data: Data) -> Result<()> {
    disk.write_with(sectors, &mut |run| {
        for [tag, payload @ ..] in run {
            *tag = DATA;
            data.move_into_padded(payload);
        }
    })
}

/// Changes existing sectors. They are read first: a damaged pointer must not cost an inode.
fn overwrite(disk: &mut Disk, sectors: Extent, mut within: usize, mut data: Data) -> Result<()> {
    let mut sectors = sectors.take((within + data.len()).div_ceil(PAYLOAD) as u64);
    while !sectors.is_empty() {
        let run = disk.edit_run(sectors)?;
        for (number, sector) in (sectors.start..).zip(run.iter_mut()) {
            ensure(sector[0] == DATA, Problem::BadHeader, number)?;
            data.move_into(&mut sector[1 + core::mem::take(&mut within)..]);
        }
        sectors = sectors.skip(run.len() as u64);
    }
    Ok(())
}

pub fn shrink(fs: &mut Ocfs, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
    // Whole sectors need no stored length, so a foreign file can be emptied on a full volume.
    let implicit = len % PER_SECTOR == 0 && stored_len(fs, disk, file)?.is_none();
    let length_sector = if implicit { None } else { Some(length_sector(fs, disk, file)?) };
    fs.counted = None;
    fs.chain(file).shrink(disk, &mut fs.space, len.div_ceil(PER_SECTOR), &mut |disk| {
        let Some(sector) = length_sector else { return Ok(()) };
        disk.edit::<Extension>(sector, Stage::Length).map(|extension| extension.set_file_len(len))
    })?;
    if let Some(sector) = dirty_padding(fs, disk, file, len)? {
        // The old length still covers these bytes, so they wait like metadata.
        disk.fence()?;
        disk.edit::<Sector>(sector, Stage::Content)?[1 + (len % PER_SECTOR) as usize..].fill(0);
    }
    Ok(())
}

/// The last sector, if it is not zero behind the file's end. Readers that know no length see that.
pub fn dirty_padding(fs: &Ocfs, disk: &mut Disk, file: NodeId, len: u64) -> Result<Option<u64>> {
    let used = (len % PER_SECTOR) as usize;
    if used == 0 {
        return Ok(None);
    }
    let last = fs.chain(file).run(disk, len / PER_SECTOR)?.sectors;
    ensure(!last.is_empty(), Problem::BadLength, file.get())?;
    // A sector that has lost its tag is about to get it back from the same repair.
    let bytes = disk.read(last.start)?;
    let is_data = bytes[0] == DATA || is_free(bytes);
    Ok((is_data && bytes[1 + used..].iter().any(|&byte| byte != 0)).then_some(last.start))
}
