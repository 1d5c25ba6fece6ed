//! Renaming. An entry keeps its sector, so it changes directories by trading places with a vacant one.

use hobbyfs_vfs::driver::{Allocator, Disk, Intent, Rename, Result, SECTOR};
use zerocopy::IntoBytes;

use crate::dir::{self, Hook, Opening};
use crate::entry::{Header, compose};
use crate::layout::{HEADER, NAME_LEN, NN_ENTRY, PREVIOUS, SIZE, TRAILER, VACANT};
use crate::{LowFs, unclean};

/// Puts `entry`, whose own links the caller sets, between `hook` and the entry at its `next_entry`.
fn splice(
    fs: &LowFs,
    disk: &mut Disk,
    intent: &mut Intent,
    hook: &Hook,
    entry: &Header,
) -> Result<()> {
    let pointer = entry.pointer().to_le_bytes();
    intent.patch(disk, hook.sector, hook.offset, &pointer)?;
    match fs.follow(entry.next_entry, entry.sector)? {
        Some(next) => intent.patch(disk, next, PREVIOUS, &pointer),
        None => Ok(()),
    }
}

pub fn rename(fs: &mut LowFs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Rename { from, to, entry, .. } = *rename;
    let named = fs.named(disk, entry.node)?;
    let replaced = rename.replaced.map(|replaced| fs.named(disk, replaced.node)).transpose()?;
    if let Some(replaced) = &replaced {
        unclean::mark_clean(fs, disk, replaced.node())?;
    }
    let target = match rename.replaced {
        Some(entry) => {
            Opening { ordinal: entry.place, vacant: replaced.map(|replaced| replaced.header) }
        }
        None if from == to => Opening { ordinal: entry.place, vacant: None },
        None => dir::opening(fs, disk, to)?,
    };
    let (mut moved, mut left_behind) = (named.header, target.vacant.map(|header| header.vacated()));
    let (mut intent, mut sector) = (Intent::new(), [0; SECTOR as usize]);
    if from != to {
        let (source, destination) = (
            Hook::before(fs, disk, from, entry.place)?,
            Hook::before(fs, disk, to, target.ordinal)?,
        );
        (moved.previous, moved.next_entry) =
            (destination.previous, target.vacant.map_or(0, |vacant| vacant.next_entry));
        splice(fs, disk, &mut intent, &destination, &moved)?;
        if target.vacant.is_none() {
            destination.prepare_for_successor(fs, disk)?;
        }
        if left_behind.is_none() && named.header.next_entry != 0 {
            let fresh = Header::unlinked(fs.bitmap.allocate(disk, 1)?.start, VACANT);
            compose(disk.create(fresh.sector)?, &fresh, b"", 0, 0);
            left_behind = Some(fresh);
        }
        match &mut left_behind {
            Some(vacant) => {
                (vacant.previous, vacant.next_entry) = (source.previous, named.header.next_entry);
                splice(fs, disk, &mut intent, &source, vacant)?;
            }
            None => intent.patch(disk, source.sector, source.offset, 0_u64.as_bytes())?,
        }
    }
    if let Some(vacant) = &left_behind {
        compose(&mut sector, vacant, b"", 0, 0);
        let trailer = SECTOR - TRAILER - 2;
        intent.patch(disk, vacant.sector, 0, &sector[..HEADER as usize])?;
        intent.patch(disk, vacant.sector, trailer, &sector[trailer as usize..])?;
    }
    // Within a directory, only the name's length changes before `size`.
    compose(&mut sector, &moved, rename.name, named.len, named.flag);
    let links_end = if from == to { NN_ENTRY } else { SIZE };
    intent.patch(disk, moved.sector, NAME_LEN, &sector[NAME_LEN as usize..links_end as usize])?;
    intent.trigger(moved.sector, SIZE as usize, &sector[SIZE as usize..]);
    intent.commit(disk, &fs.spare())?;

    fs.release_beyond(disk, &named.header, 1)?;
    let (emptied, place) =
        if from == to { (target.ordinal, entry.place) } else { (entry.place, target.ordinal) };
    if from != to {
        disk.forget_links(from, emptied);
        disk.forget_links(to, place);
    }
    match (replaced, target.vacant) {
        (Some(replaced), _) if rename.keeps_replaced => {
            return dir::keep(fs, disk, &replaced, from, emptied).map(|()| place);
        }
        (Some(replaced), _) => dir::free(fs, disk, &replaced)?,
        (None, Some(vacant)) => fs.release_beyond(disk, &vacant, 1)?,
        (None, None) => {}
    }
    // If the entry was its chain's last, the one before it is now, and may be vacant.
    let last = match (left_behind, emptied.checked_sub(1)) {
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
