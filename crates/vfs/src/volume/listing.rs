//! Listing a directory.

use hobbyfs_blockdev::BlockDevice;

use super::{Result, Volume};
use crate::driver::{self, Entry, Mountable, Position};
use crate::operation::Operation;
use crate::{Kind, Name, NodeId};

/// How far a listing has come. It borrows nothing, and can be stored and copied.
///
/// The directory may change between steps: an entry that stays is listed exactly once, and one
/// that comes or goes at most once, however many cursors there are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Cursor(pub(super) Position);

impl Cursor {
    /// Before the first entry.
    pub const START: Self = Self(Position::START);
}

/// One entry of a directory.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DirEntry {
    /// Its name.
    pub name: Name,
    /// Its node.
    pub node: NodeId,
    /// What it is.
    pub kind: Kind,
}

impl DirEntry {
    /// An entry that no volume lists, such as a mount point.
    pub const fn new(name: Name, node: NodeId, kind: Kind) -> Self {
        Self { name, node, kind }
    }
}

type Step<'a> = &'a mut dyn FnMut(&mut Operation, &mut Name) -> driver::Result<Option<Entry>>;

impl<D: BlockDevice, F: Mountable> Volume<'_, D, F> {
    /// Runs one step of a listing.
    pub(super) fn list(&mut self, step: Step) -> Result<Option<DirEntry>, D> {
        let mut name = Name::new();
        let entry = self.run(|operation| step(operation, &mut name))?;
        Ok(entry.map(|entry| DirEntry { name, node: entry.node, kind: entry.kind }))
    }
}

/// The entries of a directory. A damaged entry is an error, after which the others still follow;
/// any other error ends the listing.
#[derive(Debug)]
pub struct ReadDir<'v, 'm, D: BlockDevice, F: Mountable> {
    volume: &'v mut Volume<'m, D, F>,
    dir: NodeId,
    cursor: Cursor,
}

impl<'v, 'm, D: BlockDevice, F: Mountable> ReadDir<'v, 'm, D, F> {
    pub(super) fn new(volume: &'v mut Volume<'m, D, F>, dir: NodeId) -> Self {
        Self { volume, dir, cursor: Cursor::START }
    }

    /// The volume, to look at or change entries in mid-listing.
    pub fn volume(&mut self) -> &mut Volume<'m, D, F> {
        self.volume
    }
}

impl<D: BlockDevice, F: Mountable> Iterator for ReadDir<'_, '_, D, F> {
    type Item = Result<DirEntry, D>;

    fn next(&mut self) -> Option<Self::Item> {
        let before = self.cursor;
        let (dir, position) = (self.dir, &mut self.cursor.0);
        // These borrow their volume, so there are seldom more than a driver can keep track of.
        let next = self.volume.list(&mut |operation, name| match operation.state.posix {
            true => operation.list(dir, position, name),
            false => operation.list_quickly(dir, position, name),
        });
        if self.cursor == before {
            self.cursor = Cursor(Position::END);
        }
        next.transpose()
    }
}
