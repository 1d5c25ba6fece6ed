//! The path calls of a mount table, from any directory.

use hobbyfs_blockdev::BlockDevice;

use super::descriptor::Descriptor;
use super::find::Entry;
use super::tree::ON_NO_VOLUME;
use super::{MountId, MountTable, Outcome};
use crate::{
    At, Error, ErrorKind, Features, FileSystem, LastLink, Metadata, NewNode, NodeId, OpenOptions,
};

/// A [`MountTable`] as seen from one directory: a process's current one, or that of `openat`.
///
/// A relative path starts there. An absolute one, and the target of an absolute link, start at the
/// table's root. A mount hides a directory of its name; a file or a link of that name hides the mount.
///
/// ```
/// use hobbyfs::blockdev::MemDisk;
/// use hobbyfs::{Descriptor, ErrorKind, Format, MountTable};
///
/// let mut memory = [0; 8192];
/// let mut table = MountTable::<_, 2>::new();
/// for (point, memory) in ["/", "/mnt"].into_iter().zip(memory.chunks_mut(4096)) {
///     let mut disk = MemDisk::new(vec![0; 1 << 20]);
///     hobbyfs::format(&mut disk, memory, Format::Ocfs)?;
///     table.insert(point, hobbyfs::mount(disk, memory)?)?;
/// }
/// table.at(Descriptor::ROOT).create_dir("/mnt/old")?;
/// let cwd = table.at(Descriptor::ROOT).open_dir("/mnt/old")?;
///
/// table.at(cwd).create_dir("../../etc")?;
/// table.at(cwd).rename("/mnt/old", "/mnt/new")?;
/// assert_eq!(table.path_of(cwd, &mut [0; 64])?, b"/mnt/new");
/// assert_eq!(table.try_remove("/mnt").unwrap_err().kind(), ErrorKind::Busy);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Each method fails as the one of that name on [`At`] does. Removing or renaming a mount point, or
/// a directory above one, gives [`ErrorKind::Busy`]. Making something in a
/// [bare directory](Descriptor) gives [`ErrorKind::NotPermitted`].
#[derive(Debug)]
pub struct TableAt<'t, 'm, D: BlockDevice, const N: usize> {
    table: &'t mut MountTable<'m, D, N>,
    dir: Descriptor,
}

impl<'m, D: BlockDevice, const N: usize> MountTable<'m, D, N> {
    /// The path calls, with relative paths starting at `dir`.
    pub fn at(&mut self, dir: Descriptor) -> TableAt<'_, 'm, D, N> {
        TableAt { table: self, dir }
    }
}

#[allow(clippy::missing_errors_doc, reason = "described once, on the type")]
impl<D: BlockDevice, const N: usize> TableAt<'_, '_, D, N> {
    /// The volume and node that `path` leads to, for any call of [`FileSystem`]. `None` for a bare
    /// directory.
    pub fn resolve(
        &mut self,
        path: impl AsRef<[u8]>,
        last: LastLink,
    ) -> Result<Option<(MountId, NodeId)>, Error<D::Error>> {
        self.table.find(&self.dir, path.as_ref(), last)
    }

    /// Opens a file or a directory until it is [closed](MountTable::close).
    pub fn open(
        &mut self,
        path: impl AsRef<[u8]>,
        options: OpenOptions,
    ) -> Result<Descriptor, Error<D::Error>> {
        let path = path.as_ref();
        if options.creates() && path.ends_with(b"/") {
            return self.table.entry(&self.dir, path).and(Err(ErrorKind::IsADirectory.into()));
        }
        let (mut tree, targets) = self.table.split();
        let last = tree.walk_to_open(&self.dir, targets, path, options);
        tree.finish_opening(last, path, options)
    }

    /// Opens a directory, as `chdir` and `opendir` do.
    pub fn open_dir(&mut self, path: impl AsRef<[u8]>) -> Result<Descriptor, Error<D::Error>> {
        self.open(path, OpenOptions::new().directory(true))
    }

    /// Describes what `path` leads to, following links.
    pub fn metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, Error<D::Error>> {
        let found = self.table.find(&self.dir, path.as_ref(), LastLink::Follow)?;
        self.table.describe(found)
    }

    /// Describes `path` itself, even if it is a link.
    pub fn symlink_metadata(
        &mut self,
        path: impl AsRef<[u8]>,
    ) -> Result<Metadata, Error<D::Error>> {
        let found = self.table.find(&self.dir, path.as_ref(), LastLink::Keep)?;
        self.table.describe(found)
    }

    /// Makes a directory.
    pub fn create_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<D::Error>> {
        let (id, dir, name) = self.new_entry(path.as_ref())?;
        self.table.get(id)?.at(dir).create_dir(name)
    }

    /// Makes `link` a symbolic link to `target`. A [node link](Features::NODE_LINKS) needs a target
    /// on its own volume, or gives [`ErrorKind::InvalidInput`].
    pub fn symlink(
        &mut self,
        target: impl AsRef<[u8]>,
        link: impl AsRef<[u8]>,
    ) -> Result<(), Error<D::Error>> {
        let (target, (id, dir, name)) = (target.as_ref(), self.new_entry(link.as_ref())?);
        if !self.links_by_table(id)? || target.is_empty() || name.ends_with(b"/") {
            return self.table.get(id)?.at(dir).symlink(target, name);
        }
        match self.table.find_target(id, dir, target)? {
            Some((other, node)) if other == id => {
                let volume = self.table.get(id)?;
                let link = volume.create_at(dir, name, NewNode::DanglingLink)?;
                volume.set_link(link, Some(node))
            }
            _ => Err(ErrorKind::InvalidInput("this link cannot lead to another volume").into()),
        }
    }

    /// Reads a link's target into the start of `buffer`, and returns that part. That of a
    /// [node link](Features::NODE_LINKS) is the path that such a link would be made with.
    pub fn read_link<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], Error<D::Error>> {
        let found = self.resolve(path, LastLink::Keep)?;
        let (id, link) = found.ok_or(ErrorKind::InvalidInput("not a symbolic link"))?;
        if !self.links_by_table(id)? {
            return self.table.get(id)?.link_target(link, buffer);
        }
        let node = self.table.get(id)?.linked_node(link)?.ok_or(ErrorKind::DanglingLink)?;
        self.table.path_of_node(id, node, buffer)
    }

    /// Removes a file or a link.
    pub fn remove_file(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<D::Error>> {
        let (mut at, name) = self.old_entry(path.as_ref(), ErrorKind::IsADirectory)?;
        at.remove_file(name)
    }

    /// Removes an empty directory.
    pub fn remove_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<D::Error>> {
        let (mut at, name) = self.old_entry(path.as_ref(), ErrorKind::Busy)?;
        at.remove_dir(name)
    }

    /// Removes a directory and all below it, following no links.
    pub fn remove_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<D::Error>> {
        let (mut at, name) = self.old_entry(path.as_ref(), ErrorKind::Busy)?;
        at.remove_dir_all(name)
    }

    /// Renames within one volume, or gives [`ErrorKind::CrossesVolumes`].
    pub fn rename(
        &mut self,
        from: impl AsRef<[u8]>,
        to: impl AsRef<[u8]>,
    ) -> Result<(), Error<D::Error>> {
        rename(self.table, (&self.dir, from.as_ref()), (&self.dir, to.as_ref()))
    }

    /// Like [`rename`](Self::rename), with `to` starting at `to_dir`, as in `renameat`.
    pub fn rename_to(
        &mut self,
        from: impl AsRef<[u8]>,
        to_dir: Descriptor,
        to: impl AsRef<[u8]>,
    ) -> Result<(), Error<D::Error>> {
        rename(self.table, (&self.dir, from.as_ref()), (&to_dir, to.as_ref()))
    }

    fn new_entry<'p>(&mut self, path: &'p [u8]) -> Outcome<(MountId, NodeId, &'p [u8]), D> {
        match self.table.entry(&self.dir, path)? {
            Entry::OnVolume(id, dir, name) => Ok((id, dir, name)),
            Entry::Fixed => Err(ErrorKind::AlreadyExists.into()),
            Entry::Nowhere => Err(ON_NO_VOLUME.into()),
        }
    }

    fn old_entry<'p>(
        &mut self,
        path: &'p [u8],
        if_fixed: ErrorKind,
    ) -> Outcome<(At<'_, D::Error>, &'p [u8]), D> {
        match self.table.entry(&self.dir, path)? {
            Entry::OnVolume(id, dir, name) => Ok((self.table.get(id)?.at(dir), name)),
            Entry::Fixed => Err(if_fixed.into()),
            Entry::Nowhere => Err(ErrorKind::NotFound.into()),
        }
    }

    /// Whether the table has to turn the texts of a volume's links into nodes, and back.
    fn links_by_table(&mut self, id: MountId) -> Outcome<bool, D> {
        let mount = self.table.mount(id)?;
        Ok(!mount.confines_links && mount.volume.limits().features.contains(Features::NODE_LINKS))
    }
}

/// Each path comes with the directory that it starts at.
#[inline(always)] // One frame less under a volume's walk.
fn rename<D: BlockDevice, const N: usize>(
    table: &mut MountTable<D, N>,
    (from_dir, from): (&Descriptor, &[u8]),
    (to_dir, to): (&Descriptor, &[u8]),
) -> Outcome<(), D> {
    let old = table.entry(from_dir, from)?;
    let new = table.entry(to_dir, to)?;
    match (old, new) {
        (Entry::OnVolume(id, dir, name), Entry::OnVolume(other, to_dir, to)) if id == other => {
            table.get(id)?.at(dir).rename_to(name, to_dir, to)
        }
        (Entry::Nowhere, _) => Err(ErrorKind::NotFound.into()),
        (Entry::Fixed, _) | (_, Entry::Fixed) => Err(ErrorKind::Busy.into()),
        _ => Err(ErrorKind::CrossesVolumes.into()),
    }
}
