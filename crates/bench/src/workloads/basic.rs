//! The basic workloads, which use one file or one directory at a time.

use fastrand::Rng;

use super::{Field, Scenario, names};
use crate::script::{Actor, CALL, Writer};

/// The length of the large file at scale 1. No file is longer.
pub const BIG_LEN: usize = 16 << 20;
const BIG_FILE: &str = "D/BIG.DAT";
const RANDOM_READ: usize = 4 << 10;
/// The same at every scale, so that a longer file gets no more reads to share its index among.
const RANDOM_READS: usize = 2000;

/// One of the basic workloads. [`Scenario::all`] has these and the rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// A 16 MiB file in 64 KiB calls.
    SeqWrite,
    /// The same, read.
    SeqRead,
    /// 10,000 appends of 100 bytes.
    AppendSmall,
    /// 2,000 reads of 4 KiB at random byte offsets in that file.
    RandomRead,
    /// 200 files of 1 KiB in one directory.
    Create,
    /// Those 200, stat by path in random order.
    Lookup,
    /// Their names.
    List,
    /// Those 200, removed in random order.
    Remove,
    /// The volume that holds them.
    Mount,
}

impl Workload {
    /// Every basic workload, with its name in reports.
    pub const ALL: [(Self, &str); 9] = [
        (Self::SeqWrite, "seq-write"),
        (Self::SeqRead, "seq-read"),
        (Self::AppendSmall, "append-small"),
        (Self::RandomRead, "random-read"),
        (Self::Create, "create"),
        (Self::Lookup, "lookup"),
        (Self::List, "list"),
        (Self::Remove, "remove"),
        (Self::Mount, "mount"),
    ];

    /// Whether it works on the many small files, and not on one large one.
    pub fn has_many_files(self) -> bool {
        !matches!(self, Self::SeqWrite | Self::SeqRead | Self::AppendSmall | Self::RandomRead)
    }

    /// How many times as much work it is at `scale`.
    pub fn work_at(self, scale: usize) -> usize {
        if matches!(self, Self::RandomRead | Self::Mount) { 1 } else { scale }
    }

    /// How it is run.
    pub fn scenario(self) -> Scenario {
        let write = match self {
            Self::SeqWrite => seq_write,
            Self::SeqRead => seq_read,
            Self::AppendSmall => append_small,
            Self::RandomRead => random_read,
            Self::Create => names::create,
            Self::Lookup => names::look_up,
            Self::List => names::list,
            Self::Remove => names::remove,
            Self::Mount => names::mount,
        };
        let (_, name) = Self::ALL[self as usize];
        let is_sequential = matches!(self, Self::SeqWrite | Self::SeqRead);
        Scenario {
            disk_bytes: 64 << 20,
            field: if is_sequential { Field::AllAndPlainCopy } else { Field::All },
            work_grows: self.work_at(2) > 1,
            counts_mount: self == Self::Mount,
            ..Scenario::new(name, write)
        }
    }
}

pub fn seq_write(script: &mut Writer, scale: usize) {
    script.put(BIG_FILE, BIG_LEN * scale, CALL);
}

fn seq_read(script: &mut Writer, scale: usize) {
    seq_write(script, scale);
    script.end_setup(Actor::Subject);
    script.get(BIG_FILE, CALL);
}

fn append_small(script: &mut Writer, scale: usize) {
    script.put(BIG_FILE, 10_000 * scale * 100, 100);
}

fn random_read(script: &mut Writer, scale: usize) {
    seq_write(script, scale);
    script.end_setup(Actor::Subject);
    let mut rng = Rng::with_seed(3);
    script.open(0, BIG_FILE);
    for _ in 0..RANDOM_READS {
        script.seek(0, rng.u32(..(BIG_LEN * scale - RANDOM_READ) as u32) as usize);
        script.read(0, RANDOM_READ);
    }
    script.close(0);
}

/// Replaces files at random until more than the volume's size has been written. The 48 that remain
/// are as many as DiffFS's table leaves room for.
pub fn age(script: &mut Writer) {
    let (mut rng, mut exists) = (Rng::with_seed(2), [false; 48]);
    for _ in 0..400 {
        let index = rng.usize(..exists.len());
        let path = format!("D/AGE{index}.DAT");
        if std::mem::replace(&mut exists[index], true) {
            script.remove(&path);
        }
        let largest = [4 << 10, 64 << 10, 1 << 20][rng.usize(..3)];
        script.put(&path, rng.usize(1..largest), CALL);
    }
    script.end_setup(Actor::Ager);
}
