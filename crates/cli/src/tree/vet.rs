//! What a format's limits rule out, before any of a tree is written.

use std::collections::HashMap;

use hobbyfs::{Features, Kind, Limits};

use super::Tree;
use crate::error::{Error, Problems};

/// Names every item that no volume with these `limits` could hold, and returns a flag for each.
pub fn unfit_items(tree: &Tree, limits: &Limits, problems: &mut Problems) -> Vec<bool> {
    let (format, mut unfit) = (limits.type_name, vec![false; tree.items.len()]);
    let mut folded_names = HashMap::new();
    for (index, item) in tree.items.iter().enumerate() {
        let mut refuse = |why: String| {
            unfit[index] = true;
            problems.push(Error::new(tree.label(index), why));
        };
        let too_long = |what: &str, len: usize, most: usize| {
            format!("{what} is too long: {len} bytes, and {format} allows {most}")
        };
        if item.name.len() > limits.max_name_len {
            refuse(too_long("name", item.name.len(), limits.max_name_len));
        }
        if item.len > limits.max_file_len {
            let (len, most) = (item.len, limits.max_file_len);
            refuse(format!("file is too large: {len} bytes, and {format} allows {most}"));
        }
        if item.kind == Kind::Symlink && !limits.has_links() {
            refuse(format!("is a symbolic link, which this {format} volume cannot hold"));
        } else if let Some(target) = target_for(tree, index, limits)
            && limits.features.contains(Features::PATH_LINKS)
            && target.len() > limits.max_link_len
        {
            refuse(too_long("link target", target.len(), limits.max_link_len));
        }
        if limits.features.contains(Features::IGNORES_CASE) {
            let folded = (item.parent, item.name.to_ascii_lowercase());
            let first = *folded_names.entry(folded).or_insert(index);
            if first != index {
                let twin = tree.label(first);
                refuse(format!("differs only in case from {twin}, and {format} ignores case"));
            }
        }
    }
    if tree.items.len() as u64 > limits.max_nodes {
        let (count, most) = (tree.items.len() - 1, limits.max_nodes - 1);
        let why = format!("too many entries: {count}, and {format} holds {most} besides its root");
        problems.push(Error::new(tree.label(0), why));
    }
    unfit
}

/// The target to store for a link. One that has no text of its own may use the shorter way there.
pub fn target_for(tree: &Tree, link: usize, limits: &Limits) -> Option<Vec<u8>> {
    let target = tree.items[link].target.as_ref()?;
    let too_long =
        limits.features.contains(Features::PATH_LINKS) && target.len() > limits.max_link_len;
    too_long.then(|| tree.relative_target(link)).flatten().or_else(|| Some(target.clone()))
}
