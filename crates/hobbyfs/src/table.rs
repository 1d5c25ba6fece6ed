//! A fixed number of volumes under one tree of paths.

use hobbyfs_blockdev::BlockDevice;

use crate::{Error, ErrorKind, Volume};

/// The longest mount point, in bytes.
const POINT_CAPACITY: usize = 64;

/// Names one mount of a [`MountTable`], for a descriptor table to keep beside a
/// [`Handle`](crate::Handle). It never comes to mean a later mount.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MountId(u64);

#[derive(Debug)]
struct Mount<'m, D: BlockDevice> {
    id: MountId,
    /// A slash before each component; empty for the root.
    point: heapless::String<POINT_CAPACITY>,
    volume: Volume<'m, D>,
}

/// Up to `N` volumes, each at its mount point. Put it in a `static` behind the kernel's own lock.
///
/// A path belongs to the longest mount point that leads to it. `..` can leave a volume, though
/// to get into a subdirectory of another that way, the mount point must exist there. A link cannot
/// leave its volume, and an absolute one starts at that volume's root.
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
#[derive(Debug)]
pub struct MountTable<'m, D: BlockDevice, const N: usize> {
    mounts: [Option<Mount<'m, D>>; N],
    mounted: u64,
}

impl<'m, D: BlockDevice, const N: usize> MountTable<'m, D, N> {
    /// An empty table.
    pub const fn new() -> Self {
        Self { mounts: [const { None }; N], mounted: 0 }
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
                _ if self.mounts.iter().flatten().any(|mount| mount.point == point) => {
                    Err(ErrorKind::AlreadyExists)
                }
                slot => Ok((slot.ok_or(ErrorKind::TooManyOpen)?, point)),
            });
        let (slot, point) = place.or_else(|kind| volume.sync().and(Err(kind.into())))?;
        self.mounted += 1;
        let id = MountId(self.mounted);
        self.mounts[slot] = Some(Mount { id, point, volume });
        Ok(id)
    }

    /// Takes the volume at `point` out of the table, for the caller to unmount.
    pub fn remove(&mut self, point: &str) -> Option<Volume<'m, D>> {
        let point = normalize(point).ok()?;
        let slot = self
            .mounts
            .iter_mut()
            .find(|slot| slot.as_ref().is_some_and(|mount| mount.point == point))?;
        slot.take().map(|mount| mount.volume)
    }

    /// The volume that `id` names.
    ///
    /// # Errors
    /// [`ErrorKind::StaleHandle`] once it has been removed.
    pub fn get(&mut self, id: MountId) -> Result<&mut Volume<'m, D>, Error<D::Error>> {
        let mount = self.mounts.iter_mut().flatten().find(|mount| mount.id == id);
        Ok(&mut mount.ok_or(ErrorKind::StaleHandle)?.volume)
    }

    /// The mount that `path` belongs to, and the path within it.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if no mount point leads to it.
    pub fn locate<'p>(
        &self,
        path: &'p (impl AsRef<[u8]> + ?Sized),
    ) -> Result<(MountId, &'p [u8]), Error<D::Error>> {
        let mounts = || self.mounts.iter().flatten();
        let within = mounts().filter_map(|mount| {
            let is_mounted = |name: &[u8]| {
                mounts().any(|other| {
                    let below = other.point.strip_prefix(mount.point.as_str());
                    below.and_then(|below| below.strip_prefix('/')).map(str::as_bytes) == Some(name)
                })
            };
            Some((mount, below(&mount.point, path.as_ref(), &is_mounted)?))
        });
        let (mount, rest) =
            within.max_by_key(|(mount, _)| mount.point.len()).ok_or(ErrorKind::NotFound)?;
        Ok((mount.id, if rest.is_empty() { b"/" } else { rest }))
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
        let mounts = self.mounts.iter_mut().flatten();
        mounts.map(|mount| {
            (if mount.point.is_empty() { "/" } else { &mount.point }, &mut mount.volume)
        })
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
}

impl<D: BlockDevice, const N: usize> Default for MountTable<'_, D, N> {
    fn default() -> Self {
        Self::new()
    }
}

fn normalize(point: &str) -> Result<heapless::String<POINT_CAPACITY>, ErrorKind> {
    let mut normal = heapless::String::new();
    for name in point.split('/').filter(|name| !name.is_empty()) {
        if matches!(name, "." | "..") {
            return Err(ErrorKind::InvalidName);
        }
        normal
            .push('/')
            .and_then(|()| normal.push_str(name))
            .map_err(|_| ErrorKind::NameTooLong)?;
    }
    Ok(normal)
}

/// If `path` ends at or below `point`, what follows its last arrival there: from above, or
/// back from a name directly below it that `is_mounted`.
fn below<'p>(point: &str, path: &'p [u8], is_mounted: &dyn Fn(&[u8]) -> bool) -> Option<&'p [u8]> {
    let names = || point.split('/').skip(1);
    let goal = names().count();
    // How deep the walk is, and how much of that way is the mount point's.
    let (mut depth, mut matched, mut end, mut rest) = (0_usize, 0, 0, path);
    let mut in_other_mount = false;
    for name in path.split(|&byte| byte == b'/') {
        end += name.len();
        let was_inside = matched == goal;
        match name {
            b"" | b"." => {}
            b".." => depth = depth.saturating_sub(1),
            _ => {
                matched += usize::from(
                    matched == depth
                        && names().nth(depth).is_some_and(|next| next.as_bytes() == name),
                );
                in_other_mount |= was_inside && depth == goal && is_mounted(name);
                depth += 1;
            }
        }
        matched = matched.min(depth);
        let came_back = depth == goal && core::mem::take(&mut in_other_mount);
        if matched == goal && (!was_inside || came_back) {
            rest = &path[end..];
        }
        end += 1;
    }
    (matched == goal).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::below;

    #[test]
    fn paths_enter_and_leave_a_mount_point() {
        let rest =
            |point, path: &'static str| below(point, path.as_bytes(), &|name| name == b"mnt");
        assert_eq!(rest("/a/b", "//a/./b//c/"), Some(&b"//c/"[..]));
        assert_eq!(rest("/a", "/a"), Some(&b""[..]));
        assert_eq!(rest("/a", "/ab"), None);
        assert_eq!(rest("/a", "/a/x/../../b"), None);
        assert_eq!(rest("/b", "/a/x/../../b/link/../y"), Some(&b"/link/../y"[..]));
        assert_eq!(rest("", "/mnt/a/../../x"), Some(&b"/x"[..]));
        assert_eq!(rest("", "/../x"), Some(&b"/../x"[..]));
    }
}
