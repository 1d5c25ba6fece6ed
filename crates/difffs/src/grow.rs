//! Growing the volume, whose larger bitmap may need the place of the first files.

use hobbyfs_vfs::driver::{Bitmap, Disk, Result, Stage};
use hobbyfs_vfs::{ErrorKind, Extent};

use crate::contents::File;
use crate::holdings::{self, Holdings};
use crate::layout::{SPARE, Superblock};
use crate::motion::{GROWING, finish, slide};
use crate::table::Slot;
use crate::{DiffFs, space};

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
pub fn widen_bitmap(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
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
