//! Following a path from volume to volume.

use core::ops::ControlFlow::{self, Break, Continue};

use hobbyfs_blockdev::BlockDevice;

use super::place::Place;
use super::point::Point;
use super::{MountId, MountTable, Outcome};
use crate::{ErrorKind, FileSystem, LastLink, NodeId, PathWalk, Reached};

/// Where a walk ends.
pub enum End {
    Found(Place),
    /// This directory has nothing called [`PathWalk::name`].
    Missing(Place),
}

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
    /// Follows a relative path as far as it leads.
    pub(super) fn walk(&mut self, mut place: Place, path: &mut PathWalk) -> Outcome<End, D> {
        loop {
            let step = match place {
                Place::Node(id, dir) => self.walk_volume(id, dir, path)?,
                Place::Bare(point) => self.step_from_bare(&point, path)?,
            };
            match step {
                Continue(next) => place = next,
                Break(end) => return Ok(end),
            }
        }
    }

    /// What a relative path leads to, which must exist.
    #[inline(never)] // Keeps the walk's buffer off the stack while the caller goes on.
    pub(super) fn find(&mut self, from: Place, path: &[u8], last: LastLink) -> Outcome<Place, D> {
        let mut walk = PathWalk::new(path, last);
        match self.walk(from, &mut walk)? {
            End::Found(place) => Ok(place),
            End::Missing(dir) => Err(self.why_missing(&dir, walk.name()).into()),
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
        path: &mut PathWalk,
    ) -> Outcome<ControlFlow<End, Place>, D> {
        let hidden = self.hidden_on(id)?;
        let reached = self.get(id)?.walk(from, path, &|dir| hidden.contains(&Some(dir)))?;
        self.go_on(id, reached, &hidden, path)
    }

    /// Where a walk goes on that has stopped on the volume `id`.
    #[inline(never)] // Keeps its copies of paths off the stack while a volume walks.
    fn go_on(
        &mut self,
        id: MountId,
        reached: Reached,
        hidden: &[Option<NodeId>],
        path: &PathWalk,
    ) -> Outcome<ControlFlow<End, Place>, D> {
        let mount = self.mount(id)?;
        let next = match reached {
            Reached::End(node, _) => return Ok(Break(End::Found(Place::Node(id, node)))),
            Reached::Missing(dir) => return self.enter_missing(Place::Node(id, dir), path.name()),
            Reached::MountPoint(dir) => {
                let slot = hidden.iter().position(|&node| node == Some(dir));
                self.point_in(slot.ok_or(ErrorKind::NotFound)?)
            }
            Reached::AboveRoot => {
                Point::new(mount.point.as_bytes()).parent().unwrap_or(Point::ROOT)
            }
            Reached::Absolute if mount.confines_links => Point::new(mount.point.as_bytes()),
            _ => Point::ROOT,
        };
        self.place_of(&next).map(Continue)
    }

    #[inline(never)] // Keeps its copies of paths off the stack of every other walk.
    fn step_from_bare(
        &mut self,
        dir: &Point,
        path: &mut PathWalk,
    ) -> Outcome<ControlFlow<End, Place>, D> {
        if !path.advance() {
            return Ok(Break(End::Found(Place::Bare(*dir))));
        }
        match path.name() {
            b"." => Ok(Continue(Place::Bare(*dir))),
            b".." => self.place_of(&dir.parent().unwrap_or(Point::ROOT)).map(Continue),
            name => self.enter_missing(Place::Bare(*dir), name),
        }
    }

    /// A name that no volume has may still be on the way to a mount point.
    fn enter_missing(&mut self, dir: Place, name: &[u8]) -> Outcome<ControlFlow<End, Place>, D> {
        match self.towards_mount(&dir, name)? {
            Some(point) => self.place_of(&point).map(Continue),
            None => Ok(Break(End::Missing(dir))),
        }
    }
}
