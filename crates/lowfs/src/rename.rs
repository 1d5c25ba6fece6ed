//! Renaming. An entry keeps its sector, so it changes directories by trading places with a vacant one.

use hobbyfs_vfs::driver::{Allocator, Disk, Intent, Rename, Result, SECTOR};

use crate::dir::{self, Hook, Opening};
use crate::entry::{Header, Named, compose};
use crate::layout::{EntryKind, HEADER, NAME_LEN, NN_ENTRY, PREVIOUS, SIZE, TRAILER};
use crate::pointer::Pointer;
use crate::{LowFs, unclean};

/// Puts `entry`, whose own links the caller sets, between `hook` and the entry at its `next_entry`.
fn splice(
    fs: &LowFs,
    disk: &mut Disk,
    intent: &mut Intent,
    hook: &Hook,
    entry: &Header,
) -> Result<()> {
    let pointer = entry.pointer().to_bytes();
    intent.patch(disk, hook.sector, hook.offset, &pointer)?;
    match fs.follow(entry.next_entry, entry.sector)? {
        Some(next) => intent.patch(disk, next, PREVIOUS, &pointer),
        None => Ok(()),
    }
}

/// The entries that a rename changes.
struct Trade {
    named: Named,
    replaced: Option<Named>,
    target: Opening,
    /// The vacant entry that fills the gap which the rename leaves, if one does.
    left_behind: Option<Header>,
}

pub fn rename(fs: &mut LowFs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    // Borrowed where it lies, since `?` would put a second one on the stack.
    let planned = &mut plan(fs, disk, rename);
    let trade = planned.as_mut().map_err(|kind| *kind)?;
    let (mut moved, mut intent) = (trade.named.header, Intent::new());
    if rename.from != rename.to {
        relink(fs, disk, &mut intent, rename, trade, &mut moved)?;
    }
    store(fs, disk, intent, rename, trade, &moved)?;
    clear_up(fs, disk, rename, trade)
}

#[inline(never)] // Each step has the stack to itself.
fn plan(fs: &mut LowFs, disk: &mut Disk, rename: &Rename) -> Result<Trade> {
    let named = fs.named(disk, rename.entry.node)?;
    let mut replaced = None;
    let target = match rename.replaced {
        Some(entry) => {
            let vacant = Some(replaced.insert(fs.named(disk, entry.node)?).header);
            unclean::mark_clean(fs, disk, entry.node)?;
            Opening { ordinal: entry.place, vacant }
        }
        None if rename.from == rename.to => Opening { ordinal: rename.entry.place, vacant: None },
        None => dir::opening(fs, disk, rename.to)?,
    };
    let left_behind = target.vacant.map(|header| header.vacated());
    Ok(Trade { named, replaced, target, left_behind })
}

/// Adds to `intent` the links that take the entry to another directory, and sets its own in `moved`.
#[inline(never)] // As above.
fn relink(
    fs: &mut LowFs,
    disk: &mut Disk,
    intent: &mut Intent,
    rename: &Rename,
    Trade { named, target, left_behind, .. }: &mut Trade,
    moved: &mut Header,
) -> Result<()> {
    let source = Hook::before(fs, disk, rename.from, rename.entry.place)?;
    let destination = Hook::before(fs, disk, rename.to, target.ordinal)?;
    (moved.previous, moved.next_entry) =
        (destination.previous, target.vacant.map_or(Pointer::NULL, |vacant| vacant.next_entry));
    splice(fs, disk, intent, &destination, moved)?;
    if target.vacant.is_none() {
        destination.prepare_for_successor(fs, disk)?;
    }
    if left_behind.is_none() && !named.header.next_entry.is_null() {
        let fresh = Header::unlinked(fs.bitmap.allocate(disk, 1)?.start, EntryKind::Vacant);
        compose(disk.create(fresh.sector)?, &fresh, b"", 0, 0);
        *left_behind = Some(fresh);
    }
    match left_behind {
        Some(vacant) => {
            (vacant.previous, vacant.next_entry) = (source.previous, named.header.next_entry);
            splice(fs, disk, intent, &source, vacant)
        }
        None => intent.patch(disk, source.sector, source.offset, &Pointer::NULL.to_bytes()),
    }
}

/// Adds the name and the entries' own links to the other `links`, and stores it all at once.
#[inline(never)] // As above.
fn store(
    fs: &LowFs,
    disk: &mut Disk,
    links: Intent,
    rename: &Rename,
    trade: &Trade,
    moved: &Header,
) -> Result<()> {
    let (mut sector, mut intent) = ([0; SECTOR as usize], links);
    if let Some(vacant) = &trade.left_behind {
        compose(&mut sector, vacant, b"", 0, 0);
        let trailer = SECTOR - TRAILER - 2;
        intent.patch(disk, vacant.sector, 0, &sector[..HEADER as usize])?;
        intent.patch(disk, vacant.sector, trailer, &sector[trailer as usize..])?;
    }
    // Within a directory, only the name's length changes before `size`.
    compose(&mut sector, moved, rename.name, trade.named.len, trade.named.flag);
    let links_end = if rename.from == rename.to { NN_ENTRY } else { SIZE };
    intent.patch(disk, moved.sector, NAME_LEN, &sector[NAME_LEN as usize..links_end as usize])?;
    intent.trigger(moved.sector, SIZE as usize, &sector[SIZE as usize..]);
    intent.commit(disk, &fs.spare())
}

/// Frees what the rename has left unused, and returns the entry's new place.
#[inline(never)] // As above.
fn clear_up(fs: &mut LowFs, disk: &mut Disk, rename: &Rename, trade: &Trade) -> Result<u64> {
    let Rename { from, to, entry, .. } = *rename;
    let Trade { named, replaced, target, left_behind } = trade;
    fs.release_beyond(disk, &named.header, 1)?;
    let (emptied, place) =
        if from == to { (target.ordinal, entry.place) } else { (entry.place, target.ordinal) };
    if from != to {
        disk.forget_links(from, emptied);
        disk.forget_links(to, place);
    }
    match (replaced, target.vacant) {
        (Some(replaced), _) if rename.keeps_replaced => {
            return dir::keep(fs, disk, replaced, from, emptied).map(|()| place);
        }
        (Some(replaced), _) => dir::free(fs, disk, replaced)?,
        (None, Some(vacant)) => fs.release_beyond(disk, &vacant, 1)?,
        (None, None) => {}
    }
    // If the entry was its chain's last, the one before it is now, and may be vacant.
    let last = match (*left_behind, emptied.checked_sub(1)) {
        (Some(vacant), _) => Some((emptied, vacant)),
        (None, Some(before)) if from != to => {
            let sector = Hook::before(fs, disk, from, emptied)?.sector;
            let header = fs.header(disk, sector)?;
            header.is_free(disk)?.then_some((before, header))
        }
        (None, _) => None,
    };
    if let Some((ordinal, vacant)) = last {
        dir::tidy(fs, disk, from, ordinal, vacant)?;
    }
    Ok(place)
}
