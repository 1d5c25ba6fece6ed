//! Growing a file: its last part [mostly](crate::growth) grows in place while the sectors behind it are free.
//!
//! That overwrites the part's tail, which is safe only while the tail is beside the header or the
//! file is [unclean](crate::unclean). Among many files a short append avoids the state record: it
//! changes the part [at once](crate::at_once), or starts a new one.

use hobbyfs_vfs::driver::{Allocator, Data, Disk, Link, Result, SECTOR, Stage};
use hobbyfs_vfs::{ErrorKind, Extent, NodeId, Problem};

use crate::entry::{HEADER_STAGE, Header, Named};
use crate::growth::{self, Growth};
use crate::layout::{BODY, DEFAULT_PERM, EntryHeader, Trailer, size_filling};
use crate::unclean::{mark_unclean, mark_unclean_for_append};
use crate::{LowFs, at_once, file, part, seen, truncate};

/// Appends of less than this may be buffered, so a part grows ahead of them.
const SMALL_APPEND: u64 = 4096;
/// A file that starts with this many bytes at once keeps [`BODY`] of them in its first part. In the
/// second, each byte then lies as far into a sector as into the file, and whole sectors need no copy.
const LARGE_APPEND: u64 = 60 << 10;

type Last = Option<(Link, Header)>;

/// The bytes of a new part. Where space is short it gets fewer than are wanted, but never fewer than the least.
struct Size {
    least: u64,
    wanted: u64,
    slack: u64,
}

/// What is left of the last part.
pub fn room(fs: &mut LowFs, disk: &mut Disk, node: NodeId) -> Result<u64> {
    fs.is_buffering = true;
    let file = file::open(fs, disk, node)?;
    let last = file::last_part(fs, disk, &file, file.len)?;
    Ok(last.map_or(0, |(_, part)| part.room()))
}

pub fn append(fs: &mut LowFs, disk: &mut Disk, file: &Named, mut data: Data) -> Result<usize> {
    // Asked first, since the search for the last part makes it so.
    let is_followed = disk.knows_links(file.node());
    let last = trimmed_last_part(fs, disk, file)?;
    let room = last.as_ref().map_or(0, |(_, part)| part.room());
    fs.bitmap.require_free((data.len() as u64).saturating_sub(room).div_ceil(SECTOR))?;
    if file.len == 0 {
        fs.unclean.note_first_bytes(file);
    }
    let starts_large = file.len <= BODY && data.len() as u64 >= LARGE_APPEND;
    if starts_large && file.len < BODY {
        data = data.take(BODY - file.len);
    }
    let wanted = data.len() as u64;
    if file.outdates_trailers(file.len + wanted) {
        mark_unclean(fs, disk, file)?;
    }
    let tail = last.as_ref().map(|(_, part)| part.last_tail(disk)).transpose()?;
    let perm = tail.map_or(DEFAULT_PERM, |tail| tail.perm);
    let part = &mut part_for(fs, disk, file, &last, wanted, is_followed, perm)?;
    let piece = data.take(part.room());
    let old = last.as_ref().map(|(_, old)| old).filter(|old| old.sector == part.sector);
    part.count += piece.len() as u64;
    store_grown(fs, disk, file, (old, part), piece, perm)?;
    seen::note_verified(disk, part.sector);
    file::store_len(fs, disk, file, file.len + piece.len() as u64).map(|()| piece.len())
}

/// Stores `part`, which ends with `piece`. Unless it is new, it has grown from `old`.
#[inline(never)] // Stays off the stack while the last part is found.
fn store_grown(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    (old, part): (Option<&Header>, &Header),
    piece: Data,
    perm: u8,
) -> Result<()> {
    let (offset, mut stage) = (old.map_or(0, |old| old.count), HEADER_STAGE);
    if let Some(old) = old.filter(|old| !old.has_tail_beside_header()) {
        if tries_journal(fs, disk, file, old)
            && at_once::rewrite(disk, file, (part, offset), (offset, piece), perm)?
        {
            return Ok(());
        }
        mark_unclean_for_append(fs, disk, file, old)?;
        // A log's header and entry are mostly neighbours, which then take one command and one flush.
        if fs.unclean.is_kept() && BODY + offset >= SECTOR && old.size == part.size {
            stage = Stage::Count;
        }
    }
    part.append(disk, piece, perm, stage)
}

/// The sectors from the last part's tail on, but for one that takes the new tail. The old one is then
/// overwritten, so the file must be unclean.
pub fn sectors_ahead(fs: &mut LowFs, disk: &mut Disk, node: NodeId, wanted: u64) -> Result<Extent> {
    let file = file::open(fs, disk, node)?;
    let last = file::last_part(fs, disk, &file, file.len)?;
    let Some((_, part)) = last.filter(|_| fs.unclean.admits_change(node)) else {
        return Ok(Extent::default());
    };
    let free = fs.bitmap.free_at(disk, part.extent().end(), wanted)?;
    // Only `append` changes the length's high half.
    let most = u64::from(u32::MAX - file.len as u32) / SECTOR;
    Ok(Extent::between(part.tail_sector(), free.end() - 1).take(most))
}

/// The part has no tail until this is done, but was [verified](seen) by the append before.
pub fn append_sectors(fs: &mut LowFs, disk: &mut Disk, node: NodeId, new: Extent) -> Result<()> {
    let (file, more) = (&file::open(fs, disk, node)?, new.len * SECTOR);
    let last = file::last_part(fs, disk, file, file.len)?;
    let (_, part) = last.ok_or(ErrorKind::corrupt(Problem::BadLength, node.get()))?;
    let mut part = widen(fs, disk, part, more, 0)?.unwrap_or(part);
    part.count += more;
    let perm = fs.unclean.perm_of(node).unwrap_or(DEFAULT_PERM);
    part.append(disk, Data::zeros(0), perm, HEADER_STAGE)?;
    file::store_len(fs, disk, file, file.len + more)
}

/// The file's last part, once nothing lies behind the file's end.
fn trimmed_last_part(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<Last> {
    match file::last_part(fs, disk, file, file.len)? {
        Some((link, part)) if !part.nn_entry.is_null() || link.start + part.count > file.len => {
            truncate::shrink(fs, disk, file.node(), file.len)?;
            // Until the cut is on the disk, the old tail is not to be overwritten.
            disk.barrier()?;
            file::last_part(fs, disk, file, file.len)
        }
        last => Ok(last),
    }
}

/// A last part with room for at least one of `wanted` bytes.
#[inline(never)] // Leaves the stack before the data is written.
fn part_for(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    last: &Last,
    wanted: u64,
    is_followed: bool,
    perm: u8,
) -> Result<Header> {
    let fits = last.is_some_and(|(_, part)| wanted <= part.room());
    fs.is_buffering &= (fits || wanted < SMALL_APPEND) && file.len > 0;
    if let Some((_, part)) = *last {
        // With more files in turns than the record names, each turn would cost a commit. With more than
        // the chain index follows, each new part would cost a read at every turn instead.
        let shuns_record = fs.unclean.is_crowded() && is_followed && wanted < LARGE_APPEND;
        let aligns = file.len == BODY && wanted >= LARGE_APPEND;
        if aligns || shuns_record && is_better_left_alone(fs, disk, file, &part, wanted) {
            // The volume may have buffered up to a sector more, trusting in the old part's room.
            let least = part.room().min(wanted + SECTOR);
            match add_part(
                fs,
                disk,
                file,
                last,
                Size { least, wanted: wanted.max(least), slack: file.len / 4 },
                perm,
            ) {
                Err(ErrorKind::NoSpace) => {}
                added => return added,
            }
        }
        let (more, ahead) = match growth::plan(fs, disk, file.len, &part, wanted)? {
            Growth::InPlace { ahead } => (wanted, ahead),
            // The volume may have buffered appends for the room that is left.
            Growth::NewPart { .. } if part.room() > 0 => (0, 0),
            Growth::NewPart { slack } => {
                return add_part(fs, disk, file, last, Size { least: 0, wanted, slack }, perm);
            }
        };
        // The record comes first, or it would take a flush more to wait for the bitmap.
        if !part.has_tail_beside_header() && !tries_journal(fs, disk, file, &part) {
            mark_unclean_for_append(fs, disk, file, &part)?;
        }
        if let Some(widened) = widen(fs, disk, part, more, ahead)? {
            return Ok(widened);
        }
    }
    add_part(fs, disk, file, last, Size { least: 0, wanted, slack: 0 }, perm)
}

/// A file that grows again before the commit would hold another sector each time.
fn tries_journal(fs: &LowFs, disk: &mut Disk, file: &Named, part: &Header) -> bool {
    !part.has_waiting_tail(disk) && !disk.is_waiting(part.sector) && at_once::suits(fs, disk, file)
}

/// Whether growing `part` in place would take the state record, now or at the next append.
fn is_better_left_alone(fs: &LowFs, disk: &Disk, file: &Named, part: &Header, more: u64) -> bool {
    if fs.unclean.perm_of(file.node()).is_some() || part.count == 0 {
        false
    } else if part.has_tail_beside_header() {
        part.count + more > part::capacity(1) && !disk.is_waiting(part.sector)
    } else {
        !part.has_waiting_tail(disk)
    }
}

/// Extends a part to take up to `more` bytes, and if it must grow, `ahead` more. `None` if it has no
/// room for even one.
fn widen(
    fs: &mut LowFs,
    disk: &mut Disk,
    part: Header,
    more: u64,
    ahead: u64,
) -> Result<Option<Header>> {
    let mut sectors = part.extent();
    let missing = |spare| part::sectors_for(part.count + more + spare).saturating_sub(sectors.len);
    // The volume buffers only what fits, so room for another such append saves it a short write. Half
    // of `ahead` is enough, or the part would grow at every append.
    if missing(more.min(ahead / 2)) > 0 {
        sectors.len += fs.bitmap.allocate_at(disk, sectors.end(), missing(ahead))?;
    }
    Ok((part::capacity(sectors.len) > part.count)
        .then_some(Header { size: size_filling(sectors.len), ..part }))
}

/// Links an empty part behind `last`. It takes what `last` owns and does not need, if that is enough.
fn add_part(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    last: &Last,
    Size { least, wanted, slack }: Size,
    perm: u8,
) -> Result<Header> {
    let Some((link, mut last)) = *last else {
        let sectors = fs.bitmap.allocate(disk, part::sectors_for(wanted))?;
        return file::start_first_part(disk, file, sectors, perm);
    };
    let needed = part::sectors_for(last.count);
    let mut sectors: Extent = last.extent().skip(needed);
    if sectors.len >= part::sectors_for(wanted) {
        last.size = size_filling(needed);
    } else {
        sectors = fs.bitmap.allocate(disk, part::sectors_for(wanted + slack))?;
        if sectors.len < part::sectors_for(least) {
            return fs.bitmap.release(disk, sectors).and(Err(ErrorKind::NoSpace));
        }
    }
    let new = part::start(disk, sectors, last.pointer(), perm)?;
    if Trailer::is_due(link.ordinal) {
        last.store_trailer(disk, Some(file.len))?;
    }
    let header = disk.edit::<EntryHeader>(last.sector, HEADER_STAGE)?;
    (header.nn_entry, header.next_entry) = (new.pointer().into(), new.pointer().into());
    header.size = last.size.into();
    Ok(new)
}
