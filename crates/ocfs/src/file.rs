//! Files: 511 bytes behind each data sector's tag, and a length in the first extension.

use hobbyfs_vfs::driver::{
    Block, Data, Disk, Link, Result, Run, SECTOR, Stage, chunks, chunks_mut, ensure,
};
use hobbyfs_vfs::{Extent, NodeId, Problem};

use crate::layout::{DATA, EXTENSION, Extension, PAYLOAD, is_free};
use crate::{Ocfs, dir};

pub const PER_SECTOR: u64 = PAYLOAD as u64;
/// Closing up its gaps leaves the end of a buffer unfilled, and that end is not worth another round.
const FEWEST_IN_PLACE: u64 = 8;
/// Bounds what is read in vain when a file turns out not to go on where it was expected to.
const MOST_IN_PLACE: u64 = 256;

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
            dir::sweep(fs, disk)?;
            fs.chain(file).append_table(disk, &mut fs.space, Link::head(file.get()))?.sector
        }
    };
    disk.edit::<Extension>(sector, Stage::Content)?.set_file_len(len);
    disk.barrier().map(|()| sector)
}

pub fn read(
    fs: &Ocfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    buffer: &mut [u8],
) -> Result<usize> {
    let mut within = (offset % PER_SECTOR) as usize;
    let wanted = (within + buffer.len()).div_ceil(PAYLOAD) as u64;
    let run = fs.chain(file).long_run(disk, offset / PER_SECTOR, wanted)?;
    ensure(!run.sectors.is_empty(), Problem::BadLength, file.get())?;
    if disk.is_bulk() && buffer.len() as u64 >= FEWEST_IN_PLACE * SECTOR {
        return read_in_place(fs, disk, file, offset, run, buffer);
    }
    let needed = run.sectors.take(wanted);
    let sectors = if disk.is_bulk() { disk.scan_run(needed)? } else { disk.read_run(needed)? };
    let mut done = 0;
    for (number, [tag, payload @ ..]) in (needed.start..).zip(sectors) {
        ensure(*tag == DATA, Problem::BadHeader, number)?;
        done += Data::bytes(&payload[core::mem::take(&mut within)..]).pour(&mut buffer[done..]);
    }
    Ok(done)
}

/// Reads sectors straight into `buffer`, and closes the gaps that their tags leave. A file written
/// in small calls has each table between the runs before and after it, so one command covers several.
fn read_in_place(
    fs: &Ocfs,
    disk: &mut Disk,
    file: NodeId,
    offset: u64,
    mut run: Run,
    buffer: &mut [u8],
) -> Result<usize> {
    let span = run.ahead(fs.space.data()).take(MOST_IN_PLACE.min(buffer.len() as u64 / SECTOR));
    disk.read_direct(span.start, &mut chunks_mut(buffer)[..span.len as usize])?;
    let at = |sector: u64| ((sector - span.start) * SECTOR) as usize;
    let (mut done, mut within) = (0, (offset % PER_SECTOR) as usize);
    loop {
        for sector in run.sectors.start..run.sectors.end().min(span.end()) {
            ensure(buffer[at(sector)] == DATA, Problem::BadHeader, sector)?;
            buffer.copy_within(at(sector) + 1 + within..at(sector + 1), done);
            done += PAYLOAD - core::mem::take(&mut within);
        }
        let Some(table) = run.table_behind().filter(|&table| span.contains(table)) else { break };
        disk.keep(table, &chunks(&buffer[at(table)..])[0])?;
        run = fs.chain(file).run(disk, (offset + done as u64) / PER_SECTOR)?;
        if run.sectors.start != table + 1 {
            break;
        }
    }
    Ok(done)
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
    let grows = offset + data.len() as u64 > len;
    let length_sector = if grows { Some(length_sector(fs, disk, file)?) } else { None };
    // Pointers past the end are never used: a cut may have left them there.
    let inside = len.div_ceil(PER_SECTOR) - index;
    let piece;
    if inside > 0 {
        let sectors = chain.run(disk, index)?.sectors.take(inside);
        ensure(!sectors.is_empty(), Problem::BadLength, file.get())?;
        piece = data.take(sectors.len * PER_SECTOR - within);
        overwrite(disk, sectors, within as usize, piece)?;
    } else {
        dir::sweep(fs, disk)?;
        let wanted = (data.len() as u64).div_ceil(PER_SECTOR);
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
            data.pour_padded(payload);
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
            data.pour(&mut sector[1 + core::mem::take(&mut within)..]);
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
        disk.barrier()?;
        disk.partial_sector(sector, true)?[1 + (len % PER_SECTOR) as usize..].fill(0);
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
