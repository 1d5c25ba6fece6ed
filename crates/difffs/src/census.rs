//! Which slots and ids are free.

use hobbyfs_vfs::driver::{Disk, Result, TAG_LEN, is_tag};
use hobbyfs_vfs::{ErrorKind, NodeId};

use crate::layout::{Head, SLOTS, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps};

/// What one pass over the table teaches about its slots.
#[derive(Debug, Default)]
pub struct Census {
    /// No slot before this one is free.
    pub first_free: usize,
    /// Some id is not its slot plus one, or some parent is missing, so a new id needs a search.
    irregular: bool,
}

/// Runs before the first change of a mount.
pub fn prepare(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    if fs.census.is_none() {
        let census = take_census(fs, disk)?;
        bitmaps::rewrite(&fs.geometry, disk)?;
        fs.census = Some(census);
    }
    Ok(())
}

#[inline(never)] // Its table of slots leaves the stack before the bitmaps are rewritten.
fn take_census(fs: &mut DiffFs, disk: &mut Disk) -> Result<Census> {
    let (mut used, mut irregular) = ([false; SLOTS as usize], false);
    fs.geometry.trim(disk)?;
    for slot in fs.geometry.slots() {
        used[slot.index()] = fs.geometry.occupant(disk, slot)?.is_some();
        // The tag that a cut has left on a nameless entry must never be taken for one of ours.
        if !used[slot.index()] && is_tag(&fs.geometry.read::<[u8; 4]>(disk, slot, field::NAME)?) {
            erase_tag(fs, disk, slot)?;
        }
    }
    fs.geometry.slots_in_use =
        used.iter().rposition(|&used| used).map_or(0, |last| last as u16 + 1);
    for slot in fs.geometry.slots().filter(|slot| used[slot.index()]) {
        let Some(head) = fs.geometry.scan(disk, slot)? else { continue };
        let parent = Slot::of(NodeId::new(head.parent_id.into()));
        irregular |= u64::from(head.id) != slot.node().get()
            || parent.is_some_and(|parent| !used[parent.index()]);
    }
    let first_free = used.iter().take_while(|&&used| used).count();
    Ok(Census { first_free, irregular })
}

pub fn erase_tag(fs: &DiffFs, disk: &mut Disk, slot: Slot) -> Result<()> {
    fs.geometry.patch(disk, slot, field::NAME, &[0; TAG_LEN], TABLE_STAGE)
}

/// The lowest free slot, and an id that nothing uses or names as its parent.
#[inline(never)] // Its table of ids leaves the stack before the entry is written.
pub fn vacancy(fs: &mut DiffFs, disk: &mut Disk) -> Result<(Slot, u32)> {
    let (geometry, census) = (&fs.geometry, fs.census.get_or_insert_default());
    let slot = loop {
        let slot = Slot(census.first_free.try_into().map_err(|_| ErrorKind::TooManyEntries)?);
        let is_named = geometry.read::<Head>(disk, slot, 0)?.is_used();
        if !is_named && geometry.nameless_head(disk, slot)?.is_none() {
            break slot;
        }
        census.first_free += 1;
    };
    // Entries name at most 512 ids, so one of the next 512 is free.
    let (first, mut taken) = (u32::from(slot.0) + 1, [false; 2 * SLOTS as usize]);
    for other in geometry.slots().take_while(|_| census.irregular) {
        for id in geometry.scan(disk, other)?.iter().flat_map(|head| [head.id, head.parent_id]) {
            if let Some(taken) = taken.get_mut(id.get().wrapping_sub(first) as usize) {
                *taken = true;
            }
        }
    }
    Ok((slot, first + taken.iter().take_while(|&&taken| taken).count() as u32))
}
