//! Recognising and formatting.

use hobbyfs_vfs::driver::{Disk, Layout, Result, Stage, ensure};
use hobbyfs_vfs::{ErrorKind, Extent, Problem};

use crate::Tfs;
use crate::layout::{DIRECTORY, FEWEST_BLOCKS, Geometry, Node, ROOT, SCALED_TIMES, Superblock};

/// Choices when formatting. TFS has none yet.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {}

pub fn require_root(disk: &mut Disk) -> Result<()> {
    let root = disk.view::<Node>(ROOT)?;
    ensure(root.index == ROOT && root.kind == DIRECTORY, Problem::BadHeader, ROOT)
}

impl Layout for Tfs {
    type Options = Options;

    fn probe(disk: &mut Disk) -> Result<bool> {
        match Geometry::read(disk)? {
            Some(_) if disk.sectors() <= ROOT => Err(ErrorKind::Truncated),
            Some(_) => require_root(disk).map(|()| true),
            None => Ok(false),
        }
    }

    fn accepts(disk: &Disk, _: &Options) -> Result<()> {
        disk.require_sectors(FEWEST_BLOCKS)
    }

    fn format(disk: &mut Disk, _: &Options) -> Result<()> {
        let (geometry, now) = (Geometry { blocks: disk.sectors() }, disk.now());
        let mut bitmap = geometry.bitmap();
        disk.fill(bitmap.place(), 0)?;
        bitmap.mark(disk, Extent::new(0, ROOT + 1), true)?;
        bitmap.mark(disk, geometry.bitmap_place(), true)?;
        let root = disk.create::<Node>(ROOT)?;
        (root.index, root.kind) = (ROOT.into(), DIRECTORY.into());
        root.time = now.min(SCALED_TIMES - 1).into();
        disk.barrier()?;
        let superblock = disk.edit::<Superblock>(0, Stage::Content)?;
        geometry.store(superblock);
        superblock.boot_signature = 0xAA55.into();
        Ok(())
    }

    fn erase_signature(disk: &mut Disk) -> Result<()> {
        Geometry { blocks: 0 }.store(disk.edit::<Superblock>(0, Stage::Content)?);
        Ok(())
    }
}
