//! The model's inodes and paths. No inode is ever freed, so none can be confused with another.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use hobbyfs_vfs::{Kind, LastLink};

use super::call::{ELOOP, ENOENT, ENOTDIR, Reply, Value};

pub type Ino = usize;
pub const ROOT: Ino = 0;
const MOST_LINKS: u32 = 40;

#[derive(Debug, Clone)]
pub struct Inode {
    pub kind: Kind,
    /// A file's contents, or a link's target.
    pub bytes: Rc<Vec<u8>>,
    pub entries: BTreeMap<String, Ino>,
    /// It stays when the name goes.
    pub parent: Ino,
    pub has_name: bool,
}

impl Inode {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into()
    }

    pub fn stat(&self) -> Value {
        Value::stat(self.kind, self.bytes.len() as u64, self.has_name)
    }
}

/// The last component of a path, and its directory.
pub struct Last {
    pub dir: Ino,
    /// Empty for the root.
    pub name: String,
    pub has_slash: bool,
}

impl Last {
    pub fn is_special(&self) -> bool {
        matches!(&*self.name, "" | "." | "..")
    }
}

#[derive(Debug, Clone)]
pub struct Namespace {
    pub inodes: Vec<Inode>,
    links: Cell<u32>,
    /// A path has relied on the root being the top of everything, which a host directory is not.
    pub leaned_on_root: Cell<bool>,
}

impl Namespace {
    pub fn new() -> Self {
        let (bytes, entries) = Default::default();
        let root = Inode { kind: Kind::Directory, bytes, entries, parent: ROOT, has_name: true };
        Self { inodes: vec![root], links: Cell::new(0), leaned_on_root: Cell::new(false) }
    }

    pub fn require_dir(&self, ino: Ino) -> Reply<Ino> {
        if self.inodes[ino].kind == Kind::Directory { Ok(ino) } else { Err(ENOTDIR) }
    }

    /// Walks all but the last component.
    pub fn locate(&self, from: Ino, path: &str) -> Reply<Last> {
        self.links.set(0);
        self.locate_nested(from, path)
    }

    fn locate_nested(&self, from: Ino, path: &str) -> Reply<Last> {
        let mut dir = if path.starts_with('/') { ROOT } else { self.require_dir(from)? };
        let mut names: Vec<_> = path.split('/').filter(|name| !name.is_empty()).collect();
        let name = names.pop().unwrap_or_default().to_string();
        for name in names {
            dir = self.open(Last { dir, name: name.into(), has_slash: true }, LastLink::Follow)?;
        }
        if name.is_empty() || (dir == ROOT && name == "..") {
            self.leaned_on_root.set(true);
        }
        Ok(Last { dir, name, has_slash: path.ends_with('/') })
    }

    pub fn entry(&self, last: &Last) -> Option<Ino> {
        match &*last.name {
            "" | "." => Some(last.dir),
            ".." => {
                self.leaned_on_root.set(self.leaned_on_root.get() || last.dir == ROOT);
                Some(self.inodes[last.dir].parent)
            }
            name => self.inodes[last.dir].entries.get(name).copied(),
        }
    }

    /// Goes on until the last component is no link.
    pub fn follow(&self, mut last: Last) -> Reply<Last> {
        while let Some(link) = self.entry(&last).filter(|&it| self.inodes[it].kind == Kind::Symlink)
        {
            self.links.set(self.links.get() + 1);
            if self.links.get() > MOST_LINKS {
                return Err(ELOOP);
            }
            let target = self.inodes[link].text();
            self.leaned_on_root.set(self.leaned_on_root.get() || target.starts_with('/'));
            last = Last { has_slash: last.has_slash, ..self.locate_nested(last.dir, &target)? };
        }
        Ok(last)
    }

    pub fn open(&self, mut last: Last, link: LastLink) -> Reply<Ino> {
        if link == LastLink::Follow || last.has_slash {
            last = self.follow(last)?;
        }
        let ino = self.entry(&last).ok_or(ENOENT)?;
        if last.has_slash { self.require_dir(ino) } else { Ok(ino) }
    }

    pub fn create(&mut self, last: &Last, kind: Kind, bytes: &[u8]) -> Reply<Ino> {
        if !self.inodes[last.dir].has_name {
            return Err(ENOENT);
        }
        let (ino, bytes, entries) = (self.inodes.len(), Rc::new(bytes.to_vec()), BTreeMap::new());
        self.inodes.push(Inode { kind, bytes, entries, parent: last.dir, has_name: true });
        self.link(last, ino);
        Ok(ino)
    }

    pub fn link(&mut self, last: &Last, ino: Ino) {
        self.inodes[last.dir].entries.insert(last.name.clone(), ino);
        (self.inodes[ino].parent, self.inodes[ino].has_name) = (last.dir, true);
    }

    pub fn unlink(&mut self, last: &Last) {
        if let Some(ino) = self.inodes[last.dir].entries.remove(&last.name) {
            self.inodes[ino].has_name = false;
        }
    }

    pub fn is_within(&self, dir: Ino, top: Ino) -> bool {
        dir == top || (dir != ROOT && self.is_within(self.inodes[dir].parent, top))
    }

    /// Each inode that has a name, by its path.
    pub fn paths(&self) -> BTreeMap<String, Ino> {
        let (mut paths, mut pending) = (BTreeMap::new(), vec![(String::new(), ROOT)]);
        while let Some((path, dir)) = pending.pop() {
            for (name, &ino) in &self.inodes[dir].entries {
                paths.insert(format!("{path}/{name}"), ino);
                pending.push((format!("{path}/{name}"), ino));
            }
        }
        paths
    }
}
