//! The sectors that the table's files hold, and the gaps between them.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{Disk, Result};

use crate::layout::Geometry;
use crate::table::Slot;

/// A file's first sector, slot and count of sectors; it sorts by the first.
type Holding = (u32, Slot, u32);

/// The files' sectors in disk order. Sorting all 256 would take more stack than a kernel can spare,
/// so each pass over the table picks the next few.
pub struct Holdings {
    /// Highest first.
    batch: heapless::Vec<Holding, 20>,
    last: Option<Holding>,
    more: bool,
    /// Where the highest ends, once a pass has been made.
    end: u32,
    /// The sectors of those that are yet to be returned.
    left: u32,
}

impl Holdings {
    pub const fn new() -> Self {
        Self { batch: heapless::Vec::new(), last: None, more: true, end: 0, left: 0 }
    }

    pub fn next(&mut self, geometry: &Geometry, disk: &mut Disk) -> Result<Option<(Slot, Extent)>> {
        if self.batch.is_empty() && self.more {
            self.left = 0;
            for slot in geometry.slots() {
                let Some(head) = geometry.occupant(disk, slot)? else { continue };
                let sectors = geometry.holding(disk, slot, head)?;
                let holding = (sectors.start as u32, slot, sectors.len as u32);
                if !sectors.is_empty() && Some(holding) > self.last {
                    self.end = self.end.max(sectors.end() as u32);
                    self.left = self.left.saturating_add(holding.2);
                    self.offer(holding);
                }
            }
            self.more = self.batch.is_full();
        }
        self.last = self.batch.pop();
        self.more &= self.last.is_some();
        self.left = self.left.saturating_sub(self.last.map_or(0, |(_, _, len)| len));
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
        // Mostly the last gap is longer than all the others together, and they need no more passes.
        let last = Extent::between(start.max(holdings.end.into()), geometry.data.end());
        let others = (last.start - start).saturating_sub(holdings.left.into());
        if next.start >= from && last.len > largest.len.max(others) {
            return Ok(last);
        }
    }
}

/// The sectors from `start` on that are free, or held only by `own`.
pub fn gap_at(geometry: &Geometry, disk: &mut Disk, start: u64, own: Slot) -> Result<Extent> {
    let mut gap = Extent::between(start, geometry.data.end());
    for slot in geometry.slots().filter(|&slot| slot != own) {
        let Some(head) = geometry.occupant(disk, slot)? else { continue };
        let held = geometry.holding(disk, slot, head)?;
        if held.overlaps(gap) {
            gap = Extent::between(start, held.start);
        }
        if gap.is_empty() {
            break;
        }
    }
    Ok(gap)
}
