//! System calls, and what they return.

use std::hash::{DefaultHasher, Hash, Hasher};

use embedded_io::SeekFrom;
use hobbyfs_vfs::{Kind, LastLink};

pub const PROCESSES: usize = 3;
/// The first descriptor of each process is its current directory.
pub const PER_PROCESS: usize = 4;
pub const DESCRIPTORS: usize = PROCESSES * PER_PROCESS;

/// A descriptor of any process.
pub type Fd = usize;

pub fn is_cwd(fd: Fd) -> bool {
    fd.is_multiple_of(PER_PROCESS)
}

/// A path, and the descriptor that it starts at unless it is absolute.
#[derive(Debug, Clone)]
pub struct PathAt(pub Fd, pub String);

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy)]
    pub struct Flags: u8 {
        const READ = 1;
        const WRITE = 1 << 1;
        const APPEND = 1 << 2;
        const CREATE = 1 << 3;
        const EXCLUSIVE = 1 << 4;
        const TRUNCATE = 1 << 5;
        const DIRECTORY = 1 << 6;
        const NO_FOLLOW = 1 << 7;
    }
}

#[derive(Debug, Clone)]
pub enum Call {
    /// On success it replaces what the descriptor held, as `dup2` does. That makes it `chdir` too.
    Open(PathAt, Flags, Fd),
    Close(Fd),
    /// With an offset, these are `pread` and `pwrite`.
    Read {
        fd: Fd,
        offset: Option<u64>,
        len: usize,
    },
    Write {
        fd: Fd,
        offset: Option<u64>,
        len: usize,
        byte: u8,
    },
    Seek(Fd, SeekFrom),
    Truncate(Fd, u64),
    Fstat(Fd),
    Stat(PathAt, LastLink),
    Mkdir(PathAt),
    Unlink(PathAt),
    Rmdir(PathAt),
    Rename(PathAt, PathAt),
    Symlink(String, PathAt),
    Readlink(PathAt),
    /// Lists a whole directory from its start.
    List(Fd),
    /// The path of a directory.
    Getcwd(Fd),
    Sync,
}

/// What a call returns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Nothing,
    Number(u64),
    Data {
        len: usize,
        hash: u64,
    },
    /// Only a file has a length.
    Stat {
        kind: Kind,
        len: u64,
        has_name: bool,
    },
    Text(String),
    Names(Vec<String>),
}

impl Value {
    pub fn data(bytes: &[u8]) -> Self {
        let mut hasher = DefaultHasher::new();
        bytes.hash(&mut hasher);
        Self::Data { len: bytes.len(), hash: hasher.finish() }
    }

    pub fn stat(kind: Kind, len: u64, has_name: bool) -> Self {
        Self::Stat { kind, len: if kind == Kind::File { len } else { 0 }, has_name }
    }

    pub fn names(mut names: Vec<String>) -> Self {
        names.sort();
        Self::Names(names)
    }
}

/// In Linux's numbering.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub i32);

pub const ENOENT: Errno = Errno(2);
pub const EIO: Errno = Errno(5);
pub const EBADF: Errno = Errno(9);
pub const EBUSY: Errno = Errno(16);
pub const EEXIST: Errno = Errno(17);
pub const ENOTDIR: Errno = Errno(20);
pub const EISDIR: Errno = Errno(21);
pub const EINVAL: Errno = Errno(22);
pub const ENOTEMPTY: Errno = Errno(39);
pub const ELOOP: Errno = Errno(40);

pub type Reply<T = Value> = Result<T, Errno>;
