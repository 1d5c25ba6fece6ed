//! What a format can hold, and how full a volume is.

use crate::{Attributes, ErrorKind};

bitflags::bitflags! {
    /// What a format keeps, and how it behaves.
    #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
    pub struct Features: u32 {
        /// Permission bits, perhaps fewer than Unix's nine.
        const MODE = 1;
        /// An owning user and group.
        const OWNER = 1 << 1;
        /// The time of last access.
        const ACCESSED = 1 << 2;
        /// The time of last change.
        const MODIFIED = 1 << 3;
        /// The time of creation.
        const CREATED = 1 << 4;
        /// The system bit.
        const SYSTEM = 1 << 5;
        /// Links that store a path, as in Unix.
        const PATH_LINKS = 1 << 6;
        /// Links that point at an existing node, and follow it through renames.
        const NODE_LINKS = 1 << 7;
        /// Lookups fall back to ignoring ASCII case.
        const IGNORES_CASE = 1 << 8;
        /// A file is one run of sectors, so free space can be too fragmented to use.
        const CONTIGUOUS = 1 << 9;
    }
}

/// What a format can hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The format's type name, such as `tfs`.
    pub type_name: &'static str,
    /// The longest name, in bytes.
    pub max_name_len: usize,
    /// What it keeps, and how it behaves.
    pub features: Features,
    /// The longest file, in bytes.
    pub max_file_len: u64,
    /// The longest target of a link that stores a path, in bytes.
    pub max_link_len: usize,
    /// The most nodes in a volume, the root included.
    pub max_nodes: u64,
    /// The latest time, in Unix seconds.
    pub max_time: u64,
}

impl Limits {
    /// Limits on names alone; a driver narrows the other fields as its format demands.
    pub const fn new(type_name: &'static str, max_name_len: usize, features: Features) -> Self {
        Self {
            type_name,
            max_name_len,
            features,
            max_file_len: i64::MAX as u64,
            max_link_len: 0,
            max_nodes: u64::MAX,
            max_time: u64::MAX,
        }
    }

    /// Whether the format has links of either kind.
    pub const fn has_links(&self) -> bool {
        self.features.intersects(Features::PATH_LINKS.union(Features::NODE_LINKS))
    }

    /// Tests whether a new entry may have this name.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidName`] or [`ErrorKind::NameTooLong`].
    pub fn check_name(&self, name: &[u8]) -> Result<(), ErrorKind> {
        if !crate::name::is_valid(name) {
            return Err(ErrorKind::InvalidName);
        }
        if name.len() > self.max_name_len {
            return Err(ErrorKind::NameTooLong);
        }
        Ok(())
    }

    /// As much of `wanted` as the format can keep: its nine permission bits, and no time too late.
    pub fn nearest_attributes(&self, wanted: &Attributes) -> Attributes {
        let mut kept = wanted.kept_by(self.features);
        kept.mode = kept.mode.map(|mode| mode & 0o777);
        for time in [&mut kept.accessed, &mut kept.modified, &mut kept.created] {
            *time = time.map(|time| time.min(self.max_time));
        }
        kept
    }

    /// Tests whether the format can keep these attributes.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`], naming the first that it cannot.
    pub fn check_attributes(&self, wanted: &Attributes) -> Result<(), ErrorKind> {
        let lacks = |feature| !self.features.contains(feature);
        let latest = wanted.accessed.max(wanted.modified).max(wanted.created);
        Err(ErrorKind::Unsupported(if wanted.mode.is_some() && lacks(Features::MODE) {
            "this format keeps no permissions"
        } else if wanted.mode > Some(0o777) {
            "mode bits above 0777"
        } else if wanted.uid.or(wanted.gid).is_some() && lacks(Features::OWNER) {
            "this format keeps no owner"
        } else if wanted.accessed.is_some() && lacks(Features::ACCESSED) {
            "this format keeps no access time"
        } else if wanted.modified.is_some() && lacks(Features::MODIFIED) {
            "this format keeps no modification time"
        } else if wanted.created.is_some() && lacks(Features::CREATED) {
            "this format keeps no creation time"
        } else if wanted.system.is_some() && lacks(Features::SYSTEM) {
            "this format keeps no system bit"
        } else if latest > Some(self.max_time) {
            "a time this late"
        } else {
            return Ok(());
        }))
    }
}

/// How full a volume is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Space {
    /// The volume's size.
    pub total_bytes: u64,
    /// The size of its free sectors. New files spend some of it on their own structures.
    pub free_bytes: u64,
    /// How many more nodes fit, on a format that has room for only [so many](Limits::max_nodes).
    pub free_nodes: Option<u64>,
}

impl Space {
    /// From counts of sectors.
    pub const fn from_sectors(total: u64, free: u64) -> Self {
        use crate::sector::SECTOR;
        Self {
            total_bytes: total.saturating_mul(SECTOR),
            free_bytes: free.saturating_mul(SECTOR),
            free_nodes: None,
        }
    }
}
