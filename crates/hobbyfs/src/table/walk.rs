//! Following a path from volume to volume.

use hobbyfs_blockdev::BlockDevice;

use super::descriptor::Descriptor;
use super::point::Point;
use super::tree::{Place, Tree};
use super::{MountId, Outcome, find_mount};
use crate::{ErrorKind, FileSystem, NodeId, PathWalk, Reached};

/// A walk that keeps the text of links in the table's room.
pub type TableWalk<'p, 't> = PathWalk<'p, &'t mut [u8]>;

/// How a walk ends.
#[derive(Clone, Copy)]
pub enum End {
    Found,
    /// The directory that it reached has nothing called [`PathWalk::name`].
    Missing,
}

/// How far one volume, or one bare directory, has taken a walk.
enum Step<'t> {
    Ends(End),
    GoesTo(Point<'t>),
}

impl<'t, D: BlockDevice, const N: usize> Tree<'t, '_, D, N> {
    /// Where `path` starts, and the relative path from there.
    #[inline(never)] // Leaves the stack before the walk starts.
    pub fn start<'p>(
        &mut self,
        dir: &'t Descriptor,
        path: &'p [u8],
    ) -> Outcome<(Place<'t>, &'p [u8]), D> {
        match below_root(path) {
            Some(path) => Ok((self.place_of(Point::ROOT)?, path)),
            None if path.is_empty() => Err(ErrorKind::NotFound.into()),
            None => Ok((self.place_held(dir)?, path)),
        }
    }

    /// Moves `place` along a relative path, as far as that leads. Each step returns before the next
    /// begins, so the stack holds only one of them.
    #[inline(always)] // One frame less under a volume's walk.
    pub fn walk(&mut self, place: &mut Place<'t>, path: &mut TableWalk) -> Outcome<End, D> {
        loop {
            let step = match *place {
                Place::Node(id, dir) => {
                    self.find_hidden(id)?;
                    self.walk_volume(id, dir, place, path)?
                }
                Place::Bare(dir) => step_from_bare(dir, path),
            };
            let point = match step {
                Step::GoesTo(point) => point,
                Step::Ends(End::Found) => return Ok(End::Found),
                // A name that no volume has may still be on the way to a mount point.
                Step::Ends(End::Missing) => match self.towards_mount(place, path.name())? {
                    Some(point) => point,
                    None => return Ok(End::Missing),
                },
            };
            *place = self.place_of(point)?;
        }
    }

    /// Like [`walk`](Self::walk), along a path that must exist.
    #[inline(always)] // As above.
    pub fn walk_all(&mut self, place: &mut Place<'t>, path: &mut TableWalk) -> Outcome<(), D> {
        match self.walk(place, path)? {
            End::Found => Ok(()),
            End::Missing => Err(self.why_missing(place, path.name()).into()),
        }
    }

    #[inline(never)] // Keeps a format's limits off the stack while a volume walks.
    pub fn why_missing(&mut self, dir: &Place, name: &[u8]) -> ErrorKind {
        let Place::Node(id, _) = *dir else { return ErrorKind::NotFound };
        match self.volume(id) {
            Ok(volume) if name.len() > volume.limits().max_name_len => ErrorKind::NameTooLong,
            _ => ErrorKind::NotFound,
        }
    }

    #[inline(never)] // Stays off the stack while the way to a mount point is looked up.
    fn walk_volume(
        &mut self,
        id: MountId,
        from: NodeId,
        place: &mut Place<'t>,
        path: &mut TableWalk,
    ) -> Outcome<Step<'t>, D> {
        let (slot, mount) = find_mount(self.mounts, id)?;
        let reached = mount.volume.walk(from, path, &|dir| self.hidden.contains(&dir))?;
        let (confines_links, point) = (mount.confines_links, self.point_in(slot));
        let (node, end) = match reached {
            Reached::End(node, _) => (node, End::Found),
            Reached::Missing(dir) => (dir, End::Missing),
            Reached::MountPoint(dir) => {
                let slot = self.hidden.iter().position(|&node| node == dir);
                return Ok(Step::GoesTo(self.point_in(slot.ok_or(ErrorKind::NotFound)?)));
            }
            Reached::AboveRoot => return Ok(step_up(point)),
            Reached::Absolute if confines_links => return Ok(Step::GoesTo(point)),
            _ => return Ok(Step::GoesTo(Point::ROOT)),
        };
        *place = Place::Node(id, node);
        Ok(Step::Ends(end))
    }
}

fn step_from_bare<'t>(dir: Point<'t>, path: &mut TableWalk) -> Step<'t> {
    while path.advance() {
        match path.name() {
            b"." => {}
            b".." => return step_up(dir),
            _ => return Step::Ends(End::Missing),
        }
    }
    Step::Ends(End::Found)
}

fn step_up(from: Point) -> Step {
    Step::GoesTo(from.parent().unwrap_or(Point::ROOT))
}

/// An absolute path, as a relative one from the root.
pub fn below_root(path: &[u8]) -> Option<&[u8]> {
    let first_name = path.strip_prefix(b"/")?.iter().position(|&byte| byte != b'/');
    Some(first_name.map_or(b".", |start| &path[1 + start..]))
}
