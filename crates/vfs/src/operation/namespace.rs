//! Creating, removing and renaming entries.

use super::lookup::{Match, Purpose};
use super::{Fate, Operation};
use crate::driver::{Blueprint, Entry, NameHash, Position, Rename, Result};
use crate::{ErrorKind, Kind, Name, NewNode, NodeId};

impl Operation<'_, '_> {
    pub fn create(&mut self, dir: NodeId, name: &[u8], new: NewNode) -> Result<NodeId> {
        self.require_writable()?;
        self.driver.limits().check_name(name)?;
        match self.find(dir, name, Purpose::Create)? {
            Some(Match { exact: true, .. }) => return Err(ErrorKind::AlreadyExists),
            Some(_) => return Err(ErrorKind::CaseCollision),
            None => {}
        }
        let blueprint = match new {
            NewNode::File => Blueprint::File,
            NewNode::Directory => Blueprint::Directory,
            NewNode::Symlink(target) => self.link_to(dir, target)?,
            NewNode::DanglingLink => self.require_node_links().map(|()| Blueprint::DanglingLink)?,
        };
        self.create_missing(dir, name, blueprint)
    }

    /// Creates a name that a lookup has just failed to find.
    pub(super) fn create_missing(
        &mut self,
        dir: NodeId,
        name: &[u8],
        new: Blueprint,
    ) -> Result<NodeId> {
        self.require_writable()?;
        self.require_named(dir)?;
        self.driver.limits().check_name(name)?;
        self.begin_change(dir)?;
        let entry = self.driver.create(self.disk, dir, name, new)?;
        self.index(dir, name, &entry);
        self.note_parent(dir, &entry);
        self.touch(dir)?;
        Ok(entry.node)
    }

    /// Removes `name`, if `accept` approves of its kind, and says which node had it.
    pub fn remove(
        &mut self,
        dir: NodeId,
        name: &[u8],
        accept: fn(Kind) -> Result<()>,
        fate: Fate,
    ) -> Result<NodeId> {
        self.require_writable()?;
        let entry = self.lookup(dir, name)?;
        accept(entry.kind)?;
        self.require_empty(entry)?;
        self.remove_entry(dir, NameHash::of(name), entry, fate).map(|()| entry.node)
    }

    pub(super) fn remove_entry(
        &mut self,
        dir: NodeId,
        name: NameHash,
        entry: Entry,
        fate: Fate,
    ) -> Result<()> {
        let outlives = self.outlives_name(entry, fate)?;
        self.begin_change(dir)?;
        // "Write the new file, remove the old" must not lose both. Removals in a row need no order
        // among themselves, which saves each a flush where there is no journal.
        if self.disk.state.changes != self.state.changes_at_removal {
            self.disk.fence()?;
        }
        self.before_leaving(dir, entry.node)?;
        let removed = match outlives {
            true => self.driver.unlink(self.disk, dir, entry),
            false => self.driver.remove(self.disk, dir, entry),
        };
        removed.inspect_err(|&error| self.doubt_names(Some(entry), error))?;
        self.forget(dir, name, entry);
        if outlives {
            self.adopt(dir, entry, fate)?;
        }
        self.touch(dir)?;
        self.state.changes_at_removal = self.disk.state.changes;
        Ok(())
    }

    /// Renames, and says which node it replaced. That one meets `fate`.
    pub fn rename(
        &mut self,
        (from, old_name): (NodeId, &[u8]),
        (to, name): (NodeId, &[u8]),
        fate: Fate,
    ) -> Result<Option<NodeId>> {
        self.require_writable()?;
        let mut entry = self.lookup(from, old_name)?;
        self.require_named(to)?;
        self.driver.limits().check_name(name)?;
        let replaced = match self.find(to, name, Purpose::Create)? {
            Some(Match { entry: same, exact: true }) if same.node == entry.node => return Ok(None),
            Some(Match { entry: same, .. }) if same.node == entry.node => None,
            Some(Match { exact: false, .. }) => return Err(ErrorKind::CaseCollision),
            found => found.map(|found| found.entry),
        };
        let moves_dir = entry.kind == Kind::Directory;
        if moves_dir && from != to && self.is_within(to, entry.node)? {
            return Err(ErrorKind::InvalidInput("cannot move a directory into itself"));
        }
        let mut rename =
            Rename { from, entry, to, name, replaced, keeps_replaced: false, links_follow: false };
        if let Some(replaced) = replaced {
            self.require_replaceable(from, entry, replaced)?;
            rename.keeps_replaced = self.outlives_name(replaced, fate)?;
            let is_link = entry.kind == Kind::Symlink || replaced.kind == Kind::Symlink;
            rename.links_follow = self.state.posix && !is_link;
        }
        self.begin_change(from)?;
        entry.place = self
            .move_entry(&rename)
            .inspect_err(|&error| self.doubt_names(rename.replaced, error))?;
        self.disk.names.remove(from, NameHash::of(old_name), entry.node);
        if let Some(replaced) = replaced {
            self.forget(to, NameHash::of(name), replaced);
        }
        self.index(to, name, &entry);
        if self.disk.names.parent(entry.node).is_some() {
            self.disk.names.set_parent(entry.node, to);
        }
        if let Some(replaced) = replaced.filter(|_| rename.keeps_replaced) {
            self.adopt(to, replaced, fate)?;
        }
        self.touch(from)?;
        self.touch(to)?;
        Ok(replaced.map(|replaced| replaced.node))
    }

    /// After an `error` in a change that was to take the name of `leaving`.
    #[cold]
    fn doubt_names(&mut self, leaving: Option<Entry>, error: ErrorKind) {
        self.disk.forget_names();
        if let Some(entry) = leaving {
            self.disown(entry.node, error);
        }
    }

    fn require_replaceable(&mut self, from: NodeId, entry: Entry, replaced: Entry) -> Result<()> {
        match (entry.kind == Kind::Directory, replaced.kind == Kind::Directory) {
            (true, false) => Err(ErrorKind::NotADirectory),
            (false, true) if self.state.posix && self.is_within(from, replaced.node)? => {
                Err(ErrorKind::DirectoryNotEmpty)
            }
            (false, true) => Err(ErrorKind::IsADirectory),
            _ => self.require_empty(replaced),
        }
    }

    fn move_entry(&mut self, rename: &Rename) -> Result<u64> {
        self.before_leaving(rename.from, rename.entry.node)?;
        if let Some(replaced) = rename.replaced {
            self.before_leaving(rename.to, replaced.node)?;
        }
        self.driver.rename(self.disk, rename)
    }

    fn require_empty(&mut self, entry: Entry) -> Result<()> {
        if self.has_entries(entry)? { Err(ErrorKind::DirectoryNotEmpty) } else { Ok(()) }
    }

    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    pub(super) fn has_entries(&mut self, entry: Entry) -> Result<bool> {
        if entry.kind != Kind::Directory {
            return Ok(false);
        }
        let (mut position, mut name) = (Position::START, Name::new());
        Ok(self.driver.next_entry(self.disk, entry.node, &mut position, &mut name)?.is_some())
    }

    fn forget(&mut self, dir: NodeId, name: NameHash, entry: Entry) {
        self.disk.names.remove(dir, name, entry.node);
        self.forget_node(entry.node);
    }

    pub(super) fn forget_node(&mut self, node: NodeId) {
        self.disk.names.forget_dir(node);
        self.disk.filters.forget(node);
        self.disk.listings.forget(node);
        self.disk.forget_chain(node);
        self.streams.forget(node);
    }
}
