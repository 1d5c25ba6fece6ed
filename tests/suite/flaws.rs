//! Each kind of damage that a format can have, made by hand from its layout.

use hobbyfs::{Format, Problem, Problem::*};
use hobbyfs_testkit::device::SparseDisk;

/// A volume to damage. The nodes are those of `/a` and `/b`, files of 3,000 bytes, and of `/d`.
#[derive(Clone)]
pub struct Patient {
    pub disk: SparseDisk,
    pub a: u64,
    pub b: u64,
    pub d: u64,
    /// The root's eighth entry.
    pub eighth: u64,
    /// A sector that is free.
    pub free: u64,
}

pub struct Flaw {
    pub problem: Problem,
    pub mendable: bool,
    /// Does the damage, and returns the sector that the finding must name.
    pub inflict: fn(&mut Patient) -> u64,
}

fn mendable(problem: Problem, inflict: fn(&mut Patient) -> u64) -> Flaw {
    Flaw { problem, mendable: true, inflict }
}

fn ambiguous(problem: Problem, inflict: fn(&mut Patient) -> u64) -> Flaw {
    Flaw { problem, mendable: false, inflict }
}

impl Patient {
    fn get(&self, sector: u64, offset: u64) -> u64 {
        let at = sector * 512 + offset;
        u64::from_le_bytes(self.disk.bytes(at..at + 8).try_into().unwrap())
    }

    /// Returns the sector.
    fn put(&mut self, sector: u64, offset: u64, bytes: &[u8]) -> u64 {
        self.disk.patch(sector * 512 + offset, bytes);
        sector
    }

    fn set(&mut self, sector: u64, offset: u64, value: u64) -> u64 {
        self.put(sector, offset, &value.to_le_bytes())
    }

    /// Flips a sector's bit in a bitmap that starts with the least significant.
    fn flip(&mut self, bitmap: u64, sector: u64) -> u64 {
        self.set(bitmap, sector / 8, self.get(bitmap, sector / 8) ^ 1 << (sector % 8));
        sector
    }

    /// Sets a field of a DiffFS entry, and returns the entry's first sector.
    fn set_field(&mut self, node: u64, field: u64, value: u64) -> u64 {
        self.put(1, (node - 1) * 344 + field, &(value as u32).to_le_bytes());
        1 + (node - 1) * 344 / 512
    }

    fn start_of(&self, node: u64) -> u64 {
        self.get(1, (node - 1) * 344 + 268) & 0xFFFF_FFFF
    }

    /// The first table of a TFS file.
    fn table(&self, node: u64) -> u64 {
        self.get(node, 16)
    }

    /// TFS's bitmap starts with the most significant bit.
    fn flip_tfs(&mut self, sector: u64) -> u64 {
        self.flip(self.get(0, 502), sector ^ 7) ^ 7
    }

    /// Where an OCFS pointer leads; the format counts from 1.
    fn follow(&self, sector: u64, offset: u64) -> u64 {
        self.get(sector, offset) - 1
    }

    /// The first part of a lowFS file.
    fn part(&self, node: u64) -> u64 {
        self.get(node, 8) / 512
    }
}

/// Evaluates the damage, and names another sector than the one that it changed.
fn at(sector: u64, _changed: u64) -> u64 {
    sector
}

pub fn of(format: Format) -> Vec<Flaw> {
    match format {
        Format::DiffFs => vec![
            mendable(Leaked, |p| p.flip(174, p.free)),
            mendable(MarkedFree, |p| p.flip(174, p.start_of(p.a))),
            mendable(WrongParent, |p| p.set_field(p.a, 4, 200)),
            mendable(Cycle, |p| p.set_field(p.d, 4, p.d)),
            ambiguous(OwnedTwice, |p| at(p.start_of(p.b), p.set_field(p.a, 268, p.start_of(p.b)))),
            ambiguous(OutOfRange, |p| p.set_field(p.a, 268, 1)),
            ambiguous(BadLength, |p| p.set_field(p.a, 276, 1 << 20)),
            ambiguous(BadHeader, |p| p.set_field(p.a, 8, 9)),
            ambiguous(BadName, |p| p.set_field(p.a, 12, b'/'.into())),
            ambiguous(DuplicateName, |p| p.set_field(p.eighth, 12, b'a'.into())),
        ],
        Format::Tfs => vec![
            mendable(Leaked, |p| p.flip_tfs(p.free)),
            mendable(MarkedFree, |p| p.flip_tfs(p.table(p.a))),
            mendable(WrongParent, |p| p.set(p.a, 8, p.d)),
            mendable(WrongCount, |p| p.set(p.d, 32, 7)),
            mendable(PastEnd, |p| p.set(p.a, 32, 10)),
            mendable(OutOfRange, |p| p.set(p.b, 24, 5)),
            ambiguous(OwnedTwice, |p| at(p.table(p.b), p.set(p.table(p.a), 0, p.table(p.b)))),
            ambiguous(Cycle, |p| p.set(p.table(p.a), 504, p.table(p.a))),
            ambiguous(OutOfRange, |p| p.set(p.table(p.a), 0, 5)),
            ambiguous(Dangling, |p| p.set(p.a, 0, 0)),
            ambiguous(BadLength, |p| p.set(p.a, 32, 100_000)),
            ambiguous(BadHeader, |p| p.put(p.a, 48, &[9])),
            ambiguous(BadName, |p| p.put(p.a, 52, b"x/y")),
            ambiguous(DuplicateName, |p| at(p.a, p.put(p.eighth, 52, b"a"))),
        ],
        Format::LowFs => vec![
            mendable(Leaked, |p| p.flip(1, p.free)),
            mendable(MarkedFree, |p| p.flip(1, p.part(p.a))),
            mendable(WrongBackLink, |p| p.set(p.b, 16, 0)),
            mendable(WrongCount, |p| p.put(p.a, 4, &[9])),
            mendable(PastEnd, |p| p.set(p.a, 48, 10)),
            mendable(OutOfRange, |p| p.set(p.b, 24, 5)),
            mendable(BadChecksum, |p| p.set(p.eighth, 504, 0)),
            ambiguous(BadChecksum, |p| p.put(p.part(p.a), 48, &[0])),
            ambiguous(OwnedTwice, |p| at(p.part(p.b), p.set(p.a, 8, p.part(p.b) * 512))),
            ambiguous(Cycle, |p| p.set(p.part(p.a), 8, p.part(p.a) * 512)),
            ambiguous(OutOfRange, |p| p.set(p.a, 8, 512)),
            ambiguous(BadLength, |p| p.set(p.a, 48, 100_000)),
            ambiguous(BadHeader, |p| p.put(p.a, 0, &[0])),
            ambiguous(BadName, |p| p.put(p.a, 56, b"/")),
            ambiguous(DuplicateName, |p| p.put(p.eighth, 56, b"a")),
        ],
        Format::Ocfs => vec![
            mendable(Leaked, |p| p.put(p.free, 0, b"d")),
            mendable(MarkedFree, |p| p.put(p.follow(p.a, 64), 0, &[0])),
            mendable(Dangling, |p| at(1, p.put(p.a, 0, &[0]))),
            mendable(PastEnd, |p| at(p.a, p.put(p.follow(p.a, 504), 505, &[11, 0]))),
            mendable(DirtyPadding, |p| p.put(p.follow(p.a, 64 + 5 * 8), 511, &[1])),
            ambiguous(OwnedTwice, |p| at(p.follow(p.b, 64), p.set(p.a, 64, p.get(p.b, 64)))),
            ambiguous(Cycle, |p| p.set(p.follow(p.a, 504), 497, p.get(p.a, 504))),
            ambiguous(OutOfRange, |p| p.set(p.a, 64, 1)),
            ambiguous(BadLength, |p| p.set(p.a, 72, 0)),
            ambiguous(BadHeader, |p| p.put(p.a, 1, &[9])),
            ambiguous(BadName, |p| p.put(p.a, 20, b"x/y")),
            ambiguous(DuplicateName, |p| p.put(p.eighth, 20, b"a")),
        ],
        Format::FlatFs => vec![
            mendable(Leaked, |p| at(p.a, p.set(2, 0, 0))),
            mendable(Dangling, |p| at(2, p.put(p.a, 0, &[0xFF, 0xFF]))),
            mendable(WrongCount, |p| p.set(p.d, 462, 7)),
            mendable(BadHeader, |p| p.put(p.get(p.a, 504), 0, &[0xFF, 0xFF])),
            mendable(MarkedFree, |p| {
                // `/a` is removed, and the block before `/b` becomes one sector longer.
                let block = p.put(p.get(p.a, 504), 0, &[0xFF, 0xFF]);
                p.put(p.a, 0, &[0xFF, 0xFF]);
                p.set(block, 496, p.b - block)
            }),
            ambiguous(OwnedTwice, |p| at(p.get(p.b, 504), p.set(p.a, 504, p.get(p.b, 504)))),
            ambiguous(Cycle, |p| p.set(p.get(p.a, 504), 504, p.get(p.a, 504))),
            ambiguous(OutOfRange, |p| p.set(2, 0, u64::MAX)),
            ambiguous(BadLength, |p| p.set(p.a, 462, 100_000)),
            mendable(BadHeader, |p| p.put(p.a, 0, &[9])),
            ambiguous(BadName, |p| p.put(p.a, 2, b"x/y")),
            ambiguous(DuplicateName, |p| p.put(p.eighth, 2, b"a")),
        ],
        _ => panic!("no flaws are listed for {format}"),
    }
}
