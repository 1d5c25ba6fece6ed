//! Questions that need a parent pointer, which most formats lack, answered by searching the tree.

use super::Session;
use crate::driver::{Disk, Driver, LinkTarget, Result, Walk};
use crate::{ErrorKind, Kind, Name, NodeId, Problem};

/// Appends to the caller's buffer.
struct Output<'b> {
    buffer: &'b mut [u8],
    len: usize,
}

impl Output<'_> {
    fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let room = self.buffer.get_mut(self.len..self.len + bytes.len());
        room.ok_or(ErrorKind::BufferTooSmall)?.copy_from_slice(bytes);
        self.len += bytes.len();
        Ok(())
    }

    fn push_component(&mut self, name: &[u8]) -> Result<()> {
        self.push(b"/").and_then(|()| self.push(name))
    }
}

impl Session<'_, '_> {
    pub(super) fn parent_of(&mut self, dir: NodeId) -> Result<NodeId> {
        let root = self.driver.root();
        if dir == root {
            Ok(root)
        } else {
            self.search(root, dir, None)?.ok_or(ErrorKind::NotFound)
        }
    }

    /// Whether `dir` is `top` or lies below it.
    pub(super) fn is_within(&mut self, dir: NodeId, top: NodeId) -> Result<bool> {
        Ok(dir == top || (dir != self.driver.root() && self.search(top, dir, None)?.is_some()))
    }

    /// Puts a link's target in `buffer`, and says how long it is.
    pub fn read_link(&mut self, link: NodeId, buffer: &mut [u8]) -> Result<usize> {
        let (root, mut output) = (self.driver.root(), Output { buffer, len: 0 });
        match self.stored_target(link, &mut output)? {
            LinkTarget::Path => {}
            LinkTarget::Node(node, _) if node == root => output.push(b"/")?,
            LinkTarget::Node(node, _) => {
                self.search(root, node, Some(&mut output))?.ok_or(ErrorKind::DanglingLink)?;
            }
            LinkTarget::Dangling => return Err(ErrorKind::DanglingLink),
        }
        Ok(output.len)
    }

    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn stored_target(&mut self, link: NodeId, output: &mut Output) -> Result<LinkTarget> {
        let mut path = Name::new();
        if self.driver.describe(self.disk, link, &mut path)? != Kind::Symlink {
            return Err(ErrorKind::InvalidInput("not a symbolic link"));
        }
        let target = self.driver.link_target(self.disk, link, &mut path)?;
        if target == LinkTarget::Path {
            output.push(&path)?;
        }
        Ok(target)
    }

    /// The directory below `top` that holds `wanted`. Its path from `top` goes to `path`.
    #[inline(never)] // As above.
    fn search(
        &mut self,
        top: NodeId,
        wanted: NodeId,
        path: Option<&mut Output>,
    ) -> Result<Option<NodeId>> {
        let driver = &mut *self.driver;
        self.disk.with_scratch(|disk, trail| {
            let (mut walk, mut name) = (Walk::new(top, trail, disk.sectors()), Name::new());
            if !walk_to(driver, disk, &mut walk, wanted, &mut name)? {
                return Ok(None);
            }
            if let Some(path) = path {
                walk.retrace(driver, disk, &mut name, &mut |name| path.push_component(name))?;
                driver.describe(disk, wanted, &mut name)?;
                path.push_component(&name)?;
            }
            Ok(Some(walk.dir()))
        })
    }
}

/// Walks on until `wanted` is the last entry, and says whether it got there.
fn walk_to(
    driver: &mut dyn Driver,
    disk: &mut Disk,
    walk: &mut Walk,
    wanted: NodeId,
    name: &mut Name,
) -> Result<bool> {
    // What is behind other damage is out of everyone's reach; what is too deep is not.
    let mut unsearched = None;
    loop {
        let step = match walk.next(driver, disk, name) {
            Ok(None) => return unsearched.map_or(Ok(false), Err),
            Ok(Some(entry)) if entry.node == wanted => return Ok(true),
            Ok(Some(entry)) if entry.kind == Kind::Directory => walk.descend(entry.node),
            other => other.map(drop),
        };
        match step {
            Err(ErrorKind::Corrupt { problem: Problem::TooDeep | Problem::Tangled, .. }) => {
                unsearched = step.err()
            }
            Ok(()) | Err(ErrorKind::Corrupt { .. }) => {}
            Err(error) => return Err(error),
        }
    }
}
