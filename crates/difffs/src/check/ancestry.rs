//! Finding the entries that no walk from the root reaches, and bringing them back.

use hobbyfs_vfs::driver::{Checker, Disk, Result, name_rebuilt_directory, until_nul};
use hobbyfs_vfs::{NodeId, Problem};
use zerocopy::little_endian::U32;
use zerocopy::{FromZeros, IntoBytes};

use super::salvage::is_overwritten;
use crate::DiffFs;
use crate::layout::{DIRECTORY, FileEntry, Head, NAME_BYTES, SLOTS, field};
use crate::table::{Slot, TABLE_STAGE};

/// The first slot whose head is `wanted`, trying before all others the one that usually has `id`.
fn find_slot(
    fs: &DiffFs,
    disk: &mut Disk,
    id: U32,
    wanted: impl Fn(Option<Head>) -> bool,
) -> Result<Option<Slot>> {
    if let Some(usual) = Slot::of(NodeId::new(id.into())) {
        let head: Head = fs.geometry.read(disk, usual, 0)?;
        let nameless = fs.geometry.nameless_head(disk, usual)?;
        if wanted(head.is_used().then_some(head).or(nameless)) {
            return Ok(Some(usual));
        }
    }
    for slot in Slot::all().take_while(|_| id != 0) {
        if wanted(fs.geometry.occupant(disk, slot)?) {
            return Ok(Some(slot));
        }
    }
    Ok(None)
}

fn directory_with_id(fs: &DiffFs, disk: &mut Disk, id: U32) -> Result<Option<Slot>> {
    let id = fs.motion.final_id(id);
    let has_id = |head: Head| head.kind == DIRECTORY && fs.motion.final_id(head.id) == id;
    find_slot(fs, disk, id, |head| head.is_some_and(has_id))
}

/// Says whether it has filled a slot.
#[inline(never)] // Keeps its table off the stack while the bitmaps are checked.
pub fn check(fs: &mut DiffFs, disk: &mut Disk, checker: &mut Checker) -> Result<bool> {
    // Where a slot has no parent, the root stands in, which ends a walk up.
    let (mut parents, mut filled) = ([fs.root; SLOTS as usize], false);
    for slot in Slot::all() {
        let Some(head) = fs.geometry.scan(disk, slot)? else { continue };
        let sector = fs.geometry.sector_of(slot);
        // Two directories with one id would share their entries.
        if head.kind == DIRECTORY && directory_with_id(fs, disk, head.id)? != Some(slot) {
            checker.damage(Problem::OwnedTwice, sector);
        }
        match directory_with_id(fs, disk, head.parent_id)? {
            _ if slot == fs.root => {}
            Some(parent) => parents[slot.index()] = parent,
            None if is_overwritten(fs, disk, slot, head)? => {}
            None => match slot_for_parent(fs, disk, head.parent_id)? {
                Some(free) if checker.flaw(Problem::WrongParent, sector) => {
                    rebuild_directory(fs, disk, free, head.parent_id)?;
                    filled = true;
                }
                Some(_) => {}
                None => move_to_root(fs, disk, slot, Problem::WrongParent, checker)?,
            },
        }
    }
    let parent_of = |slot: &Slot| Some(parents[slot.index()]).filter(|&parent| parent != fs.root);
    for slot in Slot::all() {
        // A cycle is reported once, for its lowest slot.
        let mut ancestors = core::iter::successors(parent_of(&slot), parent_of).take(SLOTS.into());
        if ancestors.find(|&ancestor| ancestor <= slot) == Some(slot) {
            move_to_root(fs, disk, slot, Problem::Cycle, checker)?;
        }
    }
    Ok(filled)
}

/// A free slot for a directory with `id`, unless some other entry has that id.
fn slot_for_parent(fs: &DiffFs, disk: &mut Disk, id: U32) -> Result<Option<Slot>> {
    match find_slot(fs, disk, id, |head| head.is_some_and(|head| head.id == id))? {
        Some(_) => Ok(None),
        None => find_slot(fs, disk, id, |head| head.is_none()),
    }
}

/// Makes the missing directory `id` anew, in the root, which brings back all of its entries at once.
#[inline(never)] // Its entry is rarely needed.
fn rebuild_directory(fs: &mut DiffFs, disk: &mut Disk, slot: Slot, id: U32) -> Result<()> {
    fs.geometry.include(slot);
    let parent_id = fs.geometry.read(disk, fs.root, field::ID)?;
    let mut entry = FileEntry::new_zeroed();
    name_rebuilt_directory(slot.node(), &mut entry.name);
    // A head can straddle two sectors, and counts only once both its id and its type are there.
    let head = Head { id, parent_id, kind: DIRECTORY.into() };
    for bytes in [entry.as_bytes(), head.as_bytes()] {
        fs.geometry.patch(disk, slot, 0, bytes, TABLE_STAGE)?;
        disk.barrier()?;
    }
    Ok(())
}

/// Reports an entry that is out of reach, and moves it into the root if its name is free there.
fn move_to_root(
    fs: &DiffFs,
    disk: &mut Disk,
    slot: Slot,
    problem: Problem,
    checker: &mut Checker,
) -> Result<()> {
    let sector = fs.geometry.sector_of(slot);
    if root_has_name_of(fs, disk, slot)? {
        checker.damage(problem, sector);
    } else if checker.flaw(problem, sector) {
        let root: Head = fs.geometry.read(disk, fs.root, 0)?;
        fs.geometry.patch(disk, slot, field::PARENT_ID, root.id.as_bytes(), TABLE_STAGE)?;
        disk.barrier()?;
    }
    Ok(())
}

#[inline(never)] // Its name buffers are rarely needed.
fn root_has_name_of(fs: &DiffFs, disk: &mut Disk, slot: Slot) -> Result<bool> {
    let root: Head = fs.geometry.read(disk, fs.root, 0)?;
    let [mut wanted, mut name] = [[0; NAME_BYTES]; 2];
    fs.geometry.read_into(disk, slot, field::NAME, &mut wanted)?;
    for other in Slot::all() {
        if fs.geometry.scan(disk, other)?.is_some_and(|head| head.parent_id == root.id) {
            fs.geometry.read_into(disk, other, field::NAME, &mut name)?;
            if until_nul(&name).eq_ignore_ascii_case(until_nul(&wanted)) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
