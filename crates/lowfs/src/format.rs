//! Recognising and formatting.

use hobbyfs_vfs::driver::{
    BitOrder, Bitmap, Blueprint, Disk, Layout, Result, SECTOR, Stage, ensure,
};
use hobbyfs_vfs::{ErrorKind, Extent, Problem};

use crate::LowFs;
use crate::entry::{Header, compose};
use crate::layout::{BIG_ENDIAN, EntryKind, PROFILE, SIGNATURE, VERSION, VolumeHeader};

/// The header, one sector of bitmap and the root.
const FEWEST_SECTORS: u64 = 3;

/// Choices when formatting. lowFS has none yet.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {}

fn bitmap(sectors: u64, place: Extent, root: u64) -> Bitmap {
    Bitmap::new(place, BitOrder::LeastFirst, Extent::between(1, sectors), Extent::new(root, 1))
}

/// The root's sector, and the bitmap.
pub fn locate(disk: &mut Disk) -> Result<(u64, Bitmap)> {
    if !LowFs::probe(disk)? {
        return Err(ErrorKind::UnknownFormat);
    }
    let header = *disk.view::<VolumeHeader>(0)?;
    if header.attributes & BIG_ENDIAN != 0 {
        return Err(ErrorKind::Unsupported("a big-endian lowFS volume"));
    }
    if header.version != VERSION {
        return Err(ErrorKind::Unsupported("a lowFS version other than 1"));
    }
    let (sectors, root) = (u64::from(header.sectors), header.root.get() / SECTOR);
    let (body, place) = (
        Extent::between(1, sectors),
        Extent::new(header.bitmap_start.get(), header.bitmap_sectors.get()),
    );
    let sound = body.covers(place)
        && place.len >= Bitmap::size_for(sectors)
        && header.root.get() % SECTOR == 0
        && body.contains(root)
        && !place.contains(root);
    ensure(sound, Problem::BadGeometry, 0)?;
    disk.restrict(sectors)?;
    Ok((root, bitmap(sectors, place, root)))
}

/// Stores the volume's size and the place of its bitmap, after everything written so far.
pub fn store_geometry<'d>(
    disk: &'d mut Disk,
    sectors: u32,
    place: Extent,
) -> Result<&'d mut VolumeHeader> {
    disk.barrier()?;
    let header = disk.edit::<VolumeHeader>(0, Stage::Content)?;
    header.sectors = sectors.into();
    (header.bitmap_start, header.bitmap_sectors) = (place.start.into(), place.len.into());
    Ok(header)
}

impl Layout for LowFs {
    type Options = Options;

    fn probe(disk: &mut Disk) -> Result<bool> {
        if disk.sectors() == 0 {
            return Ok(false);
        }
        let header = disk.view::<VolumeHeader>(0)?;
        if header.signature == SIGNATURE && header.profile != PROFILE {
            return Err(ErrorKind::Unsupported(
                "a lowFS volume that does not follow the hobbyfs1 profile",
            ));
        }
        Ok(header.signature == SIGNATURE)
    }

    fn accepts(disk: &Disk, _: &Options) -> Result<()> {
        disk.require_sectors(FEWEST_SECTORS)
    }

    fn format(disk: &mut Disk, _: &Options) -> Result<()> {
        // Sectors past what 32 bits can count stay unused.
        let sectors = u32::try_from(disk.sectors()).unwrap_or(u32::MAX);
        let place = Extent::new(1, Bitmap::size_for(sectors.into()));
        let root = Header::unlinked(place.end(), EntryKind::Directory);
        disk.fill(place, 0)?;
        bitmap(sectors.into(), place, root.sector).mark(
            disk,
            Extent::new(0, root.sector + 1),
            true,
        )?;
        compose(disk.create(root.sector)?, &root, b"", 0, Blueprint::Directory.mode() as u8);
        let header = store_geometry(disk, sectors, place)?;
        (header.signature, header.profile, header.root) =
            (SIGNATURE, PROFILE, root.pointer().into());
        (header.attributes, header.version, header.zero) = (0, VERSION, 0.into());
        Ok(())
    }

    fn erase_signature(disk: &mut Disk) -> Result<()> {
        disk.edit::<VolumeHeader>(0, Stage::Content).map(|header| header.signature.fill(0))
    }
}
