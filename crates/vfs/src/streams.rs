//! Buffers for the files that are being read or appended to in small calls, so that such a call is
//! little more than a copy.
//!
//! Every operation that goes to the driver first hands it the buffered appends. So nothing but this
//! module and [`Session`](crate::session::Session) knows of them, and they keep their order.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::NodeId;
use crate::clock::TimeSource;

pub(crate) const MOST_STREAMS: usize = 8;
/// The most that all buffers hold together, with a [`Loan`].
pub(crate) const MOST_BYTES: usize = 32 << 10;
/// The largest call that gains from a buffer.
const SMALL_CALL: usize = 512;
/// A reader may stop at any time, so it fills no more than this until it has earned a loan.
const LONGEST_READ: usize = 4 << 10;
/// A stream gives up its share once others have been filled this often without it being used.
const OLDEST: u8 = 16;

#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
struct Role(u8);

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
    /// Where its buffer starts among the bytes.
    at: u16,
    role: Role,
    /// How often others were started or filled since this one was last used.
    age: u8,
}

impl Stream {
    fn end(&self) -> u64 {
        self.start + u64::from(self.len)
    }

    fn empty(&mut self) {
        (self.start, self.len, self.room) = (self.end(), 0, 0);
    }
}

/// Appends that have yet to reach the driver.
pub(crate) struct Buffered<'a> {
    pub file: NodeId,
    pub offset: u64,
    pub bytes: &'a [u8],
    pub time: u64,
}

/// Buffers of the pool that the streams use instead of their own bytes, while nothing goes on but
/// small calls on one file.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Loan {
    pub first: u16,
    pub count: u16,
    /// The latest operations that did nothing but refill its stream.
    pub refills: u32,
}

/// The streams in use share the bytes equally.
pub(crate) struct Streams<'a> {
    pub streams: &'a mut [Stream],
    pub bytes: &'a mut [u8],
    pub loan: &'a mut Loan,
}

impl Streams<'_> {
    /// Drops every stream, and ends the loan with the current operation.
    pub fn clear(&mut self) {
        self.streams.zero();
        *self.loan = Loan::default();
    }

    /// No stream may hold appends.
    pub fn end_loan(&mut self) {
        self.loan.refills = 0;
        if self.loan.count > 0 {
            self.clear();
        }
    }

    pub fn in_use(&self) -> usize {
        self.streams.iter().filter(|stream| stream.role != Role::UNUSED).count()
    }

    pub fn count(&self) -> usize {
        self.streams.len()
    }

    /// Whether calls of `len` bytes gain from a buffer.
    pub fn suits(&self, len: usize) -> bool {
        self.count() > 0 && len <= SMALL_CALL
    }

    /// Fills `buffer` if all of it is at hand, and says whether it did.
    #[inline]
    pub fn read(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> bool {
        let Some(index) = self.find(file, Role::READING) else { return false };
        let stream = &mut self.streams[index];
        // An empty read is no hit: only bytes in the buffer show that the node can be read at all.
        let end = offset.saturating_add(buffer.len() as u64);
        let hit = stream.start <= offset && offset < end && end <= stream.end();
        if hit {
            let from = usize::from(stream.at) + (offset - stream.start) as usize;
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
        self.bytes[usize::from(stream.at) + len..][..data.len()].copy_from_slice(data);
        (stream.len, stream.age) = ((len + data.len()) as u16, 0);
        stream.time = clock.now();
        Some(stream.end())
    }

    /// Whether a read at `offset` goes on from the file's last small read.
    pub fn goes_on(&self, file: NodeId, offset: u64) -> bool {
        let last = self.find(file, Role::READING).map(|index| &self.streams[index]);
        last.is_some_and(|last| (last.start..=last.end()).contains(&offset))
    }

    /// Starts an empty buffer for reading from `offset`, and returns its stream's index.
    pub fn start_reading(&mut self, file: NodeId, offset: u64) -> usize {
        self.start(file, Role::READING, offset)
    }

    /// Notes that a file is being appended to, and is `len` bytes long. It has no room yet.
    pub fn start_appending(&mut self, file: NodeId, len: u64) {
        self.start(file, Role::APPENDING, len);
    }

    /// The length of `file`, if it is being appended to.
    pub fn appended_len(&self, file: NodeId) -> Option<u64> {
        self.find(file, Role::APPENDING).map(|index| self.streams[index].end())
    }

    /// The buffer of a stream that has just been started.
    pub fn buffer(&mut self, index: usize) -> &mut [u8] {
        let len = if self.loan.count > 0 { self.share() } else { self.share().min(LONGEST_READ) };
        &mut self.bytes[self.streams[index].at.into()..][..len]
    }

    pub fn set_filled(&mut self, index: usize, len: usize) {
        self.streams[index].len = len as u16;
    }

    /// A stream's appends, perhaps none; `None` if it is not for appending.
    pub fn buffered(&self, index: usize) -> Option<Buffered<'_>> {
        let stream = Some(&self.streams[index]).filter(|stream| stream.role == Role::APPENDING)?;
        let bytes = &self.bytes[stream.at.into()..][..stream.len.into()];
        let (file, offset, time) = (NodeId::new(stream.node), stream.start, stream.time);
        Some(Buffered { file, offset, bytes, time })
    }

    /// Notes that a stream's appends have reached the driver. It takes no more until it has room.
    pub fn set_emptied(&mut self, index: usize) {
        self.streams[index].empty();
    }

    /// Notes that `room` bytes can be appended to a stream's file. Some stream has just been started.
    pub fn set_room(&mut self, index: usize, room: u64) {
        self.streams[index].room = room.min(self.share() as u64) as u16;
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

    fn share(&self) -> usize {
        self.bytes.len() / self.in_use().max(1)
    }

    /// Takes the file's stream, or else the one that has been idle longest. None holds appends.
    fn start(&mut self, file: NodeId, role: Role, start: u64) -> usize {
        let (own, mut idlest, mut most) = (self.find(file, role), 0, 0);
        for (index, stream) in self.streams.iter_mut().enumerate() {
            stream.age = stream.age.saturating_add(1);
            if stream.role == Role::UNUSED || stream.age > OLDEST {
                (stream.role, stream.age) = (Role::UNUSED, u8::MAX);
            }
            if stream.age > most {
                (idlest, most) = (index, stream.age);
            }
        }
        let index = own.unwrap_or(idlest);
        self.streams[index] = Stream { node: file.get(), start, role, ..Stream::new_zeroed() };
        self.divide();
        index
    }

    /// Gives each stream in use its share. A reader whose buffer moves or shrinks loses what it held.
    fn divide(&mut self) {
        let (share, mut at) = (self.share() as u16, 0);
        for stream in self.streams.iter_mut().filter(|stream| stream.role != Role::UNUSED) {
            if stream.at != at || stream.len > share {
                stream.empty();
            }
            (stream.at, at) = (at, at + share);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: NodeId = NodeId::new(7);

    fn with_streams(test: impl FnOnce(&mut Streams)) {
        let (streams, bytes) = (&mut [Stream::new_zeroed(); 2], &mut [0; 16]);
        test(&mut Streams { streams, bytes, loan: &mut Loan::default() });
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
    fn a_read_goes_on_only_from_what_is_buffered() {
        with_streams(|streams| {
            assert!(!streams.goes_on(FILE, 0));
            let index = streams.start_reading(FILE, 52);
            streams.buffer(index)[..4].copy_from_slice(b"wxyz");
            streams.set_filled(index, 4);
            assert_eq!([51, 56, 57].map(|at| streams.goes_on(FILE, at)), [false, true, false]);
            let mut two = [0; 2];
            assert!(streams.read(FILE, 54, &mut two) && two == *b"yz");
            assert!(!streams.read(FILE, 55, &mut two) && !streams.read(FILE, 51, &mut two));
            assert!(!streams.read(FILE, 54, &mut []));
            streams.forget(FILE);
            assert!(!streams.read(FILE, 54, &mut two));
        });
    }

    #[test]
    fn a_lone_stream_has_all_the_bytes_and_gives_half_to_a_second() {
        with_streams(|streams| {
            let index = streams.start_reading(FILE, 1);
            streams.buffer(index).copy_from_slice(b"0123456789abcdef");
            streams.set_filled(index, 16);
            let other = NodeId::new(8);
            streams.start_appending(other, 0);
            streams.set_room(1, u64::MAX);
            assert_eq!(streams.append(other, None, b"12345678", TimeSource::NONE), Some(8));
            assert_eq!(streams.append(other, None, b"9", TimeSource::NONE), None);
            assert!(!streams.read(FILE, 12, &mut [0]));
            streams.set_emptied(1);
            (0..OLDEST).for_each(|_| streams.start_appending(other, 8));
            assert_eq!(streams.buffer(1).len(), 16);
        });
    }
}
