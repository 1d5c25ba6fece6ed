//! The path level, named after `std::fs`.

use hobbyfs_blockdev::BlockDevice;

use super::{At, File, ReadDir, Result, Volume};
#[cfg(doc)]
use crate::ErrorKind;
use crate::driver::Mountable;
use crate::{Attributes, FileSystem, Handle, LastLink, Metadata, OpenOptions};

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
    /// [`MountOptions::open_files`](crate::MountOptions::open_files) says how many can be open.
    ///
    /// # Errors
    /// As for [`open_with`](Self::open_with).
    pub fn open_handle(
        &mut self,
        path: impl AsRef<[u8]>,
        options: OpenOptions,
    ) -> Result<Handle, D> {
        self.at_root().open_handle(path, options)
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
        if self.store.read_buffered(handle, buffer) {
            return Ok(buffer.len());
        }
        self.transfer(|operation| operation.read_handle(handle, buffer))
    }

    /// Writes all of `data` at a handle's position; see [`read_handle`](Self::read_handle).
    ///
    /// # Errors
    /// Those of [`read_handle`](Self::read_handle) and of [`write`](Self::write).
    pub fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<(), D> {
        if self.store.append_buffered(handle, data) {
            return Ok(());
        }
        self.transfer(|operation| operation.write_handle(handle, data))
    }

    /// Closes a file or directory, and frees it if it has no name and no other user. This does not
    /// sync.
    ///
    /// # Errors
    /// [`ErrorKind::StaleHandle`]. If freeing fails, the handle is closed all the same.
    pub fn close(&mut self, handle: Handle) -> Result<(), D> {
        self.store.close(handle)?;
        if self.has_nameless() {
            self.run(|operation| operation.release_unused(handle.node()))?;
        }
        Ok(())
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
        self.at_root().read(path, buffer)
    }

    /// Makes `data` the whole contents of a file, creating it if need be.
    ///
    /// # Errors
    /// [`ErrorKind::NoSpace`], [`ErrorKind::Fragmented`] or [`ErrorKind::FileTooLarge`], which
    /// leave the old contents; and those of [`create_dir`](Self::create_dir).
    pub fn write(&mut self, path: impl AsRef<[u8]>, data: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().write(path, data)
    }

    /// Describes what `path` leads to, following links.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, D> {
        self.at_root().metadata(path)
    }

    /// Describes `path` itself, even if it is a link.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn symlink_metadata(&mut self, path: impl AsRef<[u8]>) -> Result<Metadata, D> {
        self.at_root().symlink_metadata(path)
    }

    /// Whether `path` leads to anything, following links.
    ///
    /// # Errors
    /// See [`Volume`]; [`ErrorKind::NotFound`] is `Ok(false)`.
    pub fn exists(&mut self, path: impl AsRef<[u8]>) -> Result<bool, D> {
        self.at_root().exists(path)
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
        self.at_root().set_attributes(path, attributes)
    }

    /// Lists a directory, without `.` and `..`, in no particular order.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn read_dir(&mut self, path: impl AsRef<[u8]>) -> Result<ReadDir<'_, 'm, D, F>, D> {
        let path = path.as_ref();
        let dir = self.run(|operation| {
            let found = operation.resolve(operation.driver.root(), path, LastLink::Follow, None)?;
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
        self.at_root().create_dir(path)
    }

    /// Makes a directory and any missing parents. It may exist already.
    ///
    /// # Errors
    /// As for [`create_dir`](Self::create_dir).
    pub fn create_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().create_dir_all(path)
    }

    /// Makes `link` a symbolic link to `target`.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] on a format without links, [`ErrorKind::NotFound`] if its links
    /// need an existing target, and those of [`create_dir`](Self::create_dir).
    pub fn symlink(&mut self, target: impl AsRef<[u8]>, link: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().symlink(target, link)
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
        self.at_root().read_link(path, buffer)
    }

    /// Removes a file or a link.
    ///
    /// # Errors
    /// [`ErrorKind::IsADirectory`], or [`ErrorKind::Busy`] while the file is open, except in
    /// [posix mode](crate::MountOptions::posix).
    pub fn remove_file(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().remove_file(path)
    }

    /// Removes an empty directory.
    ///
    /// # Errors
    /// [`ErrorKind::DirectoryNotEmpty`], or [`ErrorKind::Busy`] for the root.
    pub fn remove_dir(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().remove_dir(path)
    }

    /// Removes a directory and all below it, following no links.
    ///
    /// # Errors
    /// [`ErrorKind::Busy`] for the root, or on reaching an open file.
    pub fn remove_dir_all(&mut self, path: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().remove_dir_all(path)
    }

    /// Renames atomically, replacing a file with a file or an empty directory with a directory.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidInput`] for a directory moved into itself; [`ErrorKind::IsADirectory`],
    /// [`ErrorKind::DirectoryNotEmpty`] or [`ErrorKind::Busy`] if `to` cannot be replaced; and
    /// [`ErrorKind::CaseCollision`], [`ErrorKind::InvalidName`] or [`ErrorKind::NoSpace`].
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<(), D> {
        self.at_root().rename(from, to)
    }

    fn at_root(&mut self) -> At<'_, D::Error> {
        self.at(self.root())
    }
}
