//! Seeded sequences of calls. They aim at what is open and at what exists, to meet often.

use embedded_io::SeekFrom;
use fastrand::Rng;
use hobbyfs_vfs::{Kind, LastLink};

use super::call::{Call, Fd, Flags, PER_PROCESS, PROCESSES, PathAt};
use super::model::Model;

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// With the descriptors, this stays within what any driver under test has room for.
const MOST_NAMES: usize = 14;

/// What a sequence may use.
#[derive(Debug, Clone, Copy)]
pub struct Scope {
    pub links: bool,
    /// `..` in the root, absolute links, and the root as a last component.
    pub root: bool,
    pub longest_file: usize,
}

pub fn sequence(seed: u64, len: usize, scope: Scope) -> Vec<Call> {
    let (mut rng, mut model, mut calls) = (Rng::with_seed(seed), Model::new(), Vec::new());
    while calls.len() < len {
        let cwd = rng.u8(..PROCESSES as u8) as usize * PER_PROCESS;
        let byte = (calls.len() % 255) as u8 + 1;
        let call = Process { rng: &mut rng, model: &model, cwd, scope }.call(byte);
        let mut next = model.clone();
        // Most calls that are made up blindly fail, and only some of those are wanted.
        let is_wanted = next.call(&call).is_ok() || rng.u8(..4) == 0;
        let fits = next.names.paths().len() <= MOST_NAMES
            && next.names.inodes.iter().all(|inode| inode.bytes.len() <= scope.longest_file);
        if is_wanted && fits && (scope.root || !next.names.leaned_on_root.get()) {
            model = next;
            calls.push(call);
        }
    }
    calls
}

struct Process<'a> {
    rng: &'a mut Rng,
    model: &'a Model,
    cwd: Fd,
    scope: Scope,
}

impl Process<'_> {
    fn call(&mut self, byte: u8) -> Call {
        let (fd, offset) = (self.fd(), self.rng.bool().then(|| self.len() as u64));
        let is_dir = self.model.kind_of(fd) == Some(Kind::Directory);
        match self.rng.u8(..50) {
            0..8 => Call::Open(self.path(), self.flags(), fd),
            8..11 => Call::Open(self.path(), Flags::READ | Flags::DIRECTORY, self.cwd),
            11 => Call::Close(fd),
            12..16 => Call::Read { fd, offset, len: self.len() + 1 },
            16..22 => Call::Write { fd, offset, len: self.len(), byte },
            22 if !is_dir => {
                let by = self.len() as i64 - 200;
                let start = SeekFrom::Start(by.unsigned_abs());
                Call::Seek(fd, self.pick(&[start, SeekFrom::Current(by), SeekFrom::End(by)]))
            }
            23 => Call::Truncate(fd, self.len() as u64),
            24 => Call::Fstat(self.pick(&[fd, self.cwd])),
            25..27 => Call::Stat(self.path(), self.pick(&[LastLink::Follow, LastLink::Keep])),
            27..31 => Call::Mkdir(self.path()),
            31..35 => Call::Unlink(self.path()),
            35..39 => Call::Rmdir(self.path()),
            39..44 => {
                // Which of two faults comes first is for the kernel to say, not the volume.
                let (old, mut new) = (self.path(), self.path());
                new.0 = if self.model.open[new.0].is_some() { new.0 } else { self.cwd };
                Call::Rename(old, new)
            }
            44 if self.scope.links => Call::Symlink(self.blind_path(), self.path()),
            45 => Call::Readlink(self.path()),
            46 => Call::List(self.pick(&[fd, self.cwd])),
            47 => Call::Sync,
            _ => Call::Getcwd(if is_dir { fd } else { self.cwd }),
        }
    }

    /// Unlike `Rng::choice`, it picks alike on 32-bit and 64-bit hosts.
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.u32(..choices.len() as u32) as usize].clone()
    }

    fn fd(&mut self) -> Fd {
        self.cwd + self.rng.u8(1..PER_PROCESS as u8) as usize
    }

    fn len(&mut self) -> usize {
        let most = self.pick(&[2, 100, 100, 600, 3000]);
        self.rng.u32(..most) as usize
    }

    fn flags(&mut self) -> Flags {
        let both = Flags::READ | Flags::WRITE;
        let mut flags = self.pick(&[Flags::READ, Flags::WRITE, both, both]);
        let create = Flags::CREATE;
        flags |= self.pick(&[Flags::empty(), create, create, create | Flags::EXCLUSIVE]);
        let extra =
            self.pick(&[Flags::APPEND, Flags::TRUNCATE, Flags::DIRECTORY, Flags::NO_FOLLOW]);
        let is_defined = match extra {
            _ if extra.contains(Flags::DIRECTORY) => !flags.contains(Flags::CREATE),
            _ if extra.contains(Flags::NO_FOLLOW) => true,
            _ => flags.contains(Flags::WRITE),
        };
        if is_defined && self.rng.bool() { flags | extra } else { flags }
    }

    fn path(&mut self) -> PathAt {
        let is_open = |ino| self.model.open.iter().flatten().any(|open| open.ino == ino);
        let only_open = self.rng.bool();
        let mut known = self.model.names.paths();
        known.retain(|_, ino| !only_open || is_open(*ino));
        let known: Vec<_> = known.into_keys().collect();
        let slash = if self.rng.u8(..16) == 0 { "/" } else { "" };
        match self.rng.u8(..8) {
            0..3 if !known.is_empty() => PathAt(self.cwd, self.pick(&known) + slash),
            3 => PathAt(self.fd(), self.blind_path().trim_start_matches('/').to_string() + slash),
            4 if self.rng.u8(..8) == 0 => PathAt(self.cwd, "/".into()),
            _ => PathAt(self.cwd, self.blind_path() + slash),
        }
    }

    fn blind_path(&mut self) -> String {
        let count = self.pick(&[1, 1, 1, 2, 2, 3]);
        let component = |_| match self.rng.u8(..10) {
            0 => ".",
            1 | 2 => "..",
            _ => self.pick(&NAMES),
        };
        let path = (0..count).map(component).collect::<Vec<_>>().join("/");
        if self.rng.u8(..6) == 0 { format!("/{path}") } else { path }
    }
}
