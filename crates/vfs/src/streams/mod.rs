//! Buffers for the files that are being read or appended to in small calls, so that such a call is
//! little more than a copy.
//!
//! Every operation that goes to the driver first hands it the buffered appends, unless it only
//! refills a stream or seeks. So nothing but this module and [`Session`](crate::session::Session)
//! knows of them.

mod loan;
mod stream;

use hobbyfs_blockdev::SECTOR_SIZE;
pub(crate) use loan::Loan;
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
            if self.appended() > 0 {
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

    /// Whether some files are being read, and others appended to.
    pub fn is_mixed(&self) -> bool {
        self.with_role(Role::READING) > 0 && self.with_role(Role::APPENDING) > 0
    }

    /// Whether the bytes can be [divided](Self::divide) with the appends still in them: no stream is
    /// about to be dropped, and none has been.
    pub fn can_divide(&self) -> bool {
        let is_idle = |stream: &Stream| stream.role != Role::UNUSED && stream.age >= OLDEST;
        !self.streams.iter().any(is_idle)
            && self.appended() <= self.with_role(Role::APPENDING) * self.share()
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
        (appenders * self.share()).saturating_sub(self.appended()) / appenders.max(1)
    }

    fn appended(&self) -> usize {
        self.streams.iter().map(Stream::appends).sum()
    }

    fn with_role(&self, role: Role) -> usize {
        self.streams.iter().filter(|stream| stream.role == role).count()
    }

    /// Takes the file's stream, or else the one that has been idle longest. Only the former leaves room
    /// for appends.
    fn start(&mut self, file: NodeId, role: Role, start: u64) -> usize {
        let (mut idlest, mut most) = (0, 0);
        for (index, stream) in self.streams.iter().enumerate() {
            let age = if stream.role == Role::UNUSED { u8::MAX } else { stream.age };
            if age > most {
                (idlest, most) = (index, age);
            }
        }
        let index = self.find(file, role).unwrap_or(idlest);
        self.streams[index] = Stream::new(file, role, start);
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
mod tests;
