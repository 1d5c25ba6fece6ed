//! Recognising and formatting, in the specification's form and in DifferentOS's.

use hobbyfs_vfs::driver::{Bitmap, Disk, Layout, Result, Stage};
use hobbyfs_vfs::{ErrorKind, Problem};
use zerocopy::FromZeros;

use crate::layout::{
    DIRECTORY, FeatureFlags, Geometry, Head, MAGIC, OLD_TABLE_SECTORS, Region, Superblock,
    TABLE_SECTORS, VERSION,
};
use crate::table::Slot;
use crate::{DiffFs, bitmaps};

const ROOT_ID: u32 = 1;
/// The superblock, the table and the table's bitmap.
const FIXED_SECTORS: u32 = 2 + TABLE_SECTORS;

/// Choices when formatting.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {
    /// Added to every stored sector number. The specification's form has 0. DifferentOS counts from
    /// the start of the disk, so its form has the first sector of the partition.
    pub first_sector: u32,
}

/// Finds the regions and the root, and with them which way the volume counts its sectors.
pub fn locate(disk: &mut Disk) -> Result<(Geometry, Slot, FeatureFlags)> {
    if !DiffFs::probe(disk)? {
        return Err(ErrorKind::UnknownFormat);
    }
    let superblock = *disk.view::<Superblock>(0)?;
    if superblock.version != VERSION {
        return Err(ErrorKind::Unsupported("a DiffFS version other than 1"));
    }
    if superblock.table.sectors == OLD_TABLE_SECTORS {
        return Err(ErrorKind::Unsupported(
            "the old DiffFS revision with 320-byte entries, from before 21 December 2025",
        ));
    }
    let mut failure = ErrorKind::corrupt(Problem::BadGeometry, 0);
    for bias in [0, u64::from(superblock.table.start).saturating_sub(1)] {
        let Some(geometry) = Geometry::new(&superblock, bias) else { continue };
        if geometry.data.end() > disk.sectors() {
            failure = ErrorKind::Truncated;
            continue;
        }
        for slot in Slot::all() {
            let is_root = |head: Head| head.id == superblock.root_id && head.kind == DIRECTORY;
            if geometry.scan(disk, slot)?.is_some_and(is_root) {
                return Ok((
                    geometry,
                    slot,
                    FeatureFlags::from_bits_retain(superblock.feature_flags.get()),
                ));
            }
        }
        failure = ErrorKind::corrupt(Problem::BadHeader, geometry.table.start);
    }
    Err(failure)
}

/// A new volume's superblock. Sectors past what 32 bits can count stay unused.
fn plan(sectors: u64, first: u32) -> Superblock {
    let total = u32::try_from(sectors.saturating_add(first.into())).unwrap_or(u32::MAX);
    let region = |start: u32, sectors: u32| Region {
        start: first.saturating_add(start).into(),
        sectors: sectors.into(),
    };
    Superblock {
        magic: MAGIC.into(),
        version: VERSION.into(),
        total_sectors: total.into(),
        table: region(1, TABLE_SECTORS),
        table_bitmap: region(1 + TABLE_SECTORS, 1),
        sector_bitmap: region(FIXED_SECTORS, Bitmap::size_for(total.into()) as u32),
        root_id: ROOT_ID.into(),
        feature_flags: FeatureFlags::SYMLINKS.bits().into(),
    }
}

impl Layout for DiffFs {
    type Options = Options;

    fn probe(disk: &mut Disk) -> Result<bool> {
        Ok(disk.sectors() > 0 && disk.view::<Superblock>(0)?.magic == MAGIC)
    }

    fn accepts(disk: &Disk, options: &Options) -> Result<()> {
        let (fixed, first) = (u64::from(FIXED_SECTORS), u64::from(options.first_sector));
        // The bitmap covers itself and all before it, which 4,095 bits of each sector are left for.
        disk.require_sectors(fixed + (first + fixed).div_ceil(4095))?;
        let geometry = Geometry::new(&plan(disk.sectors(), options.first_sector), first);
        geometry.map(drop).ok_or(ErrorKind::Unsupported("a DiffFS volume that starts past 2 TiB"))
    }

    fn format(disk: &mut Disk, options: &Options) -> Result<()> {
        let superblock = plan(disk.sectors(), options.first_sector);
        let geometry = Geometry::new(&superblock, options.first_sector.into());
        let geometry = geometry.ok_or(ErrorKind::corrupt(Problem::BadGeometry, 0))?;
        for region in [geometry.table, geometry.table_bitmap, geometry.sector_bitmap] {
            disk.fill(region, 0)?;
        }
        let root = Head { id: ROOT_ID.into(), parent_id: 0.into(), kind: DIRECTORY.into() };
        geometry.write_entry(disk, Slot(0), root, b"/", b"")?;
        bitmaps::rewrite(&geometry, disk)?;
        disk.barrier()?;
        *disk.create::<Superblock>(0)? = superblock;
        Ok(())
    }

    fn erase_signature(disk: &mut Disk) -> Result<()> {
        disk.edit::<Superblock>(0, Stage::Content).map(|superblock| superblock.magic.zero())
    }
}
