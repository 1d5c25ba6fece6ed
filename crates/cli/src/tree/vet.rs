//! What a format's limits rule out, before any of a tree is written.

use std::collections::HashMap;

use hobbyfs::{Features, Limits};

use super::Tree;
use crate::error::Error;

/// Moves every item that no volume with these `limits` could hold to the tree's problems.
pub fn remove_unfit(tree: &mut Tree, limits: &Limits) {
    let (format, mut folded_names) = (limits.type_name, HashMap::new());
    let mut is_fit = vec![true; tree.items.len()];
    for (index, item) in tree.items.iter().enumerate() {
        let mut twin = index;
        if limits.features.contains(Features::IGNORES_CASE) {
            twin =
                *folded_names.entry((item.parent, item.name.to_ascii_lowercase())).or_insert(index);
        }
        let (why, kind) = if item.name.len() > limits.max_name_len {
            let (len, most) = (item.name.len(), limits.max_name_len);
            (format!("name is too long: {len} bytes, and {format} allows {most}"), "long names")
        } else if item.len > limits.max_file_len {
            let (len, most) = (item.len, limits.max_file_len);
            (format!("file is too large: {len} bytes, and {format} allows {most}"), "large files")
        } else if twin != index {
            let twin = tree.label(twin);
            let why = format!("differs only in case from {twin}, and {format} ignores case");
            (why, "names that differ only in case")
        } else {
            continue;
        };
        is_fit[index] = false;
        let error = Error::new(tree.label(index), why).of_kind(kind);
        tree.problems.push(error);
    }
    tree.retain(&is_fit);
}

/// Adds a problem if the tree has more entries than the format has room for.
pub fn count_entries(tree: &mut Tree, limits: &Limits) {
    if tree.items.len() as u64 > limits.max_nodes {
        let (count, most, format) = (tree.items.len() - 1, limits.max_nodes - 1, limits.type_name);
        let why = format!("too many entries: {count}, and {format} holds {most} besides its root");
        let error = Error::new(tree.label(0), why).of_kind("entries");
        tree.problems
            .push(error.with_advice("--exclude some, or --skip-errors leaves out the rest"));
    }
}

/// The target to store for a link. One that has no text of its own may use the shorter way there.
pub fn target_for(tree: &Tree, link: usize, limits: &Limits) -> Option<Vec<u8>> {
    let target = tree.items[link].target.as_ref()?;
    let too_long =
        limits.features.contains(Features::PATH_LINKS) && target.len() > limits.max_link_len;
    too_long.then(|| tree.relative_target(link)).flatten().or_else(|| Some(target.clone()))
}
