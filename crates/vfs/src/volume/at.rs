//! The path level, from any directory.

use core::fmt;

use super::Dispatch;
use crate::driver;
use crate::operation::{Emptying, Operation};
use crate::{
    Attributes, Error, ErrorKind, Handle, Kind, LastLink, Metadata, NewNode, NodeId, OpenOptions,
};

/// A volume as seen from one directory: a process's current one, or that of `openat`.
///
/// A relative path starts there, and an absolute one at the volume's root. Get one from
/// [`at`](crate::FileSystem::at) or [`at_handle`](crate::FileSystem::at_handle). `E` is the device's
/// error.
///
/// # Errors
/// Each method fails as the one of that name on [`Volume`](crate::Volume) does. A relative path
/// also gives [`ErrorKind::NotADirectory`] if it starts at another kind of node, and
/// [`ErrorKind::StaleHandle`] if at a freed one.
pub struct At<'v, E> {
    pub(super) volume: &'v mut dyn Dispatch<E>,
    pub(super) dir: NodeId,
}

#[allow(clippy::missing_errors_doc, reason = "described once, on the type")]
impl<E> At<'_, E> {
    /// The node that `path` leads to.
    pub fn resolve(&mut self, path: impl AsRef<[u8]>, last: LastLink) -> Result<NodeId, Error<E>> {
        let path = path.as_ref();
        self.run(|operation, dir| operation.resolve_node(dir, path, last))
    }

    /// Opens a file or a directory until it is [closed](crate::FileSystem::close).
    pub fn open_handle(
        &mut self,
        path: impl AsRef<[u8]>,
        options: OpenOptions,
    ) -> Result<Handle, Error<E>> {
        let path = path.as_ref();
        self.run(|operation, dir| operation.open(dir, path, options))
    }

    /// Opens a directory, as `chdir` and `opendir` do.
    pub fn open_dir(&mut self, path: impl AsRef<[u8]>) -> Result<Handle, Error<E>> {
        self.open_handle(path, OpenOptions::new().directory(true))
    }

    /// Reads a whole file into the start of `buffer`, and returns that part.
    pub fn read<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], Error<E>> {
        let path = path.as_ref();
        let len = self.run(|operation, dir| {
            let file = operation.resolve_node(dir, path, LastLink::Follow)?;
            if operation.driver.file_len(operation.disk, file)? > buffer.len() as u64 {
                return Err(ErrorKind::BufferTooSmall);
            }
            operation.read(file, 0, buffer)
        })?;
        Ok(&buffer[..len])
    }

    /// Makes `data` the whole contents of a file, creating it if need be.
    pub fn write(
        &mut self,
        path: impl AsRef<[u8]>,
        data: impl AsRef<[u8]>,
    ) -> Result<(), Error<E>> {
        let (path, data) = (path.as_ref(), data.as_ref());
        self.run(|operation, dir| operation.write_path(dir, path, data))
    }

    /// Describes what `path` leads to, following links.
    pub fn metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, Error<E>> {
        self.describe(path.as_ref(), LastLink::Follow)
    }

    /// Describes `path` itself, even if it is a link.
    pub fn symlink_metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, Error<E>> {
        self.describe(path.as_ref(), LastLink::Keep)
    }

    /// Whether `path` leads to anything, following links.
    pub fn exists(&mut self, path: impl AsRef<[u8]>) -> Result<bool, Error<E>> {
        match self.resolve(path, LastLink::Follow) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound) => Ok(false),
            other => other.map(|_| true),
        }
    }

    /// Sets permissions, owner or times, following links.
    pub fn set_attributes(
        &mut self,
        path: impl AsRef<[u8]>,
        attributes: &Attributes,
    ) -> Result<(), Error<E>> {
        let path = path.as_ref();
        self.run(|operation, dir| {
            let node = operation.resolve_node(dir, path, LastLink::Follow)?;
            operation.set_attributes(node, attributes)
        })
    }

    /// Makes a directory.
    pub fn create_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<E>> {
        self.create(path.as_ref(), NewNode::Directory)
    }

    /// Makes a directory and any missing parents. It may exist already.
    pub fn create_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<E>> {
        let path = path.as_ref();
        self.run(|operation, dir| operation.create_dir_all(dir, path))
    }

    /// Makes `link` a symbolic link to `target`.
    pub fn symlink(
        &mut self,
        target: impl AsRef<[u8]>,
        link: impl AsRef<[u8]>,
    ) -> Result<(), Error<E>> {
        self.create(link.as_ref(), NewNode::Symlink(target.as_ref()))
    }

    /// Reads a link's target into the start of `buffer`, and returns that part.
    pub fn read_link<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], Error<E>> {
        let path = path.as_ref();
        let len = self.run(|operation, dir| {
            let link = operation.resolve_node(dir, path, LastLink::Keep)?;
            operation.read_link(link, buffer)
        })?;
        Ok(&buffer[..len])
    }

    /// Removes a file or a link.
    pub fn remove_file(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<E>> {
        let accept =
            |kind| if kind == Kind::Directory { Err(ErrorKind::IsADirectory) } else { Ok(()) };
        self.remove(path.as_ref(), accept)
    }

    /// Removes an empty directory.
    pub fn remove_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<E>> {
        self.remove(path.as_ref(), Kind::require_dir)
    }

    /// Removes a directory and all below it, following no links.
    pub fn remove_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), Error<E>> {
        let path = path.as_ref();
        self.run(|operation, dir| operation.remove_dir_all(dir, path))
    }

    /// Renames atomically, replacing a file with a file or an empty directory with a directory.
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<(), Error<E>> {
        self.rename_to(from, self.dir, to)
    }

    /// Like [`rename`](Self::rename), with `to` starting at `to_dir`, as in `renameat`.
    #[inline(always)] // Spares a mount table a frame.
    pub fn rename_to(
        &mut self,
        from: impl AsRef<[u8]>,
        to_dir: NodeId,
        to: impl AsRef<[u8]>,
    ) -> Result<(), Error<E>> {
        let (from, to) = (from.as_ref(), to.as_ref());
        self.run(|operation, dir| operation.rename_path((dir, from), (to_dir, to)))
    }

    fn describe(&mut self, path: &[u8], last: LastLink) -> Result<Metadata, Error<E>> {
        // In one operation, the copies of the answer would lie on the stack under the walk.
        let node = self.resolve(path, last)?;
        self.run(|operation, _| operation.metadata(node))
    }

    fn create(&mut self, path: &[u8], new: NewNode) -> Result<(), Error<E>> {
        self.run(|operation, dir| operation.create_path(dir, path, new).map(drop))
    }

    fn remove(
        &mut self,
        path: &[u8],
        accept: fn(Kind) -> driver::Result<()>,
    ) -> Result<(), Error<E>> {
        self.run(|operation, dir| operation.remove_path(dir, path, accept))
    }

    #[inline]
    fn run<T>(
        &mut self,
        mut work: impl FnMut(&mut Operation, NodeId) -> driver::Result<T>,
    ) -> Result<T, Error<E>> {
        let dir = self.dir;
        super::run(self.volume, Emptying::First, move |operation| work(operation, dir))
    }
}

impl<E> fmt::Debug for At<'_, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("At").field("dir", &self.dir).finish_non_exhaustive()
    }
}
