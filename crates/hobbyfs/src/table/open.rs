//! Opening what a path leads to, or creating it.

use hobbyfs_blockdev::BlockDevice;

use super::descriptor::{Descriptor, Opened};
use super::place::{ON_NO_VOLUME, Place};
use super::point::last_name;
use super::walk::End;
use super::{MountTable, Outcome};
use crate::{ErrorKind, FileSystem, Handle, OpenOptions, PathWalk};

/// What is left to do at the place where a walk has ended.
enum Last {
    Open,
    /// The path's own last name is missing there.
    Create,
    /// Nothing: a link named the file, which was created while the walk still held that name.
    Created(Handle),
}

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
    /// Opens a relative path, and moves `place` along it.
    #[inline(always)] // One frame less under a volume's walk.
    pub(super) fn open_from(
        &mut self,
        place: &mut Place,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Descriptor, D> {
        let last = self.walk_to_open(place, path, options)?;
        self.finish_opening(last, place, path, options)
    }

    #[inline(never)] // Keeps the walk's buffer off the stack while the file is created or emptied.
    fn walk_to_open(
        &mut self,
        place: &mut Place,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Last, D> {
        let walk = &mut PathWalk::new(path, options.last_link());
        match self.walk(place, walk)? {
            End::Found => Ok(Last::Open),
            End::Missing => self.meet_missing(place, walk, path, options),
        }
    }

    #[inline(never)] // Keeps its locals off the stack while a volume walks.
    fn meet_missing(
        &mut self,
        place: &Place,
        walk: &PathWalk,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Last, D> {
        if walk.continues() || !options.creates() {
            return Err(self.why_missing(place, walk.name()).into());
        }
        match *place {
            Place::Node(id, dir) if walk.name() != last_name(path) => {
                self.get(id)?.at(dir).open_handle(walk.name(), options).map(Last::Created)
            }
            _ => Ok(Last::Create),
        }
    }

    #[inline(never)] // As above.
    fn finish_opening(
        &mut self,
        last: Last,
        place: &Place,
        path: &[u8],
        options: OpenOptions,
    ) -> Outcome<Descriptor, D> {
        let (id, node) = match (place, &last) {
            (&Place::Node(id, node), _) => (id, node),
            (Place::Bare(_), Last::Create) => return Err(ON_NO_VOLUME.into()),
            (Place::Bare(_), _) if options.changes() => return Err(ErrorKind::IsADirectory.into()),
            (&Place::Bare(point), _) => return Ok(Descriptor(Opened::Path(point))),
        };
        let volume = self.get(id)?;
        let handle = match last {
            Last::Open => volume.open_node(node, options),
            Last::Create => volume.at(node).open_handle(last_name(path), options),
            Last::Created(handle) => Ok(handle),
        };
        handle.map(|handle| Descriptor(Opened::Handle(id, handle)))
    }
}
