//! Copying a tree into a volume.

use hobbyfs::{
    Attributes, ErrorKind, Escaped, Features, FileSystem, Kind, Limits, NewNode, NodeId,
};

use super::{Adapted, ITEM_WEIGHT, PIECE, Rules, Source, Tree, lookup_exact};
use crate::error::{Cause, Context, Error, Failure, Problems, Result, warn};
use crate::image::{SECTOR, Volume, VolumeResult};
use crate::progress::Progress;

/// Where the top of a tree goes.
#[derive(Debug, Clone, Copy)]
pub enum Place<'a> {
    /// It is this directory, which gains its entries and keeps its own attributes.
    Merge(NodeId),
    /// It is the root of a new volume.
    Root,
    /// It gets this name in this directory.
    Entry(NodeId, &'a [u8]),
}

/// What to do about a file for which there is no space.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WhenFull {
    Stop,
    /// Treats it as any other that cannot go in.
    GoOn,
}

/// Copies a tree, and replaces files that exist. What cannot go in is named, and fails the whole
/// unless the rules skip it.
///
/// It is meant for a volume that can be thrown away or rolled back if it fails.
pub fn store(
    files: &Adapted,
    source: &mut dyn Source,
    volume: &mut Volume,
    place: Place,
    rules: &Rules,
    when_full: WhenFull,
) -> Result {
    let tree = &files.tree;
    let mut copy = Copy {
        tree,
        source,
        limits: volume.limits(),
        volume,
        place,
        when_full,
        nodes: vec![None; tree.items.len()],
        problems: tree.problems.clone(),
        progress: Progress::bar("copying", tree.size(ITEM_WEIGHT)),
        ran_out: false,
        lost_a_file: false,
    };
    let (links, others): (Vec<_>, Vec<_>) =
        (0..tree.items.len()).partition(|&index| tree.items[index].kind == Kind::Symlink);
    for index in others {
        let added = copy.add(index);
        copy.note(added)?;
    }
    copy.add_links(links)?;
    // Last, because adding an entry changes its directory's time.
    for index in (0..tree.items.len()).filter(|&index| tree.items[index].kind == Kind::Directory) {
        let stamped = copy.stamp(index).about(tree.label(index));
        copy.note(stamped)?;
    }
    let Copy { problems, progress, .. } = copy;
    drop(progress);
    if rules.skip_errors {
        problems.into_result().unwrap_or_else(|skipped| skipped.report());
    } else {
        problems.into_refusal()?;
    }
    files.report();
    Ok(())
}

struct Copy<'a, 'v> {
    tree: &'a Tree,
    source: &'a mut dyn Source,
    volume: &'a mut Volume<'v>,
    place: Place<'a>,
    when_full: WhenFull,
    limits: Limits,
    /// What each item has become.
    nodes: Vec<Option<NodeId>>,
    problems: Problems,
    progress: Progress,
    /// Space has run out once, so it pays to measure before each further file.
    ran_out: bool,
    /// A file was removed to make room for its replacement, which then failed.
    lost_a_file: bool,
}

impl Copy<'_, '_> {
    /// Keeps an error for later, unless there is no going on.
    fn note(&mut self, result: Result) -> Result {
        let is_fatal = |error: &Error| match error.cause() {
            Cause::Volume(ErrorKind::Device) => true,
            Cause::Volume(ErrorKind::NoSpace | ErrorKind::Fragmented) => {
                self.when_full == WhenFull::Stop
            }
            _ => self.lost_a_file,
        };
        match result {
            Err(error) if is_fatal(&error) => return Err(error),
            result => self.problems.note(result),
        };
        Ok(())
    }

    fn add(&mut self, index: usize) -> Result {
        let (item, label) = (&self.tree.items[index], self.tree.label(index));
        self.progress.advance(ITEM_WEIGHT);
        let (dir, name) = match (item.parent.map(|parent| self.nodes[parent]), self.place) {
            (Some(Some(dir)), _) => (dir, &item.name[..]),
            // Its directory is among the problems already.
            (Some(None), _) => return Ok(()),
            (None, Place::Entry(dir, name)) => (dir, name),
            (None, Place::Merge(dir)) => return self.became(index, dir),
            (None, Place::Root) => return self.became(index, self.volume.root()),
        };
        let old = lookup_exact(self.volume, dir, name).about(&label)?;
        let old = old.map(|old| self.volume.stat(old)).transpose().about(&label)?;
        let node = match (old, item.kind) {
            (None, _) => self.create(index, dir, name)?,
            (Some(old), Kind::Directory) if old.is_dir() => old.node,
            (Some(old), kind) if old.is_dir() || kind == Kind::Directory => {
                let there = if old.is_dir() { "a directory" } else { "a file or link" };
                return Err(Error::new(label, format_args!("the image has {there} of this name")));
            }
            (Some(old), _) => self.replace(index, dir, name, old.node)?,
        };
        self.became(index, node)?;
        // Now, while its node is in the cache.
        if item.kind == Kind::Directory { Ok(()) } else { self.stamp(index).about(label) }
    }

    fn became(&mut self, index: usize, node: NodeId) -> Result {
        self.nodes[index] = Some(node);
        Ok(())
    }

    /// Links go last and in rounds, since a format may need their targets to exist.
    fn add_links(&mut self, mut links: Vec<usize>) -> Result {
        let tree = self.tree;
        for index in links.extract_if(.., |index| tree.items[*index].target.is_none()) {
            warn(tree.label(index), "left out, as this link has no target");
        }
        loop {
            let mut waiting = Vec::new();
            for &index in &links {
                match self.add(index) {
                    Err(error) if error.cause() == Cause::Volume(ErrorKind::NotFound) => {
                        waiting.push(index);
                    }
                    added => self.note(added)?,
                }
            }
            if waiting.len() == links.len() {
                break;
            }
            links = waiting;
        }
        for index in links {
            let target = Escaped(tree.items[index].target.as_deref().unwrap_or_default());
            let format = self.limits.type_name;
            let why =
                format!("link target {target} is not in the image, as {format} needs it to be");
            self.problems.push(Error::new(tree.label(index), why).of_kind("dangling links"));
        }
        Ok(())
    }

    /// Makes an item under a name that is free, wholly or not at all.
    fn create(&mut self, index: usize, dir: NodeId, name: &[u8]) -> Result<NodeId> {
        let (kind, label) = (self.tree.items[index].kind, self.tree.label(index));
        let new = match (kind, &self.tree.items[index].target) {
            (Kind::Directory, _) => NewNode::Directory,
            (_, Some(target)) => NewNode::Symlink(target),
            _ => NewNode::File,
        };
        let node = self.volume.create_at(dir, name, new).about(&label)?;
        if new == NewNode::File
            && let Err(error) = self.fill(index, node)
        {
            // Its space may be enough for the files that follow, which are then not to blame.
            let _ = self.volume.remove_at(dir, name);
            return Err(error);
        }
        Ok(node)
    }

    /// Writes the new file beside the old one and renames it, so that a power cut leaves either.
    fn replace(&mut self, index: usize, dir: NodeId, name: &[u8], old: NodeId) -> Result<NodeId> {
        let label = self.tree.label(index);
        let old = self.volume.stat(old).ok();
        let spare = self.spare_name(dir).about(&label)?;
        let node = match self.create(index, dir, &spare) {
            Ok(_) => self.volume.replace_at(dir, &spare, name).about(&label),
            // With no room for both, the old one has to go first.
            Err(error) if is_lack_of_room(&error) => {
                self.volume.remove_at(dir, name).about(&label)?;
                self.create(index, dir, name).inspect_err(|_| self.lost_a_file = true)
            }
            failed => failed,
        }?;
        // As with `cp`, what the source does not specify stays: a pipe has no mode, for example.
        if let Some(old) = old.filter(|old| old.is_file()) {
            let mut kept = old.attributes;
            (kept.accessed, kept.modified) = (None, None);
            self.volume.set_stat(node, &kept).about(&label)?;
        }
        Ok(node)
    }

    fn spare_name(&mut self, dir: NodeId) -> VolumeResult<Vec<u8>> {
        let mut name = b".hobbyfs-new".to_vec();
        while lookup_exact(self.volume, dir, &name)?.is_some() {
            name.push(b'~');
        }
        Ok(name)
    }

    fn fill(&mut self, index: usize, file: NodeId) -> Result {
        let Self { tree, source, volume, progress, .. } = self;
        let (len, label) = (tree.items[index].len, tree.label(index));
        if self.ran_out && len > volume.space().about(&label)?.free_bytes {
            return Err(ErrorKind::NoSpace.about(label));
        }
        let filled = source.stream(tree, index, &mut |offset, piece| {
            progress.advance(piece.len() as u64);
            volume.write_at(file, offset, piece).about(&label)
        });
        self.ran_out |= filled.as_ref().is_err_and(is_lack_of_room);
        filled?;
        // A contiguous file that has had to grow keeps room to grow again, until it is cut.
        if len > PIECE as u64 && self.limits.features.contains(Features::CONTIGUOUS) {
            self.trim(file, len).about(label)?;
        }
        Ok(())
    }

    fn trim(&mut self, file: NodeId, len: u64) -> VolumeResult {
        let mut last = [0];
        if len % SECTOR == 1 {
            // A byte less would be a sector less, and writing it again would be growing.
            self.volume.write_at(file, len, &last)?;
            return self.volume.set_len(file, len);
        }
        self.volume.read_at(file, len - 1, &mut last)?;
        self.volume.set_len(file, len - 1)?;
        self.volume.write_at(file, len - 1, &last)
    }

    fn stamp(&mut self, index: usize) -> VolumeResult {
        let merged = index == 0 && matches!(self.place, Place::Merge(_));
        let Some(node) = self.nodes[index].filter(|_| !merged) else { return Ok(()) };
        let attributes = storable(self.tree.items[index].attributes, &self.limits);
        match self.volume.set_stat(node, &attributes) {
            // The root of flat_fs keeps none.
            Err(error) if index == 0 && matches!(error.kind(), ErrorKind::Unsupported(_)) => Ok(()),
            stamped => stamped,
        }
    }
}

/// As much of `attributes` as a format can keep.
fn storable(attributes: Attributes, limits: &Limits) -> Attributes {
    let mut kept = attributes.kept_by(limits.features);
    for time in [&mut kept.accessed, &mut kept.modified, &mut kept.created] {
        *time = time.map(|time| time.min(limits.max_time));
    }
    kept
}

fn is_lack_of_room(error: &Error) -> bool {
    use ErrorKind::{Fragmented, NoSpace, TooManyEntries};
    matches!(error.cause(), Cause::Volume(NoSpace | Fragmented | TooManyEntries))
}
