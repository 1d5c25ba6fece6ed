//! Where the mount points are in the tree.
//!
//! A mount point is a path, and the volumes above it can be changed without the table's knowledge.
//! So its directories are looked up each time, which their volumes answer from their caches.

use hobbyfs_blockdev::BlockDevice;

use super::point::{Point, way_down};
use super::{MountId, MountTable, Outcome};
use crate::{ErrorKind, FileSystem, NodeId};

pub(super) const ON_NO_VOLUME: ErrorKind = ErrorKind::NotPermitted("the directory is on no volume");

/// What a path leads to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Node(MountId, NodeId),
    /// A directory that no volume has, above a mount point.
    Bare(Point),
}

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
    /// The directory that has this path.
    pub(super) fn place_of(&mut self, point: &Point) -> Outcome<Place, D> {
        if let Some(mount) = self.mounts().find(|mount| mount.point.as_bytes() == point.as_bytes())
        {
            return Ok(Place::Node(mount.id, mount.volume.root()));
        }
        let Some((id, way)) = self.volume_above(point) else { return Ok(Place::Bare(*point)) };
        Ok(self.directory(id, way)?.map_or(Place::Bare(*point), |node| Place::Node(id, node)))
    }

    /// For each slot whose mount hides a directory of the volume `id`, notes that directory.
    #[inline(never)] // Leaves the stack before the volume walks.
    pub(super) fn find_hidden(&mut self, id: MountId, hidden: &mut [NodeId; N]) -> Outcome<(), D> {
        for (slot, node) in hidden.iter_mut().enumerate() {
            let point = self.point_in(slot);
            if let Some((_, way)) = self.volume_above(&point).filter(|(above, _)| *above == id) {
                *node = self.directory(id, way)?.unwrap_or(*node);
            }
        }
        Ok(())
    }

    /// The path of `name` in `dir`, if that is a mount point or lies above one.
    pub(super) fn towards_mount(&mut self, dir: &Place, name: &[u8]) -> Outcome<Option<Point>, D> {
        for slot in 0..N {
            if let Some(point) = self.step_towards(slot, dir, Some(name))? {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    /// If `dir` is above the mount point in `slot`, its child on the way there. With a `name`, only
    /// a child that has it.
    pub(super) fn step_towards(
        &mut self,
        slot: usize,
        dir: &Place,
        name: Option<&[u8]>,
    ) -> Outcome<Option<Point>, D> {
        let mut child = self.point_in(slot);
        while let Some(parent) = child.parent() {
            if name.is_none_or(|name| name == child.name()) && self.place_of(&parent)? == *dir {
                return Ok(Some(child));
            }
            child = parent;
        }
        Ok(None)
    }

    /// An empty slot gives the root, which is above everything and hides nothing.
    pub(super) fn point_in(&self, slot: usize) -> Point {
        self.mounts[slot].as_ref().map_or(Point::ROOT, |mount| Point::new(mount.point.as_bytes()))
    }

    /// The nearest mount above `point`, and the way down from its root.
    fn volume_above<'p>(&self, point: &'p Point) -> Option<(MountId, &'p [u8])> {
        let above = self.mounts().filter_map(|mount| {
            way_down(mount.point.as_bytes(), point.as_bytes()).map(|way| (mount.id, way))
        });
        above.min_by_key(|(_, way)| way.len())
    }

    /// The directory at the end of `way`, if there is one and no link leads to it. Damage on the
    /// way counts as none, or it would fail every path on the volume.
    fn directory(&mut self, id: MountId, way: &[u8]) -> Outcome<Option<NodeId>, D> {
        let volume = self.get(id)?;
        let mut names = way.split(|&byte| byte == b'/');
        let node = names.try_fold(volume.root(), |dir, name| volume.lookup(dir, name));
        match node.and_then(|node| volume.stat(node)) {
            Ok(found) => Ok(found.is_dir().then_some(found.node)),
            Err(error) if error.kind() == ErrorKind::Device => Err(error),
            Err(_) => Ok(None),
        }
    }
}
