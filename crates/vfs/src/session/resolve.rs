//! From a path to a node: `.`, `..`, repeated slashes and links, with no recursion.

use core::ops::Range;

use super::Session;
use super::ancestors::Ancestors;
use super::lookup::Purpose;
use crate::driver::{Blueprint, LinkTarget, Result};
use crate::{ErrorKind, Kind, Name, NodeId};

/// The most links that one path may pass through, as on Linux.
const MOST_LINKS: u32 = 40;

/// What to do if a path ends in a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LastLink {
    Follow,
    Keep,
}

pub(crate) struct Resolved {
    pub node: NodeId,
    pub kind: Kind,
    pub created: bool,
}

/// What is left to walk: the targets of links met so far, and then the caller's own path.
struct Pending<'p> {
    /// Filled from the back, so that a new target goes in front of the others.
    targets: [u8; Name::CAPACITY],
    start: usize,
    path: &'p [u8],
}

enum Component<'p> {
    OfTarget(Range<usize>),
    OfPath(&'p [u8]),
}

impl<'p> Pending<'p> {
    fn next(&mut self) -> Option<Component<'p>> {
        if let Some(range) = first_component(&self.targets[self.start..]) {
            let range = self.start + range.start..self.start + range.end;
            self.start = range.end;
            return Some(Component::OfTarget(range));
        }
        self.start = self.targets.len();
        let range = first_component(self.path)?;
        let name = &self.path[range.clone()];
        self.path = &self.path[range.end..];
        Some(Component::OfPath(name))
    }

    fn name(&self, component: Component<'p>) -> &[u8] {
        match component {
            Component::OfTarget(range) => &self.targets[range],
            Component::OfPath(name) => name,
        }
    }

    /// Whether anything follows, if only a slash; the last component must then be a directory.
    fn continues(&self) -> bool {
        self.start < self.targets.len() || !self.path.is_empty()
    }

    /// Whatever follows starts with a slash, so the target needs none of its own.
    fn push(&mut self, target: &[u8]) -> Result<()> {
        self.start = self.start.checked_sub(target.len()).ok_or(ErrorKind::LinkLoop)?;
        self.targets[self.start..][..target.len()].copy_from_slice(target);
        Ok(())
    }
}

fn first_component(path: &[u8]) -> Option<Range<usize>> {
    let start = path.iter().position(|&byte| byte != b'/')?;
    let len = path[start..].iter().position(|&byte| byte == b'/');
    Some(start..len.map_or(path.len(), |len| start + len))
}

impl Session<'_, '_> {
    /// Walks `path` from `from`. With `create`, a missing last component is made.
    #[inline(never)] // Keeps its buffers off the stack while the caller goes on.
    pub fn resolve(
        &mut self,
        from: NodeId,
        path: &[u8],
        last: LastLink,
        create: Option<Blueprint>,
    ) -> Result<Resolved> {
        let root = self.driver.root();
        let mut pending = Pending { targets: [0; Name::CAPACITY], start: Name::CAPACITY, path };
        // The way back up. Beyond these, `..` has to search for the parent.
        let mut ancestors = Ancestors::<NodeId, 8>::new();
        let (mut node, mut kind, mut links) = (from, Kind::Directory, 0);
        match path.first() {
            Some(b'/') => node = root,
            Some(_) => {}
            None => return Err(ErrorKind::NotFound),
        }
        while let Some(component) = pending.next() {
            // The path bounds the steps, and a single `..` may have to search the whole tree.
            self.disk.refuel();
            let (continues, name, dir) = (pending.continues(), pending.name(component), node);
            let create = create.filter(|_| !continues);
            let purpose = if create.is_some() { Purpose::Create } else { Purpose::Use };
            (node, kind) = match name {
                b"." => continue,
                b".." => {
                    node = ancestors.pop().map_or_else(|| self.parent_of(dir), Ok)?;
                    continue;
                }
                _ => match (self.find(dir, name, purpose)?, create) {
                    (Some(found), _) => (found.entry.node, found.entry.kind),
                    (None, Some(new)) => {
                        let node = self.create_missing(dir, name, new)?;
                        return Ok(Resolved { node, kind: new.kind(), created: true });
                    }
                    (None, _) => return Err(self.missing(name)),
                },
            };
            if kind != Kind::Symlink {
                ancestors.push(dir);
            }
            while kind == Kind::Symlink && (continues || last == LastLink::Follow) {
                links += 1;
                if links > MOST_LINKS {
                    return Err(ErrorKind::LinkLoop);
                }
                (node, kind) = self.follow(dir, node, &mut pending)?;
                if node != dir {
                    ancestors.clear();
                }
            }
            if continues {
                kind.require_dir()?;
            }
        }
        Ok(Resolved { node, kind, created: false })
    }

    /// Where the walk goes on after `link`, which is in `dir`.
    #[inline(never)] // As above.
    fn follow(
        &mut self,
        dir: NodeId,
        link: NodeId,
        pending: &mut Pending,
    ) -> Result<(NodeId, Kind)> {
        let mut target = Name::new();
        match self.driver.link_target(self.disk, link, &mut target)? {
            LinkTarget::Node(node, kind) => Ok((node, kind)),
            LinkTarget::Path if !target.is_empty() => {
                pending.push(&target)?;
                Ok((
                    if target.starts_with(b"/") { self.driver.root() } else { dir },
                    Kind::Directory,
                ))
            }
            _ => Err(ErrorKind::NotFound),
        }
    }

    /// The directory that holds the last component of `path`, and that component. It is `None` for
    /// a path that ends in no name of its own: the root, `.` or `..`.
    pub fn resolve_parent<'p>(&mut self, path: &'p [u8]) -> Result<(NodeId, Option<&'p [u8]>)> {
        let end = path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1);
        let start = path[..end].iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
        let (root, name) = (self.driver.root(), &path[start..end]);
        if matches!(name, b"" | b"." | b"..") {
            return Ok((self.resolve(root, path, LastLink::Follow, None)?.node, None));
        }
        let dir = match start {
            0 => root,
            _ => self.resolve(root, &path[..start], LastLink::Follow, None)?.node,
        };
        Ok((dir, Some(name)))
    }

    /// Like [`resolve_parent`](Self::resolve_parent), for an entry that is to be removed or renamed.
    pub fn resolve_entry<'p>(&mut self, path: &'p [u8]) -> Result<(NodeId, &'p [u8])> {
        match self.resolve_parent(path)? {
            (dir, Some(name)) => Ok((dir, name)),
            _ if path.contains(&b'.') => Err(ErrorKind::InvalidName),
            _ => Err(ErrorKind::Busy),
        }
    }

    pub fn resolve_node(&mut self, path: &[u8], last: LastLink) -> Result<NodeId> {
        self.resolve(self.driver.root(), path, last, None).map(|found| found.node)
    }
}
