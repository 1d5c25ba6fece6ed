//! Where the mount points are in the tree.
//!
//! A mount point is a path, and the volumes above it can be changed without the table's knowledge.
//! So its directories are looked up each time, which their volumes answer from their caches.

use hobbyfs_blockdev::BlockDevice;

use super::point::{Point, PointText};
use super::{Mount, MountId, Outcome, find_mount, slots_in_use};
use crate::{Error, ErrorKind, FileSystem, NodeId, Volume};

pub(super) const ON_NO_VOLUME: ErrorKind = ErrorKind::NotPermitted("the directory is on no volume");
/// No driver has this id.
pub const NO_NODE: NodeId = NodeId::new(u64::MAX);

/// What a path leads to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place<'t> {
    Node(MountId, NodeId),
    /// A directory that no volume has, above a mount point.
    Bare(Point<'t>),
}

impl Place<'_> {
    pub fn node(self) -> Option<(MountId, NodeId)> {
        if let Self::Node(id, node) = self { Some((id, node)) } else { None }
    }
}

/// A table, borrowed for one call. Its points can be read while its volumes are in use, so no path is
/// copied to the stack.
pub struct Tree<'t, 'm, D: BlockDevice, const N: usize> {
    pub points: &'t [PointText; N],
    pub mounts: &'t mut [Option<Mount<'m, D>>; N],
    /// What [`find_hidden`](Self::find_hidden) has found.
    pub hidden: &'t mut [NodeId; N],
}

impl<'t, 'm, D: BlockDevice, const N: usize> Tree<'t, 'm, D, N> {
    pub fn volume(&mut self, id: MountId) -> Result<&mut Volume<'m, D>, ErrorKind> {
        find_mount(self.mounts, id).map(|(_, mount)| &mut mount.volume)
    }

    /// An empty slot gives the root, which is above everything and hides nothing.
    pub fn point_in(&self, slot: usize) -> Point<'t> {
        Point::from(&self.points[slot])
    }

    /// The directory that has this path.
    #[inline(never)] // Leaves the stack before the caller goes on.
    pub fn place_of(&mut self, point: Point<'t>) -> Outcome<Place<'t>, D> {
        if let Some(root) = self.root_at(point) {
            return Ok(root);
        }
        let Some((id, way)) = self.volume_above(point) else { return Ok(Place::Bare(point)) };
        let found = directory(self.volume(id)?, way)?;
        Ok(found.map_or(Place::Bare(point), |node| Place::Node(id, node)))
    }

    /// For each slot whose mount hides a directory of the volume `id`, notes that directory.
    #[inline(never)] // Leaves the stack before the volume walks.
    pub fn find_hidden(&mut self, id: MountId) -> Outcome<(), D> {
        for slot in 0..N {
            self.hidden[slot] = self.directory_on(id, self.point_in(slot))?.unwrap_or(NO_NODE);
        }
        Ok(())
    }

    /// The path of `name` in `dir`, if that is a mount point or lies above one.
    #[inline(never)] // Stays off the stack while a volume walks.
    pub fn towards_mount(&mut self, dir: &Place, name: &[u8]) -> Outcome<Option<Point<'t>>, D> {
        for slot in 0..N {
            if let Some(point) = self.step_towards(slot, dir, Some(name))? {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    /// If `dir` is above the mount point in `slot`, its child on the way there. With a `name`, only
    /// a child that has it.
    #[inline(always)] // One frame less under a lookup.
    pub fn step_towards(
        &mut self,
        slot: usize,
        dir: &Place,
        name: Option<&[u8]>,
    ) -> Outcome<Option<Point<'t>>, D> {
        let mut child = self.point_in(slot);
        while let Some(parent) = child.parent() {
            if name.is_none_or(|name| name == child.name()) && self.has_path(dir, parent)? {
                return Ok(Some(child));
            }
            child = parent;
        }
        Ok(None)
    }

    /// Whether `dir` is the [place of](Self::place_of) `point`. It asks no volume but that of `dir`.
    #[inline(always)] // As above.
    fn has_path(&mut self, dir: &Place, point: Point<'t>) -> Outcome<bool, D> {
        let Place::Node(id, node) = *dir else { return Ok(*dir == Place::Bare(point)) };
        if let Some(root) = self.root_at(point) {
            return Ok(root == *dir);
        }
        Ok(self.directory_on(id, point)? == Some(node))
    }

    /// The directory of the volume `id` at `point`, unless that lies below another mount.
    #[inline(always)] // As above.
    fn directory_on(&mut self, id: MountId, point: Point<'t>) -> Outcome<Option<NodeId>, D> {
        match self.volume_above(point) {
            Some((above, way)) if above == id => directory(self.volume(id)?, way),
            _ => Ok(None),
        }
    }

    fn in_use(&self) -> impl Iterator<Item = (Point<'t>, &Mount<'m, D>)> {
        slots_in_use(self.points, self.mounts).map(|(point, mount)| (point.into(), mount))
    }

    /// The root of the volume that is mounted at `point`.
    #[inline(never)] // Leaves the stack before a lookup.
    pub fn root_at(&self, point: Point) -> Option<Place<'t>> {
        let (_, mount) = self.in_use().find(|(other, _)| *other == point)?;
        Some(Place::Node(mount.id, mount.volume.root()))
    }

    /// The nearest mount above `point`, and the way down from its root.
    #[inline(never)] // As above.
    fn volume_above(&self, point: Point<'t>) -> Option<(MountId, &'t [u8])> {
        let above =
            self.in_use().filter_map(|(top, mount)| top.way_down(point).map(|way| (mount.id, way)));
        above.min_by_key(|(_, way)| way.len())
    }
}

/// The directory at the end of `way`, if there is one and no link leads to it. Damage on the way
/// counts as none, or it would fail every path on the volume.
#[inline(always)] // One frame less under a lookup.
fn directory<D: BlockDevice>(volume: &mut Volume<D>, way: &[u8]) -> Outcome<Option<NodeId>, D> {
    let mut node = volume.root();
    for name in way.split(|&byte| byte == b'/') {
        match volume.lookup(node, name) {
            Ok(child) => node = child,
            Err(error) => return none_unless_device(error),
        }
    }
    keep_if_directory(volume, node)
}

#[inline(never)] // Keeps a node's description off the stack of the lookups.
fn keep_if_directory<D: BlockDevice>(
    volume: &mut Volume<D>,
    node: NodeId,
) -> Outcome<Option<NodeId>, D> {
    volume.stat(node).map(|found| found.is_dir().then_some(node)).or_else(none_unless_device)
}

fn none_unless_device<T, E>(error: Error<E>) -> Result<Option<T>, Error<E>> {
    if error.kind() == ErrorKind::Device { Err(error) } else { Ok(None) }
}
