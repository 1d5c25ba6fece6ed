//! Reading and writing files on a mount.

use fuser::INodeNo;
use hobbyfs::{FileSystem, NodeId};

use super::inodes::Body;
use super::mounted::{Answer, Mounted};
use crate::scratch::Scratch;
use crate::tool::target::is_encrypted;

impl Mounted {
    pub fn open(&mut self, ino: INodeNo) -> Answer {
        self.inodes.get(ino)?.opens += 1;
        Ok(())
    }

    pub fn read(&mut self, ino: INodeNo, offset: u64, size: u32) -> Answer<Vec<u8>> {
        let mut buffer = vec![0; size as usize];
        let read = match &self.inodes.get(ino)?.body {
            Body::Node(node) => self.volume.read_at(*node, offset, &mut buffer)?,
            Body::Orphan(file, _) => file.read_at(&mut buffer, offset)?,
        };
        buffer.truncate(read);
        Ok(buffer)
    }

    pub fn write(&mut self, ino: INodeNo, offset: u64, data: &[u8]) -> Answer {
        match &mut self.inodes.get(ino)?.body {
            Body::Node(node) => Ok(self.volume.write_at(*node, offset, data)?),
            Body::Orphan(file, _) => Ok(file.write_at(data, offset)?),
        }
    }

    pub fn set_len(&mut self, ino: INodeNo, len: u64) -> Answer {
        match &mut self.inodes.get(ino)?.body {
            Body::Node(node) => Ok(self.volume.set_len(*node, len)?),
            Body::Orphan(file, _) => Ok(file.set_len(len)?),
        }
    }

    /// A copy of a file that is about to be removed, if a program has it open.
    ///
    /// Keeping it on the volume under a hidden name would block `rmdir`, and outlive a crash.
    pub fn rescue(&mut self, node: NodeId, ino: INodeNo) -> Answer<Option<Body>> {
        const PIECE: u32 = 1 << 20;
        if self.inodes.get(ino)?.opens == 0 {
            return Ok(None);
        }
        let mut copy = Scratch::new(tempfile::tempfile()?, is_encrypted(&self.volume))?;
        let attr = self.attr(ino)?;
        for offset in (0..self.volume.stat(node)?.len).step_by(PIECE as usize) {
            copy.write_at(&self.read(ino, offset, PIECE)?, offset)?;
        }
        Ok(Some(Body::Orphan(copy, attr)))
    }
}
