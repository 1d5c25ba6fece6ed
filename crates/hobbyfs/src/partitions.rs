//! Partition tables' errors and entries, in the terms of volumes.

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::partition::{self, Entry};

use crate::{Error, ErrorKind, Extent, MountOptions, Problem};

pub fn table_error<E>(error: partition::Error<E>) -> Error<E> {
    match error {
        partition::Error::Device(error) => Error::from_device(error),
        partition::Error::Damaged { sector, .. } => {
            ErrorKind::corrupt(Problem::BadPartitionTable, sector).into()
        }
        partition::Error::TooLittleScratch => ErrorKind::TooLittleMemory.into(),
        _ => ErrorKind::Unsupported("a partition that an MBR cannot describe").into(),
    }
}

/// The part of a partition that is on the disk. If that is not all, mounting says so.
pub fn readable_part(disk: &impl BlockDevice, entry: &Entry) -> MountOptions<'static> {
    let whole = Extent::new(0, disk.sector_count());
    let start = entry.start.min(whole.end());
    MountOptions::new().region(Extent::new(start, entry.sectors).intersection(whole))
}
