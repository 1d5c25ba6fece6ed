//! What a path leads to, or the directory that holds its last name.

use hobbyfs_blockdev::BlockDevice;

use super::descriptor::Descriptor;
use super::point::Point;
use super::tree::{Place, Tree};
use super::walk::below_root;
use super::{MountId, MountTable, Outcome};
use crate::{LastLink, NodeId, PathWalk};

/// The last component of a path, and the directory that it is in.
pub enum Entry<'p> {
    /// The name keeps any slashes behind it, for the volume to judge.
    OnVolume(MountId, NodeId, &'p [u8]),
    /// A mount point, a directory above one, or `.` or `..` in a bare directory.
    Fixed,
    /// Any other name in a bare directory.
    Nowhere,
}

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
    /// What `path` leads to from `dir`; `None` for a bare directory.
    #[inline(never)] // Leaves the stack before the caller goes on.
    pub(super) fn find(
        &mut self,
        dir: &Descriptor,
        path: &[u8],
        last: LastLink,
    ) -> Outcome<Option<(MountId, NodeId)>, D> {
        let (mut tree, targets) = self.split();
        let (mut place, path) = tree.start(dir, path)?;
        tree.walk_all(&mut place, &mut PathWalk::new(path, last).in_room(targets))?;
        Ok(place.node())
    }

    /// What a link to `target` in `dir` would lead to.
    #[inline(never)] // As above.
    pub(super) fn find_target(
        &mut self,
        id: MountId,
        dir: NodeId,
        target: &[u8],
    ) -> Outcome<Option<(MountId, NodeId)>, D> {
        let (mut tree, targets) = self.split();
        let (mut place, path) = match below_root(target) {
            Some(path) => (tree.place_of(Point::ROOT)?, path),
            None => (Place::Node(id, dir), target),
        };
        tree.walk_all(&mut place, &mut PathWalk::new(path, LastLink::Follow).in_room(targets))?;
        Ok(place.node())
    }

    /// Where the last name of `path` is, or would be made.
    #[inline(never)] // As above.
    pub(super) fn entry<'p>(&mut self, from: &Descriptor, path: &'p [u8]) -> Outcome<Entry<'p>, D> {
        let (mut tree, targets) = self.split();
        let (mut dir, relative) = tree.start(from, path)?;
        if path.iter().all(|&byte| byte == b'/') {
            return Ok(Entry::Fixed);
        }
        let (walk, last) = PathWalk::to_parent(relative);
        tree.walk_all(&mut dir, &mut walk.in_room(targets))?;
        entry_in(&mut tree, &dir, last)
    }
}

#[inline(never)] // Stays off the stack while a volume walks.
fn entry_in<'p, D: BlockDevice, const N: usize>(
    tree: &mut Tree<D, N>,
    dir: &Place,
    last: &'p [u8],
) -> Outcome<Entry<'p>, D> {
    let name = last.split(|&byte| byte == b'/').next().unwrap_or(last);
    Ok(match *dir {
        _ if tree.towards_mount(dir, name)?.is_some() => Entry::Fixed,
        Place::Node(id, dir) => Entry::OnVolume(id, dir, last),
        Place::Bare(_) if matches!(name, b"." | b"..") => Entry::Fixed,
        Place::Bare(_) => Entry::Nowhere,
    })
}
