//! Open files. A slot holds only a node and a position, so two handles on one file always agree.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::result::Result;
use crate::{ErrorKind, LastLink, NodeId};

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
    pub(crate) struct Mode: u32 {
        const READ = 1;
        const WRITE = 1 << 1;
        const APPEND = 1 << 2;
        const DIRECTORY = 1 << 3;
        const CREATE = 1 << 4;
        const CREATE_NEW = 1 << 5;
        const TRUNCATE = 1 << 6;
        const NO_FOLLOW = 1 << 7;
    }
}

pub(crate) const WRITES: Mode = Mode::WRITE.union(Mode::APPEND);
pub(crate) const CREATES: Mode = Mode::CREATE.union(Mode::CREATE_NEW);
/// The bits that an open handle keeps. A directory's has only the last.
const ACCESS: u32 = WRITES.union(Mode::READ).union(Mode::DIRECTORY).bits();
/// Ends a list of slots.
const NONE: u16 = u16::MAX;

/// How to open a file, as in `std::fs::OpenOptions`. Everything starts off.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct OpenOptions(pub(crate) Mode);

impl OpenOptions {
    /// No access yet.
    pub const fn new() -> Self {
        Self(Mode::empty())
    }

    /// Allows reading.
    #[must_use]
    pub const fn read(self, on: bool) -> Self {
        self.with(Mode::READ, on)
    }

    /// Allows writing.
    #[must_use]
    pub const fn write(self, on: bool) -> Self {
        self.with(Mode::WRITE, on)
    }

    /// Allows writing, and sends every write to the end of the file.
    #[must_use]
    pub const fn append(self, on: bool) -> Self {
        self.with(Mode::APPEND, on)
    }

    /// Creates the file if it is missing. Needs write access, or posix mode.
    #[must_use]
    pub const fn create(self, on: bool) -> Self {
        self.with(Mode::CREATE, on)
    }

    /// Creates the file, and fails if the name is taken. Needs write access, or posix mode.
    #[must_use]
    pub const fn create_new(self, on: bool) -> Self {
        self.with(Mode::CREATE_NEW, on)
    }

    /// Empties the file. Needs write access.
    #[must_use]
    pub const fn truncate(self, on: bool) -> Self {
        self.with(Mode::TRUNCATE, on)
    }

    /// Requires a directory, and opens it for listing and as the start of paths, as `O_DIRECTORY`
    /// does. It needs no access, and allows no other than reading.
    #[must_use]
    pub const fn directory(self, on: bool) -> Self {
        self.with(Mode::DIRECTORY, on)
    }

    /// Fails with [`ErrorKind::LinkLoop`] if the path ends in a link, as `O_NOFOLLOW` does.
    #[must_use]
    pub const fn no_follow(self, on: bool) -> Self {
        self.with(Mode::NO_FOLLOW, on)
    }

    /// Whether these options open the target of a link at the end of a path.
    pub const fn last_link(self) -> LastLink {
        let keeps = self.0.intersects(Mode::CREATE_NEW.union(Mode::NO_FOLLOW));
        if keeps { LastLink::Keep } else { LastLink::Follow }
    }

    /// Whether these options make a file that is missing.
    pub const fn creates(self) -> bool {
        self.0.intersects(CREATES)
    }

    /// Whether these options create, empty or write, so that a directory will not do.
    pub const fn changes(self) -> bool {
        self.0.intersects(WRITES.union(CREATES).union(Mode::TRUNCATE))
    }

    const fn with(self, flag: Mode, on: bool) -> Self {
        Self(if on { self.0.union(flag) } else { self.0.difference(flag) })
    }
}

/// An open file or directory that borrows nothing, for a kernel's descriptor table.
///
/// Copies share one position. Once it is closed, it and its copies give
/// [`ErrorKind::StaleHandle`], or in posix mode [`ErrorKind::BadHandle`]; they never reach another
/// file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Handle {
    node: NodeId,
    /// Its slot in the high half, and that slot's stamp in the low. With only two fields, a handle
    /// is passed in registers.
    ticket: u64,
}

impl Handle {
    /// The file's node.
    pub const fn node(self) -> NodeId {
        self.node
    }

    /// Whether it is a directory's.
    pub const fn is_dir(self) -> bool {
        self.stamp() & Mode::DIRECTORY.bits() != 0
    }

    pub(crate) const fn appends(self) -> bool {
        self.stamp() & Mode::APPEND.bits() != 0
    }

    const fn stamp(self) -> u32 {
        self.ticket as u32
    }

    const fn slot(self) -> u16 {
        (self.ticket >> 32) as u16
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct OpenFile {
    node: u64,
    /// In a directory, the offset of its listing.
    pub position: u64,
    /// A serial number, above the [`ACCESS`] bits. Those are clear if the slot is free.
    stamp: u32,
    /// The next free slot, or the next whose node has the same hash.
    next: u16,
    /// The first slot whose node hashes to this one's index.
    bucket: u16,
}

#[derive(Debug, Default)]
pub(crate) struct HandleState {
    /// Tells each opening of a file from all others.
    pub serial: u32,
    first_free: u16,
    open: u16,
    /// A closed handle is [`ErrorKind::BadHandle`].
    pub posix: bool,
}

impl HandleState {
    pub fn any_open(&self) -> bool {
        self.open > 0
    }
}

/// A hash table of slots by node, so that no call has to look at them all.
pub(crate) struct HandleTable<'a> {
    pub files: &'a mut [OpenFile],
    pub state: &'a mut HandleState,
}

impl HandleTable<'_> {
    /// Empties a table that may hold anything.
    ///
    /// Serial numbers go on from one that depends on where the table is and what it held, so that a
    /// handle from another volume, or from an earlier mount in the same memory, is refused as stale.
    pub fn close_all(&mut self) {
        let mix = |hash: u32, file: &OpenFile| {
            (hash ^ file.stamp).wrapping_mul(0x9E37_79B1).rotate_left(13)
        };
        let stamp = self.files.iter().fold(self.files.as_ptr().addr() as u32, mix) & !ACCESS;
        for (file, next) in self.files.iter_mut().zip(1..=u16::MAX) {
            *file = OpenFile { node: 0, position: 0, stamp, next, bucket: NONE };
        }
        (self.state.serial, self.state.first_free, self.state.open) = (stamp, 0, 0);
    }

    pub fn require_room(&self) -> Result<()> {
        let is_full = usize::from(self.state.open) == self.files.len();
        if is_full { Err(ErrorKind::TooManyOpen) } else { Ok(()) }
    }

    /// Takes a slot, after [`require_room`](Self::require_room).
    pub fn occupy(&mut self, node: NodeId, mode: Mode) -> Handle {
        self.state.serial = self.state.serial.wrapping_add(ACCESS + 1);
        let (slot, stamp) = (self.state.first_free, self.state.serial | mode.bits() & ACCESS);
        let home = self.home(node);
        let next = core::mem::replace(&mut self.files[home].bucket, slot);
        let file = &mut self.files[usize::from(slot)];
        self.state.first_free = file.next;
        self.state.open += 1;
        *file = OpenFile { node: node.get(), position: 0, stamp, next, ..*file };
        Handle { node, ticket: u64::from(slot) << 32 | u64::from(stamp) }
    }

    pub fn close(&mut self, handle: Handle) -> Result<()> {
        self.get(handle, Mode::all())?;
        self.vacate(handle.slot(), handle.node);
        Ok(())
    }

    pub fn close_all_on(&mut self, node: NodeId) {
        while let Some(slot) = self.slot_with(node) {
            self.vacate(slot as u16, node);
        }
    }

    fn vacate(&mut self, slot: u16, node: NodeId) {
        let (next, home) = (self.files[usize::from(slot)].next, self.home(node));
        let before = self.alike(node).take_while(|&other| other != slot.into()).last();
        match before {
            Some(before) => self.files[before].next = next,
            None => self.files[home].bucket = next,
        }
        let file = &mut self.files[usize::from(slot)];
        file.stamp &= !ACCESS;
        file.next = core::mem::replace(&mut self.state.first_free, slot);
        self.state.open -= 1;
    }

    pub fn is_open(&self, node: NodeId) -> bool {
        self.slot_with(node).is_some()
    }

    fn slot_with(&self, node: NodeId) -> Option<usize> {
        self.alike(node).find(|&slot| self.files[slot].node == node.get())
    }

    /// The slot of a handle that is open, and has some of the access in `any_of`.
    #[inline]
    pub fn get(&mut self, handle: Handle, any_of: Mode) -> Result<&mut OpenFile> {
        let current =
            |file: &&mut OpenFile| file.stamp == handle.stamp() && file.node == handle.node.get();
        match self.files.get_mut(usize::from(handle.slot())).filter(current) {
            Some(file) if file.stamp & ACCESS & any_of.bits() != 0 => Ok(file),
            Some(_) if any_of == Mode::DIRECTORY => Err(ErrorKind::NotADirectory),
            Some(_) if any_of == Mode::READ && handle.is_dir() => Err(ErrorKind::IsADirectory),
            Some(_) => Err(ErrorKind::WrongMode),
            None if self.state.posix => Err(ErrorKind::BadHandle),
            None => Err(ErrorKind::StaleHandle),
        }
    }

    fn home(&self, node: NodeId) -> usize {
        let hash = node.get().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        ((hash * self.files.len() as u64) >> 32) as usize
    }

    /// The slots whose nodes have the same hash as `node`.
    fn alike(&self, node: NodeId) -> impl Iterator<Item = usize> {
        let slot = |number: u16| (number != NONE).then_some(usize::from(number));
        let first = self.files.get(self.home(node)).and_then(|file| slot(file.bucket));
        core::iter::successors(first, move |&before| slot(self.files[before].next))
    }
}
