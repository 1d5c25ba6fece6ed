//! Files: one run of sectors each, which grows in place or moves.

use hobbyfs_vfs::driver::{Data, Disk, Intent, Result, SECTOR};
use hobbyfs_vfs::{ErrorKind, Extent, NodeId};
use zerocopy::IntoBytes;

use crate::contents::File;
use crate::layout::{SPARE, field};
use crate::table::TABLE_STAGE;
use crate::{DiffFs, census, holdings, space};

/// The sectors of the longest file.
const MOST_SECTORS: u64 = (u32::MAX as u64).div_ceil(SECTOR);
/// A file of this many sectors starts on one of the device's own.
const WORTH_ALIGNING: u64 = 128;
/// A small file that had to move is likely to again, so it gets this many times its room.
const MOVED_GROWTH: u64 = 10;
/// Copying this many sectors costs about as much as a commit.
const CHEAP_TO_MOVE: u64 = 64;

impl File {
    /// Its sectors, and the known gap if that lies directly behind them.
    fn reach(&self, fs: &DiffFs) -> Extent {
        let meets_gap = !self.sectors.is_empty() && fs.gap.start == self.sectors.end();
        if meets_gap { Extent::between(self.sectors.start, fs.gap.end()) } else { self.sectors }
    }

    /// Copies the contents to `target`, which is marked and apart from them, and switches to it.
    fn move_to(&mut self, fs: &mut DiffFs, disk: &mut Disk, target: Extent) -> Result<()> {
        let (old, geometry) = (core::mem::replace(&mut self.sectors, target), fs.geometry);
        disk.copy(old.take(self.len.div_ceil(SECTOR)), target.start)?;
        let region = geometry.region(target);
        if self.slot.offset(field::CAPACITY) % SECTOR == 0 {
            let mut intent = Intent::new();
            geometry.intend(disk, &mut intent, self.slot, field::DATA, region.as_bytes())?;
            intent.commit(disk, &SPARE)?;
        } else {
            geometry.patch(disk, self.slot, field::DATA, region.as_bytes(), TABLE_STAGE)?;
        }
        if !old.is_empty() {
            disk.fence()?;
            space::release(fs, disk, old)?;
        }
        Ok(())
    }

    /// Makes room for `needed` sectors, and says whether it could.
    ///
    /// Whenever that takes a pass over the table or a move, the file gets at least twice the room,
    /// so that growing costs linear time however files take turns.
    fn reserve(&mut self, fs: &mut DiffFs, disk: &mut Disk, needed: u64) -> Result<bool> {
        let roomy = needed.max(2 * self.sectors.len).min(MOST_SECTORS);
        if !self.sectors.is_empty() {
            let (mut wanted, mut behind, end) = (needed, fs.gap, self.sectors.end());
            if behind.start != end || behind.end() < self.sectors.start + needed {
                (wanted, behind) = (roomy, holdings::gap_at(&fs.geometry, disk, end, self.slot)?);
            }
            // Following short-lived files into what they leave would take a commit at every step.
            let creeps = self.sectors.len + behind.len < roomy && disk.is_just_freed(behind);
            let should_move = creeps && self.sectors.len <= CHEAP_TO_MOVE && fs.gap.len >= roomy;
            if self.sectors.len + behind.len >= needed && !should_move {
                fs.gap = behind;
                self.sectors.len += space::take(fs, disk, wanted - self.sectors.len)?.len;
                return self.resize(fs, disk, self.sectors.len, self.len).map(|()| true);
            }
        }
        if fs.gap.len < roomy {
            fs.gap = holdings::largest_gap(&fs.geometry, disk, fs.geometry.data.start)?;
        }
        if fs.gap.len < needed {
            return Ok(false);
        }
        let ample = (MOVED_GROWTH * self.sectors.len).min(space::most_wasted(fs));
        let aligned = Extent::between(disk.next_aligned(fs.gap.start), fs.gap.end());
        if roomy.max(ample) >= WORTH_ALIGNING && aligned.len >= roomy {
            fs.gap = aligned;
        }
        let target = space::take(fs, disk, roomy.max(ample))?;
        self.move_to(fs, disk, target).map(|()| true)
    }
}

pub fn read(
    fs: &DiffFs,
    disk: &mut Disk,
    node: NodeId,
    offset: u64,
    buffer: &mut [u8],
) -> Result<usize> {
    let file = File::load(fs, disk, node)?;
    let rest =
        fs.motion.locate(&file, offset / SECTOR).take(file.len.div_ceil(SECTOR) - offset / SECTOR);
    let len = (rest.len * SECTOR - offset % SECTOR).min(buffer.len() as u64) as usize;
    disk.read_data(rest, offset % SECTOR, &mut buffer[..len]).map(|()| len)
}

pub fn write(
    fs: &mut DiffFs,
    disk: &mut Disk,
    node: NodeId,
    offset: u64,
    data: Data,
) -> Result<usize> {
    let mut file = File::load(fs, disk, node)?;
    census::prepare(fs, disk)?;
    let end = offset + data.len() as u64;
    let needed = end.div_ceil(SECTOR);
    let fits = needed <= file.sectors.len
        || file.reserve(fs, disk, needed)?
        || (space::reclaim(fs, disk, Some(file.slot))? && file.reserve(fs, disk, needed)?);
    if !fits {
        let free = space::measure(fs, disk)?.free_bytes / SECTOR;
        let enough = free + file.len.div_ceil(SECTOR) >= needed;
        return Err(if enough { ErrorKind::Fragmented } else { ErrorKind::NoSpace });
    }
    disk.write_data(file.sectors.start, offset, data, file.len)?;
    file.resize(fs, disk, file.sectors.len, file.len.max(end))?;
    Ok(data.len())
}

pub fn append_room(fs: &DiffFs, disk: &mut Disk, node: NodeId) -> Result<u64> {
    File::load(fs, disk, node).map(|file| file.reach(fs).len * SECTOR - file.len)
}

pub fn sectors_ahead(fs: &DiffFs, disk: &mut Disk, node: NodeId) -> Result<Extent> {
    File::load(fs, disk, node).map(|file| file.reach(fs).skip(file.len / SECTOR))
}

pub fn append_sectors(fs: &mut DiffFs, disk: &mut Disk, node: NodeId, new: Extent) -> Result<()> {
    let file = File::load(fs, disk, node)?;
    let taken = space::take(fs, disk, new.end().saturating_sub(file.sectors.end()))?;
    file.resize(fs, disk, file.sectors.len + taken.len, file.len + new.len * SECTOR)
}

pub fn shrink(fs: &mut DiffFs, disk: &mut Disk, node: NodeId, len: u64) -> Result<()> {
    let file = File::load(fs, disk, node)?;
    census::prepare(fs, disk)?;
    space::cut(fs, disk, &file, len)
}
