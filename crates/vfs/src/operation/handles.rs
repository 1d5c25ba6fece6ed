//! Calls on open files.

use embedded_io::SeekFrom;

use super::Operation;
use crate::driver::{Blueprint, Result};
use crate::handles::{CREATES, Mode, OpenFile, WRITES};
use crate::path::{is_special, last_component};
use crate::{ErrorKind, Handle, Kind, NodeId, OpenOptions};

impl Operation<'_, '_> {
    pub fn open(&mut self, from: NodeId, path: &[u8], options: OpenOptions) -> Result<Handle> {
        self.admit(options)?;
        let OpenOptions(mode) = options;
        let create = mode.intersects(CREATES).then_some(Blueprint::File);
        let wants_dir = path.ends_with(b"/") && !is_special(&path[last_component(path)]);
        if self.state.posix && create.is_some() && wants_dir {
            return self.resolve_parent(from, path).and(Err(ErrorKind::IsADirectory));
        }
        let found = self.resolve(from, path, options.last_link(), create)?;
        if found.created {
            return Ok(self.handles.occupy(found.node, mode));
        }
        self.open_found(found.node, found.kind, mode)
    }

    pub fn open_node(&mut self, node: NodeId, options: OpenOptions) -> Result<Handle> {
        self.admit(options)?;
        let kind = self.kind_of(node)?;
        self.open_found(node, kind, options.0)
    }

    fn open_found(&mut self, node: NodeId, kind: Kind, mode: Mode) -> Result<Handle> {
        if mode.contains(Mode::CREATE_NEW) {
            return Err(ErrorKind::AlreadyExists);
        }
        let only_reads = !mode.intersects(WRITES | CREATES);
        let may_be_dir = self.state.posix && only_reads;
        if mode.contains(Mode::DIRECTORY) || (may_be_dir && kind == Kind::Directory) {
            kind.require_dir()?;
            if !only_reads {
                return Err(ErrorKind::IsADirectory);
            }
            return Ok(self.handles.occupy(node, Mode::DIRECTORY));
        }
        if kind == Kind::Symlink && mode.contains(Mode::NO_FOLLOW) {
            return Err(ErrorKind::LinkLoop);
        }
        self.driver.file_len(self.disk, node)?;
        if mode.contains(Mode::TRUNCATE) {
            self.set_len(node, 0)?;
        }
        Ok(self.handles.occupy(node, mode))
    }

    pub fn read_handle(&mut self, handle: Handle, buffer: &mut [u8]) -> Result<usize> {
        let position = self.handles.get(handle, Mode::READ)?.position;
        let len = self.read(handle.node(), position, buffer)?;
        self.handles.get(handle, Mode::READ)?.position += len as u64;
        Ok(len)
    }

    pub fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<()> {
        let position = self.writable_file(handle)?.position;
        let end = self.write_handle_at(handle, position, data)?;
        if !(data.is_empty() && self.state.posix) {
            self.handles.get(handle, WRITES)?.position = end;
        }
        Ok(())
    }

    /// Writes at `offset`, or at the end if the handle appends, and says where the write ended.
    pub fn write_handle_at(&mut self, handle: Handle, mut offset: u64, data: &[u8]) -> Result<u64> {
        self.writable_file(handle)?;
        if handle.appends() {
            offset = self.file_len(handle.node())?;
        }
        self.write(handle.node(), offset, data)?;
        Ok(offset + data.len() as u64)
    }

    pub fn set_len_handle(&mut self, handle: Handle, len: u64) -> Result<()> {
        let posix = self.state.posix;
        self.writable_file(handle).map_err(|error| match error {
            ErrorKind::WrongMode if posix => {
                ErrorKind::InvalidInput("file is not open for writing")
            }
            error => error,
        })?;
        self.set_len(handle.node(), len)
    }

    pub fn seek(&mut self, handle: Handle, to: SeekFrom) -> Result<u64> {
        // A seek leaves the streams their loan: a kernel may make one before each call.
        self.keeps_loan = true;
        let position = self.handles.get(handle, Mode::all())?.position;
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(by) => position.checked_add_signed(by),
            SeekFrom::End(by) => self.file_len(handle.node())?.checked_add_signed(by),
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
        let is_in_use = self.handles.state.any_open() || !self.disk.state.nameless.is_empty();
        if is_in_use { Err(ErrorKind::Busy) } else { Ok(()) }
    }

    /// Checks the options and that a slot is free, before anything is created or emptied.
    fn admit(&self, OpenOptions(mode): OpenOptions) -> Result<()> {
        let needs_writing =
            if self.state.posix { Mode::TRUNCATE } else { Mode::TRUNCATE | CREATES };
        if mode.contains(Mode::DIRECTORY) && mode.intersects(CREATES) {
            return Err(ErrorKind::InvalidInput("opening cannot create a directory"));
        } else if mode.intersects(WRITES) {
            self.require_writable()?;
        } else if mode.intersects(needs_writing) || !mode.intersects(Mode::READ | Mode::DIRECTORY) {
            return Err(ErrorKind::InvalidInput("the open options lack the access that they need"));
        }
        self.handles.require_room()
    }

    /// A file's length, with the appends that the driver does not know of.
    fn file_len(&mut self, file: NodeId) -> Result<u64> {
        let direct = self.state.direct.and_then(|direct| direct.len_of(file));
        match direct.or(self.streams.appender(file).map(|(_, len)| len)) {
            Some(len) => Ok(len),
            None => self.driver.file_len(self.disk, file),
        }
    }

    fn writable_file(&mut self, handle: Handle) -> Result<&mut OpenFile> {
        if self.state.failed {
            return Err(ErrorKind::ReadOnlyAfterError);
        }
        self.handles.get(handle, WRITES)
    }
}
