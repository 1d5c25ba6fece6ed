//! One reader and one appender that take turns, as in a copy. Whenever the reader is dry, all bytes but
//! the appends are idle, and can serve a driver that needs buffers to add tags or to find free space.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{Role, Streams};
use crate::NodeId;
use crate::sector::{Sector, chunks_mut};

impl Streams<'_> {
    /// The appender's index and file, if it shares a loan with one reader.
    pub fn copy_appender(&self) -> Option<(usize, NodeId)> {
        let index = self.in_use().iter().position(|stream| stream.role == Role::APPENDING)?;
        let shares = self.shares();
        let is_copy = self.has_loan() && (shares.readers, shares.appenders) == (1, 1);
        is_copy.then(|| (index, NodeId::new(self.streams[index].node)))
    }

    /// Empties a copy's reader. Returns what its `appender` holds, and the longest idle stretch.
    pub fn split_copy(&mut self, appender: usize) -> (&[u8], &mut [Sector]) {
        for stream in self.in_use_mut().iter_mut().filter(|stream| stream.role == Role::READING) {
            stream.len = 0;
        }
        let stream = &mut self.streams[appender];
        if stream.appends() < SECTOR_SIZE {
            // So little is quickly moved, and then both shares lie in one stretch.
            stream.move_to(0, self.bytes);
        }
        let (before, rest) = self.bytes.split_at_mut(stream.at as usize);
        let (appends, behind) = rest.split_at_mut(stream.appends());
        let ragged = behind.len() % SECTOR_SIZE;
        let idle = if before.len() > behind.len() { before } else { &mut behind[ragged..] };
        (appends, chunks_mut(idle))
    }
}
