//! Names on a mount: looking up, listing, making, removing and renaming.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use fuser::{Errno, FileAttr, FileType, ReplyDirectory};
use hobbyfs::{FileSystem, NewNode, NodeId};

use super::attributes::file_type;
use super::mounted::{Answer, Mounted};
use super::remembered::{Remembered, now};
use crate::error::{Error, Failure};
use crate::tree::lookup_exact;

/// `.` and `..` come before the volume's own offsets.
const DOTS: u64 = 2;

impl Mounted {
    /// Case always counts here. If it did not, the kernel would take `mv a A` for a no-op, and
    /// copying `Makefile` and `makefile` would overwrite one with the other.
    pub fn lookup(&mut self, dir: NodeId, name: &[u8]) -> Answer<FileAttr> {
        let node = lookup_exact(&mut self.volume, dir, name)?.ok_or(Errno::ENOENT)?;
        self.hand_over(node)
    }

    /// Describes a node for a reply that makes the kernel hold it.
    fn hand_over(&mut self, node: NodeId) -> Answer<FileAttr> {
        let attr = self.attr(node)?;
        self.inodes.count_lookup(node);
        Ok(attr)
    }

    /// Fills `reply` from `offset` on. A damaged entry is named on standard error, and the others
    /// are still listed.
    pub fn list(&mut self, dir: NodeId, offset: u64, reply: &mut ReplyDirectory) -> Answer {
        if offset < DOTS {
            // Damage elsewhere can hide the parent, which is no reason to hide these entries.
            let parent = self.volume.parent(dir).unwrap_or(dir);
            for (node, next, name) in [(dir, 1, "."), (parent, DOTS, "..")] {
                if offset < next
                    && reply.add(self.inodes.number(node), next, FileType::Directory, name)
                {
                    return Ok(());
                }
            }
        }
        let mut offset = offset.saturating_sub(DOTS);
        loop {
            let before = offset;
            match self.volume.entry_after(dir, &mut offset) {
                Ok(None) => return Ok(()),
                Ok(Some(entry)) if entry.name.is_valid() => {
                    let (ino, kind) = (self.inodes.number(entry.node), file_type(entry.kind));
                    let is_full =
                        reply.add(ino, offset + DOTS, kind, OsStr::from_bytes(&entry.name));
                    if is_full {
                        return Ok(());
                    }
                }
                Ok(Some(entry)) => {
                    let why = format!("an entry has the invalid name \"{}\"", entry.name);
                    Error::new(&self.name, why).report();
                }
                Err(error) if error.kind().is_corrupt() => error.about(&self.name).report(),
                Err(error) => return Err(error.into()),
            }
            if offset == before {
                return Ok(());
            }
        }
    }

    pub fn create(
        &mut self,
        dir: NodeId,
        name: &[u8],
        new: NewNode,
        attributes: Remembered,
    ) -> Answer<FileAttr> {
        let node = match new {
            NewNode::Symlink(text) => self.links.create(&mut self.volume, dir, name, text)?,
            _ => self.volume.create_at(dir, name, new)?,
        };
        self.links.name_changed(&mut self.volume, dir, name);
        self.touch(dir);
        let time = Some(now());
        self.set_attributes(node, Remembered { accessed: time, modified: time, ..attributes })?;
        self.hand_over(node)
    }

    pub fn remove(&mut self, dir: NodeId, name: &[u8]) -> Answer {
        let node = self.volume.unlink_at(dir, name)?;
        self.note_nameless(node);
        self.links.name_changed(&mut self.volume, dir, name);
        self.touch(dir);
        Ok(())
    }

    pub fn rename(&mut self, from: NodeId, name: &[u8], to: NodeId, new_name: &[u8]) -> Answer {
        let moved = self.volume.lookup(from, name)?;
        if let Some(replaced) = self.volume.rename_keeping(from, name, to, new_name)? {
            self.note_nameless(replaced);
        }
        self.links.moved(&mut self.volume, moved, to, new_name);
        self.links.name_changed(&mut self.volume, from, name);
        self.touch(from);
        self.touch(to);
        self.remember(moved, Remembered::default());
        Ok(())
    }

    fn note_nameless(&mut self, node: NodeId) {
        self.inodes.note_nameless(node);
        self.links.note_nameless(node);
    }
}
