//! Formatting, after which a disk matches exactly one format.

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::partition;
use hobbyfs_difffs::{PARTITION_START, PARTITION_TYPE};
use hobbyfs_vfs::driver::{self, Disk, Layout, SECTOR, with_disk};

use crate::erase::{erase, erase_volumes};
use crate::format::LEFT_OUT;
use crate::partitions::table_error;
use crate::{Error, ErrorKind, Extent, Format, MountOptions};

/// What kind of volume to make.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FormatOptions {
    format: Format,
    bootable: bool,
    different_os: bool,
}

impl FormatOptions {
    /// A plain volume of `format`.
    pub const fn new(format: Format) -> Self {
        Self { format, bootable: false, different_os: false }
    }

    /// Gives a flat_fs volume the BIOS boot signature. TFS and the DifferentOS form always have it.
    #[must_use]
    pub const fn bootable(self, bootable: bool) -> Self {
        Self { bootable, ..self }
    }

    /// Writes DiffFS as DifferentOS does: in an MBR partition at 8 MiB, with sector numbers that
    /// count from the start of the disk.
    #[must_use]
    pub const fn different_os(self, different_os: bool) -> Self {
        Self { different_os, ..self }
    }

    /// With `write` formats the disk; without, only tests whether that would be accepted.
    fn apply(&self, disk: &mut Disk, write: bool) -> driver::Result<()> {
        fn run<L: Layout>(
            disk: &mut Disk,
            write: bool,
            choose: impl FnOnce(&mut L::Options),
        ) -> driver::Result<()> {
            let mut options = L::Options::default();
            choose(&mut options);
            if write { L::format(disk, &options) } else { L::accepts(disk, &options) }
        }
        let encrypted = disk.has_key();
        if encrypted && self.format != Format::Ocfs {
            return Err(ErrorKind::Unsupported("only OCFS can be encrypted"));
        }
        if self.bootable
            && !(matches!(self.format, Format::FlatFs | Format::Tfs) || self.different_os)
        {
            return Err(ErrorKind::Unsupported("this format has no boot signature"));
        }
        match self.format {
            Format::DiffFs if cfg!(feature = "difffs") => {
                run::<hobbyfs_difffs::DiffFs>(disk, write, |options| {
                    options.first_sector = if self.different_os { PARTITION_START } else { 0 };
                })
            }
            Format::Tfs if cfg!(feature = "tfs") => run::<hobbyfs_tfs::Tfs>(disk, write, |_| {}),
            Format::LowFs if cfg!(feature = "lowfs") => {
                run::<hobbyfs_lowfs::LowFs>(disk, write, |_| {})
            }
            Format::Ocfs if cfg!(feature = "ocfs") => {
                run::<hobbyfs_ocfs::Ocfs>(disk, write, |options| options.encrypted = encrypted)
            }
            Format::FlatFs if cfg!(feature = "flatfs") => {
                run::<hobbyfs_flatfs::FlatFs>(disk, write, |options| {
                    options.bootable = self.bootable
                })
            }
            _ => Err(LEFT_OUT),
        }
    }
}

/// Makes an empty volume of `format` that fills `disk`.
///
/// # Errors
/// As for [`format_with`].
pub fn format<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
    format: Format,
) -> Result<(), Error<D::Error>> {
    format_with(disk, memory, &FormatOptions::new(format), &MountOptions::new())
}

/// Makes an empty volume. `mount` supplies the clock, the region of the disk, and a key, which
/// makes an OCFS volume encrypted.
///
/// The signatures of whatever was there are erased: our volumes, [foreign](crate::Foreign) ones and
/// partition tables. Nothing else that the new format does not own is touched, so boot code survives.
///
/// # Errors
/// [`ErrorKind::TooSmall`], [`ErrorKind::Unsupported`] for an option that the format lacks,
/// [`ErrorKind::InvalidInput`] for a key whose two halves are equal, or [`ErrorKind::ReadOnly`],
/// all before any write; or a device error.
pub fn format_with<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
    options: &FormatOptions,
    mount: &MountOptions,
) -> Result<(), Error<D::Error>> {
    let (whole_disk, start) = (mount.chosen_region().is_none(), u64::from(PARTITION_START));
    if options.different_os && !(options.format == Format::DiffFs && whole_disk) {
        return Err(ErrorKind::Unsupported(
            "the DifferentOS form is only for DiffFS on a whole disk",
        )
        .into());
    }
    let sectors = disk.sector_count();
    let device_sector = (disk.device_limits().sector_size() as u64 / SECTOR).max(1);
    let end = sectors.min(u32::MAX.into()) / device_sector * device_sector;
    let partition = options.different_os.then(|| Extent::between(start.min(end), end));
    let target = partition.map_or(*mount, |partition| mount.region(partition));
    with_disk(disk, memory, &target, |disk| match options.apply(disk, false) {
        _ if disk.is_read_only() => Err(ErrorKind::ReadOnly),
        Err(ErrorKind::TooSmall { minimum, .. }) if options.different_os => {
            Err(ErrorKind::too_small(start + minimum))
        }
        accepted => accepted,
    })?;
    erase(disk, memory, mount.chosen_region().unwrap_or(Extent::new(0, sectors)))?;
    if partition.is_some() {
        with_disk(disk, memory, &target, erase_volumes)?;
    }
    with_disk(disk, memory, &target, |disk| options.apply(disk, true))?;
    match partition {
        Some(Extent { start, len }) => {
            partition::write_mbr_using(disk, memory, PARTITION_TYPE, start, len)
                .map_err(table_error)
        }
        None => Ok(()),
    }
}
