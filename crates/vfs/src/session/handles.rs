//! Calls on open files.

use embedded_io::SeekFrom;

use super::{LastLink, Session};
use crate::driver::{Blueprint, Result};
use crate::handles::{Mode, OpenFile, WRITES};
use crate::{ErrorKind, Handle, NodeId, OpenOptions};

impl Session<'_, '_> {
    pub fn open(&mut self, path: &[u8], options: OpenOptions) -> Result<Handle> {
        let slot = self.admit(options)?;
        let OpenOptions(mode) = options;
        let last = if mode.contains(Mode::CREATE_NEW) { LastLink::Keep } else { LastLink::Follow };
        let create = mode.intersects(Mode::CREATE | Mode::CREATE_NEW).then_some(Blueprint::File);
        let found = self.resolve(self.driver.root(), path, last, create)?;
        if found.created {
            return Ok(self.handles.occupy(slot, found.node, mode));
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
        Ok(self.handles.occupy(slot, node, mode))
    }

    pub fn read_handle(&mut self, handle: Handle, buffer: &mut [u8]) -> Result<usize> {
        let position = self.handles.get(handle, Mode::READ)?.position;
        let len = self.read(handle.node(), position, buffer)?;
        self.handles.get(handle, Mode::READ)?.position += len as u64;
        Ok(len)
    }

    pub fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<()> {
        let position = match self.writable_file(handle)?.write_offset() {
            Some(position) => position,
            None => self.driver.file_len(self.disk, handle.node())?,
        };
        self.write(handle.node(), position, data)?;
        self.handles.get(handle, WRITES)?.position = position + data.len() as u64;
        Ok(())
    }

    pub fn set_len_handle(&mut self, handle: Handle, len: u64) -> Result<()> {
        self.writable_file(handle)?;
        self.set_len(handle.node(), len)
    }

    pub fn seek(&mut self, handle: Handle, to: SeekFrom) -> Result<u64> {
        let position = self.handles.get(handle, Mode::all())?.position;
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(by) => position.checked_add_signed(by),
            SeekFrom::End(by) => {
                self.driver.file_len(self.disk, handle.node())?.checked_add_signed(by)
            }
        };
        let position = position.ok_or(ErrorKind::InvalidInput(match to {
            SeekFrom::Current(..0) | SeekFrom::End(..0) => "cannot seek before the start",
            _ => "cannot seek past the largest offset",
        }))?;
        self.handles.get(handle, Mode::all())?.position = position;
        Ok(position)
    }

    /// The node of a handle that is still open.
    pub fn node_of(&mut self, handle: Handle) -> Result<NodeId> {
        self.handles.get(handle, Mode::all()).map(|_| handle.node())
    }

    pub fn require_closed(&self, node: NodeId) -> Result<()> {
        if self.handles.is_open(node) { Err(ErrorKind::Busy) } else { Ok(()) }
    }

    pub fn require_all_closed(&self) -> Result<()> {
        if self.handles.any_open() { Err(ErrorKind::Busy) } else { Ok(()) }
    }

    /// Checks the options and finds a free slot, before anything is created or emptied.
    fn admit(&self, OpenOptions(mode): OpenOptions) -> Result<usize> {
        if mode.intersects(WRITES) {
            self.require_writable()?;
        } else if mode != Mode::READ {
            return Err(ErrorKind::InvalidInput("the open options lack the access that they need"));
        }
        self.handles.free_slot()
    }

    fn writable_file(&mut self, handle: Handle) -> Result<&mut OpenFile> {
        if self.state.failed {
            return Err(ErrorKind::ReadOnlyAfterError);
        }
        self.handles.get(handle, WRITES)
    }
}
