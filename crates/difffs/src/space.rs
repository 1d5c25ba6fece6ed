//! Free space, which is whatever the table's files do not hold.

use hobbyfs_vfs::driver::{Disk, Journal, Result, SECTOR, unless_damaged};
use hobbyfs_vfs::{Extent, Space};

use crate::file::File;
use crate::layout::{FILE, Geometry, SLOTS, SPARE};
use crate::table::Slot;
use crate::{DiffFs, bitmaps};

/// A file's first sector, slot and count of sectors; it sorts by the first.
type Holding = (u32, Slot, u32);

/// The files' sectors in disk order. Sorting all 256 would take more stack than a kernel can spare,
/// so each pass over the table picks the next few.
pub struct Holdings {
    /// Highest first.
    batch: heapless::Vec<Holding, 20>,
    last: Option<Holding>,
    more: bool,
}

impl Holdings {
    pub const fn new() -> Self {
        Self { batch: heapless::Vec::new(), last: None, more: true }
    }

    pub fn next(&mut self, geometry: &Geometry, disk: &mut Disk) -> Result<Option<(Slot, Extent)>> {
        if self.batch.is_empty() && self.more {
            for slot in Slot::all() {
                let Some(head) = geometry.occupant(disk, slot)? else { continue };
                let sectors = geometry.holding(disk, slot, head)?;
                let holding = (sectors.start as u32, slot, sectors.len as u32);
                if !sectors.is_empty() && Some(holding) > self.last {
                    self.offer(holding);
                }
            }
            self.more = self.batch.is_full();
        }
        self.last = self.batch.pop();
        self.more &= self.last.is_some();
        Ok(self.last.map(|(start, slot, len)| (slot, Extent::new(start.into(), len.into()))))
    }

    fn offer(&mut self, holding: Holding) {
        let index = self.batch.partition_point(|other| *other > holding);
        if let (Err(_), Some(lower)) = (self.batch.insert(index, holding), index.checked_sub(1)) {
            // Full: drop the highest.
            self.batch.copy_within(1..index, 0);
            self.batch[lower] = holding;
        }
    }
}

/// The longest free run at or after `from`.
pub fn largest_gap(geometry: &Geometry, disk: &mut Disk, from: u64) -> Result<Extent> {
    let (mut holdings, mut start, mut largest) = (Holdings::new(), from, Extent::default());
    loop {
        let next = holdings.next(geometry, disk)?.map(|(_, sectors)| sectors);
        let gap = Extent::between(start, next.map_or(geometry.data.end(), |next| next.start));
        if gap.len > largest.len {
            largest = gap;
        }
        let Some(next) = next else { return Ok(largest) };
        start = start.max(next.end());
    }
}

/// The sectors from `start` on that are free, or held only by `own`.
pub fn gap_at(geometry: &Geometry, disk: &mut Disk, start: u64, own: Slot) -> Result<Extent> {
    let mut gap = Extent::between(start, geometry.data.end());
    for slot in Slot::all().filter(|&slot| slot != own) {
        let Some(head) = geometry.occupant(disk, slot)? else { continue };
        let held = geometry.holding(disk, slot, head)?;
        if held.overlaps(gap) {
            gap = Extent::between(start, held.start);
        }
    }
    Ok(gap)
}

/// Room that files hold beyond their length counts as free: it is taken back when needed.
pub fn measure(fs: &DiffFs, disk: &mut Disk) -> Result<Space> {
    let (mut free, mut free_slots) = (fs.geometry.data.len, u64::from(SLOTS));
    for slot in Slot::all() {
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
    for slot in Slot::all().filter(|&slot| Some(slot) != except) {
        let file = unless_damaged(sound_file(fs, disk, slot))?.flatten();
        if let Some(file) = file.filter(|file| file.sectors.len > file.len.div_ceil(SECTOR)) {
            file.cut(fs, disk, file.len)?;
            any = true;
        }
    }
    Ok(any)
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
    // The gap may now start earlier, but only the table can say so: on a damaged volume another
    // file may hold the same sectors.
    if sectors.end() == fs.gap.start {
        fs.gap = Extent::default();
    }
    bitmaps::mark_sectors(&fs.geometry, disk, sectors, false)?;
    if sectors.is_empty() { Ok(()) } else { disk.discard(sectors) }
}

pub fn find_journal(fs: &DiffFs, disk: &mut Disk) -> Result<Option<Journal>> {
    let (mut free, data) = (fs.gap, fs.geometry.data);
    if free.len < Journal::SECTORS {
        let last = data.skip(data.len.saturating_sub(Journal::SECTORS));
        free = gap_at(&fs.geometry, disk, last.start, fs.root)?;
    }
    if free.len < Journal::SECTORS {
        free = largest_gap(&fs.geometry, disk, data.start)?;
    }
    Ok(Journal::at_end_of(free, SPARE))
}
