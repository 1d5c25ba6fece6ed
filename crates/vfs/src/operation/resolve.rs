//! From a path to a node: `.`, `..`, repeated slashes and links, with no recursion.

use super::Operation;
use super::lookup::Purpose;
use crate::ancestors::Ancestors;
use crate::driver::{Blueprint, Entry, LinkTarget, Result};
use crate::path::{AnyWalk, is_special, last_component};
use crate::{ErrorKind, Kind, LastLink, Name, NodeId, PathWalk, Reached};

/// Room for the targets of two links on any of our formats. A walk that needs more starts again.
const USUAL_ROOM: usize = 96;

pub(crate) struct Resolved {
    pub node: NodeId,
    pub kind: Kind,
    pub created: bool,
}

enum Walked {
    To(Resolved),
    /// This directory, in which the path's own last component is to be created.
    LacksLast(NodeId),
}

impl Operation<'_, '_> {
    /// Walks `path` from `from`, within this volume. With `create`, a missing last component is made.
    pub fn resolve(
        &mut self,
        from: NodeId,
        path: &[u8],
        last: LastLink,
        create: Option<Blueprint>,
    ) -> Result<Resolved> {
        match (self.walk_path(from, path, last, create)?, create) {
            (Walked::To(resolved), _) => Ok(resolved),
            (Walked::LacksLast(dir), Some(new)) => {
                self.create_resolved(dir, &path[last_component(path)], new)
            }
            (Walked::LacksLast(_), None) => Err(ErrorKind::NotFound),
        }
    }

    #[inline(always)] // Spares every walk a frame.
    fn walk_path(
        &mut self,
        from: NodeId,
        path: &[u8],
        last: LastLink,
        create: Option<Blueprint>,
    ) -> Result<Walked> {
        match self.walk_with_room::<USUAL_ROOM>(from, path, last, create) {
            Err(ErrorKind::BufferTooSmall) => {
                self.walk_with_room::<{ Name::CAPACITY }>(from, path, last, create)
            }
            walked => walked,
        }
    }

    #[inline(never)] // Keeps its buffer off the stack while the caller goes on.
    fn walk_with_room<const ROOM: usize>(
        &mut self,
        from: NodeId,
        path: &[u8],
        last: LastLink,
        create: Option<Blueprint>,
    ) -> Result<Walked> {
        self.walk_whole(from, &mut PathWalk::<[u8; ROOM]>::with_own_room(path, last), create)
    }

    /// Creates only what a link at the end of the path names, since that name is in the walk.
    fn walk_whole(
        &mut self,
        mut from: NodeId,
        walk: &mut AnyWalk,
        create: Option<Blueprint>,
    ) -> Result<Walked> {
        walk.creates = create.is_some();
        loop {
            match (self.walk(from, walk, &|_| false)?, create) {
                (Reached::End(node, kind), _) => {
                    return Ok(Walked::To(Resolved { node, kind, created: false }));
                }
                (Reached::Missing(dir), Some(new)) if !walk.continues() => {
                    return match walk.is_in_target() {
                        true => self.create_resolved(dir, walk.name(), new).map(Walked::To),
                        false => Ok(Walked::LacksLast(dir)),
                    };
                }
                (Reached::Missing(_), _) => return Err(self.missing(walk.name())),
                _ => from = self.driver.root(),
            }
        }
    }

    fn create_resolved(&mut self, dir: NodeId, name: &[u8], new: Blueprint) -> Result<Resolved> {
        let node = self.create_missing(dir, name, new)?;
        Ok(Resolved { node, kind: new.kind(), created: true })
    }

    /// Goes on along `walk` from `from`, for as long as it stays on this volume.
    #[inline]
    pub fn walk(
        &mut self,
        from: NodeId,
        walk: &mut AnyWalk,
        is_mount_point: &dyn Fn(NodeId) -> bool,
    ) -> Result<Reached> {
        let root = self.driver.root();
        match walk.begin() {
            Some([]) => return Err(ErrorKind::NotFound),
            Some([b'/', ..]) => return Ok(Reached::Absolute),
            _ if from == root => {}
            _ => self.kind_of(from)?.require_dir()?,
        }
        // The way back up. Beyond these, `..` has to ask for the parent.
        let mut ring = [root; 8];
        let mut ancestors = Ancestors::new(&mut ring);
        let (mut node, mut kind) = (from, Kind::Directory);
        while walk.advance() {
            // The path bounds the steps, and a single `..` may have to search the whole tree.
            self.disk.renew_allowance();
            let (continues, dir) = (walk.continues(), node);
            let purpose = if walk.creates && !continues { Purpose::Create } else { Purpose::Use };
            match walk.name() {
                b"." => continue,
                b".." if dir == root => return Ok(Reached::AboveRoot),
                b".." => node = ancestors.pop().map_or_else(|| self.parent_of(dir), Ok)?,
                name => {
                    let Some(found) = self.find(dir, name, purpose)? else {
                        return Ok(Reached::Missing(dir));
                    };
                    Entry { node, kind, .. } = found.entry;
                    self.note_parent(dir, &found.entry);
                    if kind != Kind::Symlink {
                        ancestors.push(dir);
                    }
                }
            }
            while kind == Kind::Symlink && (continues || walk.last == LastLink::Follow) {
                let Some(next) = self.follow(dir, node, walk)? else {
                    return Ok(Reached::Absolute);
                };
                (node, kind) = next;
                if node != dir {
                    ancestors.clear();
                }
            }
            if continues {
                kind.require_dir()?;
            }
            if kind == Kind::Directory && node != dir && is_mount_point(node) {
                return Ok(Reached::MountPoint(node));
            }
        }
        Ok(Reached::End(node, kind))
    }

    /// Where the walk goes on after `link`, which is in `dir`; `None` for an absolute path.
    #[inline(never)] // Keeps its name buffer off the stack while the caller goes on.
    fn follow(
        &mut self,
        dir: NodeId,
        link: NodeId,
        walk: &mut AnyWalk,
    ) -> Result<Option<(NodeId, Kind)>> {
        walk.count_link()?;
        let mut target = Name::new();
        match self.driver.link_target(self.disk, link, &mut target)? {
            LinkTarget::Node(node, kind) => Ok(Some((node, kind))),
            LinkTarget::Path if !target.is_empty() => {
                walk.push(&target)?;
                Ok((!target.starts_with(b"/")).then_some((dir, Kind::Directory)))
            }
            _ => Err(ErrorKind::NotFound),
        }
    }

    /// The kind of a node whose id comes from the caller.
    #[inline(never)] // As above.
    pub(super) fn kind_of(&mut self, node: NodeId) -> Result<Kind> {
        match self.driver.describe(self.disk, node, &mut Name::new()) {
            Err(error) if self.state.is_stale(self.driver, node, error) => {
                Err(ErrorKind::StaleHandle)
            }
            kind => kind,
        }
    }

    /// The directory that holds the last component of `path`, and that component, which may be
    /// [special](is_special).
    pub fn resolve_parent<'p>(
        &mut self,
        from: NodeId,
        path: &'p [u8],
    ) -> Result<(NodeId, &'p [u8])> {
        let last = last_component(path);
        let (parent, name) = (&path[..last.start], &path[last]);
        let walked = match parent {
            _ if is_special(name) => path,
            [] => b".",
            parent => parent,
        };
        match self.walk_path(from, walked, LastLink::Follow, None)? {
            Walked::To(dir) => Ok((dir.node, name)),
            Walked::LacksLast(_) => Err(ErrorKind::NotFound),
        }
    }

    pub fn resolve_node(&mut self, from: NodeId, path: &[u8], last: LastLink) -> Result<NodeId> {
        self.resolve(from, path, last, None).map(|found| found.node)
    }
}
