//! What is known of one buffer.

use core::ops::Range;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::NodeId;

#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Role(u8);

impl Role {
    pub const UNUSED: Self = Self(0);
    pub const READING: Self = Self(1);
    pub const APPENDING: Self = Self(2);
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Stream {
    pub(super) node: u64,
    /// Where in the file the buffer starts.
    pub(super) start: u64,
    /// The time of the last append.
    pub(super) time: u64,
    pub(super) len: u32,
    /// How many bytes an appender may hold: they fit its buffer, and are sure to find space.
    pub(super) room: u32,
    /// The space that the driver has promised to this appender alone.
    pub(super) promised: u32,
    /// How many bytes a reader has held, even if its share has shrunk since.
    pub(super) reach: u32,
    /// Where its buffer starts among the bytes.
    pub(super) at: u32,
    pub(super) role: Role,
    /// How often others were started or filled since this one was last used.
    pub(super) age: u8,
    /// Nonzero if the promised space is the file's own.
    pub(super) owns_room: u8,
    _padding: u8,
}

impl Stream {
    pub(super) fn new(file: NodeId, role: Role, start: u64) -> Self {
        Self { node: file.get(), start, role, ..Self::new_zeroed() }
    }

    pub(super) fn end(&self) -> u64 {
        self.start + u64::from(self.len)
    }

    pub(super) fn appends(&self) -> usize {
        if self.role == Role::APPENDING { self.len as usize } else { 0 }
    }

    /// Keeps within `size` bytes.
    pub(super) fn fit(&mut self, size: u32) {
        (self.len, self.room) = (self.len.min(size), self.room.min(size));
    }

    pub(super) fn move_to(&mut self, at: u32, bytes: &mut [u8]) {
        if at != self.at && self.len > 0 {
            bytes.copy_within(self.range(), at as usize);
        }
        self.at = at;
    }

    pub(super) fn range(&self) -> Range<usize> {
        self.at as usize..(self.at + self.len) as usize
    }
}
