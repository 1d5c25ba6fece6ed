//! Buffers for the files that are being read or appended to in small calls, so that such a call is
//! little more than a copy.
//!
//! Every operation that goes to the driver first hands it the buffered appends, unless it only
//! refills a stream. So nothing but this module and [`Session`](crate::session::Session) knows of them.

use core::ops::Range;

use hobbyfs_blockdev::SECTOR_SIZE;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::NodeId;
use crate::clock::TimeSource;

pub(crate) const MOST_STREAMS: usize = 16;
/// The largest call that gains from a buffer.
const SMALL_CALL: usize = 512;
/// A reader may stop at any time, so it fills no more than this until it has earned a loan.
const LONGEST_READ: usize = 4 << 10;
/// A stream gives up its share once others have been filled this often without it being used.
const OLDEST: u8 = 16;
/// By then the streams have pushed about as much out of the pool as their first loan will.
const SHORTEST_WAIT: usize = 32 << 10;
const MOST_FAILURES: u8 = 5;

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
    len: u32,
    /// How many bytes it may hold for appending: those that are sure to find space. For a reader,
    /// how many it held before its share shrank.
    room: u32,
    /// Where its buffer starts among the bytes.
    at: u32,
    role: Role,
    /// How often others were started or filled since this one was last used.
    age: u8,
    _padding: [u8; 2],
}

impl Stream {
    fn end(&self) -> u64 {
        self.start + u64::from(self.len)
    }

    fn appends(&self) -> usize {
        if self.role == Role::APPENDING { self.len as usize } else { 0 }
    }

    /// Keeps within `size` bytes. A reader that loses some still knows where it was.
    fn fit(&mut self, size: u32) {
        self.room = match self.role {
            Role::READING => self.room.max(self.len),
            _ => self.room.min(size),
        };
        self.len = self.len.min(size);
    }

    fn move_to(&mut self, at: u32, bytes: &mut [u8]) {
        if at != self.at && self.len > 0 {
            bytes.copy_within(self.range(), at as usize);
        }
        self.at = at;
    }

    fn range(&self) -> Range<usize> {
        self.at as usize..(self.at + self.len) as usize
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
/// small calls.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Loan {
    pub first: u16,
    pub count: u16,
    /// The bytes that have passed through the streams since any other operation.
    pub streamed: u32,
    /// How many loans in a row have ended before they paid. Each doubles the wait for the next.
    pub failures: u8,
}

impl Loan {
    /// The bytes that must pass through the streams before they borrow.
    pub fn wait(&self) -> usize {
        SHORTEST_WAIT << self.failures
    }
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

    /// Does nothing while the loan holds appends.
    pub fn end_loan(&mut self) {
        let Loan { streamed, count, failures, .. } = *self.loan;
        self.loan.streamed = 0;
        if self.has_loan() && self.streams.iter().all(|stream| stream.appends() == 0) {
            let has_paid =
                streamed as usize / 4 >= self.loan.wait().max(usize::from(count) * SECTOR_SIZE);
            self.clear();
            self.loan.failures = if has_paid { 0 } else { MOST_FAILURES.min(failures + 1) };
        }
    }

    /// Adds `more` buffers, from `first` on, to the front of the loan. No stream may hold appends.
    pub fn borrow(&mut self, first: usize, more: usize) {
        (self.loan.first, self.loan.count) = (first as u16, self.loan.count + more as u16);
        self.streams.iter_mut().for_each(|stream| stream.fit(0));
    }

    pub fn has_loan(&self) -> bool {
        self.loan.count > 0
    }

    /// Whether some files are being read, and others appended to.
    pub fn is_mixed(&self) -> bool {
        self.with_role(Role::READING) > 0 && self.with_role(Role::APPENDING) > 0
    }

    /// Whether the next refill drops a stream, and so moves the others' buffers.
    pub fn has_idle(&self) -> bool {
        self.streams.iter().any(|stream| stream.role != Role::UNUSED && stream.age >= OLDEST)
    }

    pub fn in_use(&self) -> usize {
        self.count() - self.with_role(Role::UNUSED)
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
            let from = stream.at as usize + (offset - stream.start) as usize;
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
        let (len, at_end) = (stream.len as usize, offset.is_none_or(|at| at == stream.end()));
        if !at_end || data.is_empty() || len + data.len() > stream.room as usize {
            return None;
        }
        self.bytes[stream.at as usize + len..][..data.len()].copy_from_slice(data);
        (stream.len, stream.age) = ((len + data.len()) as u32, 0);
        stream.time = clock.now();
        Some(stream.end())
    }

    /// Whether a read at `offset` goes on from the file's last small read.
    pub fn goes_on(&self, file: NodeId, offset: u64) -> bool {
        let last = self.find(file, Role::READING).map(|index| &self.streams[index]);
        last.is_some_and(|last| {
            (last.start..=last.start + u64::from(last.len.max(last.room))).contains(&offset)
        })
    }

    /// Starts an empty buffer for reading from `offset`, and returns its stream's index.
    pub fn start_reading(&mut self, file: NodeId, offset: u64) -> usize {
        self.start(file, Role::READING, offset)
    }

    /// Notes that a file is being appended to, and is `len` bytes long. It has no room yet.
    pub fn start_appending(&mut self, file: NodeId, len: u64) {
        self.start(file, Role::APPENDING, len);
    }

    /// The index of the stream that appends to `file`, and the file's length.
    pub fn appender(&self, file: NodeId) -> Option<(usize, u64)> {
        self.find(file, Role::APPENDING).map(|index| (index, self.streams[index].end()))
    }

    /// The buffer of a stream that has just been started.
    pub fn buffer(&mut self, index: usize) -> &mut [u8] {
        let len = if self.has_loan() { self.share() } else { self.share().min(LONGEST_READ) };
        &mut self.bytes[self.streams[index].at as usize..][..len]
    }

    pub fn set_filled(&mut self, index: usize, len: usize) {
        self.streams[index].len = len as u32;
    }

    /// A stream's appends, perhaps none; `None` if it is not for appending.
    pub fn buffered(&self, index: usize) -> Option<Buffered<'_>> {
        let stream = Some(&self.streams[index]).filter(|stream| stream.role == Role::APPENDING)?;
        let (file, offset, time) = (NodeId::new(stream.node), stream.start, stream.time);
        Some(Buffered { file, offset, bytes: &self.bytes[stream.range()], time })
    }

    /// Drops the first `len` of a stream's appends, which have reached the driver. It takes no more
    /// until it has room.
    pub fn set_written(&mut self, index: usize, len: usize) {
        let stream = &mut self.streams[index];
        self.bytes[stream.range()].copy_within(len.., 0);
        stream.start += len as u64;
        (stream.len, stream.room) = (stream.len - len as u32, 0);
    }

    /// Notes that a stream's file can grow by `room` bytes, those that it holds included. The bytes
    /// have just been [divided](Self::divide).
    pub fn set_room(&mut self, index: usize, room: u64) {
        let size = self.streams[index].len as usize + self.spare();
        self.streams[index].room = room.min(size as u64) as u32;
    }

    /// The stream that holds the most appends.
    pub fn fullest(&self) -> usize {
        (0..self.count()).max_by_key(|&index| self.streams[index].appends()).unwrap_or(0)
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

    /// An equal share of the bytes, which is what a reader has.
    pub fn share(&self) -> usize {
        let share = self.bytes.len() / self.in_use().max(1);
        if self.has_loan() { share - share % SECTOR_SIZE } else { share }
    }

    /// The appenders pool their shares. This is what each can have besides what it holds.
    pub fn spare(&self) -> usize {
        let appenders = self.with_role(Role::APPENDING);
        let held: usize = self.streams.iter().map(Stream::appends).sum();
        (appenders * self.share()).saturating_sub(held) / appenders.max(1)
    }

    fn with_role(&self, role: Role) -> usize {
        self.streams.iter().filter(|stream| stream.role == role).count()
    }

    /// Takes the file's stream, or else the one that has been idle longest. Unless the file has one
    /// and [none is idle](Self::has_idle), no stream may hold appends.
    fn start(&mut self, file: NodeId, role: Role, start: u64) -> usize {
        let (mut idlest, mut most) = (0, 0);
        for (index, stream) in self.streams.iter().enumerate() {
            let age = if stream.role == Role::UNUSED { u8::MAX } else { stream.age };
            if age > most {
                (idlest, most) = (index, age);
            }
        }
        let index = self.find(file, role).unwrap_or(idlest);
        self.streams[index] = Stream { node: file.get(), start, role, ..Stream::new_zeroed() };
        self.divide(index);
        index
    }

    /// Ages all streams but the one that is `used`, and divides the bytes among those that are left.
    pub fn divide(&mut self, used: usize) {
        for (index, stream) in self.streams.iter_mut().enumerate() {
            stream.age = if index == used { 0 } else { stream.age.saturating_add(1) };
            if stream.age > OLDEST {
                stream.role = Role::UNUSED;
            }
        }
        let (share, spare, mut at) = (self.share() as u32, self.spare() as u32, 0);
        let size_of = |stream: &Stream| match stream.role {
            Role::READING => share,
            Role::APPENDING => stream.len + spare,
            _ => 0,
        };
        // First those that move down, and then those that move up, so that none overwrites another.
        for stream in self.streams.iter_mut() {
            stream.fit(size_of(stream));
            stream.move_to(at.min(stream.at), self.bytes);
            at += size_of(stream);
        }
        for stream in self.streams.iter_mut().rev() {
            at -= size_of(stream);
            stream.move_to(at, self.bytes);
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
            streams.set_written(1, 8);
            (0..OLDEST).for_each(|_| streams.start_appending(other, 8));
            assert_eq!(streams.buffer(1).len(), 16);
        });
    }
}
