//! Open files. A slot holds only a node and a position, so two handles on one file always agree.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::result::Result;
use crate::{ErrorKind, NodeId};

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
    pub(crate) struct Mode: u32 {
        const READ = 1;
        const WRITE = 1 << 1;
        const APPEND = 1 << 2;
        const CREATE = 1 << 3;
        const CREATE_NEW = 1 << 4;
        const TRUNCATE = 1 << 5;
    }
}

pub(crate) const WRITES: Mode = Mode::WRITE.union(Mode::APPEND);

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

    /// Creates the file if it is missing. Needs write access.
    #[must_use]
    pub const fn create(self, on: bool) -> Self {
        self.with(Mode::CREATE, on)
    }

    /// Creates the file, and fails if the name is taken. Needs write access.
    #[must_use]
    pub const fn create_new(self, on: bool) -> Self {
        self.with(Mode::CREATE_NEW, on)
    }

    /// Empties the file. Needs write access.
    #[must_use]
    pub const fn truncate(self, on: bool) -> Self {
        self.with(Mode::TRUNCATE, on)
    }

    const fn with(self, flag: Mode, on: bool) -> Self {
        Self(if on { self.0.union(flag) } else { self.0.difference(flag) })
    }
}

/// An open file that borrows nothing, for a kernel's descriptor table.
///
/// Copies share one position. Once it is closed, it and its copies give
/// [`ErrorKind::StaleHandle`]; they never reach another file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Handle {
    node: NodeId,
    serial: u32,
    slot: u32,
}

impl Handle {
    /// The file's node.
    pub const fn node(self) -> NodeId {
        self.node
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct OpenFile {
    node: u64,
    pub position: u64,
    serial: u32,
    /// The bits of its [`Mode`]; 0 if the slot is free.
    mode: u32,
}

impl OpenFile {
    /// Where the next write goes; `None` for the end of the file.
    pub fn write_offset(&self) -> Option<u64> {
        (self.mode & Mode::APPEND.bits() == 0).then_some(self.position)
    }
}

pub(crate) struct HandleTable<'a> {
    pub files: &'a mut [OpenFile],
    /// Tells each opening of a file from all others.
    pub serial: &'a mut u32,
}

impl HandleTable<'_> {
    /// Empties a table that may hold anything.
    ///
    /// Serial numbers go on from one that depends on where the table is and what it held, so that a
    /// handle from another volume, or from an earlier mount in the same memory, is refused as stale.
    pub fn close_all(&mut self) {
        let mix = |hash: u32, file: &OpenFile| {
            (hash ^ file.serial).wrapping_mul(0x9E37_79B1).rotate_left(13)
        };
        *self.serial = self.files.iter().fold(self.files.as_ptr().addr() as u32, mix);
        self.files.fill(OpenFile { node: 0, position: 0, serial: *self.serial, mode: 0 });
    }

    pub fn free_slot(&self) -> Result<usize> {
        self.files.iter().position(|file| file.mode == 0).ok_or(ErrorKind::TooManyOpen)
    }

    pub fn occupy(&mut self, slot: usize, node: NodeId, mode: Mode) -> Handle {
        *self.serial = self.serial.wrapping_add(1);
        let serial = *self.serial;
        self.files[slot] = OpenFile { node: node.get(), position: 0, serial, mode: mode.bits() };
        Handle { node, serial, slot: slot as u32 }
    }

    pub fn close(&mut self, handle: Handle) -> Result<()> {
        self.get(handle, Mode::all()).map(|file| file.mode = 0)
    }

    pub fn any_open(&self) -> bool {
        self.files.iter().any(|file| file.mode != 0)
    }

    pub fn is_open(&self, node: NodeId) -> bool {
        self.files.iter().any(|file| file.mode != 0 && file.node == node.get())
    }

    #[inline]
    pub fn get(&mut self, handle: Handle, any_of: Mode) -> Result<&mut OpenFile> {
        let current = |file: &&mut OpenFile| {
            file.mode != 0 && file.serial == handle.serial && file.node == handle.node.get()
        };
        let file = self.files.get_mut(handle.slot as usize).filter(current);
        let file = file.ok_or(ErrorKind::StaleHandle)?;
        if file.mode & any_of.bits() == 0 { Err(ErrorKind::WrongMode) } else { Ok(file) }
    }
}
