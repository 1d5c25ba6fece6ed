//! Free space, which is whatever the table's files do not hold.

use hobbyfs_vfs::driver::{Disk, Journal, Result, SECTOR, unless_damaged};
use hobbyfs_vfs::{Extent, Space};

use crate::contents::File;
use crate::holdings::{gap_at, largest_gap};
use crate::layout::{FILE, SLOTS, SPARE};
use crate::table::Slot;
use crate::{DiffFs, bitmaps};

/// Passing over more freed sectors than these would save next to no commits.
const MOST_PASSED_OVER: u64 = 512;

/// The sectors that one file may leave unused for the sake of speed. A table full of such takes a quarter
/// of the volume.
pub fn most_wasted(fs: &DiffFs) -> u64 {
    fs.geometry.data.len / (4 * u64::from(SLOTS))
}

/// Room that files hold beyond their length counts as free: it is taken back when needed.
pub fn measure(fs: &DiffFs, disk: &mut Disk) -> Result<Space> {
    let (mut free, mut free_slots) = (fs.geometry.data.len, u64::from(SLOTS));
    for slot in fs.geometry.slots() {
        let Some(head) = fs.geometry.occupant(disk, slot)? else { continue };
        let used = match unless_damaged(sound_file(fs, disk, slot))?.flatten() {
            Some(file) => file.len.div_ceil(SECTOR),
            None => fs.geometry.holding(disk, slot, head)?.len,
        };
        free = free.saturating_sub(used);
        free_slots -= 1;
    }
    let mut space = Space::from_sectors(fs.geometry.data.end(), free);
    space.free_nodes = Some(free_slots);
    Ok(space)
}

/// Takes back the room that files other than `except` hold beyond their length, and says whether
/// there was any.
pub fn reclaim(fs: &mut DiffFs, disk: &mut Disk, except: Option<Slot>) -> Result<bool> {
    let mut any = false;
    for slot in fs.geometry.slots().filter(|&slot| Some(slot) != except) {
        let file = unless_damaged(sound_file(fs, disk, slot))?.flatten();
        if let Some(file) = file.filter(|file| file.sectors.len > file.len.div_ceil(SECTOR)) {
            cut(fs, disk, &file, file.len)?;
            any = true;
        }
    }
    Ok(any)
}

/// Cuts a file to `len`, and its capacity to what that needs.
pub fn cut(fs: &mut DiffFs, disk: &mut Disk, file: &File, len: u64) -> Result<()> {
    let kept = len.div_ceil(SECTOR);
    file.resize(fs, disk, kept, len)?;
    if kept < file.sectors.len {
        disk.fence()?;
        release(fs, disk, file.sectors.skip(kept))?;
    }
    Ok(())
}

fn sound_file(fs: &DiffFs, disk: &mut Disk, slot: Slot) -> Result<Option<File>> {
    let head = fs.geometry.occupant(disk, slot)?.filter(|head| head.kind == FILE);
    head.map(|_| File::load(fs, disk, slot.node())).transpose()
}

/// Takes the first `count` sectors of the known gap.
pub fn take(fs: &mut DiffFs, disk: &mut Disk, count: u64) -> Result<Extent> {
    let taken = fs.gap.take(count);
    fs.gap = fs.gap.skip(taken.len);
    bitmaps::mark_sectors(&fs.geometry, disk, taken, true).map(|()| taken)
}

/// Frees sectors that the table no longer holds.
pub fn release(fs: &mut DiffFs, disk: &mut Disk, sectors: Extent) -> Result<()> {
    if sectors.end() == fs.gap.start {
        // Using them again takes a commit, which several short-lived files should share.
        let passed_over = u64::from(fs.passed_over) + sectors.len;
        if disk.has_journal() && passed_over <= MOST_PASSED_OVER.min(most_wasted(fs)) {
            fs.passed_over = passed_over as u16;
        } else {
            // The gap may now start earlier, but only the table can say so: on a damaged volume another
            // file may hold the same sectors.
            (fs.gap, fs.passed_over) = (Extent::default(), 0);
        }
    }
    bitmaps::mark_sectors(&fs.geometry, disk, sectors, false)?;
    if sectors.is_empty() { Ok(()) } else { disk.discard(sectors) }
}

pub fn find_journal(fs: &DiffFs, disk: &mut Disk) -> Result<Option<Journal>> {
    let (mut free, data) = (fs.gap, fs.geometry.data);
    if free.len < Journal::SECTORS {
        let last = data.take_last(Journal::SECTORS);
        free = gap_at(&fs.geometry, disk, last.start, fs.root)?;
    }
    if free.len < Journal::SECTORS {
        free = largest_gap(&fs.geometry, disk, data.start)?;
    }
    Ok(Journal::at_end_of(free, SPARE))
}
