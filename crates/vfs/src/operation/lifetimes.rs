//! A node lives while it has a name or a user: a handle, a caller who has kept it, or a nameless
//! directory whose `..` it is.

use super::Operation;
use crate::driver::{Entry, Result, Tag, TagFlags};
use crate::{ErrorKind, Kind, NodeId};

/// What becomes of a node that loses its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    /// It goes as soon as nothing in the volume uses it.
    Dropped,
    /// It stays at least until the caller releases it.
    Kept,
}

/// The ways into this module. They are pointers so that only a program that asks for posix mode, or
/// keeps a node, links it.
#[derive(Debug)]
pub(crate) struct Lifetimes {
    is_used: fn(&mut Operation, NodeId, bool) -> Result<bool>,
    adopt: fn(&mut Operation, NodeId, Entry, Fate) -> Result<()>,
    disown: fn(&mut Operation, NodeId, ErrorKind),
    release_unused: fn(&mut Operation, NodeId) -> Result<()>,
    release_all: fn(&mut Operation) -> Result<()>,
}

pub(crate) const LIFETIMES: &Lifetimes =
    &Lifetimes { is_used, adopt, disown, release_unused, release_all };

impl Operation<'_, '_> {
    /// Whether an entry's node has to outlive its name. Fails if it has to and cannot.
    pub(super) fn outlives_name(&mut self, entry: Entry, fate: Fate) -> Result<bool> {
        let (node, is_dir) = (entry.node, entry.kind == Kind::Directory);
        if fate == Fate::Dropped && !self.state.posix {
            self.require_closed(node)?;
        }
        let Some(lifetimes) = self.state.lifetimes else { return Ok(false) };
        let outlives = fate == Fate::Kept || (lifetimes.is_used)(self, node, is_dir)?;
        if outlives && self.driver.tag_place(node).is_none() {
            return Err(ErrorKind::Busy);
        }
        Ok(outlives)
    }

    /// Takes charge of an entry that the driver has unlinked from `dir` but not freed.
    pub(super) fn adopt(&mut self, dir: NodeId, entry: Entry, fate: Fate) -> Result<()> {
        self.state.lifetimes.map_or(Ok(()), |lifetimes| (lifetimes.adopt)(self, dir, entry, fate))
    }

    /// Deals with an `error` of the driver's, which may have unlinked `node` by then.
    pub(super) fn disown(&mut self, node: NodeId, error: ErrorKind) {
        if let Some(lifetimes) = self.state.lifetimes {
            (lifetimes.disown)(self, node, error);
        }
    }

    /// Frees `node` if it has neither a name nor a user.
    pub fn release_unused(&mut self, node: NodeId) -> Result<()> {
        self.state.lifetimes.map_or(Ok(()), |lifetimes| (lifetimes.release_unused)(self, node))
    }

    /// Frees every nameless node, before unmounting.
    pub fn release_all(&mut self) -> Result<()> {
        self.state.lifetimes.map_or(Ok(()), |lifetimes| (lifetimes.release_all)(self))
    }

    /// The fate of a node that the caller asks to keep.
    pub fn keeping(&mut self) -> Fate {
        self.state.lifetimes = Some(LIFETIMES);
        Fate::Kept
    }

    /// Notes that the caller is done with a node that it may have kept.
    pub fn release(&mut self, node: NodeId) -> Result<()> {
        if self.disk.is_read_only() {
            return Ok(());
        }
        let Some(mut tag) = self.tag_of(node)? else { return Ok(()) };
        tag.clear(TagFlags::KEPT);
        tag.store(self.driver, self.disk, node)?;
        self.release_unused(node)
    }

    pub(super) fn tag_of(&mut self, node: NodeId) -> Result<Option<Tag>> {
        Tag::of(self.driver, self.disk, node)
    }

    pub(super) fn require_named(&mut self, node: NodeId) -> Result<()> {
        self.tag_of(node)?.map_or(Ok(()), |_| Err(ErrorKind::NotFound))
    }
}

fn is_used(operation: &mut Operation, node: NodeId, is_dir: bool) -> Result<bool> {
    let is_open = operation.handles.is_open(node);
    if is_open || !is_dir {
        return Ok(is_open);
    }
    let mut directories = operation.disk.state.nameless.walk_directories();
    while let Some((_, tag)) = directories.next_tagged(operation.driver, operation.disk)? {
        if tag.parent() == node {
            return Ok(true);
        }
    }
    Ok(false)
}

fn adopt(operation: &mut Operation, dir: NodeId, entry: Entry, fate: Fate) -> Result<()> {
    let mut flags = TagFlags::empty();
    flags.set(TagFlags::DIRECTORY, entry.kind == Kind::Directory);
    flags.set(TagFlags::KEPT, fate == Fate::Kept);
    let counters = operation.disk.state.changes << 32 | u64::from(operation.handles.state.serial);
    let entropy = counters ^ operation.disk.now() ^ entry.node.get() << 16;
    operation.disk.state.nameless.stir(entropy);
    Tag::enlist(operation.driver, operation.disk, dir, entry.node, flags)
        .inspect_err(|&error| disown(operation, entry.node, error))
}

/// With neither a name nor a tag, a node may look free, and its handles could reach its successor.
fn disown(operation: &mut Operation, node: NodeId, error: ErrorKind) {
    let has_begun = operation.disk.state.changes != operation.changes_before;
    if has_begun && (error == ErrorKind::Device || error.is_corrupt()) {
        operation.handles.close_all_on(node);
    }
}

fn release_unused(operation: &mut Operation, mut node: NodeId) -> Result<()> {
    while !operation.disk.is_read_only() {
        let Some(tag) = operation.tag_of(node)? else { break };
        let is_dir = tag.has(TagFlags::DIRECTORY);
        if tag.has(TagFlags::KEPT) || is_used(operation, node, is_dir)? {
            break;
        }
        free(operation, node, tag)?;
        if !is_dir {
            break;
        }
        node = tag.parent();
    }
    Ok(())
}

fn release_all(operation: &mut Operation) -> Result<()> {
    operation.require_writable()?;
    while let Some((node, tag)) =
        operation.disk.nameless().next_tagged(operation.driver, operation.disk)?
    {
        free(operation, node, tag)?;
    }
    Ok(())
}

fn free(operation: &mut Operation, node: NodeId, tag: Tag) -> Result<()> {
    operation.disk.renew_allowance();
    operation.begin_change(node)?;
    let (lists, changes) = (operation.disk.state.nameless, operation.disk.state.changes);
    let released = tag.release(operation.driver, operation.disk, node);
    if released == Err(ErrorKind::Device) && operation.disk.state.changes == changes {
        // The volume carries on, and can free the node when it is unmounted.
        operation.disk.state.nameless = lists;
    }
    operation.forget_node(node);
    released
}
