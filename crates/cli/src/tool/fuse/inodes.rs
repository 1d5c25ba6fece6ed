//! Inode numbers. A volume reuses the id of a removed node while the kernel may still remember it,
//! so each node gets a number of ours, which is never reused.

use std::collections::HashMap;

use fuser::{Errno, FileAttr, INodeNo};
use hobbyfs::NodeId;

use crate::scratch::Scratch;

#[derive(Debug)]
pub enum Body {
    Node(NodeId),
    /// A file that was removed while open. Its contents live on in a scratch file on the host.
    Orphan(Scratch, FileAttr),
}

#[derive(Debug)]
pub struct Inode {
    pub body: Body,
    pub parent: INodeNo,
    pub name: Vec<u8>,
    pub opens: u64,
}

#[derive(Debug)]
pub struct Inodes {
    inodes: HashMap<INodeNo, Inode>,
    numbers: HashMap<NodeId, INodeNo>,
    last: u64,
}

impl Inodes {
    pub fn new(root: NodeId) -> Self {
        let mut table = Self { inodes: HashMap::new(), numbers: HashMap::new(), last: 0 };
        table.number(root, INodeNo::ROOT, b"");
        table
    }

    /// The number of `node`, which was found as `name` in `parent`.
    pub fn number(&mut self, node: NodeId, parent: INodeNo, name: &[u8]) -> INodeNo {
        *self.numbers.entry(node).or_insert_with(|| {
            self.last += 1;
            let inode = Inode { body: Body::Node(node), parent, name: name.into(), opens: 0 };
            self.inodes.insert(INodeNo(self.last), inode);
            INodeNo(self.last)
        })
    }

    pub fn get(&mut self, number: INodeNo) -> Result<&mut Inode, Errno> {
        self.inodes.get_mut(&number).ok_or(Errno::ENOENT)
    }

    pub fn node(&mut self, number: INodeNo) -> Result<NodeId, Errno> {
        match self.get(number)?.body {
            Body::Node(node) => Ok(node),
            Body::Orphan(..) => Err(Errno::ENOENT),
        }
    }

    /// Records that `node` has left the volume, and what lives on of it.
    pub fn remove(&mut self, node: NodeId, orphan: Option<Body>) {
        let Some(number) = self.numbers.remove(&node) else { return };
        if let Some((inode, body)) = self.inodes.remove(&number).zip(orphan) {
            self.inodes.insert(number, Inode { body, ..inode });
        }
    }

    pub fn close(&mut self, number: INodeNo) {
        let Ok(inode) = self.get(number) else { return };
        inode.opens = inode.opens.saturating_sub(1);
        if inode.opens == 0 && matches!(inode.body, Body::Orphan(..)) {
            self.inodes.remove(&number);
        }
    }

    /// The names that lead from the root to an inode.
    pub fn names(&self, number: INodeNo) -> Vec<&[u8]> {
        let get = |number| self.inodes.get(&number).filter(|_| number != INodeNo::ROOT);
        let upwards = std::iter::successors(get(number), |inode| get(inode.parent));
        // Renames on a volume whose directories are cross-linked could close a loop.
        let mut names: Vec<_> = upwards.take(self.inodes.len()).map(|it| &it.name[..]).collect();
        names.reverse();
        names
    }
}
