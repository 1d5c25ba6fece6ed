//! Buffers for the files that are being read or appended to in small calls, so that such a call is
//! little more than a copy.
//!
//! Every operation that goes to the driver first hands it the buffered appends, unless it only
//! refills a stream or seeks. So nothing but this module and [`Operation`](crate::operation::Operation)
//! knows of them.

mod copy;
mod division;
mod lender;
mod loan;
mod shares;
mod stream;

use hobbyfs_blockdev::SECTOR_SIZE;
pub(crate) use lender::{Lender, WORTH_A_COMMAND};
pub(crate) use loan::Loan;
pub(crate) use shares::Shares;
use stream::Role;
pub(crate) use stream::Stream;
use zerocopy::FromZeros;

use crate::NodeId;
use crate::clock::TimeSource;
use crate::room::AppendRoom;

pub(crate) const MOST_STREAMS: usize = 64;
/// The largest call that gains from any buffer.
pub(crate) const SMALL_CALL: usize = 512;
/// The largest that gains from a loan. Calls of a page take fewer commands through the pool.
const MEDIUM_CALL: usize = 4095;
/// A smaller share would lose too much by being cut at a sector's end.
const FEWEST_SECTORS: usize = 4;
/// A reader may stop at any time, so it fills no more than this until it has earned a loan.
const LONGEST_READ: usize = 4 << 10;

/// Appends that have yet to reach the driver.
pub(crate) struct Buffered<'a> {
    pub file: NodeId,
    pub offset: u64,
    pub bytes: &'a [u8],
    pub time: u64,
}

#[derive(Debug, Default)]
pub(crate) struct StreamState {
    pub loan: Loan,
    /// No stream from this one on is in use.
    pub count: u8,
}

/// The streams in use share the bytes.
pub(crate) struct Streams<'a> {
    pub streams: &'a mut [Stream],
    pub bytes: &'a mut [u8],
    pub state: &'a mut StreamState,
}

impl Streams<'_> {
    /// Drops every stream, and ends the loan with the current operation.
    pub fn clear(&mut self) {
        self.streams.zero();
        *self.state = StreamState::default();
    }

    /// Does nothing while the loan holds appends.
    pub fn end_loan(&mut self) {
        if self.has_loan() {
            if self.shares().appended > 0 {
                return;
            }
            self.in_use_mut().zero();
            self.state.count = 0;
        }
        self.state.loan = self.state.loan.ended();
    }

    /// Adjusts the streams, if the loan has grown from `lent_before` buffers. It grows at its front, so
    /// their bytes stay put and their offsets rise. A new loan is other memory, so they start empty: the
    /// operation that took it has handed over their appends, and must not have buffered more.
    pub fn move_into_loan(&mut self, lent_before: u16) {
        let added =
            u32::from(self.state.loan.count.saturating_sub(lent_before)) * SECTOR_SIZE as u32;
        if added > 0 {
            for stream in self.in_use_mut() {
                if lent_before == 0 { stream.fit(0) } else { stream.at += added }
            }
        }
    }

    pub fn has_loan(&self) -> bool {
        self.state.loan.count > 0
    }

    /// Whether any stream is for appending.
    #[inline]
    pub fn has_appender(&self) -> bool {
        self.in_use().iter().any(|stream| stream.role == Role::APPENDING)
    }

    pub fn shares(&self) -> Shares {
        let unit = if self.moves_whole_sectors() { SECTOR_SIZE } else { 1 };
        Shares::of(self.in_use(), self.bytes.len(), unit)
    }

    /// Whether the buffers are large enough to be cut at a sector's end.
    pub fn moves_whole_sectors(&self) -> bool {
        self.has_loan() && self.bytes.len() >= FEWEST_SECTORS * SECTOR_SIZE * self.count()
    }

    /// All streams that are in use have an index below this.
    pub fn count(&self) -> usize {
        self.state.count.into()
    }

    #[inline]
    fn in_use(&self) -> &[Stream] {
        &self.streams[..self.count()]
    }

    fn in_use_mut(&mut self) -> &mut [Stream] {
        &mut self.streams[..self.state.count.into()]
    }

    /// Whether calls of `len` bytes may gain from a buffer.
    pub fn suits(&self, len: usize) -> bool {
        !self.streams.is_empty() && len <= MEDIUM_CALL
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
        self.state.loan.count_bytes(len);
    }

    /// A stream's appends, perhaps none; `None` if it is not for appending.
    #[inline]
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
        self.set_promised(index, AppendRoom::NONE);
        self.state.loan.count_bytes(len);
    }

    /// Notes that `len` bytes have reached the driver without passing through an empty stream.
    pub fn skip(&mut self, index: usize, len: usize) {
        self.streams[index].start += len as u64;
    }

    /// What the driver has promised a stream, the bytes that it holds included. That is forgotten when
    /// the stream is emptied, as it is before any operation that could take the space.
    pub fn promised(&self, index: usize) -> Option<u64> {
        Some(self.streams[index].promised.into()).filter(|&bytes| bytes > 0)
    }

    pub fn set_promised(&mut self, index: usize, room: AppendRoom) {
        // Ample room is not kept, since any write may use some of it up.
        let bytes = if room == AppendRoom::Ample { 0 } else { room.bytes() };
        let stream = &mut self.streams[index];
        stream.promised = bytes.try_into().unwrap_or(u32::MAX);
        stream.owns_room = matches!(room, AppendRoom::Owned(_)).into();
    }

    /// The free sectors that are sure to take all that the streams can hold.
    pub fn most_sectors_needed(&self) -> u64 {
        // Each stream may also need a table or two, and start a sector that it does not fill.
        let buffers = self.bytes.len() / SECTOR_SIZE;
        (buffers + buffers / 8 + 3 * self.count()) as u64
    }

    /// Whether no stream counts on space that a write to another file could take.
    pub fn all_own_their_room(&self) -> bool {
        let is_safe =
            |stream: &Stream| stream.owns_room != 0 || (stream.len, stream.room) == (0, 0);
        self.in_use().iter().filter(|stream| stream.role == Role::APPENDING).all(is_safe)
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
        for stream in self.in_use_mut().iter_mut().filter(|stream| stream.node == file.get()) {
            stream.role = Role::UNUSED;
        }
    }

    #[inline]
    fn find(&self, file: NodeId, role: Role) -> Option<usize> {
        self.in_use().iter().position(|stream| stream.node == file.get() && stream.role == role)
    }
}

#[cfg(test)]
mod tests;
