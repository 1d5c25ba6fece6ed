//! The values that pass between a volume and its driver.

use crate::{Kind, NodeId};

/// A node, as its directory holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    /// The node.
    pub node: NodeId,
    /// What it is.
    pub kind: Kind,
    /// Whatever helps the driver to unlink it without a search, such as the sector of its slot.
    /// The name index keeps it; report a change with [`entry_moved`](super::Disk::entry_moved).
    /// Check it before use: while a directory is emptied, it is from before the last removal.
    pub place: u64,
}

/// What a driver is asked to create.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blueprint<'a> {
    /// An empty file.
    File,
    /// An empty directory.
    Directory,
    /// A link that stores this path; only with [`PATH_LINKS`](crate::Features::PATH_LINKS).
    PathLink(&'a [u8]),
    /// A link to this file or directory; only with [`NODE_LINKS`](crate::Features::NODE_LINKS).
    NodeLink(NodeId, Kind),
    /// Such a link with no target yet; only if the caller asks for one.
    DanglingLink,
}

impl Blueprint<'_> {
    /// The kind of the new node.
    pub const fn kind(self) -> Kind {
        match self {
            Self::File => Kind::File,
            Self::Directory => Kind::Directory,
            Self::PathLink(_) | Self::NodeLink(..) | Self::DanglingLink => Kind::Symlink,
        }
    }

    /// The permissions that it starts with.
    pub const fn mode(self) -> u16 {
        self.kind().default_mode()
    }
}

/// Where a link leads.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinkTarget {
    /// To the path that the driver put in the caller's buffer.
    Path,
    /// To this node.
    Node(NodeId, Kind),
    /// Nowhere: the node that it pointed to was removed.
    Dangling,
}

/// A rename that has passed all the rules.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Rename<'a> {
    /// The directory that holds `entry`.
    pub from: NodeId,
    /// What moves. It keeps its node id.
    pub entry: Entry,
    /// The directory that receives it, which may be `from`.
    pub to: NodeId,
    /// Its new name.
    pub name: &'a [u8],
    /// The entry of `to` that has this name now, and must go in the same atomic step.
    pub replaced: Option<Entry>,
    /// What is replaced is still in use: [unlink](super::Driver::unlink) it, but do not free it.
    /// Only for a driver with a [`tag_place`](super::Driver::tag_place).
    pub keeps_replaced: bool,
    /// [Node links](crate::Features::NODE_LINKS) to what is replaced should lead to `entry`
    /// afterwards. Neither is a link itself.
    pub links_follow: bool,
}
