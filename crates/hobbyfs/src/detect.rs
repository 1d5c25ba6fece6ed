//! Finding the volumes on a disk, partitioned or not.

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::partition::{Entry, Table, may_be_table};
use hobbyfs_vfs::driver::with_disk;

use crate::partitions::{readable_part, table_error};
use crate::precedence::{Precedence, weigh};
use crate::{Error, ErrorKind, Extent, Format, MountError, MountOptions, Volume};

/// A volume that [`volumes`] found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct VolumeInfo {
    /// Its format.
    pub format: Format,
    /// Its partition, unless it fills the disk.
    pub partition: Option<Entry>,
    /// It fills a disk that also has a partition table, and nothing tells which of the two is stale.
    ///
    /// Writing to it might destroy a partition, so [`mount`] and [`select`](Self::select) make it
    /// read-only. To write all the same, mount the whole disk as a [region](MountOptions::region).
    pub ambiguous: bool,
}

impl VolumeInfo {
    /// Narrows `options` to this volume, for [`mount_with`].
    pub const fn select<'m>(&self, options: MountOptions<'m>) -> MountOptions<'m> {
        match self.partition {
            Some(entry) => options.region(Extent::new(entry.start, entry.sectors)),
            None if self.ambiguous => options.read_only(true),
            None => options,
        }
    }
}

/// Mounts the first volume on `disk`, read-write if it can be, with no clock.
///
/// `memory` may hold anything, and be any size from [`MIN_MEMORY`](crate::MIN_MEMORY) up; 64 KiB
/// is plenty. To keep the disk and the memory if mounting fails, use [`try_mount`].
///
/// # Errors
/// As for [`mount_with`].
pub fn mount<D: BlockDevice>(disk: D, memory: &mut [u8]) -> Result<Volume<'_, D>, Error<D::Error>> {
    mount_with(disk, memory, &MountOptions::new())
}

/// Mounts the volume that `options` [select](VolumeInfo::select), or else the first on `disk`.
///
/// # Errors
/// [`ErrorKind::UnknownFormat`] if there is none, and those of [`Volume::mount`](crate::vfs::Volume::mount).
pub fn mount_with<'m, D: BlockDevice>(
    mut disk: D,
    memory: &'m mut [u8],
    options: &MountOptions<'m>,
) -> Result<Volume<'m, D>, Error<D::Error>> {
    let mut options = *options;
    narrow(&mut disk, memory, &mut options)?;
    Volume::mount(disk, memory, &options)
}

/// Like [`mount_with`], but a failure gives the disk and the memory back: to format the disk, or to
/// try the next.
///
/// ```
/// use hobbyfs::{ErrorKind, Format, Memory, MountError, MountOptions, blockdev::MemDisk};
///
/// static MEMORY: Memory<{ 16 << 10 }> = Memory::new();
///
/// let (disk, options) = (MemDisk::new(vec![0; 2 << 20]), MountOptions::new());
/// let volume: hobbyfs::Volume<'static, _> =
///     match hobbyfs::try_mount(disk, MEMORY.take().unwrap(), &options) {
///         Err(MountError { error, mut device, memory, .. })
///             if error.kind() == ErrorKind::UnknownFormat =>
///         {
///             hobbyfs::format(&mut device, memory, Format::Tfs)?;
///             hobbyfs::mount_with(device, memory, &options)?
///         }
///         mounted => mounted?,
///     };
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As for [`mount_with`].
pub fn try_mount<'m, D: BlockDevice>(
    mut disk: D,
    memory: &'m mut [u8],
    options: &MountOptions<'m>,
) -> Result<Volume<'m, D>, MountError<'m, D>> {
    let mut options = *options;
    match narrow(&mut disk, memory, &mut options) {
        Ok(()) => Volume::try_mount(disk, memory, &options),
        Err(error) => Err(MountError::new(error, disk, memory)),
    }
}

/// Narrows `options` to the first volume, unless they have chosen one.
#[inline(never)] // Leaves the stack before mounting starts.
fn narrow<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
    options: &mut MountOptions,
) -> Result<(), Error<D::Error>> {
    if options.chosen_region().is_none() {
        *options = first_volume(disk, memory)?.select(*options);
    }
    Ok(())
}

fn first_volume<D: BlockDevice>(
    disk: &mut D,
    memory: &mut [u8],
) -> Result<VolumeInfo, Error<D::Error>> {
    let mut miss = None;
    for found in &mut volumes(disk, memory) {
        match found {
            // Going on could mount another volume than the first.
            Err(error) if error.kind() != ErrorKind::Device => miss = miss.or(Some(error.kind())),
            found => return found,
        }
    }
    Err(miss.unwrap_or(ErrorKind::UnknownFormat).into())
}

/// Lists the volumes on `disk`: the one that fills it, or else those in its MBR or GPT partitions.
///
/// A volume that a partition table has replaced is not listed. If it is not known which came last,
/// the [ambiguous](VolumeInfo::ambiguous) volume comes first and the partitions follow.
///
/// Partitions that hold something else are skipped. An item is an error for a damaged table entry,
/// or for a volume that is recognised but cannot be mounted; the others still follow.
pub fn volumes<D: BlockDevice>(disk: D, memory: &mut [u8]) -> Volumes<'_, D> {
    Volumes { disk, memory, started: false, table: None, miss: None, partition: None }
}

/// The iterator that [`volumes`] returns.
#[derive(Debug)]
pub struct Volumes<'m, D> {
    disk: D,
    memory: &'m mut [u8],
    started: bool,
    /// The partitions that are still to be looked into.
    table: Option<Table>,
    /// The near miss for the whole disk, to report if no partition holds anything.
    miss: Option<ErrorKind>,
    partition: Option<Entry>,
}

impl<D: BlockDevice> Volumes<'_, D> {
    /// The partition that the last item is about, which an error does not say.
    pub fn last_partition(&self) -> Option<Entry> {
        self.partition
    }

    /// The volume in a partition or on the whole disk, and whether a table may start there too.
    #[inline(never)] // Leaves the stack before the partition table is read.
    fn identify(
        &mut self,
        partition: Option<Entry>,
    ) -> Result<(VolumeInfo, bool), Error<D::Error>> {
        let options =
            partition.map_or(MountOptions::new(), |entry| readable_part(&self.disk, &entry));
        with_disk(&mut self.disk, self.memory, &options, |disk| {
            let info = VolumeInfo { format: Format::of(disk)?, partition, ambiguous: false };
            // Looking at the cached sector spares most mounts a command.
            Ok((info, partition.is_none() && may_be_table(disk.read(0)?)))
        })
    }

    /// Returns the volume that fills the disk, if any, and prepares to list the partitions, if any.
    fn start(&mut self) -> Result<Option<VolumeInfo>, Error<D::Error>> {
        let (whole, miss) = match self.identify(None) {
            Ok((info, false)) => return Ok(Some(info)),
            Ok((info, true)) => match weigh(&mut self.disk, self.memory, info.format)? {
                Precedence::Volume => return Ok(Some(info)),
                Precedence::Table => (None, None),
                Precedence::Unknown => (Some(VolumeInfo { ambiguous: true, ..info }), None),
            },
            Err(error) => match error.kind() {
                ErrorKind::Device | ErrorKind::TooLittleMemory => return Err(error),
                ErrorKind::UnknownFormat => (None, None),
                near_miss => (None, Some(near_miss)),
            },
        };
        self.read_table()?;
        self.miss = miss;
        Ok(whole)
    }

    #[inline(never)] // Keeps copies of the table off the stack while volumes are looked at.
    fn read_table(&mut self) -> Result<(), Error<D::Error>> {
        self.table = Table::read_using(&mut self.disk, self.memory).map_err(table_error)?;
        Ok(())
    }

    fn advance(&mut self) -> Result<Option<VolumeInfo>, Error<D::Error>> {
        if !self.started {
            self.started = true;
            if let Some(whole) = self.start()? {
                return Ok(Some(whole));
            }
        }
        while let Some(table) = &mut self.table {
            self.partition = None;
            self.partition = table.next_using(&mut self.disk, self.memory).map_err(table_error)?;
            if self.partition.is_none() {
                break;
            }
            match self.identify(self.partition) {
                Err(error) if error.kind() == ErrorKind::UnknownFormat => {}
                found => {
                    self.miss = None;
                    return found.map(|(info, _)| Some(info));
                }
            }
        }
        self.miss.take().map_or(Ok(None), |miss| Err(miss.into()))
    }
}

impl<D: BlockDevice> Iterator for Volumes<'_, D> {
    type Item = Result<VolumeInfo, Error<D::Error>>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance();
        if next.as_ref().is_err_and(|error| error.kind() == ErrorKind::Device) {
            (self.table, self.miss) = (None, None);
        }
        next.transpose()
    }
}
