//! A filesystem in a map: what a volume should hold after each operation.

mod op;
mod random;
mod tree;

use std::rc::Rc;

use hobbyfs_vfs::driver::Blueprint;
use hobbyfs_vfs::{ErrorKind, Features, Limits};
pub use op::{Op, contents, script};
pub use random::Mix;
pub use tree::{Body, Node, Tree};

type Result<T = ()> = std::result::Result<T, ErrorKind>;

/// It has no limit on space, and follows no links.
#[derive(Debug, Clone)]
pub struct Model {
    pub tree: Tree,
    pub limits: Limits,
    pub directories: bool,
    /// Operations so far. It seeds what the next one writes.
    pub steps: u64,
}

/// What follows `dir` in `path`, if that is `dir` or lies below it.
pub fn below<'p>(path: &'p str, dir: &str) -> Option<&'p str> {
    path.strip_prefix(dir).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

impl Model {
    /// The model after `op`, or the error that a volume must give.
    pub fn after(&self, op: &Op) -> Result<Self> {
        let mut next = self.clone();
        let data = |len| contents(self.steps, len);
        match op {
            Op::Create(path) => next.create(path, Blueprint::File, Body::File(Rc::default()))?,
            Op::CreateDir(path) => next.create(path, Blueprint::Directory, Body::Directory)?,
            Op::Symlink(target, path) => {
                let body = Body::Link(Some(target.clone()));
                next.create(path, Blueprint::PathLink(b""), body)?;
                if self.has(Features::NODE_LINKS) {
                    self.node(target)?;
                } else if target.len() > self.limits.max_link_len {
                    return Err(ErrorKind::NameTooLong);
                }
            }
            Op::Write(path, offset, len) => next.write(path, *offset, &data(*len))?,
            Op::Append(path, len) => next.write(path, self.file(path)?.len(), &data(*len))?,
            Op::Replace(path, len) => {
                if !self.tree.nodes.contains_key(path) {
                    next.create(path, Blueprint::File, Body::File(Rc::default()))?;
                }
                next.store(path, data(*len))?;
            }
            Op::SetLen(path, len) => {
                let mut bytes = self.file(path)?.to_vec();
                bytes.resize(*len, 0);
                next.store(path, bytes)?;
            }
            Op::SetMode(path, mode) => {
                let node = Node { mode: Some(*mode), ..self.node(path)?.clone() };
                next.tree.nodes.insert(path.clone(), node);
            }
            Op::Remove(path) => next.remove(path)?,
            Op::Rename(from, to) => next.rename(from, to)?,
            Op::Open(path) | Op::Read(path, ..) => drop(self.file(path)?),
            Op::Sync | Op::Remount | Op::Verify | Op::Repair | Op::Grow(_) | Op::Compact => {}
        }
        Ok(next)
    }

    pub fn has(&self, feature: Features) -> bool {
        self.limits.features.contains(feature)
    }

    pub fn file(&self, path: &str) -> Result<&[u8]> {
        match &self.node(path)?.body {
            Body::File(bytes) => Ok(bytes),
            _ => Err(ErrorKind::IsADirectory),
        }
    }

    pub fn is_dir(&self, path: &str) -> bool {
        self.node(path).is_ok_and(|node| node.body == Body::Directory)
    }

    fn node(&self, path: &str) -> Result<&Node> {
        self.require_parent(path)?;
        self.tree.nodes.get(path).ok_or(ErrorKind::NotFound)
    }

    fn require_parent(&self, path: &str) -> Result {
        match path.rsplit_once('/') {
            None | Some(("", _)) => Ok(()),
            Some((parent, _)) if self.node(parent)?.body == Body::Directory => Ok(()),
            Some(_) => Err(ErrorKind::NotADirectory),
        }
    }

    fn create(&mut self, path: &str, kind: Blueprint, body: Body) -> Result {
        self.require_parent(path)?;
        let has_mode = self.has(Features::MODE) && !matches!(body, Body::Link(_));
        let mode = has_mode.then_some(kind.mode());
        // Nodes that were read from a volume count up from 0.
        let node = Node { body, mode, identity: u64::MAX - self.steps };
        match self.tree.nodes.insert(path.into(), node) {
            Some(_) => Err(ErrorKind::AlreadyExists),
            None => Ok(()),
        }
    }

    fn write(&mut self, path: &str, offset: usize, data: &[u8]) -> Result {
        let mut bytes = self.file(path)?.to_vec();
        if !data.is_empty() {
            bytes.resize(bytes.len().max(offset + data.len()), 0);
            bytes[offset..][..data.len()].copy_from_slice(data);
        }
        self.store(path, bytes)
    }

    fn store(&mut self, path: &str, bytes: Vec<u8>) -> Result {
        self.file(path)?;
        if bytes.len() as u64 > self.limits.max_file_len {
            return Err(ErrorKind::FileTooLarge);
        }
        let node = Node { body: Body::File(bytes.into()), ..self.node(path)?.clone() };
        self.tree.nodes.insert(path.into(), node);
        Ok(())
    }

    fn remove(&mut self, path: &str) -> Result {
        self.node(path)?;
        if self.tree.nodes.keys().any(|other| other != path && below(other, path).is_some()) {
            return Err(ErrorKind::DirectoryNotEmpty);
        }
        self.tree.nodes.remove(path);
        self.retarget_links(path, |_| None);
        Ok(())
    }

    fn rename(&mut self, from: &str, to: &str) -> Result {
        self.require_parent(from)?;
        self.require_parent(to)?;
        self.node(from)?;
        match below(to, from) {
            Some("") => return Ok(()),
            Some(_) => return Err(ErrorKind::InvalidInput("into itself")),
            None => {}
        }
        if self.tree.nodes.contains_key(to) {
            match (self.is_dir(from), self.is_dir(to)) {
                (true, false) => return Err(ErrorKind::NotADirectory),
                (false, true) => return Err(ErrorKind::IsADirectory),
                _ => self.remove(to)?,
            }
        }
        let moved =
            |path: String| below(&path, from).map_or(path.clone(), |rest| [to, rest].concat());
        let nodes = std::mem::take(&mut self.tree.nodes);
        self.tree.nodes = nodes.into_iter().map(|(path, node)| (moved(path), node)).collect();
        self.retarget_links(from, |rest| Some([to, rest].concat()));
        Ok(())
    }

    /// Updates the links that follow a node at or below `path`.
    fn retarget_links(&mut self, path: &str, new: impl Fn(&str) -> Option<String>) {
        let follow = self.has(Features::NODE_LINKS);
        for node in self.tree.nodes.values_mut().filter(|_| follow) {
            if let Body::Link(Some(target)) = &node.body
                && let Some(rest) = below(target, path)
            {
                node.body = Body::Link(new(rest));
            }
        }
    }
}
