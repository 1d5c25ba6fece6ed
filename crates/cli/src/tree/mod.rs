//! A tree of files on its way from the host or a volume to the host or a volume.
//!
//! A [`Tree`] lists everything but the contents, which its [`Source`] streams when they are due.

mod adapt;
mod archive;
mod extract;
mod host;
mod links;
mod load;
mod need;
mod resolve;
mod rules;
mod spooled;
mod store;
mod vet;
mod volume;

use std::fmt;
use std::path::PathBuf;

pub use adapt::Adapted;
pub use extract::extract;
use hobbyfs::{Attributes, Escaped, Kind, NodeId};
pub use host::{Fingerprint, Host};
pub use links::{read_link, relative_path};
pub use load::{Loaded, load_archive, load_host, load_stream};
pub use need::volume_bytes;
pub use rules::{Exclusions, Owner, Rules};
pub use store::{Place, WhenFull, store};
pub use volume::{Depth, lookup_exact, read_file};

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

impl<S: Source> Source for &mut S {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        (**self).stream(tree, index, sink)
    }
}

/// Where a file's bytes are, unless its node says.
#[derive(Debug, Clone)]
pub enum Contents {
    None,
    Host { path: PathBuf, seen: Fingerprint },
    Spooled { offset: u64 },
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
    pub contents: Contents,
    /// Its node, if it is on a volume.
    pub node: Option<NodeId>,
    /// A link's target, unless the link has lost it.
    pub target: Option<Vec<u8>>,
    /// For a link that points at a node, the index of that node if it is in the tree.
    pub points_at: Option<usize>,
}

impl Item {
    /// With no name, place or attributes yet.
    fn bare(kind: Kind, len: u64) -> Self {
        Self {
            parent: None,
            name: Vec::new(),
            kind,
            len,
            attributes: Attributes::new(),
            contents: Contents::None,
            node: None,
            target: None,
            points_at: None,
        }
    }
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
    /// Just a directory.
    pub fn empty() -> Self {
        Self::of_one(b"/", Item::bare(Kind::Directory, 0))
    }

    fn of_one(path: &[u8], item: Item) -> Self {
        Self::grow(String::new(), path, item, |_, _| Vec::new())
    }

    /// Walks down from `top`. `list` gives the entries of the directory with the given index.
    fn grow(
        prefix: String,
        path: &[u8],
        top: Item,
        mut list: impl FnMut(&mut Self, usize) -> Vec<Item>,
    ) -> Self {
        Self::grow_with(prefix, path, (top, ()), |tree, dir, ()| {
            list(tree, dir).into_iter().map(|item| (item, ())).collect()
        })
    }

    /// Like [`grow`](Self::grow), where each entry comes with what `list` needs to go on from it.
    fn grow_with<T>(
        prefix: String,
        path: &[u8],
        top: (Item, T),
        mut list: impl FnMut(&mut Self, usize, T) -> Vec<(Item, T)>,
    ) -> Self {
        let mut tree =
            Self { items: Vec::new(), problems: Problems::default(), top: path.into(), prefix };
        let mut waiting = vec![top];
        while let Some((item, state)) = waiting.pop() {
            let (index, kind) = (tree.items.len(), item.kind);
            tree.items.push(item);
            if kind == Kind::Directory {
                let mut entries = list(&mut tree, index, state);
                entries.sort_by(|(a, _), (b, _)| b.name.cmp(&a.name));
                waiting.append(&mut entries);
            }
        }
        tree
    }

    /// Drops each item whose flag is false, with all that is below it. The top always stays.
    fn retain(&mut self, is_kept: &[bool]) {
        let mut new_indexes: Vec<Option<usize>> = Vec::new();
        for (item, &is_kept) in std::mem::take(&mut self.items).into_iter().zip(is_kept) {
            let parent = item.parent.and_then(|parent| new_indexes[parent]);
            let stays = item.parent.is_none() || (is_kept && parent.is_some());
            new_indexes.push(stays.then_some(self.items.len()));
            if stays {
                self.items.push(Item { parent, ..item });
            }
        }
    }

    /// An item, its directory, and so on up to the top.
    fn ancestors(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(index), |&index| self.items[index].parent)
    }

    /// The names that lead from the top to an item.
    pub fn names(&self, index: usize) -> Vec<&[u8]> {
        let mut names: Vec<_> =
            self.ancestors(index).map(|index| &self.items[index].name[..]).collect();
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

    /// The sum of the files' lengths.
    pub fn file_bytes(&self) -> u64 {
        let files = self.items.iter().filter(|item| item.kind == Kind::File);
        files.fold(0, |sum, file| sum.saturating_add(file.len))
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
