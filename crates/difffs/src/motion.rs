//! Changes that take many steps: sliding a file along the disk, and renumbering a directory.
//!
//! A file that slides by less than its length overwrites itself. It goes in steps no longer than the
//! distance, and the state record says how far it has come, so that a cut loses nothing.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{Disk, Result};
use static_assertions::assert_eq_size;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::contents::File;
use crate::layout::{SPARE, STATE_BYTES, field};
use crate::table::TABLE_STAGE;
use crate::{DiffFs, bitmaps};

/// The driver's part of the state record.
#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Motion {
    pub from: U32,
    pub to: U32,
    /// Sectors that have arrived: the first ones on the way down, the last on the way up.
    /// 0 if nothing is sliding.
    pub done: U32,
    pub slot: u8,
    /// What else is under way: [`GROWING`], [`RENUMBERING`] or 0.
    pub task: u8,
}
assert_eq_size!(Motion, [u8; STATE_BYTES]);

/// The volume has its new size, but not yet its larger bitmap.
pub const GROWING: u8 = 1;
/// A directory's id is changing from `from` to `to`, in its own entry and in its children's.
pub const RENUMBERING: u8 = 2;

impl Motion {
    /// What an entry's id will be once the directory that is being renumbered has its new one.
    pub fn final_id(&self, id: U32) -> U32 {
        if self.task == RENUMBERING && id == self.from { self.to } else { id }
    }

    pub fn is_pending(&self) -> bool {
        self.done != 0 || self.task != 0
    }

    /// Where a file's sectors from `index` on are, as far as they are in one piece.
    pub fn locate(&self, file: &File, index: u64) -> Extent {
        if self.done == 0 || self.slot != file.slot.0 {
            return file.sectors.skip(index);
        }
        let (from, to, done) = (u64::from(self.from), u64::from(self.to), u64::from(self.done));
        let split = if to < from { done } else { file.sectors.len.saturating_sub(done) };
        match index < split {
            true => Extent::new(from.min(to), split).skip(index),
            false => Extent::new(from.max(to), file.sectors.len).skip(index),
        }
    }
}

/// Moves a file to `to`, carrying on from the record if that is under way.
pub fn slide(fs: &mut DiffFs, disk: &mut Disk, file: File, to: u64) -> Result<File> {
    let Extent { start: from, len } = file.sectors;
    let moved = File { sectors: Extent::new(to, len), ..file };
    if from == to {
        return Ok(moved);
    }
    disk.renew_allowance();
    // A system that trusts the bitmap may be the next to mount, so a cut must only leak.
    bitmaps::mark_sectors(&fs.geometry, disk, moved.sectors, true)?;
    let mut done = u64::from(fs.motion.done);
    while done < len {
        let step = from.abs_diff(to).min(len - done);
        let index = if to < from { done } else { len - done - step };
        disk.copy(Extent::new(from + index, step), to + index)?;
        done += step;
        if file.sectors.overlaps(moved.sectors) {
            let [from, to, done] = [from, to, done].map(|number| U32::new(number as u32));
            fs.motion = Motion { from, to, done, slot: file.slot.0, ..fs.motion };
            SPARE.store_state(disk, &fs.motion)?;
        }
    }
    let start = fs.geometry.region(moved.sectors).start;
    fs.geometry.patch(disk, file.slot, field::DATA, start.as_bytes(), TABLE_STAGE)?;
    if core::mem::take(&mut fs.motion.done) != 0 {
        SPARE.store_state(disk, &fs.motion)?;
    }
    disk.barrier().map(|()| moved)
}

pub fn finish(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    (fs.motion, fs.gap) = (Motion::new_zeroed(), Extent::default());
    bitmaps::rewrite(&fs.geometry, disk)?;
    SPARE.store_state(disk, &fs.motion)
}

/// Changes a directory's id. It can have more children than an intent has room for.
pub fn renumber(fs: &mut DiffFs, disk: &mut Disk, from: U32, to: U32) -> Result<()> {
    fs.motion = Motion { from, to, task: RENUMBERING, ..Motion::new_zeroed() };
    SPARE.store_state(disk, &fs.motion)?;
    store_final_ids(fs, disk)?;
    fs.motion = Motion::new_zeroed();
    SPARE.store_state(disk, &fs.motion)
}

pub fn store_final_ids(fs: &DiffFs, disk: &mut Disk) -> Result<()> {
    for slot in fs.geometry.slots() {
        let Some(head) = fs.geometry.scan(disk, slot)? else { continue };
        let ids = [head.id, head.parent_id].map(|id| fs.motion.final_id(id));
        fs.geometry.patch(disk, slot, field::ID, ids.as_bytes(), TABLE_STAGE)?;
    }
    Ok(())
}
