//! Recognising and formatting.

use hobbyfs_vfs::driver::{Disk, Layout, Result, Stage, ensure};
use hobbyfs_vfs::{ErrorKind, Extent, Problem};

use crate::block::Block;
use crate::layout::{BlockType, BootSector, Header, ROOT, SIGNATURE};
use crate::{FlatFs, space};

/// Where other revisions keep which signature, and how we refuse them.
const OTHER_REVISIONS: [(usize, u16, &str); 3] = [
    (0x1FC, 0xF147, "flat_fs revision r02; only r03 can be mounted"),
    (0x1FC, 0x7B74, "flat_fs revision r04; only r03 can be mounted"),
    (0x1B6, 0x1EE7, "flat_fs revision r05; only r03 can be mounted"),
];

/// Choices when formatting.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {
    /// Ends sector 0 with the signature that makes a BIOS boot from it.
    pub bootable: bool,
}

fn other_revision(disk: &mut Disk) -> Result<Option<(usize, u16, &'static str)>> {
    let sector = disk.read(0)?;
    Ok(OTHER_REVISIONS
        .into_iter()
        .find(|(at, signature, _)| sector[*at..].starts_with(&signature.to_le_bytes())))
}

/// Requires a volume, and confines the disk to it.
pub fn open(disk: &mut Disk) -> Result<()> {
    if !FlatFs::probe(disk)? {
        return Err(ErrorKind::UnknownFormat);
    }
    let sectors = disk.view::<BootSector>(0)?.sectors.get();
    disk.restrict(sectors)?;
    ensure(Block::read(disk, ROOT)?.kind == BlockType::Root, Problem::BadHeader, ROOT)
}

impl Layout for FlatFs {
    type Options = Options;

    fn probe(disk: &mut Disk) -> Result<bool> {
        if disk.sectors() == 0 {
            return Ok(false);
        }
        let boot = disk.view::<BootSector>(0)?;
        if boot.signature == SIGNATURE {
            // Two bytes can match by chance, in a partition table for one; the root's place cannot.
            return ensure(boot.root == ROOT && boot.sectors > ROOT, Problem::BadGeometry, 0)
                .map(|()| true);
        }
        other_revision(disk)?.map_or(Ok(false), |(.., name)| Err(ErrorKind::Unsupported(name)))
    }

    fn accepts(disk: &Disk, _: &Options) -> Result<()> {
        disk.require_sectors(ROOT + 1)
    }

    fn format(disk: &mut Disk, options: &Options) -> Result<()> {
        let sectors = disk.sectors();
        let slots = Extent::between(ROOT + 1, sectors).take(1);
        let root = disk.create::<Header>(ROOT)?;
        (root.kind, root.sectors) = ((BlockType::Root as u16).into(), slots.len.into());
        disk.fill(slots, 0)?;
        space::start_free_block(disk, Extent::between(slots.end(), sectors))?;
        disk.barrier()?;
        let boot = disk.edit::<BootSector>(0, Stage::Content)?;
        (boot.root, boot.sectors, boot.signature) = (ROOT.into(), sectors.into(), SIGNATURE.into());
        boot.boot_signature = if options.bootable { 0xAA55 } else { 0 }.into();
        Ok(())
    }

    fn erase_signature(disk: &mut Disk) -> Result<()> {
        let ours = disk.view::<BootSector>(0)?.signature == SIGNATURE;
        match other_revision(disk)? {
            Some((at, ..)) if !ours => disk.patch(0, at as u64, &[0; 2], Stage::Content),
            _ => disk.edit::<BootSector>(0, Stage::Content).map(|boot| boot.signature = 0.into()),
        }
    }
}
