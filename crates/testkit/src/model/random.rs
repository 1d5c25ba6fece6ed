//! Random operations that mostly make sense for the tree at hand.

use fastrand::Rng;
use hobbyfs_vfs::Features;

use super::{Body, Model, Op};

/// Modes that even a format with few permission bits can keep.
const MODES: [u16; 4] = [0o600, 0o644, 0o755, 0o466];

/// Which operations to choose from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mix {
    Everything,
    /// Small reads and writes on several open files, in turns.
    OpenFiles,
    /// Creates, renames and removals with no sync, so that many changes wait in the cache.
    Names,
}

struct Chooser<'m> {
    model: &'m Model,
    rng: Rng,
    longest: usize,
}

impl Model {
    /// The operation that `seed` picks. It writes at most about `longest` bytes.
    pub fn random_op(&self, seed: u64, longest: usize) -> Op {
        self.random_op_of(Mix::Everything, seed, longest)
    }

    pub fn random_op_of(&self, mix: Mix, seed: u64, longest: usize) -> Op {
        let mut chooser = Chooser { model: self, rng: Rng::with_seed(seed), longest };
        loop {
            let op = match mix {
                Mix::Everything => chooser.op(),
                Mix::OpenFiles => chooser.op_on_open_files(),
                Mix::Names => chooser.op_on_names(),
            };
            if let Some(op) = op {
                return op;
            }
        }
    }

    /// One large call on the file at `path`, or a long run of small ones that go on from each other,
    /// perhaps in turns with the `other` file.
    pub fn random_transfer(&self, [path, other]: [&str; 2], seed: u64) -> Vec<Op> {
        let mut chooser = Chooser { model: self, rng: Rng::with_seed(seed), longest: 6000 };
        let (path, offset) = (path.to_string(), chooser.offset_in(path));
        let total = [20_000, 32 << 10, 64 << 10, 150_000][chooser.below(4)];
        let total = total + chooser.below(2) * chooser.len();
        let call =
            250 + if chooser.below(3) == 0 { chooser.below(3850) } else { chooser.below(263) };
        let calls = (0..total.min(80_000)).step_by(call);
        let in_turns = |nth: usize| if nth % 3 == 2 { other.to_string() } else { path.clone() };
        match chooser.below(14) {
            0..2 => vec![Op::Append(path, total)],
            2 => vec![Op::Replace(path, total)],
            3 => vec![Op::Write(path, offset, total)],
            4 => vec![Op::Read(path, offset, total)],
            5 => vec![Op::SetLen(path, offset)],
            6..8 => calls.map(|_| Op::Append(path.clone(), call)).collect(),
            8 => calls.map(|at| Op::Read(path.clone(), offset / 4 + at, call)).collect(),
            9 => vec![Op::Write(path, offset, call)],
            10 => vec![Op::Append(path, call)],
            11..13 => (0..calls.len()).map(|nth| Op::Append(in_turns(nth), call)).collect(),
            _ => vec![Op::Sync],
        }
    }
}

impl Chooser<'_> {
    fn op(&mut self) -> Option<Op> {
        let model = self.model;
        Some(match self.below(40) {
            0..3 => Op::Create(self.new_path()),
            3..6 if model.directories => Op::CreateDir(self.new_path()),
            6..8 if model.limits.has_links() => Op::Symlink(self.no_link()?, self.new_path()),
            8..12 => {
                let path = self.new_path();
                let is_link = matches!(model.tree.get(&path), Some(Body::Link(_)));
                Op::Replace((!is_link).then_some(path)?, self.len())
            }
            12..17 => Op::Append(self.file()?, self.len()),
            17..22 => {
                let path = self.file()?;
                let offset = self.offset_in(&path);
                Op::Write(path, offset, self.len())
            }
            22..26 => {
                let path = self.file()?;
                let len = self.offset_in(&path);
                Op::SetLen(path, len)
            }
            26 if model.has(Features::MODE) => {
                Op::SetMode(self.no_link()?, MODES[self.below(MODES.len())])
            }
            27..30 => Op::Remove(self.any()?),
            30..34 => Op::Rename(self.any()?, self.new_path()),
            34..36 => Op::Rename(self.any()?, self.any()?),
            36..39 => Op::Sync,
            39 => Op::Remount,
            _ => return None,
        })
    }

    fn op_on_open_files(&mut self) -> Option<Op> {
        let choice = self.below(24);
        if choice == 0 {
            return Some(Op::Create(self.new_path()));
        }
        let path = self.existing(|body| matches!(body, Body::File(_)))?;
        let (offset, len) = (self.offset_in(&path), self.len());
        Some(match choice {
            1..4 => Op::Open(path),
            4..14 => Op::Append(path, len),
            14..18 => Op::Write(path, offset, len),
            18..22 => Op::Read(path, offset, len),
            22 => Op::SetLen(path, offset),
            _ => Op::Sync,
        })
    }

    fn op_on_names(&mut self) -> Option<Op> {
        self.op().filter(|op| match op {
            Op::Create(_) | Op::CreateDir(_) | Op::Symlink(..) | Op::Replace(..) => true,
            op => matches!(op, Op::Remove(_) | Op::Rename(..)),
        })
    }

    /// The same on 32-bit and 64-bit hosts.
    fn below(&mut self, end: usize) -> usize {
        self.rng.u64(..end as u64) as usize
    }

    fn existing(&mut self, wanted: impl Fn(&Body) -> bool) -> Option<String> {
        let paths: Vec<_> = self.model.tree.iter().filter(|(_, body)| wanted(body)).collect();
        (!paths.is_empty()).then(|| paths[self.below(paths.len())].0.into())
    }

    fn any(&mut self) -> Option<String> {
        if self.below(24) == 0 { Some("/missing".into()) } else { self.existing(|_| true) }
    }

    fn no_link(&mut self) -> Option<String> {
        self.existing(|body| !matches!(body, Body::Link(_)))
    }

    /// Now and then a directory, which has to be refused.
    fn file(&mut self) -> Option<String> {
        match self.below(24) {
            0 => self.no_link(),
            _ => self.existing(|body| matches!(body, Body::File(_))),
        }
    }

    fn new_path(&mut self) -> String {
        let parent = match self.below(24) {
            0 => self.no_link(),
            1..12 => self.existing(|body| *body == Body::Directory),
            _ => None,
        };
        let letter = self.rng.char('a'..='j').to_string();
        let len = if self.below(12) == 0 { self.model.limits.max_name_len } else { 1 };
        format!("{}/{}", parent.unwrap_or_default(), letter.repeat(len))
    }

    /// Mostly short, and often within a byte of where formats end their sectors.
    fn len(&mut self) -> usize {
        let most = [40, 600, 600, 2500, 2500, self.longest][self.below(6)].min(self.longest);
        let len = self.below(most);
        match self.below(4) {
            0 => (len.next_multiple_of(512) + self.below(3)).saturating_sub(1),
            1 => (len.next_multiple_of(511) + self.below(3)).saturating_sub(1),
            _ => len,
        }
    }

    fn offset_in(&mut self, path: &str) -> usize {
        let len = self.model.file(path).map_or(0, <[u8]>::len);
        match self.below(6) {
            0 => 0,
            1 => self.len(),
            2 => len + self.len(),
            3 => len.saturating_sub(self.len()),
            _ => self.below(len + 1),
        }
    }
}
