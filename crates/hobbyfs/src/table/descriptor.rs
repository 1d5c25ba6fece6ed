//! Files and directories that are open somewhere in a mount table.

use hobbyfs_blockdev::BlockDevice;

use super::point::OwnedPoint;
use super::tree::{Place, Tree};
use super::{MountId, MountTable, Outcome, find_mount};
use crate::{
    Attributes, DirEntry, Error, ErrorKind, FileSystem, Handle, Kind, Metadata, Name, NodeId,
};

/// The id that a directory on no volume is described with.
const BARE_NODE: NodeId = NodeId::new(0);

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

    /// The entry of `dir` at `offset`, which it advances, as [`FileSystem::entry_after`] does. Names
    /// that lead to mount points are listed too, whether or not a volume has them.
    ///
    /// # Errors
    /// As for [`get`](Self::get) and [`FileSystem::entry_after`].
    pub fn entry_after(
        &mut self,
        dir: Descriptor,
        offset: &mut u64,
    ) -> Result<Option<DirEntry>, Error<D::Error>> {
        let mut tree = self.tree();
        let dir = tree.place_held(&dir)?;
        // Each slot of the table has an offset, and the volume's own come after those.
        let slots = N as u64;
        while *offset < slots {
            let entry = tree.unlisted_entry(&dir, *offset as usize)?;
            *offset += 1;
            if entry.is_some() {
                return Ok(entry);
            }
        }
        let Place::Node(id, node) = dir else { return Ok(None) };
        let mut within = *offset - slots;
        let listed = tree.volume(id)?.entry_after(node, &mut within);
        *offset = within + slots;
        listed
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
    /// The child of `dir` that leads to the mount in `slot`, unless an earlier slot or the volume
    /// lists it.
    fn unlisted_entry(&mut self, dir: &Place, slot: usize) -> Outcome<Option<DirEntry>, D> {
        let Some(child) = self.step_towards(slot, dir, None)? else { return Ok(None) };
        if (0..slot).any(|earlier| child.leads_to(self.point_in(earlier))) {
            return Ok(None);
        }
        if let Place::Node(id, node) = *dir {
            match self.volume(id)?.lookup(node, child.name()) {
                Ok(_) => return Ok(None),
                Err(error) if error.kind() == ErrorKind::Device => return Err(error),
                Err(_) => {}
            }
        }
        let node = match self.place_of(child)? {
            Place::Node(_, node) => node,
            Place::Bare(_) => BARE_NODE,
        };
        let mut name = Name::new();
        name.set(child.name());
        Ok(Some(DirEntry::new(name, node, Kind::Directory)))
    }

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
