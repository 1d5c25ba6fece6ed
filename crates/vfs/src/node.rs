//! What a file, directory or link is, apart from its name and contents.

use crate::{ErrorKind, Features};

/// Identifies a file, directory or link within its volume, as an inode number does.
///
/// It survives renames and remounts. Once the node is freed, a later one may take the number. To
/// prevent that, hold a [`Handle`](crate::Handle), or remove names only with
/// [`unlink_at`](crate::FileSystem::unlink_at) and its kin.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u64);

impl NodeId {
    /// The id with this number.
    pub const fn new(number: u64) -> Self {
        Self(number)
    }

    /// The id's number.
    pub const fn get(self) -> u64 {
        self.0
    }
}

/// What a node is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[repr(usize)] // An entry then has no padding to copy, which takes less code.
pub enum Kind {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A symbolic link.
    Symlink,
}

impl Kind {
    /// Requires a regular file.
    ///
    /// # Errors
    /// [`ErrorKind::IsADirectory`], or [`ErrorKind::InvalidInput`] for a link.
    pub const fn require_file(self) -> Result<(), ErrorKind> {
        match self {
            Self::File => Ok(()),
            Self::Directory => Err(ErrorKind::IsADirectory),
            Self::Symlink => Err(ErrorKind::InvalidInput("is a link, not a file")),
        }
    }

    /// Requires a directory.
    ///
    /// # Errors
    /// [`ErrorKind::NotADirectory`].
    pub const fn require_dir(self) -> Result<(), ErrorKind> {
        match self {
            Self::Directory => Ok(()),
            _ => Err(ErrorKind::NotADirectory),
        }
    }

    /// The permissions that a new node starts with.
    pub(crate) const fn default_mode(self) -> u16 {
        match self {
            Self::File => 0o644,
            Self::Directory => 0o755,
            Self::Symlink => 0o777,
        }
    }
}

/// A node's kind, length and attributes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// The node described.
    pub node: NodeId,
    /// What it is.
    pub kind: Kind,
    /// A file's length in bytes, a stored link target's length, and otherwise 0.
    pub len: u64,
    /// Those of its attributes that the format keeps.
    pub attributes: Attributes,
    /// How many names it has, for `st_nlink`: 1, or 0 once it has been removed.
    pub links: u32,
}

impl Metadata {
    /// Describes a node.
    pub const fn new(node: NodeId, kind: Kind, len: u64, attributes: Attributes) -> Self {
        Self { node, kind, len, attributes, links: 1 }
    }

    /// The kind and the permissions, as `stat` gives them. On a format that keeps no permissions,
    /// files have `0o644`, directories `0o755` and links `0o777`.
    pub fn st_mode(&self) -> u32 {
        let kind = match self.kind {
            Kind::File => 0o100_000,
            Kind::Directory => 0o040_000,
            Kind::Symlink => 0o120_000,
        };
        kind | u32::from(self.attributes.mode.unwrap_or(self.kind.default_mode()))
    }

    /// The blocks of 512 bytes that the contents fill, for `st_blocks`. It leaves out the format's
    /// own structures, and room that a file holds to grow into.
    pub const fn blocks(&self) -> u64 {
        self.len.div_ceil(crate::sector::SECTOR)
    }

    /// Whether this is a regular file.
    pub fn is_file(&self) -> bool {
        self.kind == Kind::File
    }

    /// Whether this is a directory.
    pub fn is_dir(&self) -> bool {
        self.kind == Kind::Directory
    }

    /// Whether this is a symbolic link.
    pub fn is_symlink(&self) -> bool {
        self.kind == Kind::Symlink
    }
}

/// Permissions, owner and times. `None` means "not kept" when read and "leave alone" when set.
///
/// Times are Unix seconds. The library stores permissions; enforcing them is the kernel's job.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attributes {
    /// Unix permission bits, up to `0o777`.
    pub mode: Option<u16>,
    /// The owning user.
    pub uid: Option<u32>,
    /// The owning group.
    pub gid: Option<u32>,
    /// The last access. Reading never updates it.
    pub accessed: Option<u64>,
    /// The last change to the contents.
    pub modified: Option<u64>,
    /// The creation.
    pub created: Option<u64>,
    /// Whether this is a system file.
    pub system: Option<bool>,
}

impl Attributes {
    /// No attributes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds permission bits.
    #[must_use]
    pub const fn with_mode(self, mode: u16) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// Adds the owning user and group.
    #[must_use]
    pub const fn with_owner(self, uid: u32, gid: u32) -> Self {
        Self { uid: Some(uid), gid: Some(gid), ..self }
    }

    /// Adds the time of last access.
    #[must_use]
    pub const fn with_accessed(self, time: u64) -> Self {
        Self { accessed: Some(time), ..self }
    }

    /// Adds the time of last change.
    #[must_use]
    pub const fn with_modified(self, time: u64) -> Self {
        Self { modified: Some(time), ..self }
    }

    /// Adds the time of creation.
    #[must_use]
    pub const fn with_created(self, time: u64) -> Self {
        Self { created: Some(time), ..self }
    }

    /// Adds the system bit.
    #[must_use]
    pub const fn with_system(self, system: bool) -> Self {
        Self { system: Some(system), ..self }
    }

    /// Drops what a format with these `features` cannot keep, for copying between formats.
    #[must_use]
    pub fn kept_by(self, features: Features) -> Self {
        let has = |feature| features.contains(feature);
        Self {
            mode: self.mode.filter(|_| has(Features::MODE)),
            uid: self.uid.filter(|_| has(Features::OWNER)),
            gid: self.gid.filter(|_| has(Features::OWNER)),
            accessed: self.accessed.filter(|_| has(Features::ACCESSED)),
            modified: self.modified.filter(|_| has(Features::MODIFIED)),
            created: self.created.filter(|_| has(Features::CREATED)),
            system: self.system.filter(|_| has(Features::SYSTEM)),
        }
    }
}

/// What to create.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum NewNode<'a> {
    /// An empty file.
    File,
    /// An empty directory.
    Directory,
    /// A link to this path, which is relative to the link's directory unless it starts with `/`.
    Symlink(&'a [u8]),
    /// A link that leads nowhere until [`set_link`](crate::FileSystem::set_link) gives it a target.
    /// Only with [`Features::NODE_LINKS`], whose links otherwise need their target to exist.
    DanglingLink,
}
