//! Writes a script, and keeps a model of the volume from which the right answers come.

use std::collections::BTreeMap;

use super::{Actor, Call, Script};
use crate::subjects::Slot;

/// The directory that every volume starts with. A file in the root has a path that begins with `/`.
pub const DIRECTORY: &str = "D";
/// The size of a large call.
pub const CALL: usize = 64 << 10;
/// The size and alignment of an overwrite.
pub const BLOCK: usize = 4 << 10;
/// A file's bytes begin somewhere in this much of the random data, so that files differ.
pub const SPARE_DATA: usize = 1 << 20;

#[derive(Debug, Clone, Default)]
struct File {
    /// Where its bytes are in the random data.
    source: usize,
    len: usize,
    /// The sources of overwritten blocks, by their offset.
    overwritten: BTreeMap<usize, usize>,
}

#[derive(Debug, Default)]
pub struct Writer {
    /// Whether workloads make the files of a directory in random order.
    pub shuffles_names: bool,
    script: Script,
    calls: Vec<Call>,
    dirs: Vec<String>,
    files: BTreeMap<String, File>,
    /// The path and position of each open file.
    open: BTreeMap<Slot, (String, usize)>,
    last_source: usize,
}

impl Writer {
    pub fn new() -> Self {
        let mut writer = Self::default();
        writer.make_dir(DIRECTORY);
        writer.end_setup(Actor::Subject);
        writer
    }

    /// The calls so far are not measured, and the next ones follow a fresh mount.
    pub fn end_setup(&mut self, actor: Actor) {
        self.script.setup.push((actor, std::mem::take(&mut self.calls)));
    }

    pub fn finish(mut self) -> Script {
        self.script.measured = std::mem::take(&mut self.calls);
        let files = self.files.clone();
        for (path, file) in &files {
            self.get(path, if file.overwritten.is_empty() { CALL } else { BLOCK });
        }
        self.script.verify_data = std::mem::take(&mut self.calls);
        files.keys().for_each(|path| self.look_up(path));
        self.dirs.clone().iter().for_each(|dir| self.list(dir));
        if files.keys().any(|path| path.starts_with('/')) {
            self.list("/");
        }
        Script { verify_names: self.calls, ..self.script }
    }

    pub fn make_dir(&mut self, path: &str) {
        self.dirs.push(path.into());
        self.count_entries();
        self.calls.push(Call::MakeDir(path.into()));
    }

    pub fn create(&mut self, slot: Slot, path: &str) {
        let source = self.new_source();
        self.create_from(slot, path, source);
    }

    /// Creates a file into which the bytes of `original` will be written.
    pub fn create_copy(&mut self, slot: Slot, path: &str, original: &str) {
        self.create_from(slot, path, self.files[original].source);
    }

    pub fn open(&mut self, slot: Slot, path: &str) {
        self.open.insert(slot, (path.into(), 0));
        self.calls.push(Call::Open(slot, path.into()));
    }

    pub fn open_to_write(&mut self, slot: Slot, path: &str) {
        self.open.insert(slot, (path.into(), 0));
        self.calls.push(Call::OpenToWrite(slot, path.into()));
    }

    /// Writes at the end of a file that was just created.
    pub fn append(&mut self, slot: Slot, len: usize) {
        let (file, offset) = self.advance(slot, len);
        file.len += len;
        let start = file.source + offset;
        self.calls.push(Call::Write(slot, start..start + len));
    }

    pub fn overwrite_block(&mut self, slot: Slot, index: usize) {
        self.seek(slot, index * BLOCK);
        let source = self.new_source();
        let (file, offset) = self.advance(slot, BLOCK);
        file.overwritten.insert(offset, source);
        self.calls.push(Call::Write(slot, source..source + BLOCK));
    }

    /// A file with overwritten blocks must be read a block at a time.
    pub fn read(&mut self, slot: Slot, len: usize) {
        let (file, offset) = self.advance(slot, len);
        let start = file.overwritten.get(&offset).copied().unwrap_or(file.source + offset);
        self.calls.push(Call::Read(slot, start..start + len));
    }

    pub fn seek(&mut self, slot: Slot, offset: usize) {
        self.open.get_mut(&slot).expect("an open file").1 = offset;
        self.calls.push(Call::Seek(slot, offset));
    }

    pub fn sync(&mut self, slot: Slot) {
        self.calls.push(Call::Sync(slot));
    }

    pub fn close(&mut self, slot: Slot) {
        self.open.remove(&slot);
        self.calls.push(Call::Close(slot));
    }

    /// Makes a whole file, in calls of `call` bytes.
    pub fn put(&mut self, path: &str, len: usize, call: usize) {
        self.create(0, path);
        pieces(len, call).for_each(|piece| self.append(0, piece));
        self.close(0);
    }

    /// Reads a whole file, in calls of `call` bytes.
    pub fn get(&mut self, path: &str, call: usize) {
        self.open(0, path);
        pieces(self.files[path].len, call).for_each(|piece| self.read(0, piece));
        self.close(0);
    }

    pub fn look_up(&mut self, path: &str) {
        self.calls.push(Call::LookUp { path: path.into(), len: self.files[path].len });
    }

    pub fn list(&mut self, dir: &str) {
        let mut sorted_names: Vec<_> = (self.files.keys().chain(&self.dirs))
            .map(|path| path.rsplit_once('/').unwrap_or(("", path)))
            .filter(|(parent, _)| *parent == dir.trim_end_matches('/'))
            .map(|(_, name)| name.to_owned())
            .collect();
        sorted_names.sort();
        self.calls.push(Call::List { dir: dir.into(), sorted_names });
    }

    pub fn remove(&mut self, path: &str) {
        self.files.remove(path);
        self.calls.push(Call::Remove(path.into()));
    }

    pub fn replace(&mut self, from: &str, to: &str) {
        let file = self.files.remove(from).expect("a file to rename");
        self.files.insert(to.into(), file);
        self.calls.push(Call::Replace { from: from.into(), to: to.into() });
    }

    /// The link is verified by reading through it, so its target must not change afterwards.
    pub fn link(&mut self, target: &str, path: &str) {
        self.files.insert(path.into(), self.files[target].clone());
        self.count_entries();
        self.calls.push(Call::Link { target: format!("/{target}"), path: path.into() });
    }

    pub fn read_link(&mut self, target: &str, path: &str) {
        self.calls.push(Call::ReadLink { target: format!("/{target}"), path: path.into() });
    }

    pub fn free_space(&mut self) {
        let bytes_in_files = self.files.values().map(|file| file.len).sum();
        self.calls.push(Call::FreeSpace { bytes_in_files });
    }

    fn create_from(&mut self, slot: Slot, path: &str, source: usize) {
        self.files.insert(path.into(), File { source, ..File::default() });
        self.count_entries();
        self.open.insert(slot, (path.into(), 0));
        self.calls.push(Call::Create(slot, path.into()));
    }

    /// Steps by an odd number of cache lines: copies stay aligned, and every line gets a turn.
    fn new_source(&mut self) -> usize {
        self.last_source = (self.last_source + 67 * 64) % SPARE_DATA;
        self.last_source
    }

    /// An open file, and its position before a transfer of `len` bytes.
    fn advance(&mut self, slot: Slot, len: usize) -> (&mut File, usize) {
        let (path, position) = self.open.get_mut(&slot).expect("an open file");
        let offset = *position;
        *position += len;
        (self.files.get_mut(path).expect("a file that still has its name"), offset)
    }

    fn count_entries(&mut self) {
        let entries = self.files.len() + self.dirs.len();
        self.script.most_entries = self.script.most_entries.max(entries);
    }
}

/// The lengths of the calls that move `len` bytes.
fn pieces(len: usize, call: usize) -> impl Iterator<Item = usize> {
    (0..len).step_by(call).map(move |done| call.min(len - done))
}
