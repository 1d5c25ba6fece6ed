//! Listing a directory, with the names that lead to mount points.
//!
//! Each slot of the table has an offset, and the volume's own come after those.

use hobbyfs_blockdev::BlockDevice;

use super::descriptor::{BARE_NODE, Descriptor};
use super::point::Point;
use super::tree::{Place, Tree};
use super::{MountTable, Outcome};
use crate::{DirEntry, Error, ErrorKind, FileSystem, Kind, Name};

impl<D: BlockDevice, const N: usize> MountTable<'_, D, N> {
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
        while *offset < N as u64 {
            let slot = *offset as usize;
            let child = match tree.child_towards(slot, &dir)? {
                Some(child) if !tree.is_listed(&dir, child, slot)? => Some(child),
                _ => None,
            };
            *offset += 1;
            if let Some(child) = child {
                return Ok(Some(tree.entry_for(child)));
            }
        }
        tree.entry_on_volume(&dir, offset)
    }
}

// None of these is inlined, so that no entry lies on the stack during a lookup.
impl<'t, D: BlockDevice, const N: usize> Tree<'t, '_, D, N> {
    /// The child of `dir` that leads to the mount in `slot`.
    #[inline(never)]
    fn child_towards(&mut self, slot: usize, dir: &Place) -> Outcome<Option<Point<'t>>, D> {
        self.step_towards(slot, dir, None)
    }

    /// Whether the volume, or a slot before `slot`, lists `child`.
    #[inline(never)]
    fn is_listed(&mut self, dir: &Place, child: Point, slot: usize) -> Outcome<bool, D> {
        if (0..slot).any(|earlier| child.leads_to(self.point_in(earlier))) {
            return Ok(true);
        }
        let Place::Node(id, node) = *dir else { return Ok(false) };
        match self.volume(id)?.lookup(node, child.name()) {
            Err(error) if error.kind() == ErrorKind::Device => Err(error),
            found => Ok(found.is_ok()),
        }
    }

    /// No volume has `child`, so it is the root of a mount or else bare.
    #[inline(never)]
    fn entry_for(&self, child: Point) -> DirEntry {
        let node = self.root_at(child).and_then(Place::node).map_or(BARE_NODE, |(_, node)| node);
        let mut name = Name::new();
        name.set(child.name());
        DirEntry::new(name, node, Kind::Directory)
    }

    #[inline(never)]
    fn entry_on_volume(&mut self, dir: &Place, offset: &mut u64) -> Outcome<Option<DirEntry>, D> {
        let Place::Node(id, node) = *dir else { return Ok(None) };
        let mut within = *offset - N as u64;
        let listed = self.volume(id)?.entry_after(node, &mut within);
        *offset = within + N as u64;
        listed
    }
}
