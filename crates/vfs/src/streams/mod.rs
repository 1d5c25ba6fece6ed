//! Buffers for the files that are being read or appended to in small calls, so that such a call is
//! little more than a copy.
//!
//! Every operation that goes to the driver first hands it the buffered appends, unless it only
//! refills a stream or seeks. So nothing but this module and [`Session`](crate::session::Session)
//! knows of them.

mod loan;
mod shares;
mod stream;

use hobbyfs_blockdev::SECTOR_SIZE;
pub(crate) use loan::Loan;
pub(crate) use shares::Shares;
use stream::Role;
pub(crate) use stream::Stream;
use zerocopy::FromZeros;

use crate::NodeId;
use crate::clock::TimeSource;

pub(crate) const MOST_STREAMS: usize = 16;
/// The largest call that gains from a buffer.
const SMALL_CALL: usize = 512;
/// A reader may stop at any time, so it fills no more than this until it has earned a loan.
const LONGEST_READ: usize = 4 << 10;
/// A stream gives up its share once others have been filled this often without it being used.
const OLDEST: u8 = 16;

/// Appends that have yet to reach the driver.
pub(crate) struct Buffered<'a> {
    pub file: NodeId,
    pub offset: u64,
    pub bytes: &'a [u8],
    pub time: u64,
    /// What [`Streams::set_promised`] last noted, or 0 if the stream has been emptied since, as
    /// it is before any operation that could take the space.
    pub promised: u64,
}

/// The streams in use share the bytes.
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
        if self.has_loan() {
            if self.shares().appended > 0 {
                return;
            }
            self.streams.zero();
        }
        *self.loan = self.loan.ended();
    }

    /// Adds `more` buffers, from `first` on, to the front of the loan. No stream may hold appends.
    pub fn borrow(&mut self, first: usize, more: usize) {
        self.loan.extend(first, more);
        self.streams.iter_mut().for_each(|stream| stream.fit(0));
    }

    pub fn has_loan(&self) -> bool {
        self.loan.count > 0
    }

    /// Whether a stream is about to be dropped.
    pub fn has_idle(&self) -> bool {
        self.streams.iter().any(|stream| stream.role != Role::UNUSED && stream.age >= OLDEST)
    }

    /// Whether any stream is for appending.
    #[inline]
    pub fn has_appender(&self) -> bool {
        self.streams.iter().any(|stream| stream.role == Role::APPENDING)
    }

    pub fn shares(&self) -> Shares {
        Shares::of(self.streams, self.bytes.len(), if self.has_loan() { SECTOR_SIZE } else { 1 })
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
    #[inline(always)] // Leaves the tables' bounds in registers.
    pub fn append(
        &mut self,
        file: NodeId,
        offset: Option<u64>,
        data: &[u8],
        clock: &TimeSource,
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
        last.is_some_and(|last| (last.start..=last.start + u64::from(last.reach)).contains(&offset))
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
        let share = self.shares().each;
        let len = if self.has_loan() { share } else { share.min(LONGEST_READ) };
        &mut self.bytes[self.streams[index].at as usize..][..len]
    }

    pub fn set_filled(&mut self, index: usize, len: usize) {
        let stream = &mut self.streams[index];
        (stream.len, stream.reach) = (len as u32, len as u32);
    }

    /// A stream's appends, perhaps none; `None` if it is not for appending.
    #[inline]
    pub fn buffered(&self, index: usize) -> Option<Buffered<'_>> {
        let stream = Some(&self.streams[index]).filter(|stream| stream.role == Role::APPENDING)?;
        let (file, offset, time) = (NodeId::new(stream.node), stream.start, stream.time);
        let (bytes, promised) = (&self.bytes[stream.range()], stream.promised.into());
        Some(Buffered { file, offset, bytes, time, promised })
    }

    /// Drops the first `len` of a stream's appends, which have reached the driver. It takes no more
    /// until it has room.
    pub fn set_written(&mut self, index: usize, len: usize) {
        let stream = &mut self.streams[index];
        self.bytes[stream.range()].copy_within(len.., 0);
        stream.start += len as u64;
        (stream.len, stream.room, stream.promised) = (stream.len - len as u32, 0, 0);
    }

    /// Notes that a stream's file has space of its own for `bytes`, those that it holds included.
    pub fn set_promised(&mut self, index: usize, bytes: u64) {
        self.streams[index].promised = bytes.try_into().unwrap_or(u32::MAX);
    }

    /// Has the driver asked again, if a stream's promise does not cover `more` bytes.
    pub fn drop_promise_short_of(&mut self, index: usize, more: usize) {
        let stream = &mut self.streams[index];
        if (stream.promised as usize) < stream.len as usize + more {
            stream.promised = 0;
        }
    }

    /// Lets a stream hold `room` bytes, but no more than `spare` besides those that it has. That is
    /// what the last [division](Self::divide) has left for each.
    pub fn set_room(&mut self, index: usize, room: u64, spare: usize) {
        let stream = &mut self.streams[index];
        stream.room = room.min(u64::from(stream.len) + spare as u64) as u32;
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

    /// Takes the file's stream, or else the one that has been idle longest. Only the former leaves room
    /// for appends.
    fn start(&mut self, file: NodeId, role: Role, start: u64) -> usize {
        let index = self.find(file, role).unwrap_or_else(|| self.idlest());
        self.streams[index] = Stream::new(file, role, start);
        self.divide(index);
        index
    }

    fn idlest(&self) -> usize {
        let (mut idlest, mut most) = (0, 0);
        for (index, stream) in self.streams.iter().enumerate() {
            let age = if stream.role == Role::UNUSED { u8::MAX } else { stream.age };
            if age > most {
                (idlest, most) = (index, age);
            }
        }
        idlest
    }

    /// Ages all streams but the one that is `used`, and divides the bytes among those that are left.
    /// Returns what each appender has to [spare](Shares::spare).
    pub fn divide(&mut self, used: usize) -> usize {
        for (index, stream) in self.streams.iter_mut().enumerate() {
            stream.age = if index == used { 0 } else { stream.age.saturating_add(1) };
            if stream.age > OLDEST {
                stream.role = Role::UNUSED;
            }
        }
        let shares = self.shares();
        let (spare, mut at) = (shares.spare(), 0);
        let size_of = |stream: &Stream| match stream.role {
            Role::READING => shares.each as u32,
            Role::APPENDING => stream.len + spare as u32,
            _ => 0,
        };
        // First those that move down, and then those that move up, so that none overwrites another.
        for stream in self.streams.iter_mut().filter(|stream| stream.role != Role::UNUSED) {
            stream.fit(size_of(stream));
            stream.move_to(at.min(stream.at), self.bytes);
            at += size_of(stream);
        }
        for stream in self.streams.iter_mut().rev().filter(|stream| stream.role != Role::UNUSED) {
            at -= size_of(stream);
            stream.move_to(at, self.bytes);
        }
        spare
    }
}

#[cfg(test)]
mod tests;
