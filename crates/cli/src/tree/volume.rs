//! A tree on a volume, which may be damaged or hostile.

use std::collections::HashSet;
use std::fmt::Display;

use hobbyfs::{Cursor, DirEntry, ErrorKind, Escaped, Features, FileSystem, Kind, Metadata, NodeId};

use super::{Exclusions, Item, Sink, Source, Tree, links, piece_for};
use crate::error::{Context, Error, Failure, Result};
use crate::image::{Volume, VolumeResult};

/// How far down to list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Top,
    Entries,
    All,
}

impl Tree {
    /// Lists `top`, which is at `path` in the image called `image`.
    ///
    /// Every name in the result is one ordinary component and is unique in its directory, and no
    /// directory is in it twice. Whatever breaks those rules is left out, and is among the problems.
    pub fn on_volume(
        volume: &mut Volume,
        image: &str,
        path: &[u8],
        top: Metadata,
        depth: Depth,
    ) -> Self {
        Self::on_volume_except(volume, image, (path, top), depth, &Exclusions::default())
    }

    /// Like [`on_volume`](Self::on_volume), without what is excluded.
    pub fn on_volume_except(
        volume: &mut Volume,
        image: &str,
        (path, top): (&[u8], Metadata),
        depth: Depth,
        exclusions: &Exclusions,
    ) -> Self {
        let mut directories = HashSet::from([top.node]);
        let mut tree = Self::grow(format!("{image}:"), path, item(top), |tree, dir| {
            let wanted = depth == Depth::All || (depth == Depth::Entries && dir == 0);
            match tree.items[dir].node {
                Some(node) if wanted => list(volume, tree, dir, node, &mut directories, exclusions),
                _ => Vec::new(),
            }
        });
        links::read_targets(volume, &mut tree);
        tree
    }
}

fn item(Metadata { node, kind, len, attributes, .. }: Metadata) -> Item {
    Item { attributes, node: Some(node), ..Item::bare(kind, len) }
}

fn list(
    volume: &mut Volume,
    tree: &mut Tree,
    dir: usize,
    node: NodeId,
    directories: &mut HashSet<NodeId>,
    exclusions: &Exclusions,
) -> Vec<Item> {
    let (mut items, mut names) = (Vec::new(), HashSet::new());
    let mut admit = |volume: &mut Volume, tree: &Tree, entry: DirEntry| {
        let (parent, name) = (Some(dir), entry.name.to_vec());
        let label = tree.label_in(dir, &entry.name);
        if !entry.name.is_valid() {
            let why = format!("has an entry with the invalid name \"{}\"", Escaped(&name));
            Err(Error::new(tree.label(dir), why))
        } else if !names.insert(name.clone()) {
            Err(Error::new(label, "a second entry has this name"))
        } else if entry.kind == Kind::Directory && !directories.insert(entry.node) {
            Err(Error::new(label, "directory cycle: it was already reached by another path"))
        } else {
            volume.stat(entry.node).about(label).map(|found| Item { parent, name, ..item(found) })
        }
    };
    let (mut listing, path) = (entries(volume, node), tree.names(dir));
    let is_excluded =
        |it: &DirEntry| exclusions.covers(&path, &it.name, it.kind == Kind::Directory);
    listing.retain(|entry| !entry.as_ref().is_ok_and(is_excluded));
    for entry in listing {
        let admitted = entry.about(tree.label(dir)).and_then(|entry| admit(volume, tree, entry));
        items.extend(tree.problems.note(admitted));
    }
    items
}

/// The entries of `dir`, with an error in place of each that is damaged.
fn entries(volume: &mut Volume, dir: NodeId) -> Vec<VolumeResult<DirEntry>> {
    let (mut entries, mut cursor) = (Vec::new(), Cursor::START);
    loop {
        let before = cursor;
        let Some(entry) = volume.next_entry(dir, &mut cursor).transpose() else { return entries };
        entries.push(entry);
        if cursor == before {
            return entries;
        }
    }
}

/// What has exactly this name in `dir`, even on a format that ignores case.
pub fn lookup_exact(volume: &mut Volume, dir: NodeId, name: &[u8]) -> VolumeResult<Option<NodeId>> {
    let node = match volume.lookup(dir, name) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        found => found?,
    };
    let exact = !volume.limits().features.contains(Features::IGNORES_CASE)
        || entries(volume, dir).iter().flatten().any(|entry| entry.name.as_bytes() == name);
    Ok(exact.then_some(node))
}

/// Passes the whole of a file to `sink`.
pub fn read_file(
    volume: &mut Volume,
    file: NodeId,
    label: impl Display,
    sink: &mut Sink,
) -> Result {
    let (mut piece, mut offset) = (piece_for(volume.stat(file).about(&label)?.len), 0);
    loop {
        match volume.read_at(file, offset, &mut piece).about(&label)? {
            0 => return Ok(()),
            read => {
                sink(offset, &piece[..read])?;
                offset += read as u64;
            }
        }
    }
}

impl Source for Volume<'_> {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        let label = tree.label(index);
        let node = tree.items[index].node.ok_or_else(|| ErrorKind::NotFound.about(&label))?;
        read_file(self, node, label, sink)
    }
}
