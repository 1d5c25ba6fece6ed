//! A node's attributes on a mount: those that it remembers, over those that the volume stores.

use fuser::{Errno, FileAttr, FileType};
use hobbyfs::{FileSystem, Kind, NodeId};
use nix::unistd::{getegid, geteuid};

use super::mounted::{Answer, Mounted};
use super::remembered::{PERMISSIONS, Remembered, now, time_of};
use crate::image::SECTOR;

/// What programs are told to read and write at a time.
const BLOCK_SIZE: u32 = 128 << 10;

impl Mounted {
    /// What is neither remembered nor stored is made up: the usual modes, the mounting user as
    /// owner, and 1970.
    pub fn attr(&mut self, node: NodeId) -> Answer<FileAttr> {
        let found = self.volume.stat(node)?;
        let stored = found.attributes;
        let known = self.remembered.get(&node).copied().unwrap_or_default();
        let (size, mode) = match found.kind {
            Kind::Symlink => {
                (self.links.text(&mut self.volume, node).map_or(0, |text| text.len() as u64), 0o777)
            }
            _ => (found.len, known.mode.unwrap_or(found.st_mode())),
        };
        let time = |time: Option<u64>| time_of(time.or(stored.modified).unwrap_or(0));
        Ok(FileAttr {
            ino: self.inodes.number(node),
            size,
            blocks: size.div_ceil(SECTOR),
            atime: known.accessed.unwrap_or(time(stored.accessed)),
            mtime: known.modified.unwrap_or(time(stored.modified)),
            ctime: known.changed.unwrap_or(time(stored.modified)),
            crtime: time(stored.created),
            kind: file_type(found.kind),
            perm: (mode & PERMISSIONS) as u16,
            // For a directory, 1 tells `find` that the number of subdirectories is unknown.
            nlink: found.links,
            uid: known.uid.or(stored.uid).unwrap_or_else(|| geteuid().into()),
            gid: known.gid.or(stored.gid).unwrap_or_else(|| getegid().into()),
            rdev: 0,
            blksize: BLOCK_SIZE,
            flags: 0,
        })
    }

    pub fn set_attributes(&mut self, node: NodeId, wanted: Remembered) -> Answer {
        self.volume.set_stat(node, &wanted.for_volume())?;
        self.remember(node, wanted);
        Ok(())
    }

    /// Notes a change to a file's contents or a directory's entries. The volume has done so too.
    pub fn touch(&mut self, node: NodeId) {
        self.remember(node, Remembered { modified: Some(now()), ..Remembered::default() });
    }

    pub fn remember(&mut self, node: NodeId, new: Remembered) {
        self.remembered.entry(node).or_default().update(new);
    }

    /// The mounting user may do what root may: anything but run a file that nobody may run.
    pub fn require_executable(&mut self, node: NodeId) -> Answer {
        let attr = self.attr(node)?;
        if attr.kind == FileType::RegularFile && attr.perm & 0o111 == 0 {
            return Err(Errno::EACCES.into());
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
