//! Following a link inside a tree, as if there were nothing else in the world.

use hobbyfs::Kind;

use super::Tree;

/// As many as Linux follows in one path.
const MOST_LINKS: usize = 40;

/// Why a link leads to nothing in the tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeadEnd {
    Missing,
    Outside,
    Loop,
}

#[derive(Debug)]
pub struct Resolver<'t> {
    tree: &'t Tree,
    /// For each item, its entries in order of name.
    children: Vec<Vec<usize>>,
}

impl<'t> Resolver<'t> {
    pub fn new(tree: &'t Tree) -> Self {
        let mut children = vec![Vec::new(); tree.items.len()];
        for (index, item) in tree.items.iter().enumerate() {
            if let Some(parent) = item.parent {
                children[parent].push(index);
            }
        }
        Self { tree, children }
    }

    pub fn children(&self, dir: usize) -> &[usize] {
        &self.children[dir]
    }

    /// The file or directory that `link` leads to. An absolute target starts at the tree's top.
    pub fn follow(&self, link: usize) -> Result<usize, DeadEnd> {
        let items = &self.tree.items;
        let (mut at, mut followed) = (link, 0);
        // The names that are still to be walked, the next one last.
        let mut names: Vec<&[u8]> = Vec::new();
        loop {
            if items[at].kind == Kind::Symlink {
                followed += 1;
                if followed > MOST_LINKS {
                    return Err(DeadEnd::Loop);
                }
                let target = items[at].target.as_deref().filter(|target| !target.is_empty());
                let target = target.ok_or(DeadEnd::Missing)?;
                names.extend(target.rsplit(|&byte| byte == b'/'));
                at =
                    if target[0] == b'/' { 0 } else { items[at].parent.ok_or(DeadEnd::Outside)? };
            }
            let Some(name) = names.pop() else { return Ok(at) };
            at = match name {
                _ if items[at].kind != Kind::Directory => return Err(DeadEnd::Missing),
                b"" | b"." => at,
                b".." => items[at].parent.ok_or(DeadEnd::Outside)?,
                _ => self.child(at, name).ok_or(DeadEnd::Missing)?,
            };
        }
    }

    fn child(&self, dir: usize, name: &[u8]) -> Option<usize> {
        let children = &self.children[dir];
        let found = children.binary_search_by(|&child| self.tree.items[child].name[..].cmp(name));
        found.ok().map(|position| children[position])
    }
}
