//! Everything that a volume holds, read into memory.

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use hobbyfs_vfs::{Cursor, ErrorKind, FileSystem, Kind, NodeId};

use crate::device::Fault;
use crate::violation::{Context, Result, Violation, require};

/// What is at one path of a [`Tree`].
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Body {
    /// A file's contents.
    File(Rc<[u8]>),
    /// A directory.
    Directory,
    /// A link's target; `None` if it pointed at a node that is gone.
    Link(Option<String>),
}

#[derive(Debug, Clone)]
pub struct Node {
    pub body: Body,
    pub mode: Option<u16>,
    /// Follows the node through renames. It takes no part in comparisons.
    pub identity: u64,
}

/// The paths, contents and permissions of everything below a volume's root.
#[derive(Debug, Clone, Default)]
pub struct Tree {
    pub(crate) nodes: BTreeMap<String, Node>,
}

type Fs<'f> = dyn FileSystem<DeviceError = Fault> + 'f;

impl Tree {
    /// Reads all of a volume.
    ///
    /// # Errors
    /// Something cannot be read, a name is listed twice, or a lookup disagrees with the listing.
    pub fn read(volume: &mut Fs) -> Result<Self> {
        let (mut tree, mut pending) = (Self::default(), vec![(String::new(), volume.root())]);
        while let Some((parent, dir)) = pending.pop() {
            let mut cursor = Cursor::START;
            while let Some(entry) = volume
                .next_entry(dir, &mut cursor)
                .during(format_args!("a listing of {parent}/"))?
            {
                let path = format!("{parent}/{}", entry.name);
                let found =
                    volume.lookup(dir, &entry.name).during(format_args!("a lookup of {path}"))?;
                require!(found == entry.node, "a lookup of {path} disagrees with the listing");
                let node = read_node(volume, entry.node, entry.kind, tree.nodes.len() as u64)
                    .during(format_args!("a read of {path}"))?;
                if entry.kind == Kind::Directory {
                    pending.push((path.clone(), entry.node));
                }
                require!(!tree.nodes.contains_key(&path), "{path} is listed twice");
                tree.nodes.insert(path, node);
            }
        }
        Ok(tree)
    }

    /// What is at `path`, such as `/etc/motd`. Names are escaped as they display.
    pub fn get(&self, path: &str) -> Option<&Body> {
        self.nodes.get(path).map(|node| &node.body)
    }

    /// Each path and what is there, in order of path.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Body)> {
        self.nodes.iter().map(|(path, node)| (path.as_str(), &node.body))
    }

    /// Compares two trees.
    ///
    /// # Errors
    /// The first difference.
    pub fn must_equal(&self, expected: &Self) -> Result {
        if let Some(path) = self.nodes.keys().find(|path| !expected.nodes.contains_key(*path)) {
            return Err(Violation::new(format!("{path} should not exist")));
        }
        for (path, wanted) in &expected.nodes {
            let Some(Node { body, mode, .. }) = self.nodes.get(path) else {
                return Err(Violation::new(format!("{path} is missing")));
            };
            if let (Body::File(actual), Body::File(wanted)) = (body, &wanted.body)
                && actual != wanted
                && let Some(at) = actual.iter().zip(wanted.iter()).position(|(a, b)| a != b)
            {
                return Err(Violation::new(format!("{path}, {body:?}, is wrong at byte {at}")));
            }
            require!(*body == wanted.body, "{path} is {body:?}, not {:?}", wanted.body);
            require!(*mode == wanted.mode, "{path} has the mode {mode:?}, not {:?}", wanted.mode);
        }
        Ok(())
    }

    /// The bytes in all files.
    pub(crate) fn bytes(&self) -> u64 {
        let len = |body: &Body| if let Body::File(bytes) = body { bytes.len() as u64 } else { 0 };
        self.iter().map(|(_, body)| len(body)).sum()
    }
}

fn read_node(volume: &mut Fs, node: NodeId, kind: Kind, identity: u64) -> Result<Node> {
    let metadata = volume.stat(node)?;
    require!(metadata.kind == kind, "listed as a {kind:?}, but it is a {:?}", metadata.kind);
    let body = match kind {
        Kind::File => {
            require!(metadata.len < 1 << 28, "{} bytes are too many to compare", metadata.len);
            let mut bytes = vec![0xEE; metadata.len as usize + 1];
            let len = volume.read_at(node, 0, &mut bytes)?;
            require!(len as u64 == metadata.len, "read {len} bytes of {}", metadata.len);
            Body::File(bytes[..len].into())
        }
        Kind::Symlink => Body::Link(match volume.link_target(node, &mut [0; 16 << 10]) {
            Err(error) if error.kind() == ErrorKind::DanglingLink => None,
            target => Some(String::from_utf8_lossy(target?).into()),
        }),
        _ => Body::Directory,
    };
    Ok(Node { body, mode: metadata.attributes.mode.filter(|_| kind != Kind::Symlink), identity })
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(bytes) => write!(f, "a file of {} bytes", bytes.len()),
            Self::Directory => f.write_str("a directory"),
            Self::Link(Some(target)) => write!(f, "a link to {target}"),
            Self::Link(None) => f.write_str("a dangling link"),
        }
    }
}
