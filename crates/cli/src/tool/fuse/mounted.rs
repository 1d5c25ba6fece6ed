//! The state of a mount, and its attributes.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use fuser::{Errno, FileAttr, FileHandle, FileType, INodeNo};
use hobbyfs::{Attributes, ErrorKind, FileSystem, Kind};
use nix::unistd::{getegid, geteuid};

use super::inodes::{Body, Inodes};
use crate::error::{Context, Result};
use crate::image::{SECTOR, Volume};
use crate::tree::storable;

/// What programs are told to read and write at a time.
const BLOCK_SIZE: u32 = 128 << 10;

/// Why a request failed.
#[derive(Debug)]
pub enum Refusal {
    Errno(Errno),
    Volume(hobbyfs::Error<io::Error>),
}

impl From<Errno> for Refusal {
    fn from(errno: Errno) -> Self {
        Self::Errno(errno)
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        Self::Errno(error.into())
    }
}

impl From<hobbyfs::Error<io::Error>> for Refusal {
    fn from(error: hobbyfs::Error<io::Error>) -> Self {
        Self::Volume(error)
    }
}

pub type Answer<T = ()> = Result<T, Refusal>;

/// A directory's entries, as they were when the reading of it began.
pub type Listing = Vec<(INodeNo, FileType, Vec<u8>)>;

#[derive(Debug)]
pub struct Mounted {
    pub volume: Volume<'static>,
    /// The image, as messages name it.
    pub name: String,
    pub mount_point: PathBuf,
    pub inodes: Inodes,
    pub listings: HashMap<FileHandle, Listing>,
    pub last_handle: u64,
    /// Whether there may be anything to sync.
    pub changed: bool,
}

impl Mounted {
    pub fn new(volume: Volume<'static>, name: String, mount_point: PathBuf) -> Self {
        let (inodes, listings) = (Inodes::new(volume.root()), HashMap::new());
        Self { volume, name, mount_point, inodes, listings, last_handle: 0, changed: false }
    }

    pub fn sync(&mut self) -> Result {
        self.changed = false;
        self.volume.sync().about(&self.name)
    }

    /// What the format does not keep is made up: the usual modes, and the mounting user as owner.
    pub fn attr(&mut self, ino: INodeNo) -> Answer<FileAttr> {
        let found = match &self.inodes.get(ino)?.body {
            Body::Node(node) => self.volume.stat(*node)?,
            Body::Orphan(file, attr) => {
                return Ok(FileAttr { size: file.len(), nlink: 0, ..*attr });
            }
        };
        let (size, usual_mode) = match found.kind {
            Kind::Directory => (0, 0o755),
            Kind::Symlink => (self.link_target(ino).map_or(0, |target| target.len() as u64), 0o777),
            _ => (found.len, 0o644),
        };
        let attributes = found.attributes;
        let time = |time: Option<u64>| time_of(time.or(attributes.modified).unwrap_or(0));
        Ok(FileAttr {
            ino,
            size,
            blocks: size.div_ceil(SECTOR),
            atime: time(attributes.accessed),
            mtime: time(attributes.modified),
            ctime: time(attributes.modified),
            crtime: time(attributes.created),
            kind: file_type(found.kind),
            perm: attributes.mode.filter(|_| !found.is_symlink()).unwrap_or(usual_mode),
            // For a directory, 1 tells `find` that the number of subdirectories is unknown.
            nlink: 1,
            uid: attributes.uid.unwrap_or_else(|| geteuid().into()),
            gid: attributes.gid.unwrap_or_else(|| getegid().into()),
            rdev: 0,
            blksize: BLOCK_SIZE,
            flags: 0,
        })
    }

    /// What the format cannot keep is accepted and dropped, or `cp -a` and `tar` would fail.
    pub fn set_attributes(&mut self, ino: INodeNo, wanted: Attributes) -> Answer {
        let mut kept = storable(wanted, &self.volume.limits());
        kept.mode = kept.mode.map(|mode| mode & 0o777);
        match &mut self.inodes.get(ino)?.body {
            Body::Node(_) if kept == Attributes::new() => {}
            Body::Node(node) => match self.volume.set_stat(*node, &kept) {
                // The root of flat_fs keeps none.
                Err(error) if matches!(error.kind(), ErrorKind::Unsupported(_)) => {}
                set => set?,
            },
            Body::Orphan(_, attr) => {
                attr.perm = kept.mode.unwrap_or(attr.perm);
                attr.mtime = kept.modified.map_or(attr.mtime, time_of);
            }
        }
        Ok(())
    }
}

pub fn file_type(kind: Kind) -> FileType {
    match kind {
        Kind::Directory => FileType::Directory,
        Kind::Symlink => FileType::Symlink,
        _ => FileType::RegularFile,
    }
}

fn time_of(seconds: u64) -> SystemTime {
    UNIX_EPOCH.checked_add(Duration::from_secs(seconds)).unwrap_or(UNIX_EPOCH)
}
