//! A path that is being walked: what is left of it, and of the links met on the way.

use core::borrow::{Borrow, BorrowMut};
use core::fmt;
use core::ops::Range;

use crate::result::Result;
use crate::{ErrorKind, Escaped, Kind, Name, NodeId};

/// The most links that one path may pass through, as on Linux.
const MOST_LINKS: u8 = 40;

/// What to do if a path ends in a link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LastLink {
    /// Go on to its target, as `stat` does.
    Follow,
    /// Stop at the link, as `lstat` does.
    Keep,
}

/// Where [`FileSystem::walk`](crate::FileSystem::walk) stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reached {
    /// The end of the path.
    End(NodeId, Kind),
    /// This directory, which has nothing called [`PathWalk::name`].
    Missing(NodeId),
    /// A directory that the caller calls a mount point. Go on from the root of what is mounted there.
    MountPoint(NodeId),
    /// `..` in this volume's root. Go on from the mount point's parent, or else from this root.
    AboveRoot,
    /// A path or a link's target that starts with `/`. Go on from the root of all volumes.
    Absolute,
}

/// A path, and how far a walk along it has come. It belongs to no volume, so a mount table can pass
/// it from one to the next; see [`FileSystem::walk`](crate::FileSystem::walk).
pub struct PathWalk<'p, Targets: ?Sized = [u8; Name::CAPACITY]> {
    /// Where what is left of `targets` starts.
    start: usize,
    /// What is left of the caller's own path.
    path: &'p [u8],
    component: Component<'p>,
    links: u8,
    pub(crate) last: LastLink,
    /// The last component is made if it is missing.
    pub(crate) creates: bool,
    /// The targets of links, filled from the back so that a new one goes in front of the others.
    targets: Targets,
}

/// A walk with any room for targets.
pub(crate) type AnyWalk<'p, 'r> = PathWalk<'p, dyn BorrowMut<[u8]> + 'r>;

enum Component<'p> {
    NoneYet,
    OfTarget(Range<usize>),
    OfPath(&'p [u8]),
}

impl<'p, const ROOM: usize> PathWalk<'p, [u8; ROOM]> {
    #[inline]
    pub(crate) const fn with_own_room(path: &'p [u8], last: LastLink) -> Self {
        let component = Component::NoneYet;
        Self { start: ROOM, path, component, links: 0, last, creates: false, targets: [0; ROOM] }
    }
}

impl<'p> PathWalk<'p> {
    /// A walk along all of `path`.
    #[inline]
    pub const fn new(path: &'p [u8], last: LastLink) -> Self {
        Self::with_own_room(path, last)
    }

    /// A walk to the directory that holds the last component of `path`, and that component with any
    /// slashes behind it. To create, remove or rename it, pass it to [`At`](crate::At) there.
    #[inline]
    pub fn to_parent(path: &'p [u8]) -> (Self, &'p [u8]) {
        let (parent, last) = path.split_at(last_component(path).start);
        let parent = match parent {
            [] if path.starts_with(b"/") => b"/",
            [] => b".",
            parent => parent,
        };
        (Self::new(parent, LastLink::Follow), last)
    }

    /// The same walk, with the text of the links that it meets in `room` and not in itself. A mount
    /// table that owns the room saves that much stack.
    #[inline]
    pub fn in_room(self, room: &mut [u8; Name::CAPACITY]) -> PathWalk<'p, &mut [u8]> {
        let Self { start, path, component, links, last, creates, targets } = self;
        *room = targets;
        PathWalk { start, path, component, links, last, creates, targets: room }
    }
}

impl<Targets: Borrow<[u8]> + ?Sized> PathWalk<'_, Targets> {
    /// The component that the walk took last. It may be part of a link's target.
    pub fn name(&self) -> &[u8] {
        match &self.component {
            Component::NoneYet => &[],
            Component::OfTarget(range) => &self.targets.borrow()[range.clone()],
            Component::OfPath(name) => name,
        }
    }

    /// Whether anything follows [`name`](Self::name), if only a slash. That must then be a directory.
    pub fn continues(&self) -> bool {
        self.start < self.targets.borrow().len() || !self.path.is_empty()
    }

    /// Takes the next component, and says whether there was one. A volume does this as it walks; a
    /// mount table does it in a directory that is on no volume.
    pub fn advance(&mut self) -> bool {
        if let Some(range) = first_component(&self.targets.borrow()[self.start..]) {
            self.component = Component::OfTarget(self.start + range.start..self.start + range.end);
            self.start += range.end;
            return true;
        }
        self.start = self.targets.borrow().len();
        let Some(range) = first_component(self.path) else { return false };
        self.component = Component::OfPath(&self.path[range.clone()]);
        self.path = &self.path[range.end..];
        true
    }
}

impl<'p> AnyWalk<'p, '_> {
    pub(crate) fn is_in_target(&self) -> bool {
        matches!(self.component, Component::OfTarget(_))
    }

    /// The whole path, on the first call only.
    pub(crate) fn begin(&mut self) -> Option<&'p [u8]> {
        let Component::NoneYet = self.component else { return None };
        self.component = Component::OfPath(&[]);
        Some(self.path)
    }

    pub(crate) fn count_link(&mut self) -> Result<()> {
        if self.links == MOST_LINKS {
            return Err(ErrorKind::LinkLoop);
        }
        self.links += 1;
        Ok(())
    }

    /// Whatever follows starts with a slash, so the target needs none of its own.
    pub(crate) fn push(&mut self, target: &[u8]) -> Result<()> {
        let targets = self.targets.borrow_mut();
        let has_all_room = targets.len() == Name::CAPACITY;
        let full = if has_all_room { ErrorKind::LinkLoop } else { ErrorKind::BufferTooSmall };
        self.start = self.start.checked_sub(target.len()).ok_or(full)?;
        targets[self.start..][..target.len()].copy_from_slice(target);
        Ok(())
    }
}

impl<Targets: Borrow<[u8]> + ?Sized> fmt::Debug for PathWalk<'_, Targets> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let targets = &self.targets.borrow()[self.start..];
        write!(f, "PathWalk(\"{}{}\")", Escaped(targets), Escaped(self.path))
    }
}

fn first_component(path: &[u8]) -> Option<Range<usize>> {
    let start = path.iter().position(|&byte| byte != b'/')?;
    let len = path[start..].iter().position(|&byte| byte == b'/');
    Some(start..len.map_or(path.len(), |len| start + len))
}

/// Empty if the path has nothing but slashes.
pub(crate) fn last_component(path: &[u8]) -> Range<usize> {
    let end = path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1);
    let start = path[..end].iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
    start..end
}

/// Whether a last component is the name of no entry: it is the root, `.` or `..`.
pub(crate) fn is_special(name: &[u8]) -> bool {
    matches!(name, b"" | b"." | b"..")
}
