//! Recognising and formatting, and the superblock's flags.

use hobbyfs_vfs::driver::{Blueprint, Disk, Layout, Result, Stage, ensure};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, Problem};

use crate::layout::{Flags, Inode, ROOT, SIGNATURE, Superblock};
use crate::weak_key::has_equal_halves;
use crate::{Ocfs, dir, space};

/// Choices when formatting.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {
    /// Encrypts the volume with the key in the mount options. Every sector is then written.
    pub encrypted: bool,
}

/// Sets or clears the read-only flag of a volume that is not mounted. It needs no key.
///
/// Get the [`Disk`] from [`with_disk`](hobbyfs_vfs::driver::with_disk).
///
/// # Errors
/// [`ErrorKind::UnknownFormat`], or see [`Disk`].
pub fn set_read_only(disk: &mut Disk, read_only: bool) -> Result<()> {
    if !Ocfs::probe(disk)? {
        return Err(ErrorKind::UnknownFormat);
    }
    let superblock = disk.edit::<Superblock>(0, Stage::Content)?;
    let mut flags = Flags::from_bits_retain(superblock.flags);
    flags.set(Flags::READ_ONLY, read_only);
    superblock.flags = flags.bits();
    Ok(())
}

/// Switches the key on if the volume needs it, and requires a root directory.
pub fn open_root(disk: &mut Disk, flags: Flags) -> Result<()> {
    let encrypted = flags.contains(Flags::ENCRYPTED);
    if encrypted {
        disk.encrypt_from(ROOT)?;
    }
    let root = disk.view::<Inode>(ROOT)?;
    let is_dir = root.validate(ROOT) == Ok(Kind::Directory);
    // One wrong key in 65,536 gets the tag and type right. None gets small pointers as well.
    let plausible = root.pointers.iter().filter(|pointer| pointer.get() >> 48 == 0).count() >= 8;
    if encrypted && !(is_dir && plausible) {
        return Err(ErrorKind::WrongKey);
    }
    ensure(is_dir, Problem::BadHeader, ROOT)
}

/// Makes `sectors` free. Unless they are encrypted, only those with a tag are written, which keeps
/// a sparse image sparse.
pub fn clear(disk: &mut Disk, sectors: Extent, encrypted: bool) -> Result<()> {
    if encrypted {
        return disk.fill(sectors, 0);
    }
    let mut rest = sectors;
    while let Some(tagged) = space::tagged_run(disk, rest)? {
        disk.fill(tagged, 0)?;
        rest = Extent::between(tagged.end(), rest.end());
    }
    Ok(())
}

impl Layout for Ocfs {
    type Options = Options;

    fn probe(disk: &mut Disk) -> Result<bool> {
        Ok(disk.sectors() > 0 && disk.view::<Superblock>(0)?.signature == SIGNATURE)
    }

    fn accepts(disk: &Disk, options: &Options) -> Result<()> {
        if options.encrypted && has_equal_halves(disk.key().ok_or(ErrorKind::KeyRequired)?) {
            return Err(ErrorKind::InvalidInput(
                "the key's two halves are equal, which XTS forbids",
            ));
        }
        disk.require_sectors(ROOT + 1)
    }

    fn format(disk: &mut Disk, options: &Options) -> Result<()> {
        let data = Extent::between(ROOT + 1, disk.sectors());
        if options.encrypted {
            disk.encrypt_from(ROOT)?;
        }
        clear(disk, data, options.encrypted)?;
        dir::start_inode(disk, ROOT, b"", Blueprint::Directory)?;
        disk.barrier()?;
        let superblock = disk.create::<Superblock>(0)?;
        superblock.signature = SIGNATURE;
        superblock.flags = if options.encrypted { Flags::ENCRYPTED.bits() } else { 0 };
        superblock.free_hints = space::hints_for(data);
        Ok(())
    }

    fn erase_signature(disk: &mut Disk) -> Result<()> {
        disk.edit::<Superblock>(0, Stage::Content).map(|superblock| superblock.signature.fill(0))
    }
}
