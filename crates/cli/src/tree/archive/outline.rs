//! A tree that is put together from paths in any order. Nothing of it is ever made on the host, so
//! no path or link can lead there.

use std::collections::BTreeMap;

use hobbyfs::Kind;

use crate::tree::{Item, Tree};

struct Node {
    item: Item,
    children: BTreeMap<Vec<u8>, usize>,
}

/// Its first node is the top.
pub struct Outline(Vec<Node>);

impl Outline {
    pub fn new(top: Item) -> Self {
        Self(vec![Node { item: top, children: BTreeMap::new() }])
    }

    /// How many items it has taken.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, path: &[&[u8]]) -> Option<&Item> {
        let node = path.iter().try_fold(0, |dir, &name| self.0[dir].children.get(name).copied());
        node.map(|node| &self.0[node].item)
    }

    /// Puts `item` at `path`, with copies of `implied` for the directories that are missing.
    ///
    /// As when unpacking, it replaces what is there, but a directory keeps its entries.
    pub fn insert(
        &mut self,
        path: &[&[u8]],
        item: Item,
        implied: &Item,
    ) -> Result<(), &'static str> {
        let mut at = 0;
        for &name in path {
            if self.0[at].item.kind != Kind::Directory {
                return Err("its path leads through a file or link");
            }
            let new = self.0.len();
            at = *self.0[at].children.entry(name.into()).or_insert(new);
            if at == new {
                self.0.push(Node { item: implied.clone(), children: BTreeMap::new() });
            }
        }
        if item.kind != Kind::Directory && (at == 0 || !self.0[at].children.is_empty()) {
            return Err("the archive also has a directory of this name");
        }
        self.0[at].item = item;
        Ok(())
    }

    pub fn into_tree(self, prefix: String) -> Tree {
        Tree::grow_with(prefix, b"/", (self.0[0].item.clone(), 0), |_, dir, node: usize| {
            let entry = |(name, &child): (&Vec<u8>, &usize)| {
                (
                    Item { parent: Some(dir), name: name.clone(), ..self.0[child].item.clone() },
                    child,
                )
            };
            self.0[node].children.iter().map(entry).collect()
        })
    }
}
