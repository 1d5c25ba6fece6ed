//! Making of a tree one that a format can hold: links that it cannot become copies.

use hobbyfs::{Escaped, Features, Kind, Limits};

use super::resolve::{DeadEnd, Resolver};
use super::{Item, Rules, Tree, vet};
use crate::error::{Error, Result};

/// Links to directories that hold such links multiply, so a small tree could fill the memory. A
/// tree may grow to this many times its items, and this many more.
const MOST_GROWTH: (usize, usize) = (16, 100_000);

/// A tree of which a format can hold every item. What was left out is among its problems.
#[derive(Debug)]
pub struct Adapted {
    pub tree: Tree,
    copied_links: usize,
    format: &'static str,
    by_request: bool,
}

impl Adapted {
    /// `is_whole_volume` says that links have nothing else to lead to.
    ///
    /// Unless the rules skip them, any problem is a refusal.
    pub fn new(
        source: &Tree,
        limits: &Limits,
        rules: &Rules,
        is_whole_volume: bool,
    ) -> Result<Self> {
        let resolver = Resolver::new(source);
        let mut copier = Copier {
            source,
            resolver,
            limits,
            rules,
            is_whole_volume,
            origins: Vec::new(),
            copied_links: 0,
        };
        let most_items = source.items.len() * MOST_GROWTH.0 + MOST_GROWTH.1;
        let top = (source.items[0].clone(), Origin { index: 0, is_copy: false });
        let mut tree =
            Tree::grow_with(source.prefix.clone(), &source.top, top, |tree, dir, origin| {
                if tree.items.len() > most_items {
                    Vec::new()
                } else {
                    copier.list(tree, dir, origin)
                }
            });
        if tree.items.len() > most_items {
            let why = format!(
                "copies of linked directories make more than {most_items} entries; --exclude some"
            );
            return Err(Error::new(tree.label(0), why));
        }
        tree.problems = source.problems.clone().followed_by(tree.problems);
        if let Some(owner) = rules.owner {
            tree.items.iter_mut().for_each(|item| item.attributes = owner.apply(item.attributes));
        }
        vet::remove_unfit(&mut tree, limits);
        if !rules.skip_errors {
            vet::count_entries(&mut tree, limits);
            tree.problems.clone().into_refusal()?;
        }
        let (copied_links, by_request) = (copier.copied_links, rules.dereference);
        Ok(Self { tree, copied_links, format: limits.type_name, by_request })
    }

    /// Tells the user what became of the links, once the copy is made.
    pub fn report(&self) {
        let (what, them) = match self.copied_links {
            0 => return,
            1 => ("1 link became a copy".into(), "it"),
            links => (format!("{links} links became copies"), "them"),
        };
        let why = if self.by_request {
            String::new()
        } else {
            format!(", as {} cannot hold {them}", self.format)
        };
        Error::new(self.tree.label(0), what + &why).report();
    }
}

/// Where in the source an item of the new tree comes from.
#[derive(Clone, Copy)]
struct Origin {
    index: usize,
    /// It was reached through a link, and so is not where the source has it.
    is_copy: bool,
}

struct Copier<'a> {
    source: &'a Tree,
    resolver: Resolver<'a>,
    limits: &'a Limits,
    rules: &'a Rules,
    is_whole_volume: bool,
    /// For each directory of the new tree, its index in the source.
    origins: Vec<usize>,
    copied_links: usize,
}

impl Copier<'_> {
    fn list(&mut self, tree: &mut Tree, dir: usize, origin: Origin) -> Vec<(Item, Origin)> {
        self.origins.resize(dir + 1, origin.index);
        let mut entries = Vec::new();
        for index in self.resolver.children(origin.index).to_vec() {
            let own = &self.source.items[index];
            let (mut item, mut origin) = (own.clone(), Origin { index, ..origin });
            // A link that has lost its target is left to the copying, which warns of it.
            if own.kind == Kind::Symlink && own.target.is_some() {
                item.target = vet::target_for(self.source, index, self.limits);
                match self.replacement(tree, dir, &item, origin) {
                    Ok(None) => {}
                    Ok(Some(index)) => {
                        item = self.source.items[index].clone();
                        origin = Origin { index, is_copy: true };
                        self.copied_links += 1;
                    }
                    Err(dead_end) => {
                        let error = self.explain(tree, dir, own, dead_end);
                        tree.problems.push(error);
                        continue;
                    }
                }
            }
            entries.push((
                Item { parent: Some(dir), name: own.name.clone(), points_at: None, ..item },
                origin,
            ));
        }
        entries
    }

    /// What to copy in place of a link in `dir`, unless it can stay a link.
    fn replacement(
        &self,
        tree: &Tree,
        dir: usize,
        link: &Item,
        origin: Origin,
    ) -> Result<Option<usize>, DeadEnd> {
        let target = link.target.as_deref().unwrap_or_default();
        let followed = self.resolver.follow(origin.index);
        let needs_target = self.limits.features.contains(Features::NODE_LINKS);
        let fits =
            needs_target || (self.limits.has_links() && target.len() <= self.limits.max_link_len);
        // From a copy's new place, going up leads somewhere else.
        let is_displaced =
            origin.is_copy && target.split(|&byte| byte == b'/').any(|name| name == b"..");
        if fits && !self.rules.dereference && !(is_displaced && followed.is_ok()) {
            return match followed {
                // In a volume, `..` stops at the root, so a link that goes outside may yet arrive.
                Err(end) if needs_target && self.is_whole_volume && end != DeadEnd::Outside => {
                    Err(end)
                }
                _ => Ok(None),
            };
        }
        let found = followed?;
        let holds_link = self.source.ancestors(origin.index).any(|above| above == found);
        let is_being_copied = tree.ancestors(dir).any(|above| self.origins[above] == found);
        if holds_link || is_being_copied { Err(DeadEnd::Loop) } else { Ok(Some(found)) }
    }

    fn explain(&self, tree: &Tree, dir: usize, link: &Item, dead_end: DeadEnd) -> Error {
        let target = Escaped(link.target.as_deref().unwrap_or_default());
        let (why, kind) = match dead_end {
            DeadEnd::Missing => ("is not in the image: the link dangles", "dangling links"),
            DeadEnd::Outside => ("is outside the tree", "links that leave the tree"),
            DeadEnd::Loop => ("makes a loop", "links that loop"),
        };
        let label = tree.label_in(dir, &link.name);
        Error::new(label, format_args!("link target {target} {why}")).of_kind(kind)
    }
}
