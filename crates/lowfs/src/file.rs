//! Files: a chain of parts.

use hobbyfs_vfs::driver::{Allocator, Data, Disk, Link, Result, SECTOR, Stage, Step, ensure};
use hobbyfs_vfs::{ErrorKind, Extent, NodeId, Problem};

use crate::entry::{Header, Named};
use crate::layout::{BODY, EntryKind, TAIL, Trailer};
use crate::part::{self, first_part};
use crate::pointer::Pointer;
use crate::unclean::{mark_clean, mark_unclean};
use crate::{LowFs, at_once, seen};

/// A file whose contents can be read and written.
pub fn open(fs: &LowFs, disk: &mut Disk, node: NodeId) -> Result<Named> {
    let file = fs.named(disk, node)?;
    file.kind().require_file()?;
    if file.flag != 0 {
        return Err(ErrorKind::Unsupported(
            "the file is encrypted, with a cipher that lowFS never defined",
        ));
    }
    ensure(file.len / SECTOR < disk.sectors(), Problem::BadLength, node.get()).map(|()| file)
}

/// Whether a cut has left the file's checksums unreliable, and this mount cannot rebuild them.
pub fn is_in_doubt(fs: &LowFs, disk: &Disk, file: &Named) -> bool {
    disk.is_read_only() && fs.unclean.perm_of(file.node()).is_some()
}

pub fn set_perm(fs: &mut LowFs, disk: &mut Disk, file: &Named, perm: u8) -> Result<()> {
    if perm == part::perm(fs, disk, file)? {
        return Ok(());
    }
    mark_clean(fs, disk, file.node())?;
    match first_part(fs, disk, file)? {
        Some(part) => disk.patch(part.sector, BODY + part.count + TAIL - 1, &[perm], Stage::Loose),
        None => {
            let sectors = fs.bitmap.allocate(disk, 1)?;
            start_first_part(disk, file, sectors, perm).map(drop)
        }
    }
}

/// Gives a file that has no part an empty one, which fills `sectors`.
pub fn start_first_part(
    disk: &mut Disk,
    file: &Named,
    sectors: Extent,
    perm: u8,
) -> Result<Header> {
    let new = part::start(disk, sectors, Pointer::NULL, perm)?;
    new.pointer().store(disk, file.header.sector, file.chain_offset(), Stage::Length)?;
    Ok(new)
}

/// The part that holds byte `offset`, or the last part. Chain checksums are verified on the way.
fn seek(fs: &LowFs, disk: &mut Disk, file: &Named, offset: u64) -> Result<Option<(Link, Header)>> {
    let Some(first) = fs.follow(file.header.nn_entry, file.header.sector)? else { return Ok(None) };
    let trusted = !is_in_doubt(fs, disk, file);
    let mut part = Header::unlinked(first, EntryKind::Part);
    let (link, _) = disk.seek(file.node(), first, offset, &mut |disk, link| {
        // A row of short parts is read like one piece of contents. `part` is still the one before.
        if link.start == offset && part.runs_into_next() {
            disk.leave_behind(part.extent());
            disk.prefetch_contents(Extent::new(link.sector, 1))?;
        }
        part = fs.header(disk, link.sector)?.require_part()?;
        if !trusted {
            part.catch_up(link, file.len);
        }
        let bad = trusted && part.has_bad_trailer(disk, link.ordinal, Some(file.len))?;
        ensure(!bad, Problem::BadChecksum, link.sector)?;
        Ok(Step::new(part.count, fs.follow(part.nn_entry, link.sector)?))
    })?;
    Ok(Some((link, part)))
}

/// The part that holds byte `offset`, which is within the file, with its checksum verified.
fn locate(fs: &mut LowFs, disk: &mut Disk, file: &Named, offset: u64) -> Result<(Link, Header)> {
    let (link, part) = find(fs, disk, file, offset)?;
    verify(fs, disk, file, &part).map(|()| (link, part))
}

/// Like [`locate`], but the checksum has yet to be [verified](verify).
fn find(fs: &LowFs, disk: &mut Disk, file: &Named, offset: u64) -> Result<(Link, Header)> {
    let found = seek(fs, disk, file, offset)?;
    let (link, part) = found.ok_or(ErrorKind::corrupt(Problem::BadLength, file.header.sector))?;
    ensure(offset - link.start < part.count, Problem::BadLength, file.header.sector)?;
    Ok((link, part))
}

fn verify(fs: &LowFs, disk: &mut Disk, file: &Named, part: &Header) -> Result<()> {
    if !seen::is_verified(disk, part.sector) && !is_in_doubt(fs, disk, file) {
        ensure(!part.has_bad_checksum(disk)?, Problem::BadChecksum, part.sector)?;
        seen::note_verified(disk, part.sector);
    }
    Ok(())
}

/// The part in which a file of `len` bytes ends.
pub fn last_part(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    len: u64,
) -> Result<Option<(Link, Header)>> {
    match len.checked_sub(1) {
        Some(last) => locate(fs, disk, file, last).map(Some),
        None => Ok(first_part(fs, disk, file)?.map(|part| (Link::head(part.sector), part))),
    }
}

pub fn offset_in_sector(fs: &LowFs, disk: &mut Disk, node: NodeId, offset: u64) -> Result<u64> {
    let file = open(fs, disk, node)?;
    let start = seek(fs, disk, &file, offset)?.map_or(0, |(link, _)| link.start);
    Ok((BODY + (offset - start) % SECTOR) % SECTOR)
}

pub fn read(
    fs: &mut LowFs,
    disk: &mut Disk,
    node: NodeId,
    offset: u64,
    buffer: &mut [u8],
) -> Result<usize> {
    let file = open(fs, disk, node)?;
    let (link, part) = find(fs, disk, &file, offset)?;
    let within = offset - link.start;
    // A small call at a file's start may be only a glance at it.
    let is_glance = link.ordinal == 0 && (buffer.len() as u64) < part.count / 8;
    if !is_glance && within < SECTOR && !seen::is_verified(disk, part.sector) {
        part.prefetch_if_short(disk)?;
    }
    verify(fs, disk, &file, &part)?;
    let len = (part.count - within).min(buffer.len() as u64) as usize;
    let filled = Extent::new(part.sector, (BODY + part.count).div_ceil(SECTOR));
    disk.read_data(filled, BODY + within, &mut buffer[..len]).map(|()| len)
}

/// Writes at `offset`, which is before the file's end.
#[inline(never)] // Does not add to the stack of an append.
pub fn overwrite(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    offset: u64,
    mut data: Data,
) -> Result<usize> {
    let (link, part) = locate(fs, disk, file, offset)?;
    let within = offset - link.start;
    let piece = data.take((part.count - within).min(file.len - offset));
    if within > 0 && within + (piece.len() as u64) < part.count {
        return part.write_inside(disk, within, piece).map(|()| piece.len());
    }
    let (perm, has_trailer) =
        (part.tail(disk)?.perm, Trailer::is_due(link.ordinal) && !part.nn_entry.is_null());
    if has_trailer || !part.has_tail_beside_header() {
        let tries_journal = !has_trailer && at_once::suits_overwrite(fs, disk, file, &part);
        if tries_journal
            && at_once::rewrite(disk, file, (&part, part.count), (within, piece), perm)?
        {
            return Ok(piece.len());
        }
        mark_unclean(fs, disk, file)?;
    }
    part.rewrite(disk, within, piece, perm)?;
    if has_trailer {
        part.store_trailer(disk, Some(file.len))?;
    }
    Ok(piece.len())
}

pub fn store_len(fs: &mut LowFs, disk: &mut Disk, file: &Named, len: u64) -> Result<()> {
    disk.patch(file.header.sector, BODY, &len.to_le_bytes(), Stage::Length)?;
    if !file.outdates_trailers(len) {
        return Ok(());
    }
    fs.walk(disk, file.chain(), &mut |_, disk, link, part| {
        if Trailer::is_due(link.ordinal) { part.store_trailer(disk, Some(len)) } else { Ok(()) }
    })
}
