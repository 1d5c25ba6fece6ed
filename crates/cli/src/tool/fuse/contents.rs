//! Reading and writing files on a mount. Opening one takes no state: a lookup already holds it.

use hobbyfs::{FileSystem, NodeId};

use super::mounted::{Answer, Mounted};

impl Mounted {
    pub fn read(&mut self, file: NodeId, offset: u64, size: u32) -> Answer<Vec<u8>> {
        let mut buffer = vec![0; size as usize];
        let read = self.volume.read_at(file, offset, &mut buffer)?;
        buffer.truncate(read);
        Ok(buffer)
    }

    pub fn write(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Answer {
        self.volume.write_at(file, offset, data)?;
        self.touch(file);
        Ok(())
    }

    pub fn set_len(&mut self, file: NodeId, len: u64) -> Answer {
        self.volume.set_len(file, len)?;
        self.touch(file);
        Ok(())
    }
}
