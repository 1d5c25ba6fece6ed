//! Directories: chains in which positions never shift. An entry's place is its ordinal.

use hobbyfs_vfs::driver::{
    Allocator, Blueprint, Disk, Entry, Link, Position, Result, Stage, Step, ensure, unless_damaged,
};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, Name, NodeId, Problem};
use zerocopy::IntoBytes;

use crate::entry::{Header, Named, compose, remnant};
use crate::layout::{BODY, EntryKind, NEXT_ENTRY, NN_ENTRY, Remnant};
use crate::pointer::{ChainStart, Pointer};
use crate::{LowFs, part, unclean};

/// Stands for the sector behind a bad pointer, so that only a seek that has to follow it fails.
const BAD_POINTER: u64 = 0;

/// The `ordinal`th entry of `dir`, or its last. Only the entries' next pointers have to be sound.
pub fn seek(fs: &LowFs, disk: &mut Disk, dir: NodeId, ordinal: u64) -> Result<Option<Link>> {
    let Some(first) = first_entry(fs, disk, dir)? else { return Ok(None) };
    let (link, _) = disk.seek(dir, first, ordinal, &mut |disk, link| {
        ensure(link.sector != BAD_POINTER, Problem::OutOfRange, dir.get())?;
        let next = Pointer::load(disk, link.sector, NEXT_ENTRY)?;
        Ok(Step::new(1, fs.follow(next, link.sector).unwrap_or(Some(BAD_POINTER))))
    })?;
    Ok(Some(link))
}

#[inline(never)] // Keeps a header off the stack while the chain is read.
fn first_entry(fs: &LowFs, disk: &mut Disk, dir: NodeId) -> Result<Option<u64>> {
    let named = fs.named(disk, dir)?;
    named.kind().require_dir()?;
    fs.follow(named.header.nn_entry, dir.get())
}

pub fn next_entry(
    fs: &mut LowFs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    loop {
        let place = position.index;
        let link = seek(fs, disk, dir, place)?.filter(|link| link.ordinal == place);
        let Some(Link { sector, .. }) = link else { return Ok(None) };
        if step_over(fs, disk, sector, position)? {
            let node = NodeId::new(sector);
            return Ok(Some(Entry { node, kind: describe(fs, disk, node, name)?, place }));
        }
    }
}

/// Moves `position` past the entry in `sector`, and says whether that is in use. A wrong chain
/// checksum is reported first, and the position's `stamp` is then 1.
#[inline(never)] // As above.
fn step_over(fs: &LowFs, disk: &mut Disk, sector: u64, position: &mut Position) -> Result<bool> {
    let (place, is_reported) = (position.index, position.stamp != 0);
    (position.index, position.stamp) = (place + 1, 0);
    let header = fs.header(disk, sector)?;
    if !is_reported && header.has_bad_trailer(disk, place, None)? {
        (position.index, position.stamp) = (place, 1);
        return Err(ErrorKind::corrupt(Problem::BadChecksum, sector));
    }
    Ok(header.kind != EntryKind::Vacant)
}

#[inline(never)] // As above.
pub fn describe(fs: &LowFs, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
    let named = fs.named(disk, node)?;
    name.set(named.name(disk)?);
    Ok(named.kind())
}

/// The offset is twice the position's index, plus its stamp.
pub fn entry_after(
    fs: &mut LowFs,
    disk: &mut Disk,
    dir: NodeId,
    offset: &mut u64,
    name: &mut Name,
) -> Result<Option<Entry>> {
    let mut position = Position::at(*offset / 2);
    position.stamp = *offset % 2;
    let listed = next_entry(fs, disk, dir, &mut position, name);
    *offset = 2 * position.index + position.stamp;
    listed
}

fn if_free(disk: &mut Disk, entry: Option<Header>) -> Result<Option<Header>> {
    match entry {
        Some(entry) if entry.is_free(disk)? => Ok(Some(entry)),
        _ => Ok(None),
    }
}

/// Where a new entry can go.
pub struct Opening {
    pub ordinal: u64,
    /// The vacant entry there; `None` behind the chain's end.
    pub vacant: Option<Header>,
}

pub fn opening(fs: &LowFs, disk: &mut Disk, dir: NodeId) -> Result<Opening> {
    let mut ordinal = disk.vacancy(dir);
    let opening = loop {
        ordinal = fs.occupied.skip(dir, ordinal);
        let Some(link) = seek(fs, disk, dir, ordinal)? else {
            break Opening { ordinal: 0, vacant: None };
        };
        if link.ordinal < ordinal {
            break Opening { ordinal: link.ordinal + 1, vacant: None };
        }
        let header = unless_damaged(fs.header(disk, link.sector))?;
        let vacant = if_free(disk, header)?;
        if vacant.is_some() {
            break Opening { ordinal, vacant };
        }
        ordinal += 1;
    };
    disk.set_vacancy(dir, opening.ordinal);
    Ok(opening)
}

/// The pointer that leads to one position of a chain.
pub struct Hook {
    pub sector: u64,
    pub offset: u64,
    /// What the entry at that position has as its `previous`.
    pub previous: Pointer,
}

impl Hook {
    pub fn before(fs: &LowFs, disk: &mut Disk, dir: NodeId, ordinal: u64) -> Result<Self> {
        let before =
            ordinal.checked_sub(1).map(|ordinal| seek(fs, disk, dir, ordinal)).transpose()?;
        Ok(match before.flatten() {
            Some(Link { sector, .. }) => {
                Self { sector, offset: NEXT_ENTRY, previous: Pointer::to(sector) }
            }
            None => Self { sector: dir.get(), offset: NN_ENTRY, previous: Pointer::NULL },
        })
    }

    /// Readies the chain's last entry for a successor: another system may have left out its trailer.
    pub fn prepare_for_successor(&self, fs: &LowFs, disk: &mut Disk) -> Result<()> {
        if self.previous.is_null() {
            Ok(())
        } else {
            fs.header(disk, self.sector)?.store_trailer(disk, None)
        }
    }
}

/// How a new entry comes into its chain.
enum Place {
    Vacant(Header),
    End(Hook),
}

pub fn create(
    fs: &mut LowFs,
    disk: &mut Disk,
    dir: NodeId,
    name: &[u8],
    new: Blueprint,
) -> Result<Entry> {
    let (Opening { ordinal, vacant }, perm) = (opening(fs, disk, dir)?, new.mode() as u8);
    let (place, mut header) = match vacant {
        Some(vacant) => (Place::Vacant(vacant), vacant.vacated()),
        None => {
            let hook = Hook::before(fs, disk, dir, ordinal)?;
            hook.prepare_for_successor(fs, disk)?;
            let sector = fs.bitmap.allocate(disk, 1)?.start;
            (Place::End(hook), Header::unlinked(sector, EntryKind::Vacant))
        }
    };
    let flag = if new.kind() == Kind::File {
        // Even an empty file gets a part, to carry its permissions.
        let sectors = match fs.bitmap.allocate(disk, 1) {
            Err(ErrorKind::NoSpace) if vacant.is_none() => {
                return fs
                    .bitmap
                    .release(disk, Extent::new(header.sector, 1))
                    .and(Err(ErrorKind::NoSpace));
            }
            sectors => sectors?,
        };
        (header.kind, header.nn_entry) =
            (EntryKind::File, part::start(disk, sectors, Pointer::NULL, perm)?.pointer());
        0
    } else {
        header.kind = EntryKind::Directory;
        perm
    };
    match place {
        Place::End(hook) => {
            header.previous = hook.previous;
            compose(disk.create(header.sector)?, &header, name, 0, flag);
            disk.fence()?;
            header.pointer().store(disk, hook.sector, hook.offset, Stage::Content)?;
        }
        Place::Vacant(vacant) => {
            disk.fence()?;
            compose(disk.edit(header.sector, Stage::Content)?, &header, name, 0, flag);
            fs.release_beyond(disk, &vacant, 1)?;
        }
    }
    disk.set_vacancy(dir, ordinal + 1);
    Ok(Entry { node: NodeId::new(header.sector), kind: new.kind(), place: ordinal })
}

/// Makes an entry vacant, and then frees what it held unless it is `kept`.
pub fn remove(
    fs: &mut LowFs,
    disk: &mut Disk,
    dir: NodeId,
    entry: Entry,
    kept: bool,
) -> Result<()> {
    let named = vacate(fs, disk, entry.node)?;
    if kept {
        return keep(fs, disk, &named, dir, entry.place);
    }
    // In this order the bitmap changes only behind the last fence, so a lone removal needs no journal.
    tidy(fs, disk, dir, entry.place, named.header.vacated())?;
    free(fs, disk, &named)
}

pub fn release(fs: &mut LowFs, disk: &mut Disk, node: NodeId) -> Result<()> {
    let Remnant { dir, ordinal, .. } = remnant(disk, node.get())?;
    let named = vacate(fs, disk, node)?;
    match dir.get() {
        // Its directory is gone, and has left it in no chain.
        0 => fs.bitmap.release(disk, named.header.extent())?,
        dir => tidy(fs, disk, NodeId::new(dir), ordinal.get(), named.header.vacated())?,
    }
    free(fs, disk, &named)
}

/// Turns a node's entry into a plain vacant one, before a fence, and returns what it was.
fn vacate(fs: &mut LowFs, disk: &mut Disk, node: NodeId) -> Result<Named> {
    unclean::mark_clean(fs, disk, node)?;
    let named = fs.named(disk, node)?;
    compose(disk.edit(node.get(), Stage::Content)?, &named.header.vacated(), b"", 0, 0);
    disk.fence().map(|()| named)
}

/// Frees all of a node but its first sector, which is a vacant entry by now.
pub fn free(fs: &mut LowFs, disk: &mut Disk, named: &Named) -> Result<()> {
    fs.release_beyond(disk, &named.header, 1)?;
    let chained = if named.kind() == Kind::File { EntryKind::Part } else { EntryKind::Vacant };
    fs.release_chain(disk, named.chain(), chained)
}

/// Lets a node live on in its first sector, which is the vacant `ordinal`th entry of `dir` by now.
pub fn keep(
    fs: &mut LowFs,
    disk: &mut Disk,
    named: &Named,
    dir: NodeId,
    ordinal: u64,
) -> Result<()> {
    let mut nn_entry = named.header.nn_entry;
    if named.kind() == Kind::File {
        fs.release_beyond(disk, &named.header, 1)?;
    } else {
        free(fs, disk, named)?;
        nn_entry = Pointer::NULL;
    }
    let remnant = Remnant {
        len: named.len.into(),
        nn_entry: nn_entry.into(),
        dir: dir.get().into(),
        ordinal: ordinal.into(),
        kind: named.header.kind.byte(),
        flag: named.flag,
    };
    disk.patch(named.header.sector, BODY, remnant.as_bytes(), Stage::Content)
}

/// Notes that the `ordinal`th entry is `vacant` now. If it is the last, frees it and the vacant
/// entries before it.
pub fn tidy(
    fs: &mut LowFs,
    disk: &mut Disk,
    dir: NodeId,
    mut ordinal: u64,
    vacant: Header,
) -> Result<()> {
    disk.set_vacancy(dir, fs.occupied.vacate(dir, disk.vacancy(dir), ordinal));
    if !vacant.next_entry.is_null() {
        return Ok(());
    }
    let mut first = vacant;
    while let Some(before) = free_predecessor(fs, disk, dir, ordinal, &first)? {
        (first, ordinal) = (before, ordinal - 1);
    }
    let hook = Hook::before(fs, disk, dir, ordinal)?;
    if Pointer::load(disk, hook.sector, hook.offset)? != first.pointer() {
        // A `previous` misled us; the entries stay vacant, which does no harm.
        return Ok(());
    }
    Pointer::NULL.store(disk, hook.sector, hook.offset, Stage::Content)?;
    disk.forget_links(dir, ordinal);
    disk.set_vacancy(dir, disk.vacancy(dir).min(ordinal));
    disk.fence()?;
    fs.release_chain(
        disk,
        ChainStart { holder: hook.sector, first: first.pointer() },
        EntryKind::Vacant,
    )
}

/// The entry before the `ordinal`th, if it is free. A `previous` that agrees saves a seek.
fn free_predecessor(
    fs: &LowFs,
    disk: &mut Disk,
    dir: NodeId,
    ordinal: u64,
    entry: &Header,
) -> Result<Option<Header>> {
    if ordinal == 0 {
        return Ok(None);
    }
    let sector = match fs.follow(entry.previous, entry.sector) {
        Ok(Some(sector)) if Pointer::load(disk, sector, NEXT_ENTRY)? == entry.pointer() => sector,
        _ => Hook::before(fs, disk, dir, ordinal)?.sector,
    };
    let header = unless_damaged(fs.header(disk, sector))?;
    if_free(disk, header)
}
