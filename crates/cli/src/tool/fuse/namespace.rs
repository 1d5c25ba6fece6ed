//! Names on a mount: looking up, listing, making, removing and renaming.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use fuser::{Errno, FileAttr, FileType, INodeNo};
use hobbyfs::{Attributes, Features, FileSystem, NewNode, NodeId};

use super::inodes::Body;
use super::mounted::{Answer, Listing, Mounted, file_type};
use crate::error::{Error, Failure};
use crate::tree::{entries, join, lookup_exact, read_link, relative_path};

impl Mounted {
    /// Case always counts here. If it did not, the kernel would take `mv a A` for a no-op, and
    /// copying `Makefile` and `makefile` would overwrite one with the other.
    fn find(&mut self, parent: INodeNo, name: &[u8]) -> Answer<Option<(NodeId, INodeNo)>> {
        let node = lookup_exact(&mut self.volume, self.inodes.node(parent)?, name)?;
        Ok(node.map(|node| (node, self.inodes.number(node, parent, name))))
    }

    pub fn lookup(&mut self, parent: INodeNo, name: &[u8]) -> Answer<FileAttr> {
        let (_, ino) = self.find(parent, name)?.ok_or(Errno::ENOENT)?;
        self.attr(ino)
    }

    /// A damaged entry is named on standard error, and the others are still listed.
    pub fn list(&mut self, dir: INodeNo) -> Answer<Listing> {
        let (node, parent) = (self.inodes.node(dir)?, self.inodes.get(dir)?.parent);
        let mut listing = vec![
            (dir, FileType::Directory, ".".into()),
            (parent, FileType::Directory, "..".into()),
        ];
        for entry in entries(&mut self.volume, node) {
            match entry {
                Ok(entry) if entry.name.is_valid() => {
                    let ino = self.inodes.number(entry.node, dir, &entry.name);
                    listing.push((ino, file_type(entry.kind), entry.name.to_vec()));
                }
                Ok(entry) => {
                    let why = format!("an entry has the invalid name \"{}\"", entry.name);
                    Error::new(&self.name, why).report();
                }
                Err(error) if error.kind().is_corrupt() => error.about(&self.name).report(),
                Err(error) => return Err(error.into()),
            }
        }
        Ok(listing)
    }

    pub fn create(
        &mut self,
        parent: INodeNo,
        name: &[u8],
        new: NewNode,
        attributes: Attributes,
    ) -> Answer<FileAttr> {
        let node = self.volume.create_at(self.inodes.node(parent)?, name, new)?;
        let ino = self.inodes.number(node, parent, name);
        self.set_attributes(ino, attributes)?;
        self.attr(ino)
    }

    pub fn symlink(&mut self, parent: INodeNo, name: &[u8], target: &Path) -> Answer<FileAttr> {
        // A link to a node has to be resolved now, in the volume, which knows no mount point.
        let inside = target.strip_prefix(&self.mount_point).ok().filter(|_| self.has_node_links());
        let inside = inside.map(|inside| join(Vec::new(), inside.as_os_str().as_bytes()));
        let target = inside.as_deref().unwrap_or(target.as_os_str().as_bytes());
        self.create(parent, name, NewNode::Symlink(target), Attributes::new())
    }

    /// A link to a node gets a relative target, since the volume's root is not the host's.
    pub fn link_target(&mut self, ino: INodeNo) -> Answer<Vec<u8>> {
        let target = read_link(&mut self.volume, self.inodes.node(ino)?)?;
        if !self.has_node_links() {
            return Ok(target);
        }
        let to: Vec<_> =
            target.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).collect();
        let dir = self.inodes.get(ino)?.parent;
        Ok(relative_path(&self.inodes.names(dir), &to))
    }

    pub fn remove(&mut self, parent: INodeNo, name: &[u8]) -> Answer {
        let (node, ino) = self.find(parent, name)?.ok_or(Errno::ENOENT)?;
        let orphan = self.rescue(node, ino)?;
        self.volume.remove_at(self.inodes.node(parent)?, name)?;
        self.inodes.remove(node, orphan);
        Ok(())
    }

    pub fn rename(&mut self, from: INodeNo, name: &[u8], to: INodeNo, new_name: &[u8]) -> Answer {
        let (moved, ino) = self.find(from, name)?.ok_or(Errno::ENOENT)?;
        let replaced: Option<(NodeId, Option<Body>)> = match self.find(to, new_name)? {
            Some((node, ino)) if node != moved => Some((node, self.rescue(node, ino)?)),
            _ => None,
        };
        self.volume.rename_at(self.inodes.node(from)?, name, self.inodes.node(to)?, new_name)?;
        if let Some((node, orphan)) = replaced {
            self.inodes.remove(node, orphan);
        }
        let inode = self.inodes.get(ino)?;
        (inode.parent, inode.name) = (to, new_name.into());
        Ok(())
    }

    fn has_node_links(&self) -> bool {
        self.volume.limits().features.contains(Features::NODE_LINKS)
    }
}
