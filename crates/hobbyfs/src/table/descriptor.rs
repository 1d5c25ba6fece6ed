//! Files and directories that are open somewhere in a mount table.

use hobbyfs_blockdev::BlockDevice;

use super::point::OwnedPoint;
use super::tree::{Place, Tree};
use super::{MountId, MountTable, Outcome, find_mount};
use crate::{Attributes, Error, ErrorKind, FileSystem, Handle, Kind, Metadata, NodeId};

/// The id that a directory on no volume is described with.
pub const BARE_NODE: NodeId = NodeId::new(0);

/// An open file or directory of a [`MountTable`]: a current directory, or an entry of a descriptor
/// table. It borrows nothing, and follows its node through renames.
///
/// A directory above a mount point need not exist on any volume. Such a *bare* directory can be
/// opened, listed and walked through, holds only the way to mount points, and takes no new entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Descriptor(pub(super) Opened);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Opened {
    Handle(MountId, Handle),
    Path(OwnedPoint),
}

impl Descriptor {
    /// The root of any table, whatever is mounted there. It keeps no volume busy, and closing it
    /// does nothing.
    pub const ROOT: Self = Self(Opened::Path(OwnedPoint::ROOT));

    /// Its volume and its handle there, for reading, writing and seeking. `None` for a bare
    /// directory and for [`ROOT`](Self::ROOT).
    pub const fn handle(self) -> Option<(MountId, Handle)> {
        match self.0 {
            Opened::Handle(id, handle) => Some((id, handle)),
            Opened::Path(_) => None,
        }
    }
}

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
    /// Closes a file or directory.
    ///
    /// # Errors
    /// As for [`get`](Self::get) and [`FileSystem::close`].
    pub fn close(&mut self, open: Descriptor) -> Result<(), Error<D::Error>> {
        open.handle().map_or(Ok(()), |(id, handle)| self.get(id)?.close(handle))
    }

    /// Describes what is open, as `fstat` does.
    ///
    /// # Errors
    /// As for [`get`](Self::get) and [`FileSystem::stat_handle`].
    pub fn stat(&mut self, open: Descriptor) -> Result<Metadata, Error<D::Error>> {
        let found = self.tree().place_held(&open)?.node();
        self.describe(found)
    }

    /// Puts the present path of what is open in the start of `buffer`, and returns that part, as
    /// `getcwd` does.
    ///
    /// # Errors
    /// As for [`get`](Self::get) and [`FileSystem::path_of`].
    pub fn path_of<'b>(
        &mut self,
        open: Descriptor,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], Error<D::Error>> {
        match self.tree().place_held(&open)? {
            Place::Node(id, node) => self.path_of_node(id, node, buffer),
            Place::Bare(point) => put_point(point.0, buffer),
        }
    }

    /// Describes a node, or else a bare directory.
    pub(super) fn describe(&mut self, found: Option<(MountId, NodeId)>) -> Outcome<Metadata, D> {
        let Some((id, node)) = found else {
            let attributes = Attributes::new().with_mode(0o555);
            return Ok(Metadata::new(BARE_NODE, Kind::Directory, 0, attributes));
        };
        self.get(id)?.stat(node)
    }

    pub(super) fn path_of_node<'b>(
        &mut self,
        id: MountId,
        node: NodeId,
        buffer: &'b mut [u8],
    ) -> Outcome<&'b [u8], D> {
        let (slot, mount) = find_mount(&mut self.mounts, id)?;
        let point = self.points[slot].as_bytes();
        if node == mount.volume.root() {
            return put_point(point, buffer);
        }
        let split = buffer.split_at_mut_checked(point.len());
        let (front, rest) = split.ok_or(ErrorKind::BufferTooSmall)?;
        front.copy_from_slice(point);
        let len = front.len() + mount.volume.path_of(node, rest)?.len();
        Ok(&buffer[..len])
    }
}

impl<'t, D: BlockDevice, const N: usize> Tree<'t, '_, D, N> {
    /// Where a descriptor is, if it is still open.
    pub fn place_held(&mut self, open: &'t Descriptor) -> Outcome<Place<'t>, D> {
        match &open.0 {
            &Opened::Handle(id, handle) => {
                self.volume(id)?.at_handle(handle)?;
                Ok(Place::Node(id, handle.node()))
            }
            Opened::Path(point) => self.place_of(point.as_point()),
        }
    }
}

fn put_point<'b, E>(point: &[u8], buffer: &'b mut [u8]) -> Result<&'b [u8], Error<E>> {
    let path = if point.is_empty() { b"/" } else { point };
    let room = buffer.get_mut(..path.len()).ok_or(ErrorKind::BufferTooSmall)?;
    room.copy_from_slice(path);
    Ok(room)
}
