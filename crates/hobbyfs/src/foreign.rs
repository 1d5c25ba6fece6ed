//! What others put on disks, known by the signatures that `blkid` looks for.

use core::fmt;

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::driver::{Disk, Result, SECTOR, Sector, Stage, with_disk};

use crate::{Error, MountOptions};

/// Another system's filesystem, swap area, RAID member or disk label. It displays as a noun, such
/// as "a FAT volume".
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Foreign(&'static str);

#[derive(Clone, Copy)]
enum Place {
    /// This many bytes from the start.
    Start(u32),
    /// `back` KiB before the end, once that is rounded down to a multiple of `round` KiB.
    End { round: u16, back: u16 },
}

struct Signature {
    owner: Foreign,
    place: Place,
    magic: &'static [u8],
    /// A short magic could be a piece of boot code, so these two bytes must be zero as well.
    zeros: Option<u16>,
}

const fn at(offset: u32, magic: &'static [u8], owner: Foreign) -> Signature {
    Signature { owner, place: Place::Start(offset), magic, zeros: None }
}

const fn at_end(round: u16, back: u16, magic: &'static [u8], owner: Foreign) -> Signature {
    Signature { place: Place::End { round, back }, ..at(0, magic, owner) }
}

const FAT: Foreign = Foreign("a FAT volume");
const EXFAT: Foreign = Foreign("an exFAT volume");
const NTFS: Foreign = Foreign("an NTFS volume");
const EXT: Foreign = Foreign("an ext2, ext3 or ext4 volume");
const MINIX: Foreign = Foreign("a Minix volume");
const UDF: Foreign = Foreign("a UDF volume");
const F2FS: Foreign = Foreign("an F2FS volume");
const SWAP: Foreign = Foreign("a swap area");
const LUKS: Foreign = Foreign("a LUKS volume");
const RAID: Foreign = Foreign("a RAID member");
const ZFS: Foreign = Foreign("a ZFS member");

const EXT_SUPERBLOCK: u64 = 0x400;
const EXT_MAGIC: &[u8] = b"\x53\xEF";
const EXT_MAGIC_OFFSET: u64 = 0x38;
const RAID_MAGIC: &[u8] = b"\xFC\x4E\x2B\xA9";
/// How the list in each of ZFS's four labels starts.
const ZFS_MAGIC: &[u8] = b"\x01\x01\0\0\0\0\0\0\0\0\0\x01";

const SIGNATURES: &[Signature] = &[
    at(0x36, b"FAT1", FAT),
    at(0x36, b"FAT  ", FAT),
    at(0x36, b"MSDOS", FAT),
    at(0x52, b"FAT32", FAT),
    at(3, b"EXFAT   ", EXFAT),
    at(3, b"NTFS    ", NTFS),
    at(0, b"XFSB", Foreign("an XFS volume")),
    at(0, b"hsqs", Foreign("a SquashFS volume")),
    at(0, b"\x45\x3D\xCD\x28", Foreign("a cramfs volume")),
    at(0, b"-rom1fs-", Foreign("a romfs volume")),
    at(0, b"\xCE\xFA\xAD\x1B", Foreign("a BFS volume")),
    at(0, b"LUKS\xBA\xBE", LUKS),
    at(0, RAID_MAGIC, RAID),
    at(0, b"\x0B\xE5\xA9\x41", Foreign("an SGI disk label")),
    at(0x200, b"LABELONE", Foreign("an LVM member")),
    at(0x200, b"\x57\x45\x56\x82", Foreign("a BSD disk label")),
    at(0x200, b"PM\0\0", Foreign("an Apple partition map")),
    at(0x438, EXT_MAGIC, EXT).with_zeros(0x44E),
    at(0x410, b"\x7F\x13", MINIX).with_zeros(0x40A),
    at(0x410, b"\x8F\x13", MINIX).with_zeros(0x40A),
    at(0x410, b"\x68\x24", MINIX).with_zeros(0x40A),
    at(0x410, b"\x78\x24", MINIX).with_zeros(0x40A),
    at(0x418, b"\x5A\x4D", MINIX).with_zeros(0x40C),
    at(0x400, b"H+\0\x04", Foreign("an HFS+ volume")),
    at(0x400, b"\xE2\xE1\xF5\xE0", Foreign("an EROFS volume")),
    at(0x400, b"\x10\x20\xF5\xF2", F2FS),
    // The end of the first page, for each size of page.
    at(0x1000 - 10, b"SWAPSPACE2", SWAP),
    at(0x1000 - 10, b"S1SUSPEND", SWAP),
    at(0x2000 - 10, b"SWAPSPACE2", SWAP),
    at(0x4000 - 10, b"SWAPSPACE2", SWAP),
    at(0x8000 - 10, b"SWAPSPACE2", SWAP),
    at(0x1_0000 - 10, b"SWAPSPACE2", SWAP),
    at(0x1000, RAID_MAGIC, RAID),
    at(0x1400, b"\x10\x20\xF5\xF2", F2FS),
    at(0x4000, b"SKUL\xBA\xBE", LUKS),
    at(0x4000, ZFS_MAGIC, ZFS),
    at(0x8000, b"JFS1", Foreign("a JFS volume")),
    at(0x8001, b"CD001", Foreign("an ISO 9660 volume")),
    at(0x8001, b"BEA01", UDF),
    at(0x1_0034, b"ReIsEr", Foreign("a ReiserFS volume")),
    at(0x1_0040, b"_BHRfS_M", Foreign("a Btrfs volume")),
    at(0x4_4000, ZFS_MAGIC, ZFS),
    at_end(256, 512 - 16, ZFS_MAGIC, ZFS),
    at_end(256, 256 - 16, ZFS_MAGIC, ZFS),
    at_end(64, 64, RAID_MAGIC, RAID),
    at_end(4, 8, RAID_MAGIC, RAID),
];

impl Signature {
    const fn with_zeros(self, offset: u16) -> Self {
        Self { zeros: Some(offset), ..self }
    }

    /// Where on `disk` this signature is, if it is there.
    fn find(&self, disk: &mut Disk) -> Result<Option<u64>> {
        let offset = match self.place {
            Place::Start(offset) => Some(offset.into()),
            Place::End { round, back } => {
                let (round, back) = (u64::from(round) << 10, u64::from(back) << 10);
                (disk.sectors().saturating_mul(SECTOR) / round * round).checked_sub(back)
            }
        };
        let Some(offset) = offset else { return Ok(None) };
        let mut present = has(disk, offset, self.magic)?;
        if let Some(zeros) = self.zeros {
            present &= has(disk, zeros.into(), &[0; 2])?;
        }
        Ok(present.then_some(offset))
    }
}

impl Foreign {
    /// What is on `disk`, or in the region of it that `options` choose, if its signature is known.
    ///
    /// # Errors
    /// As for [`with_disk`].
    pub fn find<D: BlockDevice>(
        disk: &mut D,
        memory: &mut [u8],
        options: &MountOptions,
    ) -> core::result::Result<Option<Self>, Error<D::Error>> {
        with_disk(disk, memory, options, Self::of)
    }

    pub(crate) fn of(disk: &mut Disk) -> Result<Option<Self>> {
        for signature in SIGNATURES {
            if signature.find(disk)?.is_some() {
                return Ok(Some(signature.owner));
            }
        }
        Ok(None)
    }

    /// Erases every known signature, so that no host mounts or "repairs" what used to be there.
    pub(crate) fn erase_all(disk: &mut Disk) -> Result<()> {
        for signature in SIGNATURES {
            let Some(offset) = signature.find(disk)? else { continue };
            match signature.owner {
                EXT => erase_ext_backups(disk)?,
                FAT | EXFAT | NTFS => erase_boot_parameters(disk)?,
                _ => {}
            }
            clear(disk, offset, signature.magic.len())?;
        }
        Ok(())
    }
}

impl fmt::Display for Foreign {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

/// Linux knows FAT by its numbers, whatever the label says, and without them would take the sector
/// for an MBR.
fn erase_boot_parameters(disk: &mut Disk) -> Result<()> {
    const NUMBER_OF_FATS: u64 = 16;
    const BOOT_SIGNATURE: u64 = 510;
    clear(disk, NUMBER_OF_FATS, 1)?;
    clear(disk, BOOT_SIGNATURE, 2)
}

/// `e2fsck` falls back on these unasked. They start block groups 1 and each power of 3, 5 and 7.
fn erase_ext_backups(disk: &mut Disk) -> Result<()> {
    let mut field = |offset: u64| {
        let mut bytes = [0; 4];
        disk.read_bytes(EXT_SUPERBLOCK / SECTOR, offset, &mut bytes)?;
        Ok(u64::from(u32::from_le_bytes(bytes)))
    };
    let (first_block, group_blocks) = (field(0x14)?, field(0x20)?);
    let block_size = 1024 << field(0x18)?.min(6);
    for base in [3, 5, 7] {
        for group in core::iter::successors(Some(1_u32), |group| group.checked_mul(base)) {
            let block = u64::from(group) * group_blocks + first_block;
            let offset = block.saturating_mul(block_size).saturating_add(EXT_MAGIC_OFFSET);
            if has(disk, offset, EXT_MAGIC)? {
                clear(disk, offset, EXT_MAGIC.len())?;
            }
        }
    }
    Ok(())
}

/// Whether `bytes`, which lie in one sector, are at `offset`.
fn has(disk: &mut Disk, offset: u64, bytes: &[u8]) -> Result<bool> {
    let (sector, within) = (offset / SECTOR, (offset % SECTOR) as usize);
    Ok(sector < disk.sectors() && disk.read(sector)?[within..].starts_with(bytes))
}

fn clear(disk: &mut Disk, offset: u64, len: usize) -> Result<()> {
    let sector = disk.edit::<Sector>(offset / SECTOR, Stage::Content)?;
    sector[(offset % SECTOR) as usize..][..len].fill(0);
    Ok(())
}
