//! Open files. A slot holds only a node and a position, so two handles on one file always agree.

use embedded_io::SeekFrom;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{LastLink, Session};
use crate::driver::{Blueprint, Result};
use crate::{ErrorKind, NodeId};

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
    struct Mode: u32 {
        const READ = 1;
        const WRITE = 1 << 1;
        const APPEND = 1 << 2;
        const CREATE = 1 << 3;
        const CREATE_NEW = 1 << 4;
        const TRUNCATE = 1 << 5;
    }
}

const WRITES: Mode = Mode::WRITE.union(Mode::APPEND);

/// How to open a file, as in `std::fs::OpenOptions`. Everything starts off.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct OpenOptions(Mode);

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
    position: u64,
    serial: u32,
    /// The bits of its [`Mode`]; 0 if the slot is free.
    mode: u32,
}

/// Empties a table that may hold anything, and returns a serial number to count on from.
///
/// The number depends on where the table is and what it held, so that a handle from another volume,
/// or from an earlier mount in the same memory, is refused as stale.
pub(super) fn close_all(files: &mut [OpenFile]) -> u32 {
    let mix =
        |hash: u32, file: &OpenFile| (hash ^ file.serial).wrapping_mul(0x9E37_79B1).rotate_left(13);
    let serial = files.iter().fold(files.as_ptr().addr() as u32, mix);
    files.fill(OpenFile { node: 0, position: 0, serial, mode: 0 });
    serial
}

impl Session<'_, '_> {
    pub fn open(&mut self, path: &[u8], options: OpenOptions) -> Result<Handle> {
        let slot = self.admit(options)?;
        let OpenOptions(mode) = options;
        let last = if mode.contains(Mode::CREATE_NEW) { LastLink::Keep } else { LastLink::Follow };
        let create = mode.intersects(Mode::CREATE | Mode::CREATE_NEW).then_some(Blueprint::File);
        let found = self.resolve(self.driver.root(), path, last, create)?;
        if found.created {
            return Ok(self.occupy(slot, found.node, mode));
        }
        self.open_node(found.node, options)
    }

    pub fn open_node(&mut self, node: NodeId, options: OpenOptions) -> Result<Handle> {
        let slot = self.admit(options)?;
        let OpenOptions(mode) = options;
        if mode.contains(Mode::CREATE_NEW) {
            return Err(ErrorKind::AlreadyExists);
        }
        self.driver.file_len(self.disk, node)?;
        if mode.contains(Mode::TRUNCATE) {
            self.set_len(node, 0)?;
        }
        Ok(self.occupy(slot, node, mode))
    }

    pub fn close(&mut self, handle: Handle) -> Result<()> {
        self.file(handle, Mode::all())?.mode = 0;
        Ok(())
    }

    pub fn read_handle(&mut self, handle: Handle, buffer: &mut [u8]) -> Result<usize> {
        let position = self.file(handle, Mode::READ)?.position;
        let len = self.read(handle.node, position, buffer)?;
        self.file(handle, Mode::READ)?.position += len as u64;
        Ok(len)
    }

    pub fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<()> {
        let OpenFile { mut position, mode, .. } = *self.writable_file(handle)?;
        if mode & Mode::APPEND.bits() != 0 {
            position = self.driver.file_len(self.disk, handle.node)?;
        }
        self.write(handle.node, position, data)?;
        self.file(handle, WRITES)?.position = position + data.len() as u64;
        Ok(())
    }

    pub fn set_len_handle(&mut self, handle: Handle, len: u64) -> Result<()> {
        self.writable_file(handle)?;
        self.set_len(handle.node, len)
    }

    pub fn seek(&mut self, handle: Handle, to: SeekFrom) -> Result<u64> {
        let position = self.file(handle, Mode::all())?.position;
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(by) => position.checked_add_signed(by),
            SeekFrom::End(by) => {
                self.driver.file_len(self.disk, handle.node)?.checked_add_signed(by)
            }
        };
        let position = position.ok_or(ErrorKind::InvalidInput("cannot seek before the start"))?;
        self.file(handle, Mode::all())?.position = position;
        Ok(position)
    }

    /// The node of a handle that is still open.
    pub fn node_of(&mut self, handle: Handle) -> Result<NodeId> {
        self.file(handle, Mode::all()).map(|_| handle.node)
    }

    pub fn require_closed(&self, node: NodeId) -> Result<()> {
        let open = self.files.iter().any(|file| file.mode != 0 && file.node == node.get());
        if open { Err(ErrorKind::Busy) } else { Ok(()) }
    }

    pub fn require_all_closed(&self) -> Result<()> {
        if self.files.iter().any(|file| file.mode != 0) { Err(ErrorKind::Busy) } else { Ok(()) }
    }

    /// Checks the options and finds a free slot, before anything is created or emptied.
    fn admit(&self, OpenOptions(mode): OpenOptions) -> Result<usize> {
        if mode.intersects(WRITES) {
            self.require_writable()?;
        } else if mode != Mode::READ {
            return Err(ErrorKind::InvalidInput("the open options lack the access that they need"));
        }
        self.files.iter().position(|file| file.mode == 0).ok_or(ErrorKind::TooManyOpen)
    }

    fn occupy(&mut self, slot: usize, node: NodeId, mode: Mode) -> Handle {
        self.state.serial = self.state.serial.wrapping_add(1);
        let serial = self.state.serial;
        self.files[slot] = OpenFile { node: node.get(), position: 0, serial, mode: mode.bits() };
        Handle { node, serial, slot: slot as u32 }
    }

    fn writable_file(&mut self, handle: Handle) -> Result<&mut OpenFile> {
        if self.state.failed {
            return Err(ErrorKind::ReadOnlyAfterError);
        }
        self.file(handle, WRITES)
    }

    fn file(&mut self, handle: Handle, any_of: Mode) -> Result<&mut OpenFile> {
        let current = |file: &&mut OpenFile| {
            file.mode != 0 && file.serial == handle.serial && file.node == handle.node.get()
        };
        let file = self.files.get_mut(handle.slot as usize).filter(current);
        let file = file.ok_or(ErrorKind::StaleHandle)?;
        if file.mode & any_of.bits() == 0 { Err(ErrorKind::WrongMode) } else { Ok(file) }
    }
}
