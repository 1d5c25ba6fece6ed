//! Erasing the signatures of whatever a disk held, so that nobody takes it for that again.

use hobbyfs_blockdev::partition::{self, Table};
use hobbyfs_blockdev::{BlockDevice, Partition};
use hobbyfs_vfs::driver::{self, Disk, with_disk};

use crate::partitions::table_error;
use crate::{Error, ErrorKind, Extent, Foreign, Format, MountOptions};

/// Erases the volumes and partition tables in `region`, and nothing outside it.
///
/// The volume that fills it goes first, or a cut could bring one to light that a table had replaced.
pub fn erase<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
    region: Extent,
) -> Result<(), Error<D::Error>> {
    let options = MountOptions::new().region(region);
    with_disk(disk, memory, &options, erase_ours)?;
    erase_partitions(disk, memory, region)?;
    with_disk(disk, memory, &options, Foreign::erase_all)?;
    in_region(disk, region, |window| partition::erase_tables(window, memory)).map(drop)
}

pub fn erase_volumes(disk: &mut Disk) -> driver::Result<()> {
    erase_ours(disk)?;
    Foreign::erase_all(disk)?;
    disk.barrier()
}

fn erase_ours(disk: &mut Disk) -> driver::Result<()> {
    Format::ALL.iter().try_for_each(|format| format.erase(disk))
}

/// An old partition may start in an area that the new volume leaves alone.
#[inline(never)] // Leaves the stack before formatting starts.
fn erase_partitions<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
    region: Extent,
) -> Result<(), Error<D::Error>> {
    let mut table = None;
    in_region(disk, region, |window| Table::read_using(window, memory).map(|read| table = read))?;
    let Some(table) = &mut table else { return Ok(()) };
    loop {
        match in_region(disk, region, |window| table.next_using(window, memory))? {
            Some(Some(entry)) => {
                let place = region.skip(entry.start.min(region.len)).take(entry.sectors);
                with_disk(disk, memory, &MountOptions::new().region(place), erase_volumes)?;
            }
            Some(None) => return Ok(()),
            None => {}
        }
    }
}

/// Runs `work` on the region as a disk of its own. A damaged table gives `None`.
#[inline(never)] // Keeps copies of a table off the stack while a partition is erased.
fn in_region<D: BlockDevice, T>(
    disk: &mut D,
    region: Extent,
    work: impl FnOnce(&mut Partition<&mut D>) -> Result<T, partition::Error<partition::Error<D::Error>>>,
) -> Result<Option<T>, Error<D::Error>> {
    // A region that splits one of the device's own sectors never was a disk.
    let Ok(mut window) = Partition::new(disk, region.start, region.len) else { return Ok(None) };
    match work(&mut window) {
        Err(partition::Error::Device(error)) => Err(table_error(error)),
        Err(partition::Error::TooLittleScratch) => Err(ErrorKind::TooLittleMemory.into()),
        other => Ok(other.ok()),
    }
}
