//! Giving up entries that were overwritten. One sector holds parts of up to three.

use core::mem::offset_of;

use hobbyfs_vfs::driver::{Checker, Disk, Result, unless_damaged, until_nul};
use hobbyfs_vfs::{NodeId, Problem};
use zerocopy::{FromZeros, IntoBytes};

use crate::contents::File;
use crate::layout::{DIRECTORY, FILE, FileEntry, Head, NAME_BYTES, SLOTS, SYMLINK, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps};

#[inline(never)] // Keeps its locals off the stack while the bitmaps are checked.
pub fn report_wrecks(fs: &DiffFs, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
    for slot in Slot::all() {
        let Some(head) = fs.geometry.scan(disk, slot)? else { continue };
        if is_overwritten(fs, disk, slot, head)? {
            checker.wreck(Problem::BadHeader, slot.node(), fs.geometry.sector_of(slot));
        }
    }
    Ok(())
}

/// Whether an entry is unusable, and has garbage in a second field too. One bad field is left for a
/// person to mend.
pub fn is_overwritten(fs: &DiffFs, disk: &mut Disk, slot: Slot, head: Head) -> Result<bool> {
    let reserved: [u8; 20] = fs.geometry.read(disk, slot, offset_of!(FileEntry, reserved))?;
    let has_garbage_end = reserved != [0; 20] && slot != fs.root;
    Ok(match head.kind.get() {
        FILE | DIRECTORY | SYMLINK if !has_garbage_end => false,
        FILE => unless_damaged(File::load(fs, disk, slot.node()))?.is_none(),
        DIRECTORY | SYMLINK => has_bad_name(fs, disk, slot)?,
        _ => has_garbage_end || head.parent_id.get() > SLOTS.into(),
    })
}

#[inline(never)] // Its name buffer is rarely needed.
fn has_bad_name(fs: &DiffFs, disk: &mut Disk, slot: Slot) -> Result<bool> {
    let mut bytes = [0; NAME_BYTES];
    fs.geometry.read_into(disk, slot, field::NAME, &mut bytes)?;
    let name = until_nul(&bytes);
    Ok(name.is_empty() || name.len() == NAME_BYTES || name.contains(&b'/'))
}

/// Empties the slot. A directory's entries become orphans, for which the repair then makes a new one.
pub fn give_up(fs: &DiffFs, disk: &mut Disk, node: NodeId) -> Result<bool> {
    let Some(slot) = Slot::of(node) else { return Ok(false) };
    fs.geometry.patch(disk, slot, 0, Head::new_zeroed().as_bytes(), TABLE_STAGE)?;
    disk.barrier()?;
    bitmaps::rewrite(&fs.geometry, disk).map(|()| true)
}
