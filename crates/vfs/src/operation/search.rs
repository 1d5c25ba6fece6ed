//! Questions that need a parent pointer, which most formats lack. Unless a lookup has just passed
//! that way, they are answered by searching the tree.

use super::Operation;
use super::lookup::Purpose;
use crate::driver::{Disk, Driver, Entry, Result, Walk, unless_damaged};
use crate::{ErrorKind, Kind, Name, NodeId, Problem};

/// Appends to the caller's buffer.
pub(super) struct Output<'b> {
    buffer: &'b mut [u8],
    pub len: usize,
}

impl<'b> Output<'b> {
    pub fn new(buffer: &'b mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        let room = self.buffer.get_mut(self.len..self.len + bytes.len());
        room.ok_or(ErrorKind::BufferTooSmall)?.copy_from_slice(bytes);
        self.len += bytes.len();
        Ok(())
    }

    fn push_component(&mut self, name: &[u8]) -> Result<()> {
        self.push(b"/").and_then(|()| self.push(name))
    }
}

impl Operation<'_, '_> {
    /// Remembers where a directory is. That takes room from names, so only posix mode does it.
    pub fn note_parent(&mut self, dir: NodeId, entry: &Entry) {
        if self.state.posix && entry.kind == Kind::Directory {
            self.disk.names.set_parent(entry.node, dir);
        }
    }

    /// The directory that holds `node`; for a nameless directory, the one that held it.
    pub fn parent(&mut self, node: NodeId) -> Result<NodeId> {
        if self.kind_of(node)? != Kind::Directory {
            self.require_named(node)?;
        }
        self.parent_of(node)
    }

    pub(super) fn parent_of(&mut self, node: NodeId) -> Result<NodeId> {
        if let Some(parent) = self.parent_without_search(node)? {
            return Ok(parent);
        }
        let parent = self.search(self.driver.root(), node, None)?.ok_or(ErrorKind::NotFound)?;
        self.disk.names.set_parent(node, parent);
        Ok(parent)
    }

    #[inline(never)] // Leaves the stack before a search starts.
    fn parent_without_search(&mut self, node: NodeId) -> Result<Option<NodeId>> {
        if node == self.driver.root() {
            return Ok(Some(node));
        }
        if let Some(tag) = self.tag_of(node)? {
            return Ok(Some(tag.parent()));
        }
        Ok(self.known_parent(node)?.inspect(|&parent| self.disk.names.set_parent(node, parent)))
    }

    fn known_parent(&mut self, node: NodeId) -> Result<Option<NodeId>> {
        match self.disk.names.parent(node) {
            None => Ok(unless_damaged(self.driver.parent(self.disk, node))?.flatten()),
            known => Ok(known),
        }
    }

    /// Puts the path of `node` in `buffer`, and says how long it is.
    pub fn path_of(&mut self, mut node: NodeId, buffer: &mut [u8]) -> Result<usize> {
        self.kind_of(node)?;
        self.require_named(node)?;
        // Known parents fill the buffer from the back, which also ends any cycle among them.
        let (root, mut start) = (self.driver.root(), buffer.len());
        while node != root {
            self.disk.renew_allowance();
            let Some(parent) = self.known_parent(node)? else { break };
            start = self.prepend_name(node, &mut buffer[..start])?;
            node = parent;
        }
        let is_empty = start == buffer.len();
        let mut front = Output::new(&mut buffer[..start]);
        if node != root {
            let parent = self.search(root, node, Some(&mut front))?.ok_or(ErrorKind::NotFound)?;
            self.disk.names.set_parent(node, parent);
        } else if is_empty {
            front.push(b"/")?;
        }
        let len = front.len;
        buffer.copy_within(start.., len);
        Ok(len + buffer.len() - start)
    }

    /// Like [`path_of`](Self::path_of), for a link's target. Links that are read in a row mostly lead into
    /// one directory, where a lookup spares the search.
    pub(super) fn path_of_target(&mut self, node: NodeId, buffer: &mut [u8]) -> Result<usize> {
        let root = self.driver.root();
        if node == root {
            return self.path_of(root, buffer);
        }
        if let Some(dir) = self.disk.names.likely_holder() {
            let start = self.prepend_name(node, buffer)?;
            if self.has_entry(dir, &buffer[start + 1..], node)? {
                let len = if dir == root { 0 } else { self.path_of(dir, &mut buffer[..start])? };
                buffer.copy_within(start.., len);
                return Ok(len + buffer.len() - start);
            }
        }
        let mut output = Output::new(buffer);
        let dir = self.search(root, node, Some(&mut output))?.ok_or(ErrorKind::DanglingLink)?;
        self.disk.names.note_holder(dir);
        Ok(output.len)
    }

    #[inline(never)] // Leaves the stack before a search starts.
    fn has_entry(&mut self, dir: NodeId, name: &[u8], node: NodeId) -> Result<bool> {
        let found = unless_damaged(self.find(dir, name, Purpose::Use))?.flatten();
        Ok(found.is_some_and(|found| found.entry.node == node))
    }

    /// Ends `buffer` with a slash and the name of `node`, and says where they start.
    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn prepend_name(&mut self, node: NodeId, buffer: &mut [u8]) -> Result<usize> {
        let mut name = Name::new();
        self.driver.describe(self.disk, node, &mut name)?;
        let start = buffer.len().checked_sub(1 + name.len()).ok_or(ErrorKind::BufferTooSmall)?;
        Output::new(&mut buffer[start..]).push_component(&name).map(|()| start)
    }

    /// Whether `dir` is `top` or lies below it.
    pub(super) fn is_within(&mut self, dir: NodeId, top: NodeId) -> Result<bool> {
        Ok(dir == top || (dir != self.driver.root() && self.search(top, dir, None)?.is_some()))
    }

    /// The directory below `top` that holds `wanted`. Its path from `top` goes to `path`.
    #[inline(never)] // As above.
    pub(super) fn search(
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
