//! A disk that starts with both a volume and a partition table: which of the two came last?
//!
//! Partitioning tools keep the first 440 bytes of a disk, and with them an old volume's signature.
//! Formatting used to keep an old table, and boot code can look like one.

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::partition::{self, Entry, Scheme, Table};
use hobbyfs_vfs::driver::{Disk, SECTOR, with_disk};

use crate::partitions::{readable_part, table_error};
use crate::{Error, ErrorKind, Extent, Foreign, Format, MountOptions};

/// Tools leave the first MiB alone, so a "partition" within it is something that boot code loads.
const FIRST_MIB: Extent = Extent::new(0, 2048);

/// Which reading of the disk is the true one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precedence {
    Volume,
    Table,
    /// Either order of events leaves these very bytes.
    Unknown,
}

/// Weighs the volume of `format` that fills `disk` against the table, if there is one.
#[inline(never)] // Leaves the stack before mounting starts.
pub fn weigh<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
    format: Format,
) -> Result<Precedence, Error<D::Error>> {
    let mut read = Table::read_using(disk, memory);
    let table = match read {
        Ok(None) => return Ok(Precedence::Volume),
        Ok(Some(ref mut table)) => Some(table),
        Err(partition::Error::Damaged { .. }) => None,
        Err(error) => return Err(table_error(error)),
    };
    // These two write all of sector 0, so a table there is younger than they are.
    if matches!(format, Format::Ocfs | Format::DiffFs) {
        return Ok(Precedence::Table);
    }
    // Formatting always did erase a GPT in 512-byte sectors, and left its protective MBR.
    let Some(table) = table else { return Ok(Precedence::Volume) };
    let has_boot_code = format != Format::LowFs;
    if !has_boot_code && table.scheme() == Scheme::Gpt && table.sector_size() as u64 == SECTOR {
        return Ok(Precedence::Table);
    }
    if has_boot_code && with_disk(disk, memory, &MountOptions::new(), was_labelled)? {
        return Ok(Precedence::Volume);
    }
    let (whole, mut precedence) = (Extent::new(0, disk.sector_count()), Precedence::Volume);
    while let Some(entry) = next_sound(table, disk, memory)? {
        let place = Extent::new(entry.start, entry.sectors);
        if !whole.covers(place) || (has_boot_code && FIRST_MIB.covers(place)) {
            continue;
        }
        match (with_disk(disk, memory, &readable_part(disk, &entry), tenant)?, has_boot_code) {
            // Formatting always did erase our volumes in the old partitions, too.
            (Tenant::Ours, false) => return Ok(Precedence::Table),
            // A new table would have overwritten their geometry, unless fdisk only added a slot.
            (Tenant::Unknown, true) => {}
            _ => precedence = Precedence::Unknown,
        }
    }
    Ok(precedence)
}

/// Whether sector 0 has a disk identifier, and no code that it could be a part of. A tool gives one
/// only to a new table, which leaves nothing of a TFS or flat_fs volume; so the volume came later.
fn was_labelled(disk: &mut Disk) -> Result<bool, ErrorKind> {
    let (code, rest) = disk.read(0)?.split_at(440);
    Ok(code.iter().all(|&byte| byte == 0) && rest[..4] != [0; 4])
}

enum Tenant {
    Ours,
    Foreign,
    Unknown,
}

fn tenant(disk: &mut Disk) -> Result<Tenant, ErrorKind> {
    match Format::of(disk) {
        Ok(_) => Ok(Tenant::Ours),
        Err(ErrorKind::Device) => Err(ErrorKind::Device),
        Err(_) => Ok(Foreign::of(disk)?.map_or(Tenant::Unknown, |_| Tenant::Foreign)),
    }
}

/// The next entry that is not damaged.
fn next_sound<D: BlockDevice>(
    table: &mut Table,
    disk: &mut D,
    memory: &mut [u8],
) -> Result<Option<Entry>, Error<D::Error>> {
    loop {
        match table.next_using(disk, memory) {
            Err(partition::Error::Damaged { .. }) => {}
            entry => return entry.map_err(table_error),
        }
    }
}
