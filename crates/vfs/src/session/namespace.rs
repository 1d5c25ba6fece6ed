//! Creating, removing and renaming entries.

use super::lookup::{Match, Purpose};
use super::{LastLink, Session};
use crate::driver::{Blueprint, Entry, NameHash, Position, Rename, Result};
use crate::{ErrorKind, Features, Kind, Name, NewNode, NodeId};

impl Session<'_, '_> {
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
        self.driver.limits().check_name(name)?;
        self.begin_change(dir)?;
        let entry = self.driver.create(self.disk, dir, name, new)?;
        self.index(dir, name, &entry);
        self.touch(dir)?;
        Ok(entry.node)
    }

    fn link_to<'t>(&mut self, dir: NodeId, target: &'t [u8]) -> Result<Blueprint<'t>> {
        let limits = self.driver.limits();
        if !limits.has_links() {
            Err(ErrorKind::Unsupported("this volume cannot hold links"))
        } else if target.is_empty() || target.contains(&0) {
            Err(ErrorKind::InvalidInput("a link's target may not be empty or hold NUL"))
        } else if limits.features.contains(Features::NODE_LINKS) {
            let found = self.resolve(dir, target, LastLink::Follow, None)?;
            Ok(Blueprint::NodeLink(found.node, found.kind))
        } else if target.len() > limits.max_link_len {
            Err(ErrorKind::NameTooLong)
        } else {
            Ok(Blueprint::PathLink(target))
        }
    }

    /// Removes `name`, if `accept` approves of its kind.
    pub fn remove(
        &mut self,
        dir: NodeId,
        name: &[u8],
        accept: fn(Kind) -> Result<()>,
    ) -> Result<()> {
        self.require_writable()?;
        let entry = self.lookup(dir, name)?;
        accept(entry.kind)?;
        self.require_removable(entry)?;
        self.remove_entry(dir, NameHash::of(name), entry)
    }

    pub(super) fn remove_entry(&mut self, dir: NodeId, name: NameHash, entry: Entry) -> Result<()> {
        self.begin_change(dir)?;
        // "Write the new file, remove the old" must not lose both. Removals in a row need no order
        // among themselves, which saves each a flush where there is no journal.
        if self.disk.state.changes != self.state.changes_at_removal {
            self.disk.fence()?;
        }
        self.before_leaving(dir, entry.node)?;
        self.driver.remove(self.disk, dir, entry).inspect_err(|_| self.disk.forget_names())?;
        self.forget(dir, name, entry);
        self.touch(dir)?;
        self.state.changes_at_removal = self.disk.state.changes;
        Ok(())
    }

    pub fn rename(&mut self, from: NodeId, old_name: &[u8], to: NodeId, name: &[u8]) -> Result<()> {
        self.require_writable()?;
        let mut entry = self.lookup(from, old_name)?;
        self.driver.limits().check_name(name)?;
        let replaced = match self.find(to, name, Purpose::Create)? {
            Some(Match { entry: same, exact: true }) if same.node == entry.node => return Ok(()),
            Some(Match { entry: same, .. }) if same.node == entry.node => None,
            Some(Match { exact: false, .. }) => return Err(ErrorKind::CaseCollision),
            found => found.map(|found| found.entry),
        };
        let moves_dir = entry.kind == Kind::Directory;
        if moves_dir && from != to && self.is_within(to, entry.node)? {
            return Err(ErrorKind::InvalidInput("cannot move a directory into itself"));
        }
        if let Some(replaced) = replaced {
            match (moves_dir, replaced.kind == Kind::Directory) {
                (true, false) => return Err(ErrorKind::NotADirectory),
                (false, true) => return Err(ErrorKind::IsADirectory),
                _ => self.require_removable(replaced)?,
            }
        }
        self.begin_change(from)?;
        let renamed = self.move_entry(&Rename { from, entry, to, name, replaced });
        entry.place = renamed.inspect_err(|_| self.disk.forget_names())?;
        self.disk.names.remove(from, NameHash::of(old_name), entry.node);
        if let Some(replaced) = replaced {
            self.forget(to, NameHash::of(name), replaced);
        }
        self.index(to, name, &entry);
        self.touch(from)?;
        self.touch(to)
    }

    fn move_entry(&mut self, rename: &Rename) -> Result<u64> {
        self.before_leaving(rename.from, rename.entry.node)?;
        if let Some(replaced) = rename.replaced {
            self.before_leaving(rename.to, replaced.node)?;
        }
        self.driver.rename(self.disk, rename)
    }

    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn require_removable(&mut self, entry: Entry) -> Result<()> {
        if entry.kind != Kind::Directory {
            return self.require_closed(entry.node);
        }
        let (mut position, mut name) = (Position::START, Name::new());
        match self.driver.next_entry(self.disk, entry.node, &mut position, &mut name)? {
            Some(_) => Err(ErrorKind::DirectoryNotEmpty),
            None => Ok(()),
        }
    }

    fn forget(&mut self, dir: NodeId, name: NameHash, entry: Entry) {
        self.disk.names.remove(dir, name, entry.node);
        self.disk.names.forget_dir(entry.node);
        self.disk.filters.forget(entry.node);
        self.disk.forget_links(entry.node, 0);
        self.streams.forget(entry.node);
    }
}
