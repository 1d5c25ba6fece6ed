//! Path operations that take several steps.

use super::{Fate, Operation};
use crate::ancestors::Ancestors;
use crate::driver::{Blueprint, CycleGuard, Entry, NameHash, Position, Result, ensure};
use crate::path::is_special;
use crate::{ErrorKind, Kind, LastLink, Name, NewNode, NodeId, Problem};

impl Operation<'_, '_> {
    pub fn create_path(&mut self, from: NodeId, path: &[u8], new: NewNode) -> Result<NodeId> {
        let (dir, name) = self.resolve_parent(from, path)?;
        if is_special(name) {
            return Err(ErrorKind::AlreadyExists);
        }
        if self.state.posix && new != NewNode::Directory && path.ends_with(b"/") {
            return self.lookup(dir, name).and(Err(ErrorKind::AlreadyExists));
        }
        self.create(dir, name, new)
    }

    pub fn create_dir_all(&mut self, from: NodeId, path: &[u8]) -> Result<()> {
        let mut names =
            path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."));
        let mut dir = if path.starts_with(b"/") { self.driver.root() } else { from };
        while let Some(name) = names.next() {
            let found = match self.resolve(dir, name, LastLink::Follow, None) {
                Err(ErrorKind::NotFound) => {
                    // A name further on that is too long must not leave half the path behind.
                    let limits = self.driver.limits();
                    for name in core::iter::once(name).chain(names.clone()) {
                        if name != b".." {
                            limits.check_name(name)?;
                        }
                    }
                    dir = self.create(dir, name, NewNode::Directory)?;
                    continue;
                }
                found => found?,
            };
            if found.kind != Kind::Directory {
                let is_last = names.next().is_none();
                return Err(if is_last {
                    ErrorKind::AlreadyExists
                } else {
                    ErrorKind::NotADirectory
                });
            }
            dir = found.node;
        }
        Ok(())
    }

    /// Overwrites in place and cuts afterwards, so that a full volume leaves the old contents.
    pub fn write_path(&mut self, from: NodeId, path: &[u8], data: &[u8]) -> Result<()> {
        self.require_writable()?;
        let file = self.resolve(from, path, LastLink::Follow, Some(Blueprint::File))?;
        match self.write(file.node, 0, data) {
            Ok(()) if file.created => Ok(()),
            Ok(()) => self.set_len(file.node, data.len() as u64),
            Err(error @ (ErrorKind::Device | ErrorKind::Corrupt { .. })) => Err(error),
            Err(error) if file.created => {
                let (dir, name) = self.resolve_parent(from, path)?;
                // If the path ends in a link, that stays, and so does the empty file behind it.
                match self.remove(dir, name, Kind::require_file, Fate::Dropped) {
                    Ok(_) | Err(ErrorKind::InvalidInput(_)) => Err(error),
                    Err(failure) => Err(failure),
                }
            }
            Err(error) => Err(error),
        }
    }

    pub fn remove_path(
        &mut self,
        from: NodeId,
        path: &[u8],
        accept: fn(Kind) -> Result<()>,
    ) -> Result<()> {
        let (dir, name) = self.resolve_parent(from, path)?;
        if self.state.posix && is_special(name) {
            accept(Kind::Directory)?;
            if name == b".." {
                return Err(ErrorKind::DirectoryNotEmpty);
            }
        }
        require_ordinary(name)?;
        self.honour_trailing_slash(path, dir, name)?;
        self.remove(dir, name, accept, Fate::Dropped).map(drop)
    }

    /// Each path comes with the directory that it starts at.
    pub fn rename_path(&mut self, old: (NodeId, &[u8]), new: (NodeId, &[u8])) -> Result<()> {
        let ((old_start, old_path), (new_start, new_path)) = (old, new);
        let (from, old_name) = self.resolve_parent(old_start, old_path)?;
        if !self.state.posix {
            require_ordinary(old_name)?;
        }
        let (to, name) = self.resolve_parent(new_start, new_path)?;
        if self.state.posix && (is_special(old_name) || is_special(name)) {
            return Err(ErrorKind::Busy);
        }
        require_ordinary(name)?;
        self.require_named(to)?;
        self.honour_trailing_slash(old_path, from, old_name)?;
        // A slash behind the new name also asks that what is moved be a directory.
        self.honour_trailing_slash(new_path, from, old_name)?;
        self.rename((from, old_name), (to, name), Fate::Dropped).map(drop)
    }

    #[inline(never)] // Keeps its lookup off the stack while the entry moves.
    fn honour_trailing_slash(&mut self, path: &[u8], dir: NodeId, name: &[u8]) -> Result<()> {
        if path.ends_with(b"/") { self.lookup(dir, name)?.kind.require_dir() } else { Ok(()) }
    }

    pub fn remove_dir_all(&mut self, from: NodeId, path: &[u8]) -> Result<()> {
        self.require_writable()?;
        let (dir, name) = self.resolve_parent(from, path)?;
        require_ordinary(name)?;
        let entry = self.lookup(dir, name)?;
        if entry.kind != Kind::Symlink {
            entry.kind.require_dir()?;
            self.empty(entry.node)?;
        }
        self.remove(dir, name, |_| Ok(()), Fate::Dropped).map(drop)
    }

    /// Removes all below `top`. A subdirectory is met twice: it is emptied, and then removed.
    fn empty(&mut self, top: NodeId) -> Result<()> {
        // Where to pick up in the nearest ancestors. Beyond these it starts again from `top`.
        let mut ring = [(top, Position::START); 4];
        let mut ancestors = Ancestors::new(&mut ring);
        let (mut dir, mut position) = (top, Position::START);
        let (mut descents, mut guard) = (0, CycleGuard::new());
        let most_nodes = self.disk.sectors().saturating_add(1024);
        let mut removed = 0;
        loop {
            let before = position;
            let Some((entry, name)) = self.next_hashed(dir, &mut position)? else {
                if dir == top {
                    return Ok(());
                }
                (dir, position) = ancestors.pop().unwrap_or((top, Position::START));
                (descents, guard) = (0, CycleGuard::new());
                continue;
            };
            if self.has_entries(entry)? {
                descents += 1;
                guard.visit(descents, entry.node.get(), most_nodes)?;
                ancestors.push((dir, before));
                (dir, position) = (entry.node, Position::START);
            } else {
                removed += 1;
                ensure(removed <= most_nodes, Problem::Tangled, dir.get())?;
                self.remove_entry(dir, name, entry, Fate::Dropped)?;
                self.disk.renew_allowance();
            }
        }
    }

    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn next_hashed(
        &mut self,
        dir: NodeId,
        position: &mut Position,
    ) -> Result<Option<(Entry, NameHash)>> {
        let mut name = Name::new();
        let entry = self.driver.next_entry(self.disk, dir, position, &mut name)?;
        Ok(entry.map(|entry| (entry, NameHash::of(&name))))
    }
}

/// Requires the last component of a path to name an entry, which can be removed or renamed.
fn require_ordinary(name: &[u8]) -> Result<()> {
    match name {
        b"" => Err(ErrorKind::Busy),
        b"." | b".." => Err(ErrorKind::InvalidName),
        _ => Ok(()),
    }
}
