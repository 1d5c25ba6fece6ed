//! One reader and one appender that take turns, as in a copy. Whenever the reader is dry, all bytes but
//! the appends are idle, and can serve a driver that needs buffers to add tags or to find free space.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{Role, Streams};
use crate::NodeId;
use crate::sector::{Sector, chunks_mut};

impl Streams<'_> {
    /// The appender's index, if it shares a loan with one reader.
    pub fn copy_appender(&self) -> Option<usize> {
        let index = self.in_use().iter().position(|stream| stream.role == Role::APPENDING)?;
        (self.has_loan() && self.shares().is_copy()).then_some(index)
    }

    /// Whether some file is both read and appended to.
    pub fn reads_what_it_appends(&self) -> bool {
        let mut readers = self.in_use().iter().filter(|stream| stream.role == Role::READING);
        readers.any(|reader| self.appender(NodeId::new(reader.node)).is_some())
    }

    /// Whether the reader of `file`, now at `offset`, has used less than a quarter of its last filling.
    pub fn has_read_in_vain(&self, file: NodeId, offset: u64) -> bool {
        let last = self.find(file, Role::READING).map(|index| &self.streams[index]);
        last.is_some_and(|last| offset < last.start + u64::from(last.reach / 4))
    }

    /// Empties a copy's reader. Returns what its `appender` holds, and the longest idle range.
    pub fn clear_around(&mut self, appender: usize) -> (&[u8], &mut [Sector]) {
        for stream in self.in_use_mut().iter_mut().filter(|stream| stream.role == Role::READING) {
            stream.len = 0;
        }
        let stream = &mut self.streams[appender];
        if stream.appends() < SECTOR_SIZE {
            // So little is quickly moved, and then both shares lie side by side.
            stream.move_to(0, self.bytes);
        }
        let (before, rest) = self.bytes.split_at_mut(stream.at as usize);
        let (appends, behind) = rest.split_at_mut(stream.appends());
        let ragged = behind.len() % SECTOR_SIZE;
        let idle = if before.len() > behind.len() { before } else { &mut behind[ragged..] };
        (appends, chunks_mut(idle))
    }
}
