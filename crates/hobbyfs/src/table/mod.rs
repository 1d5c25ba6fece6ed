//! A fixed number of volumes under one tree of paths.

mod at;
mod descriptor;
mod find;
mod listing;
mod open;
mod point;
mod tree;
mod walk;

use core::fmt;

pub use at::TableAt;
pub use descriptor::Descriptor;
use hobbyfs_blockdev::BlockDevice;
use point::{Point, PointText, as_path, below, normalize};
use tree::{NO_NODE, Tree};

use crate::{Error, ErrorKind, Name, NodeId, Volume};

/// The result of a call on a table of devices of the type `D`.
type Outcome<T, D> = Result<T, Error<<D as BlockDevice>::Error>>;

/// Room for the text of the links that a walk has met.
type Targets = [u8; Name::CAPACITY];

/// Names one mount of a [`MountTable`], for a descriptor table to keep beside a
/// [`Handle`](crate::Handle). It never comes to mean a later mount.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MountId(u64);

#[derive(Debug)]
struct Mount<'m, D: BlockDevice> {
    id: MountId,
    /// Its absolute links start at its own root.
    confines_links: bool,
    volume: Volume<'m, D>,
}

/// Up to `N` volumes, each at its mount point. Put it in a `static` behind the kernel's own lock.
///
/// There are two ways to follow a path:
///
/// - [`at`](Self::at) walks it as Unix does, from any directory: `..` and links cross mount points.
/// - [`locate`](Self::locate) and [`resolve`](Self::resolve) read no disk. They give the path to the
///   longest mount point that its text leads to. `..` can leave a volume, though to get into a
///   subdirectory of another that way, the mount point must exist there. A link cannot leave its
///   volume, and an absolute one starts at that volume's root.
///
/// ```
/// use hobbyfs::blockdev::MemDisk;
/// use hobbyfs::{Format, MountTable};
///
/// let (mut disk, mut memory) = (MemDisk::new(vec![0; 1 << 20]), [0; 4096]);
/// hobbyfs::format(&mut disk, &mut memory, Format::Ocfs)?;
/// let mut table = MountTable::<_, 4>::new();
/// table.insert("/mnt/ram", hobbyfs::mount(disk, &mut memory)?)?;
///
/// let (volume, path) = table.resolve("/mnt/ram/motd")?;
/// volume.write(path, "hello")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct MountTable<'m, D: BlockDevice, const N: usize> {
    /// Where each slot's volume is mounted. That is empty for the root, and in an empty slot.
    points: [PointText; N],
    mounts: [Option<Mount<'m, D>>; N],
    mounted: u64,
    // These serve one call at a time, and are here to spare its stack.
    hidden: [NodeId; N],
    targets: Targets,
}

impl<'m, D: BlockDevice, const N: usize> MountTable<'m, D, N> {
    /// An empty table.
    pub const fn new() -> Self {
        Self {
            points: [const { PointText::new() }; N],
            mounts: [const { None }; N],
            mounted: 0,
            hidden: [NO_NODE; N],
            targets: [0; Name::CAPACITY],
        }
    }

    /// Puts `volume` at `point`, a path of up to 64 bytes that need not exist on any volume.
    ///
    /// # Errors
    /// [`ErrorKind::AlreadyExists`], [`ErrorKind::TooManyOpen`], [`ErrorKind::NameTooLong`], or
    /// [`ErrorKind::InvalidName`] for `.` or `..`. The volume is then synced and dropped.
    pub fn insert(
        &mut self,
        point: &str,
        mut volume: Volume<'m, D>,
    ) -> Result<MountId, Error<D::Error>> {
        let place =
            normalize(point).and_then(|point| match self.mounts.iter().position(Option::is_none) {
                _ if self.slot_at(&point).is_some() => Err(ErrorKind::AlreadyExists),
                slot => Ok((slot.ok_or(ErrorKind::TooManyOpen)?, point)),
            });
        let (slot, point) = place.or_else(|kind| volume.sync().and(Err(kind.into())))?;
        self.mounted += 1;
        let id = MountId(self.mounted);
        self.points[slot] = point;
        self.mounts[slot] = Some(Mount { id, confines_links: false, volume });
        Ok(id)
    }

    /// Makes the absolute links on a volume start at its own root, as suits a disk that is the root
    /// of another system. Otherwise [`at`](Self::at) starts them at the table's.
    ///
    /// # Errors
    /// As for [`get`](Self::get).
    pub fn confine_links(&mut self, id: MountId) -> Result<(), Error<D::Error>> {
        self.mount(id)?.confines_links = true;
        Ok(())
    }

    /// Like [`remove`](Self::remove), but only if nothing uses the volume, as `umount` does.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if `point` is no mount point. [`ErrorKind::Busy`] if the volume is
    /// [in use](crate::vfs::Volume::is_in_use), as a current directory for example, or another is
    /// mounted below it.
    pub fn try_remove(&mut self, point: &str) -> Result<Volume<'m, D>, Error<D::Error>> {
        let point = normalize(point)?;
        let (_, mount) = self.mounts().find(|(at, _)| **at == point).ok_or(ErrorKind::NotFound)?;
        let is_below = |other: &PointText| Point::from(&point).way_down(other.into()).is_some();
        if mount.volume.is_in_use() || self.points.iter().any(is_below) {
            return Err(ErrorKind::Busy.into());
        }
        self.remove(&point).ok_or(ErrorKind::NotFound.into())
    }

    /// Takes the volume at `point` out of the table, in use or not, for the caller to unmount.
    pub fn remove(&mut self, point: &str) -> Option<Volume<'m, D>> {
        let slot = self.slot_at(&normalize(point).ok()?)?;
        self.points[slot].clear();
        self.mounts[slot].take().map(|mount| mount.volume)
    }

    /// The volume that `id` names.
    ///
    /// # Errors
    /// [`ErrorKind::StaleHandle`] once it has been removed.
    pub fn get(&mut self, id: MountId) -> Result<&mut Volume<'m, D>, Error<D::Error>> {
        Ok(&mut self.mount(id)?.volume)
    }

    /// The mount that `path` belongs to, and the path within it.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if no mount point leads to it.
    pub fn locate<'p>(
        &self,
        path: &'p (impl AsRef<[u8]> + ?Sized),
    ) -> Result<(MountId, &'p [u8]), Error<D::Error>> {
        let within = self.mounts().filter_map(|(point, mount)| {
            let way_to = |other| Point::from(point).way_down(Point::from(other));
            let is_mounted =
                |name: &[u8]| self.points.iter().any(|other| way_to(other) == Some(name));
            Some((point, mount.id, below(point, path.as_ref(), &is_mounted)?))
        });
        let (_, id, rest) =
            within.max_by_key(|(point, ..)| point.len()).ok_or(ErrorKind::NotFound)?;
        Ok((id, if rest.is_empty() { b"/" } else { rest }))
    }

    /// The volume that `path` belongs to, and the path within it.
    ///
    /// # Errors
    /// As for [`locate`](Self::locate).
    #[allow(clippy::type_complexity, reason = "an alias would hide what callers get")]
    pub fn resolve<'p>(
        &mut self,
        path: &'p (impl AsRef<[u8]> + ?Sized),
    ) -> Result<(&mut Volume<'m, D>, &'p [u8]), Error<D::Error>> {
        let (id, rest) = self.locate(path)?;
        Ok((self.get(id)?, rest))
    }

    /// Renames within one volume.
    ///
    /// # Errors
    /// [`ErrorKind::CrossesVolumes`], or as for [`Volume::rename`](crate::vfs::Volume::rename).
    pub fn rename(
        &mut self,
        from: impl AsRef<[u8]>,
        to: impl AsRef<[u8]>,
    ) -> Result<(), Error<D::Error>> {
        let ((id, from), (other, to)) = (self.locate(&from)?, self.locate(&to)?);
        if id == other {
            self.get(id)?.rename(from, to)
        } else {
            Err(ErrorKind::CrossesVolumes.into())
        }
    }

    /// Each mount point and its volume.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&str, &mut Volume<'m, D>)> {
        self.points
            .iter()
            .zip(&mut self.mounts)
            .filter_map(|(point, mount)| Some((as_path(point), &mut mount.as_mut()?.volume)))
    }

    /// Syncs every volume, even after one fails.
    ///
    /// # Errors
    /// The first failure.
    pub fn sync(&mut self) -> Result<(), Error<D::Error>> {
        let mut outcome = Ok(());
        for (_, volume) in self.iter_mut() {
            outcome = outcome.and(volume.sync());
        }
        outcome
    }

    fn mounts(&self) -> impl Iterator<Item = (&PointText, &Mount<'m, D>)> {
        slots_in_use(&self.points, &self.mounts)
    }

    fn slot_at(&self, point: &PointText) -> Option<usize> {
        (0..N).find(|&slot| self.mounts[slot].is_some() && self.points[slot] == *point)
    }

    fn mount(&mut self, id: MountId) -> Result<&mut Mount<'m, D>, ErrorKind> {
        find_mount(&mut self.mounts, id).map(|(_, mount)| mount)
    }

    /// What a walk needs.
    fn split(&mut self) -> (Tree<'_, 'm, D, N>, &mut Targets) {
        let Self { points, mounts, hidden, targets, .. } = self;
        (Tree { points, mounts, hidden }, targets)
    }

    fn tree(&mut self) -> Tree<'_, 'm, D, N> {
        self.split().0
    }
}

fn slots_in_use<'p, 't, 'm, D: BlockDevice>(
    points: &'p [PointText],
    mounts: &'t [Option<Mount<'m, D>>],
) -> impl Iterator<Item = (&'p PointText, &'t Mount<'m, D>)> {
    points.iter().zip(mounts).filter_map(|(point, mount)| Some((point, mount.as_ref()?)))
}

/// The mount that `id` names, and its slot.
#[inline(never)] // Unrolled in a caller's loop, it would keep an address for each slot on the stack.
fn find_mount<'t, 'm, D: BlockDevice>(
    mounts: &'t mut [Option<Mount<'m, D>>],
    id: MountId,
) -> Result<(usize, &'t mut Mount<'m, D>), ErrorKind> {
    let in_use = |(slot, mount): (usize, &'t mut Option<_>)| Some((slot, mount.as_mut()?));
    let mut mounts = mounts.iter_mut().enumerate().filter_map(in_use);
    mounts.find(|(_, mount): &(_, &mut Mount<D>)| mount.id == id).ok_or(ErrorKind::StaleHandle)
}

impl<D: BlockDevice + fmt::Debug, const N: usize> fmt::Debug for MountTable<'_, D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.mounts().map(|(point, mount)| (as_path(point), mount))).finish()
    }
}

impl<D: BlockDevice, const N: usize> Default for MountTable<'_, D, N> {
    fn default() -> Self {
        Self::new()
    }
}
