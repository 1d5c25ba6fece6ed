//! Which nodes the kernel holds.
//!
//! Every reply that names a node counts as a lookup, and the kernel later forgets as many. Until
//! then it may ask about the node at any time, so one that loses its name is kept on the volume.
//! That also keeps its id from being reused, which lets ids serve as inode numbers.

use std::collections::HashMap;

use fuser::INodeNo;
use hobbyfs::NodeId;

/// Inode 0 is invalid, and 1 is the root.
const FIRST_NUMBER: u64 = 2;

#[derive(Debug, Default)]
struct Held {
    lookups: u64,
    is_nameless: bool,
}

#[derive(Debug)]
pub struct Inodes {
    root: NodeId,
    held: HashMap<NodeId, Held>,
}

impl Inodes {
    pub fn new(root: NodeId) -> Self {
        Self { root, held: HashMap::new() }
    }

    pub fn number(&self, node: NodeId) -> INodeNo {
        if node == self.root {
            return INodeNo::ROOT;
        }
        INodeNo(node.get().wrapping_add(FIRST_NUMBER))
    }

    pub fn node(&self, number: INodeNo) -> NodeId {
        if number == INodeNo::ROOT {
            return self.root;
        }
        NodeId::new(number.0.wrapping_sub(FIRST_NUMBER))
    }

    pub fn count_lookup(&mut self, node: NodeId) {
        self.held.entry(node).or_default().lookups += 1;
    }

    pub fn note_nameless(&mut self, node: NodeId) {
        self.held.entry(node).or_default().is_nameless = true;
    }

    /// Takes back some lookups, and says whether the node now has neither those nor a name.
    pub fn forget(&mut self, node: NodeId, lookups: u64) -> bool {
        let Some(held) = self.held.get_mut(&node) else { return false };
        held.lookups = held.lookups.saturating_sub(lookups);
        if held.lookups > 0 {
            return false;
        }
        self.held.remove(&node).is_some_and(|held| held.is_nameless)
    }
}
