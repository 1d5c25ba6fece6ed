//! The node level, for a kernel with a VFS of its own.

use hobbyfs_blockdev::BlockDevice;

use super::{Cursor, DirEntry, Volume};
use crate::driver::{self, Mountable};
use crate::session::Session;
use crate::{
    Attributes, Error, ErrorKind, Handle, Limits, Metadata, NewNode, NodeId, OpenOptions, Problem,
    Space,
};

type Result<T, F> = core::result::Result<T, Error<<F as FileSystem>::DeviceError>>;

mod sealed {
    /// Only volumes implement the trait, so that it can gain methods.
    pub trait Sealed {}
}

/// A volume in terms of nodes instead of paths. It can be used as `dyn`.
///
/// A name here is one component: `.`, `..` and links get no special treatment.
///
/// # Errors
/// Each method fails as its counterpart on [`Volume`] does. The id of a removed node gives
/// [`ErrorKind::StaleHandle`] until its space is reused; hold a [`Handle`] to prevent removal.
#[allow(clippy::missing_errors_doc, reason = "described once, above")]
pub trait FileSystem: sealed::Sealed {
    /// The block device's error.
    type DeviceError;

    /// What the format can hold.
    fn limits(&self) -> Limits;

    /// Whether changes are refused.
    fn is_read_only(&self) -> bool;

    /// How full the volume is.
    fn space(&mut self) -> Result<Space, Self>;

    /// Makes every change so far durable.
    fn sync(&mut self) -> Result<(), Self>;

    /// The root directory.
    fn root(&self) -> NodeId;

    /// The node that `name` has in `dir`.
    fn lookup(&mut self, dir: NodeId, name: &[u8]) -> Result<NodeId, Self>;

    /// Describes a node.
    fn stat(&mut self, node: NodeId) -> Result<Metadata, Self>;

    /// Sets permissions, owner or times.
    fn set_stat(&mut self, node: NodeId, attributes: &Attributes) -> Result<(), Self>;

    /// The entry of `dir` at `cursor`, which it advances. After [`ErrorKind::Corrupt`] the cursor
    /// is past the damage, so the listing can go on.
    fn next_entry(&mut self, dir: NodeId, cursor: &mut Cursor) -> Result<Option<DirEntry>, Self>;

    /// Fills `buffer` from `offset` on, unless the file ends first, and says how much it read.
    fn read_at(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> Result<usize, Self>;

    /// Writes all of `data` at `offset`; a gap reads as zeros. If space runs out, nothing changes.
    fn write_at(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<(), Self>;

    /// Cuts a file, or extends it with zeros.
    fn set_len(&mut self, file: NodeId, len: u64) -> Result<(), Self>;

    /// Adds a file, directory or link to `dir`.
    fn create_at(&mut self, dir: NodeId, name: &[u8], new: NewNode) -> Result<NodeId, Self>;

    /// Removes a file, link or empty directory from `dir`.
    fn remove_at(&mut self, dir: NodeId, name: &[u8]) -> Result<(), Self>;

    /// Renames `name` in `from` to `new_name` in `to`. The node keeps its id.
    fn rename_at(
        &mut self,
        from: NodeId,
        name: &[u8],
        to: NodeId,
        new_name: &[u8],
    ) -> Result<(), Self>;

    /// Reads a link's target into the start of `buffer`, and returns that part.
    fn link_target<'b>(&mut self, link: NodeId, buffer: &'b mut [u8]) -> Result<&'b [u8], Self>;

    /// Opens an existing file, which keeps it from being removed or replaced.
    fn open_node(&mut self, file: NodeId, options: OpenOptions) -> Result<Handle, Self>;

    /// Closes a file.
    fn close(&mut self, handle: Handle) -> Result<(), Self>;
}

impl<D: BlockDevice, F: Mountable> Volume<'_, D, F> {
    /// Runs an operation on a node id from the caller, who is to blame if it names freed space.
    fn run_on_node<T>(
        &mut self,
        work: impl FnMut(&mut Session) -> driver::Result<T>,
    ) -> Result<T, Self> {
        self.run(work).map_err(blame_caller)
    }
}

fn blame_caller<E>(error: Error<E>) -> Error<E> {
    match error.kind() {
        ErrorKind::Corrupt { problem: Problem::Dangling, .. } => ErrorKind::StaleHandle.into(),
        _ => error,
    }
}

impl<D: BlockDevice, F: Mountable> sealed::Sealed for Volume<'_, D, F> {}

impl<D: BlockDevice, F: Mountable> FileSystem for Volume<'_, D, F> {
    type DeviceError = D::Error;

    fn limits(&self) -> Limits {
        Volume::limits(self)
    }

    fn is_read_only(&self) -> bool {
        Volume::is_read_only(self)
    }

    fn space(&mut self) -> Result<Space, Self> {
        Volume::space(self)
    }

    fn sync(&mut self) -> Result<(), Self> {
        Volume::sync(self)
    }

    fn root(&self) -> NodeId {
        self.driver.driver().root()
    }

    fn lookup(&mut self, dir: NodeId, name: &[u8]) -> Result<NodeId, Self> {
        self.run_on_node(|session| session.lookup(dir, name).map(|entry| entry.node))
    }

    fn stat(&mut self, node: NodeId) -> Result<Metadata, Self> {
        self.run_on_node(|session| session.driver.metadata(session.disk, node))
    }

    fn set_stat(&mut self, node: NodeId, attributes: &Attributes) -> Result<(), Self> {
        self.run_on_node(|session| session.set_attributes(node, attributes))
    }

    fn next_entry(&mut self, dir: NodeId, cursor: &mut Cursor) -> Result<Option<DirEntry>, Self> {
        let own_sector = self.driver.driver().sector_of(dir);
        self.list(dir, cursor).map_err(|error| match error.kind() {
            ErrorKind::Corrupt { sector, .. } if sector == own_sector => blame_caller(error),
            _ => error,
        })
    }

    fn read_at(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> Result<usize, Self> {
        if self.store.open_files().streams.read(file, offset, buffer) {
            return Ok(buffer.len());
        }
        self.run_on_node(|session| session.read(file, offset, buffer))
    }

    fn write_at(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<(), Self> {
        let clock = self.store.disk.clock;
        if self.store.open_files().streams.append(file, Some(offset), data, clock).is_some() {
            return Ok(());
        }
        self.run_on_node(|session| session.write(file, offset, data))
    }

    fn set_len(&mut self, file: NodeId, len: u64) -> Result<(), Self> {
        self.run_on_node(|session| session.set_len(file, len))
    }

    fn create_at(&mut self, dir: NodeId, name: &[u8], new: NewNode) -> Result<NodeId, Self> {
        self.run_on_node(|session| session.create(dir, name, new))
    }

    fn remove_at(&mut self, dir: NodeId, name: &[u8]) -> Result<(), Self> {
        self.run_on_node(|session| session.remove(dir, name, |_| Ok(())))
    }

    fn rename_at(
        &mut self,
        from: NodeId,
        name: &[u8],
        to: NodeId,
        new_name: &[u8],
    ) -> Result<(), Self> {
        self.run_on_node(|session| session.rename(from, name, to, new_name))
    }

    fn link_target<'b>(&mut self, link: NodeId, buffer: &'b mut [u8]) -> Result<&'b [u8], Self> {
        let len = self.run_on_node(|session| session.read_link(link, buffer))?;
        Ok(&buffer[..len])
    }

    fn open_node(&mut self, file: NodeId, options: OpenOptions) -> Result<Handle, Self> {
        self.run_on_node(|session| session.open_node(file, options))
    }

    fn close(&mut self, handle: Handle) -> Result<(), Self> {
        Volume::close(self, handle)
    }
}
