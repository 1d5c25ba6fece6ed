//! The two bitmaps. We keep them true for other readers, but never allocate by them: the author's
//! tool leaves them all zero.

use hobbyfs_vfs::driver::{BitOrder, Bitmap, Checker, Disk, Result, SECTOR};
use hobbyfs_vfs::{Extent, Problem};

use crate::holdings::Holdings;
use crate::layout::{Geometry, SLOTS};
use crate::table::Slot;

/// The sectors to read at a bitmap's start. Read-ahead would take it for more of the table, and read as
/// much again.
const FIRST_READ: u64 = 4;

/// What to do with a run of bits, given its bitmap's place and the value that it should have.
type Visit<'a> = dyn FnMut(&mut Disk, Extent, Extent, bool) -> Result<()> + 'a;

fn bitmap(place: Extent) -> Bitmap {
    Bitmap::new(place, BitOrder::LeastFirst, Extent::default(), Extent::default())
}

fn bits(place: Extent) -> Extent {
    Extent::new(0, place.len * SECTOR * 8)
}

pub fn mark_slot(geometry: &Geometry, disk: &mut Disk, slot: Slot, used: bool) -> Result<()> {
    bitmap(geometry.table_bitmap).mark(disk, Extent::new(slot.0.into(), 1), used)
}

pub fn mark_sectors(
    geometry: &Geometry,
    disk: &mut Disk,
    sectors: Extent,
    used: bool,
) -> Result<()> {
    bitmap(geometry.sector_bitmap).mark(
        disk,
        Extent::new(sectors.start + geometry.bias, sectors.len),
        used,
    )
}

/// Makes both bitmaps true, writing only where they are wrong.
#[inline(never)] // Keeps its batch of holdings out of its callers' frames.
pub fn rewrite(geometry: &Geometry, disk: &mut Disk) -> Result<()> {
    let mend = &mut |disk: &mut Disk, place: Extent, run: Extent, used: bool| {
        let mut bitmap = bitmap(place);
        let wrong = bitmap.find(disk, run, !used)?;
        bitmap.mark(disk, Extent::between(wrong, run.end()), used)
    };
    disk.prefetch(geometry.table_bitmap.take(FIRST_READ))?;
    visit_slots(geometry, disk, mend)?;
    disk.prefetch(geometry.sector_bitmap.take(FIRST_READ))?;
    visit_sectors(geometry, disk, mend)
}

/// Reports each bitmap that is neither true nor all zero, and says whether to rewrite them.
#[inline(never)] // As above.
pub fn check(geometry: &Geometry, disk: &mut Disk, checker: &mut Checker) -> Result<bool> {
    type Visitor = fn(&Geometry, &mut Disk, &mut Visit) -> Result<()>;
    let both: [(_, Visitor); 2] =
        [(geometry.table_bitmap, visit_slots), (geometry.sector_bitmap, visit_sectors)];
    let mut mend = false;
    for (place, visit) in both {
        if bitmap(place).find(disk, bits(place), true)? == bits(place).end() {
            continue;
        }
        visit(geometry, disk, &mut |disk, place, run, used| {
            check_run(geometry, disk, place, (run, used), checker).map(|wrong| mend |= wrong)
        })?;
    }
    Ok(mend)
}

/// Reports the first wrong bit of `run`, and says whether to mend it.
#[inline(never)] // Keeps its bitmap off the stack while the table is read.
fn check_run(
    geometry: &Geometry,
    disk: &mut Disk,
    place: Extent,
    (run, used): (Extent, bool),
    checker: &mut Checker,
) -> Result<bool> {
    let wrong = bitmap(place).find(disk, run, !used)?;
    let problem = if used { Problem::MarkedFree } else { Problem::Leaked };
    Ok(if wrong >= run.end() {
        false
    } else if place == geometry.table_bitmap {
        checker.mismarked_slot(problem, geometry.sector_of(Slot(wrong as u8)), wrong)
    } else {
        checker.flaw(problem, wrong.saturating_sub(geometry.bias))
    })
}

fn visit_slots(geometry: &Geometry, disk: &mut Disk, visit: &mut Visit) -> Result<()> {
    let place = geometry.table_bitmap;
    let mut visit_run = |disk: &mut Disk, run: Extent, used| {
        visit(disk, place, run.intersection(bits(place)), used)
    };
    for slot in geometry.slots() {
        let used = geometry.occupant(disk, slot)?.is_some();
        visit_run(disk, Extent::new(slot.0.into(), 1), used)?;
    }
    visit_run(disk, Extent::between(geometry.slots_in_use.into(), SLOTS.into()), false)
}

fn visit_sectors(geometry: &Geometry, disk: &mut Disk, visit: &mut Visit) -> Result<()> {
    let (place, mut done) = (geometry.sector_bitmap, 0);
    let mut up_to = |disk: &mut Disk, sector: u64, used| {
        let run = Extent::between(done, sector + geometry.bias);
        done = run.end();
        visit(disk, place, run.intersection(bits(place)), used)
    };
    up_to(disk, geometry.data.start, true)?;
    let mut holdings = Holdings::new();
    while let Some((_, sectors)) = holdings.next(geometry, disk)? {
        up_to(disk, sectors.start, false)?;
        up_to(disk, sectors.end(), true)?;
    }
    up_to(disk, geometry.data.end(), false)
}
