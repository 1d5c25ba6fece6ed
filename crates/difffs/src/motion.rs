//! Compacting and growing, which slide files along the disk, and renumbering a directory.
//!
//! A file that slides by less than its length overwrites itself. It goes in steps no longer than the
//! distance, and the state record says how far it has come, so that a cut loses nothing.

use hobbyfs_vfs::driver::{Bitmap, Disk, Result, Stage, unless_damaged};
use hobbyfs_vfs::{ErrorKind, Extent};
use static_assertions::assert_eq_size;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::contents::File;
use crate::holdings::{self, Holdings};
use crate::layout::{SPARE, STATE_BYTES, Superblock, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps, space};

/// A slide in more steps than this costs more in flushes than going by way of free space.
const MOST_STEPS: u64 = 16;

/// The driver's part of the state record.
#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Motion {
    from: U32,
    to: U32,
    /// Sectors that have arrived: the first ones on the way down, the last on the way up.
    /// 0 if nothing is sliding.
    done: U32,
    slot: u8,
    /// What else is under way: [`GROWING`], [`RENUMBERING`] or 0.
    task: u8,
}
assert_eq_size!(Motion, [u8; STATE_BYTES]);

/// The volume has its new size, but not yet its larger bitmap.
const GROWING: u8 = 1;
/// A directory's id is changing from `from` to `to`, in its own entry and in its children's.
const RENUMBERING: u8 = 2;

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

/// Finishes what a cut interrupted. A read-only mount reads around it instead.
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

/// Moves a file to `to`, carrying on from the record if that is under way.
fn slide(fs: &mut DiffFs, disk: &mut Disk, file: File, to: u64) -> Result<File> {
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

fn finish(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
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

/// Whether the renumbering still makes sense: another system may have given out the new id since.
fn names_one_directory(fs: &DiffFs, disk: &mut Disk) -> Result<bool> {
    let mut count = 0;
    for slot in fs.geometry.slots() {
        let head = fs.geometry.scan(disk, slot)?.filter(|_| slot != fs.root);
        count += u32::from(head.is_some_and(|head| fs.motion.final_id(head.id) == fs.motion.to));
    }
    Ok(count == 1)
}

fn store_final_ids(fs: &DiffFs, disk: &mut Disk) -> Result<()> {
    for slot in fs.geometry.slots() {
        let Some(head) = fs.geometry.scan(disk, slot)? else { continue };
        let ids = [head.id, head.parent_id].map(|id| fs.motion.final_id(id));
        fs.geometry.patch(disk, slot, field::ID, ids.as_bytes(), TABLE_STAGE)?;
    }
    Ok(())
}

pub fn compact(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    space::reclaim(fs, disk, None)?;
    fs.gap = Extent::default();
    let (mut holdings, mut packed) = (Holdings::new(), fs.geometry.data.start);
    while let Some((slot, sectors)) = holdings.next(&fs.geometry, disk)? {
        let mut file = File::load(fs, disk, slot.node())?;
        if sectors.start > packed && (sectors.start - packed) * MOST_STEPS < sectors.len {
            let gap = holdings::largest_gap(&fs.geometry, disk, sectors.end())?;
            if gap.len >= sectors.len {
                file = slide(fs, disk, file, gap.start)?;
            }
        }
        packed = slide(fs, disk, file, packed)?.sectors.end();
    }
    finish(fs, disk)
}

pub fn grow(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    if fs.geometry.bias != 0 {
        return Err(ErrorKind::Unsupported("growing a DifferentOS partition"));
    }
    let total = u32::try_from(disk.sectors())
        .map_err(|_| ErrorKind::Unsupported("a DiffFS volume past 2 TiB"))?;
    space::reclaim(fs, disk, None)?;
    fs.motion.task = GROWING;
    SPARE.store_state(disk, &fs.motion)?;
    disk.edit::<Superblock>(0, Stage::Content)?.total_sectors = total.into();
    disk.barrier()?;
    fs.geometry.data = Extent::between(fs.geometry.data.start, total.into());
    widen_bitmap(fs, disk)?;
    finish(fs, disk)
}

/// Extends the sector bitmap into the data area, after moving the files there out of its way.
fn widen_bitmap(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    let (old, data) = (fs.geometry.sector_bitmap, fs.geometry.data);
    let size = Bitmap::size_for(data.end() + fs.geometry.bias);
    if size <= old.len {
        return Ok(());
    }
    let place = Extent::new(if old.end() == data.start { old.start } else { data.start }, size);
    let mut packed = false;
    let is_in_the_way = |(_, sectors): &(Slot, Extent)| sectors.start < place.end();
    while let Some((slot, sectors)) =
        Holdings::new().next(&fs.geometry, disk)?.filter(is_in_the_way)
    {
        let (file, gap) = (
            File::load(fs, disk, slot.node())?,
            holdings::largest_gap(&fs.geometry, disk, place.end())?,
        );
        if gap.len >= sectors.len {
            slide(fs, disk, file, gap.start)?;
        } else if core::mem::replace(&mut packed, true) {
            return Err(ErrorKind::NoSpace);
        } else {
            pack_upwards(fs, disk)?;
        }
    }
    if place.end() > data.end() {
        return Err(ErrorKind::NoSpace);
    }
    disk.fill(Extent::between(data.start, place.end()), 0)?;
    disk.barrier()?;
    disk.edit::<Superblock>(0, Stage::Content)?.sector_bitmap = fs.geometry.region(place);
    (fs.geometry.sector_bitmap, fs.geometry.data) =
        (place, Extent::between(place.end(), data.end()));
    Ok(())
}

/// Slides every file to the end of the volume.
fn pack_upwards(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    let mut packed = fs.geometry.data.end();
    loop {
        let (mut holdings, mut highest) = (Holdings::new(), None);
        while let Some(holding) =
            holdings.next(&fs.geometry, disk)?.filter(|(_, held)| held.end() <= packed)
        {
            highest = Some(holding.0);
        }
        let Some(slot) = highest else { return Ok(()) };
        let file = File::load(fs, disk, slot.node())?;
        disk.renew_allowance();
        packed = slide(fs, disk, file, packed - file.sectors.len)?.sectors.start;
    }
}
