//! An open file, with the `embedded_io` traits.

use embedded_io::{ErrorType, Read, ReadExactError, Seek, SeekFrom, Write};
use hobbyfs_blockdev::BlockDevice;

use super::{Result, Volume};
use crate::driver::Mountable;
use crate::{Attributes, Error, Handle, Metadata};

/// An open file that borrows its volume. Read, write and seek with the `embedded_io` traits.
///
/// A read fills its buffer unless the file ends, and a write takes all of its data or fails.
/// Writing past the end fills the gap with zeros. `flush` syncs the whole volume.
#[derive(Debug)]
pub struct File<'v, 'm, D: BlockDevice, F: Mountable> {
    volume: &'v mut Volume<'m, D, F>,
    handle: Handle,
    closes: bool,
}

impl<'v, 'm, D: BlockDevice, F: Mountable> File<'v, 'm, D, F> {
    pub(super) fn owning(volume: &'v mut Volume<'m, D, F>, handle: Handle) -> Self {
        Self { volume, handle, closes: true }
    }

    pub(super) fn borrowing(volume: &'v mut Volume<'m, D, F>, handle: Handle) -> Self {
        Self { volume, handle, closes: false }
    }

    /// Releases the volume, and keeps the file open until [`Volume::close`].
    pub fn into_handle(mut self) -> Handle {
        self.closes = false;
        self.handle
    }

    /// Describes the file.
    ///
    /// # Errors
    /// [`StaleHandle`](crate::ErrorKind::StaleHandle), or see [`Volume`].
    pub fn metadata(&mut self) -> Result<Metadata, D> {
        self.volume.run(|operation| {
            let node = operation.node_of(self.handle)?;
            operation.metadata(node)
        })
    }

    /// Sets permissions, owner or times.
    ///
    /// # Errors
    /// As for [`Volume::set_attributes`].
    pub fn set_attributes(&mut self, attributes: &Attributes) -> Result<(), D> {
        self.volume.run(|operation| {
            let node = operation.node_of(self.handle)?;
            operation.set_attributes(node, attributes)
        })
    }

    /// Cuts the file, or extends it with zeros. The position stays.
    ///
    /// # Errors
    /// [`WrongMode`](crate::ErrorKind::WrongMode), or as for [`Volume::write`].
    pub fn set_len(&mut self, len: u64) -> Result<(), D> {
        self.volume.run(|operation| operation.set_len_handle(self.handle, len))
    }
}

impl<D: BlockDevice, F: Mountable> ErrorType for File<'_, '_, D, F> {
    type Error = Error<D::Error>;
}

impl<D: BlockDevice, F: Mountable> Read for File<'_, '_, D, F> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, D> {
        self.volume.read_handle(self.handle, buffer)
    }

    #[inline]
    fn read_exact(
        &mut self,
        buffer: &mut [u8],
    ) -> core::result::Result<(), ReadExactError<Self::Error>> {
        // Only the file's end cuts a read short, so this needs no loop.
        let is_filled = buffer.is_empty() || self.read(buffer)? == buffer.len();
        if is_filled { Ok(()) } else { Err(ReadExactError::UnexpectedEof) }
    }
}

impl<D: BlockDevice, F: Mountable> Write for File<'_, '_, D, F> {
    fn write(&mut self, data: &[u8]) -> Result<usize, D> {
        self.volume.write_handle(self.handle, data).map(|()| data.len())
    }

    fn flush(&mut self) -> Result<(), D> {
        self.volume.sync()
    }
}

impl<D: BlockDevice, F: Mountable> Seek for File<'_, '_, D, F> {
    fn seek(&mut self, to: SeekFrom) -> Result<u64, D> {
        self.volume.transfer(|operation| operation.seek(self.handle, to))
    }
}

impl<D: BlockDevice, F: Mountable> Drop for File<'_, '_, D, F> {
    fn drop(&mut self) {
        if self.closes {
            // At worst a nameless file keeps its space, until the unmount or a repair.
            let _ = self.volume.close(self.handle);
        }
    }
}
