//! How a volume carries out the calls of the node level.

use core::borrow::BorrowMut;

use embedded_io::{Seek, SeekFrom};
use hobbyfs_blockdev::BlockDevice;

use super::nodes::{Result, sealed};
use super::{At, Cursor, DirEntry, FileSystem, Volume};
use crate::driver::{self, Entry, Mountable};
use crate::handles::Mode;
use crate::operation::{Fate, Operation};
use crate::{
    Attributes, Error, ErrorKind, Handle, Limits, Metadata, Name, NewNode, NodeId, OpenOptions,
    PathWalk, Reached, Space,
};

impl<D: BlockDevice, F: Mountable> Volume<'_, D, F> {
    /// Runs an operation on a node id from the caller, who is to blame if it names freed space.
    fn run_on<T>(
        &mut self,
        node: NodeId,
        work: impl FnMut(&mut Operation) -> driver::Result<T>,
    ) -> Result<T, Self> {
        self.run(work).map_err(|error| self.blame_caller(node, error))
    }

    /// Runs one step of a listing. Only damage to `dir` itself can be the caller's fault.
    fn list_in(
        &mut self,
        dir: NodeId,
        mut step: impl FnMut(&mut Operation, &mut Name) -> driver::Result<Option<Entry>>,
    ) -> Result<Option<DirEntry>, Self> {
        let own_sector = self.driver.driver().sector_of(dir);
        self.list(&mut step).map_err(|error| match error.kind() {
            ErrorKind::Corrupt { sector, .. } if sector == own_sector => {
                self.blame_caller(dir, error)
            }
            _ => error,
        })
    }

    #[inline(never)] // Would be copied into many callers.
    fn blame_caller(&self, node: NodeId, error: Error<D::Error>) -> Error<D::Error> {
        match self.state.is_stale(self.driver.driver(), node, error.kind()) {
            true => ErrorKind::StaleHandle.into(),
            false => error,
        }
    }

    fn rename_with(
        &mut self,
        old: (NodeId, &[u8]),
        new: (NodeId, &[u8]),
        fate: fn(&mut Operation) -> Fate,
    ) -> Result<Option<NodeId>, Self> {
        let renamed = self.run_on(old.0, |operation| {
            let fate = fate(operation);
            operation.rename(old, new, fate)
        });
        renamed.map_err(|error| self.blame_caller(new.0, error))
    }
}

impl<D: BlockDevice, F: Mountable> sealed::Sealed for Volume<'_, D, F> {}

impl<D: BlockDevice, F: Mountable> FileSystem for Volume<'_, D, F> {
    type DeviceError = D::Error;

    fn limits(&self) -> Limits {
        Volume::limits(self)
    }

    fn is_read_only(&self) -> bool {
        Volume::is_read_only(self)
    }

    fn space(&mut self) -> Result<Space, Self> {
        Volume::space(self)
    }

    fn sync(&mut self) -> Result<(), Self> {
        Volume::sync(self)
    }

    fn root(&self) -> NodeId {
        self.driver.driver().root()
    }

    fn lookup(&mut self, dir: NodeId, name: &[u8]) -> Result<NodeId, Self> {
        self.run_on(dir, |operation| {
            let entry = operation.lookup(dir, name)?;
            operation.note_parent(dir, &entry);
            Ok(entry.node)
        })
    }

    fn stat(&mut self, node: NodeId) -> Result<Metadata, Self> {
        self.run_on(node, |operation| operation.metadata(node))
    }

    fn set_stat(&mut self, node: NodeId, attributes: &Attributes) -> Result<(), Self> {
        self.run_on(node, |operation| operation.set_attributes(node, attributes))
    }

    fn next_entry(&mut self, dir: NodeId, cursor: &mut Cursor) -> Result<Option<DirEntry>, Self> {
        self.list_in(dir, |operation, name| operation.list(dir, &mut cursor.0, name))
    }

    fn entry_after(&mut self, dir: NodeId, offset: &mut u64) -> Result<Option<DirEntry>, Self> {
        self.list_in(dir, |operation, name| operation.list_from(dir, offset, name))
    }

    fn nth_entry(&mut self, dir: NodeId, index: u64) -> Result<Option<DirEntry>, Self> {
        self.list_in(dir, |operation, name| operation.list_nth(dir, index, name))
    }

    fn parent(&mut self, node: NodeId) -> Result<NodeId, Self> {
        self.run(|operation| operation.parent(node))
    }

    fn path_of<'b>(&mut self, node: NodeId, buffer: &'b mut [u8]) -> Result<&'b [u8], Self> {
        let len = self.run(|operation| operation.path_of(node, buffer))?;
        Ok(&buffer[..len])
    }

    fn at(&mut self, dir: NodeId) -> At<'_, D::Error> {
        At { volume: self, dir }
    }

    fn at_handle(&mut self, dir: Handle) -> Result<At<'_, D::Error>, Self> {
        self.store.open_files().handles.get(dir, Mode::all())?;
        Ok(self.at(dir.node()))
    }

    fn walk(
        &mut self,
        from: NodeId,
        path: &mut PathWalk<'_, dyn BorrowMut<[u8]> + '_>,
        is_mount_point: &dyn Fn(NodeId) -> bool,
    ) -> Result<Reached, Self> {
        self.run(|operation| {
            // The walk cannot go back to where it was.
            operation.may_restart = false;
            operation.walk(from, path, is_mount_point)
        })
    }

    fn read_at(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> Result<usize, Self> {
        if self.store.open_files().streams.read(file, offset, buffer) {
            return Ok(buffer.len());
        }
        let read = self.transfer(|operation| operation.read(file, offset, buffer));
        read.map_err(|error| self.blame_caller(file, error))
    }

    fn write_at(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<(), Self> {
        let clock = self.store.clock;
        if self.store.open_files().streams.append(file, Some(offset), data, &clock).is_some() {
            return Ok(());
        }
        let written = self.transfer(|operation| operation.write(file, offset, data));
        written.map_err(|error| self.blame_caller(file, error))
    }

    fn set_len(&mut self, file: NodeId, len: u64) -> Result<(), Self> {
        self.run_on(file, |operation| operation.set_len(file, len))
    }

    fn create_at(&mut self, dir: NodeId, name: &[u8], new: NewNode) -> Result<NodeId, Self> {
        self.run_on(dir, |operation| operation.create(dir, name, new))
    }

    fn remove_at(&mut self, dir: NodeId, name: &[u8]) -> Result<(), Self> {
        self.run_on(dir, |operation| {
            operation.remove(dir, name, |_| Ok(()), Fate::Dropped).map(drop)
        })
    }

    fn rename_at(
        &mut self,
        from: NodeId,
        name: &[u8],
        to: NodeId,
        new_name: &[u8],
    ) -> Result<(), Self> {
        self.rename_with((from, name), (to, new_name), |_| Fate::Dropped).map(drop)
    }

    fn unlink_at(&mut self, dir: NodeId, name: &[u8]) -> Result<NodeId, Self> {
        self.run_on(dir, |operation| {
            let fate = operation.keeping();
            operation.remove(dir, name, |_| Ok(()), fate)
        })
    }

    fn rename_keeping(
        &mut self,
        from: NodeId,
        name: &[u8],
        to: NodeId,
        new_name: &[u8],
    ) -> Result<Option<NodeId>, Self> {
        self.rename_with((from, name), (to, new_name), |operation| operation.keeping())
    }

    fn release(&mut self, node: NodeId) -> Result<(), Self> {
        if !self.has_nameless() {
            return Ok(());
        }
        self.run_on(node, |operation| operation.release(node))
    }

    fn link_target<'b>(&mut self, link: NodeId, buffer: &'b mut [u8]) -> Result<&'b [u8], Self> {
        let len = self.run_on(link, |operation| operation.read_link(link, buffer))?;
        Ok(&buffer[..len])
    }

    fn linked_node(&mut self, link: NodeId) -> Result<Option<NodeId>, Self> {
        self.run_on(link, |operation| operation.linked_node(link))
    }

    fn set_link(&mut self, link: NodeId, target: Option<NodeId>) -> Result<(), Self> {
        self.run(|operation| operation.set_link(link, target))
    }

    fn open_node(&mut self, file: NodeId, options: OpenOptions) -> Result<Handle, Self> {
        self.run_on(file, |operation| operation.open_node(file, options))
    }

    fn close(&mut self, handle: Handle) -> Result<(), Self> {
        Volume::close(self, handle)
    }

    fn read_handle(&mut self, handle: Handle, buffer: &mut [u8]) -> Result<usize, Self> {
        Volume::read_handle(self, handle, buffer)
    }

    fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<(), Self> {
        Volume::write_handle(self, handle, data)
    }

    fn read_handle_at(
        &mut self,
        handle: Handle,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize, Self> {
        self.store.open_files().handles.get(handle, Mode::READ)?;
        self.read_at(handle.node(), offset, buffer)
    }

    fn write_handle_at(&mut self, handle: Handle, offset: u64, data: &[u8]) -> Result<(), Self> {
        if self.store.append_buffered_at(handle, offset, data) {
            return Ok(());
        }
        self.transfer(|operation| operation.write_handle_at(handle, offset, data).map(drop))
    }

    fn seek_handle(&mut self, handle: Handle, to: SeekFrom) -> Result<u64, Self> {
        self.file(handle).seek(to)
    }

    fn set_len_handle(&mut self, handle: Handle, len: u64) -> Result<(), Self> {
        self.file(handle).set_len(len)
    }

    fn stat_handle(&mut self, handle: Handle) -> Result<Metadata, Self> {
        self.file(handle).metadata()
    }

    fn set_stat_handle(&mut self, handle: Handle, attributes: &Attributes) -> Result<(), Self> {
        self.file(handle).set_attributes(attributes)
    }

    fn next_entry_handle(&mut self, dir: Handle) -> Result<Option<DirEntry>, Self> {
        self.list(&mut |operation, name| {
            let mut offset = operation.handles.get(dir, Mode::DIRECTORY)?.position;
            let listed = operation.list_from(dir.node(), &mut offset, name);
            operation.handles.get(dir, Mode::DIRECTORY)?.position = offset;
            listed
        })
    }
}
