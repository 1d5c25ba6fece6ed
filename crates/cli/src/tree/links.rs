//! Links' targets. Those of flat_fs point at a node, and have no text of their own.

use std::collections::HashMap;

use hobbyfs::{ErrorKind, Features, FileSystem, Kind, NodeId};

use super::{Tree, join};
use crate::error::Context;
use crate::image::{Volume, VolumeResult};

/// A link's target, which for a link to a node is that node's path from the root.
pub fn read_link(volume: &mut Volume, link: NodeId) -> VolumeResult<Vec<u8>> {
    let mut buffer = vec![0; 4096];
    loop {
        match volume.link_target(link, &mut buffer) {
            Err(error) if error.kind() == ErrorKind::BufferTooSmall => {}
            target => return target.map(Vec::from),
        }
        buffer.resize(2 * buffer.len(), 0);
    }
}

/// The way from the directory `from` to `to`, each given as the names that lead to it.
pub fn relative_path(from: &[&[u8]], to: &[&[u8]]) -> Vec<u8> {
    let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
    let mut steps = vec![&b".."[..]; from.len() - shared];
    steps.extend(&to[shared..]);
    if steps.is_empty() { b".".into() } else { steps.join(&b'/') }
}

impl Tree {
    /// For a link that points at a node in the tree, a target that holds wherever the tree is put.
    pub fn relative_target(&self, link: usize) -> Option<Vec<u8>> {
        let item = &self.items[link];
        Some(relative_path(&self.names(item.parent?), &self.names(item.points_at?)))
    }
}

/// Fills in the targets of the links in a tree that was found on `volume`.
pub fn read_targets(volume: &mut Volume, tree: &mut Tree) {
    let mut indexes = HashMap::new();
    if volume.limits().features.contains(Features::NODE_LINKS) {
        indexes.extend(tree.items.iter().zip(0..).map(|(item, index)| (item.node, index)));
    }
    let is_whole_volume = tree.items[0].node == Some(volume.root());
    for index in 0..tree.items.len() {
        let (Kind::Symlink, Some(link)) = (tree.items[index].kind, tree.items[index].node) else {
            continue;
        };
        let followed = volume.metadata(tree.path(index)).ok();
        let points_at = followed.and_then(|found| indexes.get(&Some(found.node)).copied());
        let target = match points_at {
            // The library would search the volume for the path that we already have.
            Some(at) if is_whole_volume => Ok(tree.names(at).into_iter().fold(b"/".into(), join)),
            _ => read_link(volume, link),
        };
        if !target.as_ref().is_err_and(|error| error.kind() == ErrorKind::DanglingLink) {
            let target = tree.problems.note(target.about(tree.label(index)));
            (tree.items[index].target, tree.items[index].points_at) = (target, points_at);
        }
    }
}
