//! Operations, and the scripts that they are written in.

use std::fmt;

/// One step of a workload. Paths are absolute and plain.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Op {
    Create(String),
    CreateDir(String),
    /// The target, and the link.
    Symlink(String, String),
    /// At an offset, so many bytes.
    Write(String, usize, usize),
    Append(String, usize),
    /// Replaces all of a file's contents, creating it if need be.
    Replace(String, usize),
    SetLen(String, usize),
    SetMode(String, u16),
    Remove(String),
    Rename(String, String),
    /// Keeps a file open. Reads and writes go through its handle until it is renamed or removed.
    Open(String),
    /// At an offset, so many bytes.
    Read(String, usize, usize),
    Sync,
    Remount,
    /// Reads the whole tree.
    Verify,
    Repair,
    /// By so many sectors.
    Grow(u64),
    Compact,
}

/// Bytes that are told apart from any other seed's.
pub fn contents(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1 << 63).fill(&mut bytes);
    bytes
}

/// Parses operations as they display, with semicolons between them.
pub fn script(text: &str) -> Vec<Op> {
    let lines = text.split(';').filter(|line| !line.trim().is_empty());
    lines.map(|line| parse(line).unwrap_or_else(|| panic!("not an operation: {line}"))).collect()
}

fn parse(line: &str) -> Option<Op> {
    Some(match *line.split_whitespace().collect::<Vec<_>>() {
        ["create", path] => Op::Create(path.into()),
        ["mkdir", path] => Op::CreateDir(path.into()),
        ["symlink", target, path] => Op::Symlink(target.into(), path.into()),
        ["write", path, at, len] => Op::Write(path.into(), at.parse().ok()?, len.parse().ok()?),
        ["append", path, len] => Op::Append(path.into(), len.parse().ok()?),
        ["replace", path, len] => Op::Replace(path.into(), len.parse().ok()?),
        ["truncate", path, len] => Op::SetLen(path.into(), len.parse().ok()?),
        ["chmod", path, mode] => Op::SetMode(path.into(), u16::from_str_radix(mode, 8).ok()?),
        ["remove", path] => Op::Remove(path.into()),
        ["rename", from, to] => Op::Rename(from.into(), to.into()),
        ["open", path] => Op::Open(path.into()),
        ["read", path, at, len] => Op::Read(path.into(), at.parse().ok()?, len.parse().ok()?),
        ["sync"] => Op::Sync,
        ["remount"] => Op::Remount,
        ["verify"] => Op::Verify,
        ["repair"] => Op::Repair,
        ["grow", sectors] => Op::Grow(sectors.parse().ok()?),
        ["compact"] => Op::Compact,
        _ => return None,
    })
}

impl Op {
    /// Whether it changes a file's contents, which need not happen in one step.
    pub fn writes(&self) -> bool {
        matches!(self, Self::Write(..) | Self::Append(..) | Self::Replace(..) | Self::SetLen(..))
    }

    /// Whether everything is durable once it has succeeded.
    pub fn syncs(&self) -> bool {
        matches!(self, Self::Sync | Self::Remount | Self::Repair | Self::Grow(_) | Self::Compact)
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Create(path) => write!(f, "create {path}"),
            Self::CreateDir(path) => write!(f, "mkdir {path}"),
            Self::Symlink(target, path) => write!(f, "symlink {target} {path}"),
            Self::Write(path, offset, len) => write!(f, "write {path} {offset} {len}"),
            Self::Append(path, len) => write!(f, "append {path} {len}"),
            Self::Replace(path, len) => write!(f, "replace {path} {len}"),
            Self::SetLen(path, len) => write!(f, "truncate {path} {len}"),
            Self::SetMode(path, mode) => write!(f, "chmod {path} {mode:o}"),
            Self::Remove(path) => write!(f, "remove {path}"),
            Self::Rename(from, to) => write!(f, "rename {from} {to}"),
            Self::Open(path) => write!(f, "open {path}"),
            Self::Read(path, offset, len) => write!(f, "read {path} {offset} {len}"),
            Self::Sync => f.write_str("sync"),
            Self::Remount => f.write_str("remount"),
            Self::Verify => f.write_str("verify"),
            Self::Repair => f.write_str("repair"),
            Self::Grow(sectors) => write!(f, "grow {sectors}"),
            Self::Compact => f.write_str("compact"),
        }
    }
}
