//! The path level, named after `std::fs`.

use hobbyfs_blockdev::BlockDevice;

use super::{File, ReadDir, Result, Volume};
use crate::driver::Mountable;
use crate::session::LastLink;
use crate::{Attributes, ErrorKind, Handle, Kind, Metadata, NewNode, NodeId, OpenOptions};

/// A path is a `&str` or bytes, and starts at the root with or without its leading slash.
impl<'m, D: BlockDevice, F: Mountable> Volume<'m, D, F> {
    /// Opens a file for reading.
    ///
    /// # Errors
    /// As for [`open_with`](Self::open_with).
    pub fn open(&mut self, path: impl AsRef<[u8]>) -> Result<File<'_, 'm, D, F>, D> {
        self.open_with(path, OpenOptions::new().read(true))
    }

    /// Opens a file for reading and writing, creating or emptying it.
    ///
    /// # Errors
    /// As for [`open_with`](Self::open_with).
    pub fn create(&mut self, path: impl AsRef<[u8]>) -> Result<File<'_, 'm, D, F>, D> {
        self.open_with(path, OpenOptions::new().read(true).write(true).create(true).truncate(true))
    }

    /// Opens a file until the result is dropped.
    ///
    /// # Errors
    /// [`ErrorKind::IsADirectory`], [`ErrorKind::TooManyOpen`], [`ErrorKind::InvalidInput`] for
    /// options that contradict each other, and those of [`create_dir`](Self::create_dir).
    pub fn open_with(
        &mut self,
        path: impl AsRef<[u8]>,
        options: OpenOptions,
    ) -> Result<File<'_, 'm, D, F>, D> {
        let handle = self.open_handle(path, options)?;
        Ok(File::owning(self, handle))
    }

    /// Opens a file until [`close`](Self::close), leaving the volume free for other work.
    /// Use it through [`file`](Self::file).
    ///
    /// At least 16 files can be open, and one for each 2 KiB of memory up to 1,024.
    ///
    /// # Errors
    /// As for [`open_with`](Self::open_with).
    pub fn open_handle(
        &mut self,
        path: impl AsRef<[u8]>,
        options: OpenOptions,
    ) -> Result<Handle, D> {
        let path = path.as_ref();
        self.run(|session| session.open(path, options))
    }

    /// An open file, which stays open when the result is dropped.
    pub fn file(&mut self, handle: Handle) -> File<'_, 'm, D, F> {
        File::borrowing(self, handle)
    }

    /// Reads at a handle's position, as `read` on its [`file`](Self::file) does, but leaves the
    /// volume free as soon as it returns.
    ///
    /// # Errors
    /// [`ErrorKind::StaleHandle`] or [`ErrorKind::WrongMode`].
    pub fn read_handle(&mut self, handle: Handle, buffer: &mut [u8]) -> Result<usize, D> {
        if self.store.open_files().read(handle, buffer) {
            return Ok(buffer.len());
        }
        self.run(|session| session.read_handle(handle, buffer))
    }

    /// Writes all of `data` at a handle's position; see [`read_handle`](Self::read_handle).
    ///
    /// # Errors
    /// Those of [`read_handle`](Self::read_handle) and of [`write`](Self::write).
    pub fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<(), D> {
        let clock = self.store.disk.clock;
        if self.store.open_files().append(handle, data, clock) {
            return Ok(());
        }
        self.run(|session| session.write_handle(handle, data))
    }

    /// Closes a file. This does not sync.
    ///
    /// # Errors
    /// [`ErrorKind::StaleHandle`].
    pub fn close(&mut self, handle: Handle) -> Result<(), D> {
        Ok(self.store.open_files().handles.close(handle)?)
    }

    /// Reads a whole file into the start of `buffer`, and returns that part.
    ///
    /// # Errors
    /// [`ErrorKind::BufferTooSmall`] or [`ErrorKind::IsADirectory`].
    pub fn read<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], D> {
        let path = path.as_ref();
        let len = self.run(|session| {
            let file = session.resolve_node(path, LastLink::Follow)?;
            if session.driver.file_len(session.disk, file)? > buffer.len() as u64 {
                return Err(ErrorKind::BufferTooSmall);
            }
            session.read(file, 0, buffer)
        })?;
        Ok(&buffer[..len])
    }

    /// Makes `data` the whole contents of a file, creating it if need be.
    ///
    /// # Errors
    /// [`ErrorKind::NoSpace`], [`ErrorKind::Fragmented`] or [`ErrorKind::FileTooLarge`], which
    /// leave the old contents; and those of [`create_dir`](Self::create_dir).
    pub fn write(&mut self, path: impl AsRef<[u8]>, data: impl AsRef<[u8]>) -> Result<(), D> {
        let (path, data) = (path.as_ref(), data.as_ref());
        self.run(|session| session.write_path(path, data))
    }

    /// Describes what `path` leads to, following links.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, D> {
        self.describe(path.as_ref(), LastLink::Follow)
    }

    /// Describes `path` itself, even if it is a link.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn symlink_metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, D> {
        self.describe(path.as_ref(), LastLink::Keep)
    }

    /// Whether `path` leads to anything, following links.
    ///
    /// # Errors
    /// See [`Volume`]; [`ErrorKind::NotFound`] is `Ok(false)`.
    pub fn exists(&mut self, path: impl AsRef<[u8]>) -> Result<bool, D> {
        match self.node(path.as_ref()) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound) => Ok(false),
            other => other.map(|_| true),
        }
    }

    /// Whether `path` is a link.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn is_symlink(&mut self, path: impl AsRef<[u8]>) -> Result<bool, D> {
        self.symlink_metadata(path).map(|metadata| metadata.is_symlink())
    }

    /// Sets permissions, owner or times, following links.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`], and no change, if the format cannot keep one of them.
    pub fn set_attributes(
        &mut self,
        path: impl AsRef<[u8]>,
        attributes: &Attributes,
    ) -> Result<(), D> {
        let node = self.node(path.as_ref())?;
        self.run(|session| session.set_attributes(node, attributes))
    }

    /// Lists a directory, without `.` and `..`, in no particular order.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn read_dir(&mut self, path: impl AsRef<[u8]>) -> Result<ReadDir<'_, 'm, D, F>, D> {
        let path = path.as_ref();
        let dir = self.run(|session| {
            let found = session.resolve(session.driver.root(), path, LastLink::Follow, None)?;
            found.kind.require_dir().map(|()| found.node)
        })?;
        Ok(ReadDir::new(self, dir))
    }

    /// Makes a directory.
    ///
    /// # Errors
    /// [`ErrorKind::AlreadyExists`], [`ErrorKind::CaseCollision`], [`ErrorKind::InvalidName`],
    /// [`ErrorKind::NoSpace`] or [`ErrorKind::TooManyEntries`].
    pub fn create_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        let path = path.as_ref();
        self.run(|session| session.create_path(path, NewNode::Directory))
    }

    /// Makes a directory and any missing parents. It may exist already.
    ///
    /// # Errors
    /// As for [`create_dir`](Self::create_dir).
    pub fn create_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        let path = path.as_ref();
        self.run(|session| session.create_dir_all(path))
    }

    /// Makes `link` a symbolic link to `target`.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] on a format without links, [`ErrorKind::NotFound`] if its links
    /// need an existing target, and those of [`create_dir`](Self::create_dir).
    pub fn symlink(&mut self, target: impl AsRef<[u8]>, link: impl AsRef<[u8]>) -> Result<(), D> {
        let (target, link) = (target.as_ref(), link.as_ref());
        self.run(|session| session.create_path(link, NewNode::Symlink(target)))
    }

    /// Reads a link's target into the start of `buffer`, and returns that part. A link that points
    /// at a node gives that node's present path from the root.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidInput`] if it is no link, [`ErrorKind::DanglingLink`] or
    /// [`ErrorKind::BufferTooSmall`].
    pub fn read_link<'b>(
        &mut self,
        path: impl AsRef<[u8]>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], D> {
        let path = path.as_ref();
        let len = self.run(|session| {
            let link = session.resolve_node(path, LastLink::Keep)?;
            session.read_link(link, buffer)
        })?;
        Ok(&buffer[..len])
    }

    /// Removes a file or a link.
    ///
    /// # Errors
    /// [`ErrorKind::IsADirectory`], or [`ErrorKind::Busy`] while the file is open.
    pub fn remove_file(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        let path = path.as_ref();
        let accept =
            |kind| if kind == Kind::Directory { Err(ErrorKind::IsADirectory) } else { Ok(()) };
        self.run(|session| session.remove_path(path, accept))
    }

    /// Removes an empty directory.
    ///
    /// # Errors
    /// [`ErrorKind::DirectoryNotEmpty`], or [`ErrorKind::Busy`] for the root.
    pub fn remove_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        let path = path.as_ref();
        self.run(|session| session.remove_path(path, Kind::require_dir))
    }

    /// Removes a directory and all below it, following no links.
    ///
    /// # Errors
    /// [`ErrorKind::Busy`] for the root, or on reaching an open file.
    pub fn remove_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        let path = path.as_ref();
        self.run(|session| session.remove_dir_all(path))
    }

    /// Renames atomically, replacing a file with a file or an empty directory with a directory.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidInput`] for a directory moved into itself; [`ErrorKind::IsADirectory`],
    /// [`ErrorKind::DirectoryNotEmpty`] or [`ErrorKind::Busy`] if `to` cannot be replaced; and
    /// [`ErrorKind::CaseCollision`], [`ErrorKind::InvalidName`] or [`ErrorKind::NoSpace`].
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<(), D> {
        let (from, to) = (from.as_ref(), to.as_ref());
        self.run(|session| session.rename_path(from, to))
    }

    fn node(&mut self, path: &[u8]) -> Result<NodeId, D> {
        self.run(|session| session.resolve_node(path, LastLink::Follow))
    }

    fn describe(&mut self, path: &[u8], last: LastLink) -> Result<Metadata, D> {
        self.run(|session| {
            let node = session.resolve_node(path, last)?;
            session.driver.metadata(session.disk, node)
        })
    }
}
