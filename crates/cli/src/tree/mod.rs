//! A tree of files on its way from the host or a volume to the host or a volume.
//!
//! A [`Tree`] lists everything but the contents, which its [`Source`] streams when they are due.

mod extract;
mod host;
mod links;
mod store;
mod vet;
mod volume;

use std::fmt;

pub use extract::extract;
use hobbyfs::{Attributes, Escaped, Kind, NodeId};
pub use host::Host;
pub use links::{read_link, relative_path};
pub use store::{Place, storable, store};
pub use volume::{Depth, entries, lookup_exact, read_file};

use crate::error::{Problems, Result};

/// Formats allocate by the size of a write, so large pieces make for few fragments.
const PIECE: usize = 4 << 20;

/// What an item adds to a progress bar besides its bytes.
pub const ITEM_WEIGHT: u64 = 16 << 10;

/// Takes a file piece by piece, each with its offset.
pub type Sink<'a> = dyn FnMut(u64, &[u8]) -> Result + 'a;

/// Where a tree's files are.
pub trait Source {
    /// Passes the whole of the file `tree.items[index]` to `sink`.
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result;
}

#[derive(Debug, Clone)]
pub struct Item {
    /// The index of its directory; `None` for the top.
    pub parent: Option<usize>,
    /// Empty for the top.
    pub name: Vec<u8>,
    pub kind: Kind,
    pub len: u64,
    pub attributes: Attributes,
    /// Its node, if it is on a volume.
    pub node: Option<NodeId>,
    /// A link's target, unless the link has lost it.
    pub target: Option<Vec<u8>>,
    /// For a link that points at a node, the index of that node if it is in the tree.
    pub points_at: Option<usize>,
}

#[derive(Debug)]
pub struct Tree {
    /// The top, and then each directory's entries by name, each followed by what is below it.
    pub items: Vec<Item>,
    /// What could not be listed.
    pub problems: Problems,
    /// The path of the top.
    top: Vec<u8>,
    /// What messages put before a path: the image's name and a colon, or nothing for the host.
    prefix: String,
}

impl Tree {
    /// Walks down from `top`. `list` gives the entries of the directory with the given index.
    fn grow(
        prefix: String,
        path: &[u8],
        top: Item,
        mut list: impl FnMut(&mut Self, usize) -> Vec<Item>,
    ) -> Self {
        let mut tree =
            Self { items: Vec::new(), problems: Problems::default(), top: path.into(), prefix };
        let mut waiting = vec![top];
        while let Some(item) = waiting.pop() {
            let (index, kind) = (tree.items.len(), item.kind);
            tree.items.push(item);
            if kind == Kind::Directory {
                let mut entries = list(&mut tree, index);
                entries.sort_by(|a, b| b.name.cmp(&a.name));
                waiting.append(&mut entries);
            }
        }
        tree
    }

    /// The names that lead from the top to an item.
    pub fn names(&self, index: usize) -> Vec<&[u8]> {
        let upwards = std::iter::successors(Some(index), |&index| self.items[index].parent);
        let mut names: Vec<_> = upwards.map(|index| &self.items[index].name[..]).collect();
        names.pop();
        names.reverse();
        names
    }

    /// An item's path where the tree came from.
    pub fn path(&self, index: usize) -> Vec<u8> {
        self.names(index).into_iter().fold(self.top.clone(), join)
    }

    /// That path as messages show it. It costs nothing until it is displayed.
    pub fn label(&self, index: usize) -> impl fmt::Display {
        fmt::from_fn(move |f| write!(f, "{}{}", self.prefix, Escaped(&self.path(index))))
    }

    /// The label of the entry `name` in the directory `dir`.
    fn label_in(&self, dir: usize, name: &[u8]) -> impl fmt::Display {
        fmt::from_fn(move |f| write!(f, "{}{}", self.prefix, Escaped(&join(self.path(dir), name))))
    }

    /// The files' bytes, with `overhead` more for each item.
    pub fn size(&self, overhead: u64) -> u64 {
        self.items.iter().fold(0, |sum, item| sum.saturating_add(item.len).saturating_add(overhead))
    }
}

/// `path`, one slash and `name`.
pub fn join(mut path: Vec<u8>, name: &[u8]) -> Vec<u8> {
    if !path.ends_with(b"/") {
        path.push(b'/');
    }
    path.extend_from_slice(name);
    path
}

/// A buffer for streaming a file of `len` bytes.
fn piece_for(len: u64) -> Vec<u8> {
    vec![0; len.clamp(1, PIECE as u64) as usize]
}
