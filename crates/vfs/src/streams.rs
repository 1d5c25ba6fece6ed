//! Buffers for the files that are being read or appended to in small calls, so that such a call is
//! little more than a copy.
//!
//! Every operation that goes to the driver first hands it the buffered appends. So nothing but this
//! module and [`Session`](crate::session::Session) knows of them, and they keep their order.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::NodeId;
use crate::clock::TimeSource;

pub(crate) const MOST_STREAMS: usize = 8;
/// The largest buffer.
pub(crate) const MOST_BYTES: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
struct Role(u16);

impl Role {
    const UNUSED: Self = Self(0);
    const READING: Self = Self(1);
    const APPENDING: Self = Self(2);
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Stream {
    node: u64,
    /// Where in the file the buffer starts.
    start: u64,
    /// The time of the last append.
    time: u64,
    len: u16,
    /// How many bytes it may hold for appending: those that are sure to find space.
    room: u16,
    role: Role,
    /// Streams that were started since this one was last used.
    age: u16,
}

impl Stream {
    fn end(&self) -> u64 {
        self.start + u64::from(self.len)
    }
}

/// Appends that have yet to reach the driver.
pub(crate) struct Buffered<'a> {
    pub file: NodeId,
    pub offset: u64,
    pub bytes: &'a [u8],
    pub time: u64,
}

pub(crate) struct Streams<'a> {
    pub streams: &'a mut [Stream],
    pub bytes: &'a mut [u8],
    pub buffer_len: usize,
}

impl Streams<'_> {
    pub fn clear(&mut self) {
        self.streams.zero();
    }

    pub fn count(&self) -> usize {
        self.streams.len()
    }

    /// Whether calls of `len` bytes gain from a buffer.
    pub fn suits(&self, len: usize) -> bool {
        self.count() > 0 && len <= self.buffer_len / 3
    }

    pub fn is_appending(&self, file: NodeId) -> bool {
        self.find(file, Role::APPENDING).is_some()
    }

    /// Fills `buffer` if all of it is at hand, and says whether it did.
    #[inline]
    pub fn read(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> bool {
        let Some(index) = self.find(file, Role::READING) else { return false };
        let stream = &mut self.streams[index];
        let hit =
            offset >= stream.start && offset.saturating_add(buffer.len() as u64) <= stream.end();
        if hit {
            let from = index * self.buffer_len + (offset - stream.start) as usize;
            buffer.copy_from_slice(&self.bytes[from..][..buffer.len()]);
            stream.age = 0;
        }
        hit
    }

    /// Buffers `data` if it goes to the end of the file, as it does without an `offset`, and there
    /// is room. Returns the file's new length.
    #[inline]
    pub fn append(
        &mut self,
        file: NodeId,
        offset: Option<u64>,
        data: &[u8],
        clock: TimeSource,
    ) -> Option<u64> {
        let index = self.find(file, Role::APPENDING)?;
        let stream = &mut self.streams[index];
        let (len, at_end) = (usize::from(stream.len), offset.is_none_or(|at| at == stream.end()));
        if !at_end || data.is_empty() || len + data.len() > stream.room.into() {
            return None;
        }
        self.bytes[index * self.buffer_len + len..][..data.len()].copy_from_slice(data);
        (stream.len, stream.age) = ((len + data.len()) as u16, 0);
        stream.time = clock.now();
        Some(stream.end())
    }

    /// Starts an empty buffer for reading from `offset`. If that goes on from the file's last small
    /// read, it returns the stream's index, for the caller to fill it.
    pub fn start_reading(&mut self, file: NodeId, offset: u64, len: usize) -> Option<usize> {
        let known = self.find(file, Role::READING).map(|index| self.streams[index]);
        let goes_on = known.is_some_and(|last| (last.start..=last.end()).contains(&offset));
        let start = if goes_on { offset } else { offset.saturating_add(len as u64) };
        let index = self.start(file, Role::READING, start);
        goes_on.then_some(index)
    }

    /// Notes that a file is being appended to, and is `len` bytes long. It has no room yet.
    pub fn start_appending(&mut self, file: NodeId, len: u64) {
        self.start(file, Role::APPENDING, len);
    }

    pub fn buffer(&mut self, index: usize) -> &mut [u8] {
        &mut self.bytes[index * self.buffer_len..][..self.buffer_len]
    }

    pub fn set_filled(&mut self, index: usize, len: usize) {
        self.streams[index].len = len as u16;
    }

    /// A stream's appends, perhaps none; `None` if it is not for appending.
    pub fn buffered(&self, index: usize) -> Option<Buffered<'_>> {
        let stream = Some(&self.streams[index]).filter(|stream| stream.role == Role::APPENDING)?;
        let bytes = &self.bytes[index * self.buffer_len..][..stream.len.into()];
        let (file, offset, time) = (NodeId::new(stream.node), stream.start, stream.time);
        Some(Buffered { file, offset, bytes, time })
    }

    /// Notes that a stream's appends have reached the driver, and that `room` more would fit.
    pub fn set_room(&mut self, index: usize, room: u64) {
        let stream = &mut self.streams[index];
        (stream.start, stream.len) = (stream.end(), 0);
        stream.room = room.min(self.buffer_len as u64) as u16;
    }

    /// Drops what is known of `file`, whose appends have reached the driver.
    pub fn forget(&mut self, file: NodeId) {
        for stream in self.streams.iter_mut().filter(|stream| stream.node == file.get()) {
            stream.role = Role::UNUSED;
        }
    }

    #[inline]
    fn find(&self, file: NodeId, role: Role) -> Option<usize> {
        self.streams.iter().position(|stream| stream.node == file.get() && stream.role == role)
    }

    /// Takes the file's stream, or else the one that has been idle longest. None holds appends.
    fn start(&mut self, file: NodeId, role: Role, start: u64) -> usize {
        let index = self.find(file, role).unwrap_or_else(|| {
            let (mut idlest, mut most) = (0, 0);
            for (index, stream) in self.streams.iter_mut().enumerate() {
                stream.age = if stream.role == Role::UNUSED {
                    u16::MAX
                } else {
                    stream.age.saturating_add(1)
                };
                if stream.age > most {
                    (idlest, most) = (index, stream.age);
                }
            }
            idlest
        });
        self.streams[index] = Stream { node: file.get(), start, role, ..Stream::new_zeroed() };
        index
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: NodeId = NodeId::new(7);

    fn with_streams(test: impl FnOnce(&mut Streams)) {
        let (streams, bytes) = (&mut [Stream::new_zeroed(); 2], &mut [0; 16]);
        test(&mut Streams { streams, bytes, buffer_len: 8 });
    }

    #[test]
    fn appends_are_taken_only_at_the_end_and_within_their_room() {
        with_streams(|streams| {
            streams.start_appending(FILE, 100);
            assert_eq!(streams.append(FILE, None, b"a", TimeSource::NONE), None);
            streams.set_room(0, 5);
            assert_eq!(
                streams.append(FILE, Some(100), b"ab", TimeSource::Function(|| 9)),
                Some(102)
            );
            assert_eq!(streams.append(FILE, Some(101), b"c", TimeSource::NONE), None);
            assert_eq!(streams.append(FILE, None, b"cdef", TimeSource::NONE), None);
            let buffered = streams.buffered(0).unwrap();
            assert_eq!((buffered.offset, buffered.bytes, buffered.time), (100, &b"ab"[..], 9));
        });
    }

    #[test]
    fn only_a_read_that_goes_on_fills_a_buffer() {
        with_streams(|streams| {
            assert_eq!(streams.start_reading(FILE, 10, 2), None);
            assert_eq!(streams.start_reading(FILE, 50, 2), None);
            let index = streams.start_reading(FILE, 52, 2).unwrap();
            streams.buffer(index)[..4].copy_from_slice(b"wxyz");
            streams.set_filled(index, 4);
            let mut two = [0; 2];
            assert!(streams.read(FILE, 54, &mut two) && two == *b"yz");
            assert!(!streams.read(FILE, 55, &mut two) && !streams.read(FILE, 51, &mut two));
            streams.forget(FILE);
            assert!(!streams.read(FILE, 54, &mut two));
        });
    }
}
