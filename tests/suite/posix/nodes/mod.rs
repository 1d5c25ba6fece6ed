//! Random calls on node ids, as a kernel with a VFS of its own makes them, against a model. Nodes are
//! kept and opened, listings are under way, and whole trees go meanwhile.

mod model;

use fastrand::Rng;
use hobbyfs::{Cursor, NodeId};
use model::{Listing, Model, Node};

use super::*;
use crate::{CLEAN, findings};

const ENOSPC: i32 = 28;

on_every_format!(random_calls_on_nodes);

fn random_calls_on_nodes(format: Format) -> Result {
    let (mut nodes, mut bytes) = (0, 0);
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let memory = &mut vec![0; [4 << 10, 13 << 10, 20 << 10, 64 << 10][rng.usize(..4)]];
        let (room, is_posix) = ([60, 300, 3000][rng.usize(..3)], rng.u8(..4) > 0);
        let volume = mount(format, room, memory, MountOptions::new().posix(is_posix))?;
        let (model, names) = (Model::new(volume.root()), [3, 8, 150][rng.usize(..3)]);
        let run = Run { volume, model, rng, names, may_remove_open: is_posix };
        let left = run.play().map_err(|error| format!("seed {seed}: {error}"))?.nodes;
        nodes += left.len();
        bytes += left.values().flat_map(|node| &node.contents).map(Vec::len).sum::<usize>();
    }
    // Any change may be refused for want of space, so see that most were not.
    assert!(nodes > 5000 && bytes > 10 << 20, "{nodes} nodes, {bytes} bytes");
    Ok(())
}

enum Position {
    Cursor(Cursor),
    Offset(u64),
}

struct Run<'m> {
    volume: Volume<'m>,
    model: Model<Position>,
    rng: Rng,
    /// How many different names there are.
    names: usize,
    may_remove_open: bool,
}

fn require(holds: bool, what: &str) -> Result {
    if holds { Ok(()) } else { Err(what.into()) }
}

/// The value of a change, which must be refused exactly if the model `refuses` it. `None` also if
/// space has run out.
fn outcome<T>(result: std::result::Result<T, Error<Fault>>, refuses: bool) -> Result<Option<T>> {
    match result {
        Ok(value) => require(!refuses, "not refused").map(|()| Some(value)),
        Err(error) if error.errno() == ENOSPC || refuses && !error.kind().is_corrupt() => Ok(None),
        Err(error) => Err(error.into()),
    }
}

impl Run<'_> {
    fn play(mut self) -> Result<Model<Position>> {
        for step in 0..600 {
            let call = self.rng.u8(..100);
            self.call(call).map_err(|error| format!("step {step}, call {call}: {error}"))?;
        }
        let memory = &mut crate::memory();
        let mut volume = hobbyfs::mount(self.volume.unmount()?, memory)?;
        self.model.nodes.retain(|_, node| !node.is_nameless);
        for (&id, node) in &self.model.nodes {
            compare(&mut volume, id, node)?;
        }
        require(findings(&mut volume)? == CLEAN, "not clean at the end").map(|()| self.model)
    }

    fn call(&mut self, call: u8) -> Result {
        match call {
            0..28 => self.create(),
            28..43 => self.change_file(),
            43..51 => self.remove(),
            51..53 => self.remove_tree(),
            53..65 => self.rename(),
            65..71 => self.open_or_close(),
            71..74 => self.release(),
            74..88 => self.list(),
            88..96 => self.look(),
            96..98 => Ok(self.volume.sync()?),
            98 => require(findings(&mut self.volume)? == CLEAN, "not clean"),
            _ => self.mend(),
        }
    }

    fn any(&mut self, suits: fn(&Node) -> bool) -> Option<NodeId> {
        let ids = self.model.nodes.iter().filter(|(_, node)| suits(node)).map(|(&id, _)| id);
        self.rng.choice(ids.collect::<Vec<_>>())
    }

    /// A directory, and a name that it has if `is_taken`, or else any name.
    fn entry(&mut self, is_taken: bool) -> (NodeId, String) {
        // One directory gets most entries, so that it outgrows a table.
        let dir = self.any(|node| node.contents.is_none()).filter(|_| self.rng.bool());
        let dir = dir.unwrap_or(self.volume.root());
        let taken = self.rng.choice(self.model.nodes[&dir].entries.keys()).filter(|_| is_taken);
        (dir, taken.cloned().unwrap_or_else(|| format!("n{}", self.rng.usize(..self.names))))
    }

    /// Whether a node can lose its name.
    fn can_go(&self, id: NodeId, is_kept: bool) -> bool {
        let node = &self.model.nodes[&id];
        node.entries.is_empty() && (is_kept || self.may_remove_open || node.handle.is_none())
    }

    fn create(&mut self) -> Result {
        let ((dir, name), is_dir) = (self.entry(false), self.rng.u8(..3) == 0);
        let refuses = self.model.nodes[&dir].is_nameless || self.model.child(dir, &name).is_some();
        let new = if is_dir { NewNode::Directory } else { NewNode::File };
        if let Some(id) = outcome(self.volume.create_at(dir, name.as_bytes(), new), refuses)? {
            let node = Node { contents: (!is_dir).then(Vec::new), ..Node::default() };
            require(self.model.nodes.insert(id, node).is_none(), "an id is used twice")?;
            self.model.link(dir, &name, id);
        }
        Ok(())
    }

    fn change_file(&mut self) -> Result {
        let Some(id) = self.any(|node| node.contents.is_some()) else { return Ok(()) };
        let contents = self.model.node(id).contents.as_mut().unwrap();
        let anywhere = self.rng.usize(..contents.len() + 600);
        if self.rng.u8(..5) == 0 {
            if outcome(self.volume.set_len(id, anywhere as u64), false)?.is_some() {
                contents.resize(anywhere, 0);
            }
            return Ok(());
        }
        let mut at = if self.rng.bool() { contents.len() } else { anywhere };
        let len = 1 << self.rng.u8(..15);
        for _ in 0..self.rng.u8(1..6) {
            let data = vec![self.rng.u8(1..); self.rng.usize(len..2 * len)];
            if outcome(self.volume.write_at(id, at as u64, &data), false)?.is_none() {
                break;
            }
            contents.resize(contents.len().max(at + data.len()), 0);
            contents[at..][..data.len()].copy_from_slice(&data);
            at += data.len();
        }
        Ok(())
    }

    fn remove(&mut self) -> Result {
        let ((dir, name), is_kept) = (self.entry(true), self.rng.bool());
        let refuses = !self.model.child(dir, &name).is_some_and(|id| self.can_go(id, is_kept));
        let removed = match is_kept {
            true => self.volume.unlink_at(dir, name.as_bytes()).map(drop),
            false => self.volume.remove_at(dir, name.as_bytes()),
        };
        if outcome(removed, refuses)?.is_some() {
            self.model.remove(dir, &name, is_kept);
        }
        Ok(())
    }

    fn remove_tree(&mut self) -> Result {
        let (dir, name) = self.entry(true);
        let Some(top) = self.model.child(dir, &name).filter(|&id| self.model.is_dir(id)) else {
            return Ok(());
        };
        let is_in_the_way = |(&id, node): (&NodeId, &Node)| {
            node.handle.is_some() && !node.is_nameless && self.model.is_within(id, top)
        };
        if self.may_remove_open || !self.model.nodes.iter().any(is_in_the_way) {
            self.volume.at(dir).remove_dir_all(&name)?;
            self.model.remove(dir, &name, false);
        }
        Ok(())
    }

    fn rename(&mut self) -> Result {
        let (replaces, keeps) = (self.rng.bool(), self.rng.bool());
        let ((from, old), (to, new)) = (self.entry(true), self.entry(replaces));
        let Some(id) = self.model.child(from, &old) else { return Ok(()) };
        let replaced = self.model.child(to, &new).filter(|&other| other != id);
        let gives_way =
            |other| self.model.is_dir(other) == self.model.is_dir(id) && self.can_go(other, keeps);
        let refuses = self.model.nodes[&to].is_nameless
            || self.model.is_within(to, id)
            || !replaced.is_none_or(gives_way);
        let (old_name, new_name) = (old.as_bytes(), new.as_bytes());
        let renamed = match keeps {
            true => self.volume.rename_keeping(from, old_name, to, new_name),
            false => self.volume.rename_at(from, old_name, to, new_name).map(|()| replaced),
        };
        let Some(kept) = outcome(renamed, refuses)? else { return Ok(()) };
        if replaced.is_some() {
            self.model.remove(to, &new, keeps);
        }
        self.model.take_name(from, &old);
        self.model.link(to, &new, id);
        require(kept == replaced, "another node was kept")
    }

    fn open_or_close(&mut self) -> Result {
        let open = self.model.nodes.values().filter(|node| node.handle.is_some()).count();
        let closes = self.rng.usize(..16) < open;
        let id = self.any(if closes { |node| node.handle.is_some() } else { |_| true }).unwrap();
        match self.model.node(id).handle.take() {
            Some(handle) => self.volume.close(handle)?,
            None => {
                let options = READ.directory(self.model.is_dir(id));
                self.model.node(id).handle = Some(self.volume.open_node(id, options)?);
            }
        }
        self.model.drop_unused();
        Ok(())
    }

    fn release(&mut self) -> Result {
        if let Some(id) = self.any(|node| node.is_kept) {
            self.volume.release(id)?;
            self.model.node(id).is_kept = false;
            self.model.drop_unused();
        }
        Ok(())
    }

    /// Takes a few steps in one listing.
    fn list(&mut self) -> Result {
        if self.model.listings.len() <= self.rng.usize(..12) / 3 {
            let (dir, _) = self.entry(false);
            let owed = self.model.nodes[&dir].entries.keys().cloned().collect();
            let position = if self.rng.bool() {
                Position::Offset(0)
            } else {
                Position::Cursor(Cursor::default())
            };
            self.model.listings.push(Listing { dir, position, owed, allowed: [].into() });
        }
        let index = self.rng.usize(..self.model.listings.len());
        let Listing { dir, position, owed, allowed } = &mut self.model.listings[index];
        for _ in 0..self.rng.u8(1..5) {
            let listed = match position {
                Position::Cursor(cursor) => self.volume.next_entry(*dir, cursor)?,
                Position::Offset(offset) => self.volume.entry_after(*dir, offset)?,
            };
            let Some(entry) = listed else {
                return require(self.model.listings.remove(index).owed.is_empty(), "not listed");
            };
            let name = entry.name.to_string();
            require(owed.remove(&name) || allowed.remove(&name), "listed twice")?;
            require(self.model.nodes[dir].entries.get(&name) == Some(&entry.node), "not there")?;
        }
        Ok(())
    }

    fn look(&mut self) -> Result {
        let id = self.any(|_| true).unwrap();
        let node = &self.model.nodes[&id];
        if let Some(parent) = node.parent.filter(|_| !node.is_nameless || node.contents.is_none()) {
            require(self.volume.parent(id)? == parent, "another parent")?;
        }
        if node.parent.is_some() && !node.is_nameless {
            let path = self.model.path(id);
            require(self.volume.path_of(id, &mut [0; 512])? == path.as_bytes(), "another path")?;
        }
        compare(&mut self.volume, id, node)
    }

    /// Repairs or compacts, which must change nothing that a sound volume holds.
    fn mend(&mut self) -> Result {
        let scratch = &mut crate::memory();
        if self.rng.bool() {
            let mut found = 0;
            self.volume.repair(scratch, |_| found += 1)?;
            return require(found == 0, "something to repair");
        }
        match self.volume.compact(scratch) {
            Err(error) if matches!(error.kind(), ErrorKind::Unsupported(_)) => Ok(()),
            compacted => outcome(compacted, false).map(drop),
        }
    }
}

fn compare(volume: &mut Volume, id: NodeId, node: &Node) -> Result {
    require((volume.stat(id)?.links == 0) == node.is_nameless, "another count of links")?;
    if let Some(contents) = &node.contents {
        let mut read = vec![0; contents.len() + 1];
        let len = volume.read_at(id, 0, &mut read)?;
        return require(read[..len] == *contents, "other contents");
    }
    for (name, &child) in &node.entries {
        require(volume.lookup(id, name.as_bytes())? == child, "another node")?;
    }
    let (mut cursor, mut count) = (Cursor::default(), 0);
    while volume.next_entry(id, &mut cursor)?.is_some() {
        count += 1;
    }
    require(count == node.entries.len(), "other entries")
}
