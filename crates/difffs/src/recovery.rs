//! Finishing a [`Motion`] that a cut has interrupted.

use hobbyfs_vfs::driver::{Disk, Result, unless_damaged};
use hobbyfs_vfs::{ErrorKind, Extent};
use zerocopy::little_endian::U32;

use crate::contents::File;
use crate::grow::widen_bitmap;
use crate::motion::{GROWING, Motion, RENUMBERING, finish, slide, store_final_ids};
use crate::table::Slot;
use crate::{DiffFs, holdings};

/// A read-only mount changes nothing, and reads around it instead.
pub fn recover(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    if !fs.motion.is_pending() {
        return Ok(());
    }
    let file = unless_damaged(sliding_file(fs, disk))?.flatten();
    if file.is_none() {
        fs.motion.done = U32::ZERO;
    }
    if fs.motion.task == RENUMBERING && !names_one_directory(fs, disk)? {
        fs.motion.task = 0;
    }
    if disk.is_read_only() {
        return Ok(());
    }
    if let Some(file) = file {
        slide(fs, disk, file, fs.motion.to.into())?;
    }
    if fs.motion.task == RENUMBERING {
        store_final_ids(fs, disk)?;
    }
    if fs.motion.task == GROWING {
        match widen_bitmap(fs, disk) {
            // The short bitmap is only a hint, so the volume is usable as it is.
            Ok(()) | Err(ErrorKind::Corrupt { .. } | ErrorKind::NoSpace) => {}
            Err(error) => return Err(error),
        }
    }
    finish(fs, disk)
}

/// The file that the record names, if the slide still makes sense: it may have ended just before
/// the cut, or another system may have used the disk since.
fn sliding_file(fs: &DiffFs, disk: &mut Disk) -> Result<Option<File>> {
    let Motion { from, to, done, slot, .. } = fs.motion;
    if done == 0 || fs.geometry.node(disk, Slot(slot).node())?.1.require_file().is_err() {
        return Ok(None);
    }
    let file = File::load(fs, disk, Slot(slot).node())?;
    let target = Extent::new(to.into(), file.sectors.len);
    let holds = file.sectors.start == u64::from(from)
        && from != to
        && u64::from(done) <= target.len
        && fs.geometry.data.covers(target)
        && holdings::gap_at(&fs.geometry, disk, target.start, file.slot)?.covers(target);
    Ok(holds.then_some(file))
}

/// Whether the renumbering still makes sense: another system may have given out the new id since.
fn names_one_directory(fs: &DiffFs, disk: &mut Disk) -> Result<bool> {
    let mut count = 0;
    for slot in fs.geometry.slots() {
        let head = fs.geometry.scan(disk, slot)?.filter(|_| slot != fs.root);
        count += u32::from(head.is_some_and(|head| fs.motion.final_id(head.id) == fs.motion.to));
    }
    Ok(count == 1)
}
