//! Following a path from volume to volume.

use hobbyfs_blockdev::BlockDevice;

use super::place::Place;
use super::point::Point;
use super::{MountId, MountTable, Outcome};
use crate::{ErrorKind, FileSystem, LastLink, NodeId, PathWalk, Reached};

/// No driver has this id. An `Option` would double the stack that a list of ids takes.
const NO_NODE: NodeId = NodeId::new(u64::MAX);

/// How a walk ends.
#[derive(Clone, Copy)]
pub enum End {
    Found,
    /// The directory that it reached has nothing called [`PathWalk::name`].
    Missing,
}

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
    /// Moves `place` along a relative path, as far as that leads. It is changed where it lies, since
    /// each copy would add to the stack under a volume's own walk.
    pub(super) fn walk(&mut self, place: &mut Place, path: &mut PathWalk) -> Outcome<End, D> {
        loop {
            let end = match *place {
                Place::Node(id, dir) => self.walk_volume(id, dir, place, path)?,
                Place::Bare(_) => self.step_from_bare(place, path)?,
            };
            if let Some(end) = end {
                return Ok(end);
            }
        }
    }

    /// What a relative path leads to, which must exist.
    #[inline(never)] // Keeps the walk's buffer off the stack while the caller goes on.
    pub(super) fn find(
        &mut self,
        mut place: Place,
        path: &[u8],
        last: LastLink,
    ) -> Outcome<Place, D> {
        self.walk_all(&mut place, &mut PathWalk::new(path, last)).map(|()| place)
    }

    /// Moves `place` to the directory that holds the last component of `path`, and returns that.
    #[inline(never)] // As above.
    pub(super) fn walk_to_parent<'p>(
        &mut self,
        place: &mut Place,
        path: &'p [u8],
    ) -> Outcome<&'p [u8], D> {
        let (walk, last) = &mut PathWalk::to_parent(path);
        self.walk_all(place, walk).map(|()| *last)
    }

    /// Like [`walk`](Self::walk), along a path that must exist.
    #[inline(always)] // One frame less under a volume's walk.
    fn walk_all(&mut self, place: &mut Place, walk: &mut PathWalk) -> Outcome<(), D> {
        let end = self.walk(place, walk);
        self.require_found(end, place, walk.name())
    }

    #[inline(never)] // Keeps its copies of errors off the stack while a volume walks.
    fn require_found(&mut self, end: Outcome<End, D>, dir: &Place, name: &[u8]) -> Outcome<(), D> {
        match end? {
            End::Found => Ok(()),
            End::Missing => Err(self.why_missing(dir, name).into()),
        }
    }

    pub(super) fn why_missing(&mut self, dir: &Place, name: &[u8]) -> ErrorKind {
        let Place::Node(id, _) = *dir else { return ErrorKind::NotFound };
        match self.get(id) {
            Ok(volume) if name.len() > volume.limits().max_name_len => ErrorKind::NameTooLong,
            _ => ErrorKind::NotFound,
        }
    }

    fn walk_volume(
        &mut self,
        id: MountId,
        from: NodeId,
        place: &mut Place,
        path: &mut PathWalk,
    ) -> Outcome<Option<End>, D> {
        let mut hidden = [NO_NODE; N];
        self.find_hidden(id, &mut hidden)?;
        let reached = self.get(id)?.walk(from, path, &|dir| hidden.contains(&dir));
        self.go_on((id, reached), &hidden, place, path)
    }

    /// Where a walk goes on that has stopped on the volume `id`.
    #[inline(never)] // Keeps its copies of paths off the stack while a volume walks.
    fn go_on(
        &mut self,
        (id, reached): (MountId, Outcome<Reached, D>),
        hidden: &[NodeId],
        place: &mut Place,
        path: &PathWalk,
    ) -> Outcome<Option<End>, D> {
        let (reached, mount) = (reached?, self.mount(id)?);
        let next = match reached {
            Reached::End(node, _) => {
                *place = Place::Node(id, node);
                return Ok(Some(End::Found));
            }
            Reached::Missing(dir) => {
                *place = Place::Node(id, dir);
                return self.enter_missing(place, path.name());
            }
            Reached::MountPoint(dir) => {
                let slot = hidden.iter().position(|&node| node == dir);
                self.point_in(slot.ok_or(ErrorKind::NotFound)?)
            }
            Reached::AboveRoot => {
                Point::new(mount.point.as_bytes()).parent().unwrap_or(Point::ROOT)
            }
            Reached::Absolute if mount.confines_links => Point::new(mount.point.as_bytes()),
            _ => Point::ROOT,
        };
        self.go_to(place, &next)
    }

    #[inline(never)] // Keeps its copies of paths off the stack of every other walk.
    fn step_from_bare(
        &mut self,
        place: &mut Place,
        path: &mut PathWalk,
    ) -> Outcome<Option<End>, D> {
        if !path.advance() {
            return Ok(Some(End::Found));
        }
        match (path.name(), &*place) {
            (b".", _) => Ok(None),
            (b"..", Place::Bare(dir)) => self.go_to(place, &dir.parent().unwrap_or(Point::ROOT)),
            (name, _) => self.enter_missing(place, name),
        }
    }

    /// A name that no volume has may still be on the way to a mount point.
    fn enter_missing(&mut self, dir: &mut Place, name: &[u8]) -> Outcome<Option<End>, D> {
        match self.towards_mount(dir, name)? {
            Some(point) => self.go_to(dir, &point),
            None => Ok(Some(End::Missing)),
        }
    }

    fn go_to(&mut self, place: &mut Place, point: &Point) -> Outcome<Option<End>, D> {
        *place = self.place_of(point)?;
        Ok(None)
    }
}
