//! What a volume should hold, by node id.

use std::collections::{BTreeMap, BTreeSet};

use hobbyfs::{Handle, NodeId};

#[derive(Default)]
pub struct Node {
    /// `None` for a directory.
    pub contents: Option<Vec<u8>>,
    pub entries: BTreeMap<String, NodeId>,
    /// A nameless node has the one that it had last.
    pub parent: Option<NodeId>,
    pub is_nameless: bool,
    pub is_kept: bool,
    pub handle: Option<Handle>,
}

/// A listing that is under way.
pub struct Listing<P> {
    pub dir: NodeId,
    pub position: P,
    /// The names that have stayed since it began, and are still to come.
    pub owed: BTreeSet<String>,
    /// The names that have come or gone since, and may be listed once more.
    pub allowed: BTreeSet<String>,
}

pub struct Model<P> {
    /// Every node that has a name or a user.
    pub nodes: BTreeMap<NodeId, Node>,
    pub listings: Vec<Listing<P>>,
}

impl<P> Model<P> {
    pub fn new(root: NodeId) -> Self {
        Self { nodes: [(root, Node::default())].into(), listings: Vec::new() }
    }

    pub fn node(&mut self, id: NodeId) -> &mut Node {
        self.nodes.get_mut(&id).unwrap()
    }

    pub fn child(&self, dir: NodeId, name: &str) -> Option<NodeId> {
        self.nodes[&dir].entries.get(name).copied()
    }

    pub fn is_dir(&self, id: NodeId) -> bool {
        self.nodes[&id].contents.is_none()
    }

    /// The path of a node that has a name; empty for the root.
    pub fn path(&self, id: NodeId) -> String {
        let Some(parent) = self.nodes[&id].parent else { return String::new() };
        let (name, _) = self.nodes[&parent].entries.iter().find(|(_, node)| **node == id).unwrap();
        format!("{}/{name}", self.path(parent))
    }

    /// Whether `id` is `top` or lies below it. It must have a name.
    pub fn is_within(&self, id: NodeId, top: NodeId) -> bool {
        id == top || self.nodes[&id].parent.is_some_and(|parent| self.is_within(parent, top))
    }

    pub fn link(&mut self, dir: NodeId, name: &str, id: NodeId) {
        self.note_change(dir, name);
        self.node(dir).entries.insert(name.into(), id);
        self.node(id).parent = Some(dir);
    }

    pub fn take_name(&mut self, dir: NodeId, name: &str) -> NodeId {
        self.note_change(dir, name);
        self.node(dir).entries.remove(name).unwrap()
    }

    /// Removes an entry and all below it.
    pub fn remove(&mut self, dir: NodeId, name: &str, is_kept: bool) {
        let id = self.take_name(dir, name);
        for name in self.nodes[&id].entries.clone().keys() {
            self.remove(id, name, false);
        }
        (self.node(id).is_nameless, self.node(id).is_kept) = (true, is_kept);
        self.drop_unused();
    }

    pub fn drop_unused(&mut self) {
        self.nodes.retain(|_, node| !node.is_nameless || node.is_kept || node.handle.is_some());
        self.listings.retain(|listing| self.nodes.contains_key(&listing.dir));
    }

    fn note_change(&mut self, dir: NodeId, name: &str) {
        for listing in self.listings.iter_mut().filter(|listing| listing.dir == dir) {
            listing.owed.remove(name);
            listing.allowed.insert(name.into());
        }
    }
}
