//! Opening what a path leads to, or creating it.

use hobbyfs_blockdev::BlockDevice;

use super::descriptor::{Descriptor, Opened};
use super::point::{OwnedPoint, last_name};
use super::tree::{ON_NO_VOLUME, Place, Tree};
use super::walk::{End, TableWalk};
use super::{MountId, Outcome, Targets};
use crate::{ErrorKind, FileSystem, Handle, NodeId, OpenOptions, PathWalk};

/// What is left to do once a walk has ended.
pub enum Last<'t> {
    Open(Place<'t>),
    /// The path's own last name is missing in this directory.
    Create(MountId, NodeId),
    /// Nothing: a link named the file, which was created while the walk still held that name.
    Created(MountId, Handle),
}

impl<'t, D: BlockDevice, const N: usize> Tree<'t, '_, D, N> {
    #[inline(never)] // Keeps the walk off the stack while the file is created or emptied.
    pub fn walk_to_open(
        &mut self,
        dir: &'t Descriptor,
        targets: &mut Targets,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Last<'t>, D> {
        let (mut place, path) = self.start(dir, path)?;
        let walk = &mut PathWalk::new(path, options.last_link()).in_room(targets);
        match self.walk(&mut place, walk)? {
            End::Found => Ok(Last::Open(place)),
            End::Missing => self.meet_missing(&place, walk, path, options),
        }
    }

    #[inline(never)] // Keeps its locals off the stack while a volume walks.
    fn meet_missing(
        &mut self,
        place: &Place,
        walk: &TableWalk,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Last<'t>, D> {
        if walk.continues() || !options.creates() {
            return Err(self.why_missing(place, walk.name()).into());
        }
        let (id, dir) = place.node().ok_or(ON_NO_VOLUME)?;
        if walk.name() == last_name(path) {
            return Ok(Last::Create(id, dir));
        }
        let created = self.volume(id)?.at(dir).open_handle(walk.name(), options);
        created.map(|handle| Last::Created(id, handle))
    }

    /// Does what the walk has left. It takes the walk's error too, since a `?` in the caller would put
    /// a copy on the stack.
    #[inline(never)] // Keeps its locals off the stack while a volume walks.
    pub fn finish_opening(
        &mut self,
        last: Outcome<Last, D>,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Descriptor, D> {
        let (id, handle) = match last? {
            Last::Open(Place::Node(id, node)) => (id, self.volume(id)?.open_node(node, options)?),
            Last::Create(id, dir) => {
                (id, self.volume(id)?.at(dir).open_handle(last_name(path), options)?)
            }
            Last::Created(id, handle) => (id, handle),
            Last::Open(_) if options.changes() => return Err(ErrorKind::IsADirectory.into()),
            Last::Open(Place::Bare(dir)) => {
                return Ok(Descriptor(Opened::Path(OwnedPoint::new(dir))));
            }
        };
        Ok(Descriptor(Opened::Handle(id, handle)))
    }
}
