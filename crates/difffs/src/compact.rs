//! Gathering all free space at the end of the volume.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{Disk, Result};

use crate::contents::File;
use crate::holdings::{self, Holdings};
use crate::motion::{finish, slide};
use crate::{DiffFs, space};

/// A slide in more steps than this costs more in flushes than going by way of free space.
const MOST_STEPS: u64 = 16;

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
