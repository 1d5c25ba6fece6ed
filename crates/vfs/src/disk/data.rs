//! File contents: large transfers go straight to the caller's buffer, small ones by the window.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{Disk, Stage, fetch};
use crate::driver::{Extent, Result, SECTOR, Sector};

/// Bytes to write: the caller's, or the zeros that fill a gap.
#[derive(Debug, Clone, Copy)]
pub struct Data<'a> {
    bytes: Option<&'a [u8]>,
    len: usize,
}

impl<'a> Data<'a> {
    /// These bytes.
    pub const fn bytes(bytes: &'a [u8]) -> Self {
        Self { bytes: Some(bytes), len: bytes.len() }
    }

    /// This many zeros.
    pub const fn zeros(len: usize) -> Self {
        Self { bytes: None, len }
    }

    /// How many bytes are left.
    pub const fn len(&self) -> usize {
        self.len
    }

    /// Whether none are left.
    pub const fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The byte at `index`, if there is one.
    pub fn get(&self, index: usize) -> Option<u8> {
        (index < self.len).then(|| self.bytes.map_or(0, |bytes| bytes[index]))
    }

    /// Splits off the first `most` bytes, or all if there are fewer.
    pub fn take(&mut self, most: u64) -> Self {
        let len = most.min(self.len as u64) as usize;
        let (front, back) = self.bytes.map(|bytes| bytes.split_at(len)).unzip();
        *self = Self { bytes: back, len: self.len - len };
        Self { bytes: front, len }
    }

    /// Moves as many bytes as fit to the front of `target`, and says how many.
    #[inline]
    pub fn pour(&mut self, target: &mut [u8]) -> usize {
        let len = self.len.min(target.len());
        match &mut self.bytes {
            Some(bytes) => {
                target[..len].copy_from_slice(&bytes[..len]);
                *bytes = &bytes[len..];
            }
            None => target[..len].fill(0),
        }
        self.len -= len;
        len
    }

    /// Like [`pour`](Self::pour), and zeroes the rest of `target`. The size is a constant because
    /// a copy of known size is much the faster.
    #[inline]
    pub fn pour_padded<const N: usize>(&mut self, target: &mut [u8; N]) {
        match self.bytes.and_then(<[u8]>::split_first_chunk) {
            Some((whole, rest)) => (*target, *self) = (*whole, Self::bytes(rest)),
            None => {
                let len = self.pour(target);
                target[len..].fill(0);
            }
        }
    }
}

impl Disk<'_> {
    /// Announces the size of the caller's transfer, which a driver may cut into small pieces.
    pub(crate) fn expect_transfer(&mut self, bytes: usize) {
        self.state.bulk = bytes >= size_of_val(self.window) / 2;
    }

    /// Whether the caller's transfer is too large to gain from reading ahead.
    pub fn is_bulk(&self) -> bool {
        self.state.bulk
    }

    /// Whether `sector` continues the last small read, so that reading ahead is likely to pay.
    pub fn continues_reading(&self, sector: u64) -> bool {
        // One sector of metadata may lie between two runs of data.
        sector.wrapping_sub(self.state.window.extent().end()) <= 1
    }

    /// Reads file data from `offset` bytes into `extent`, perhaps reading ahead within it.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read_data(&mut self, extent: Extent, offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        let mut rest = extent.skip(offset / SECTOR);
        let mut within = (offset % SECTOR) as usize;
        while !buffer.is_empty() {
            let cached = self.state.window.index_of(rest.start).is_some();
            let whole = buffer.as_chunks_mut::<SECTOR_SIZE>().0;
            let len = if self.state.bulk && !cached && within == 0 && !whole.is_empty() {
                self.read_direct(rest.start, whole)?;
                size_of_val(whole)
            } else {
                let count = if cached || !self.state.bulk && self.continues_reading(rest.start) {
                    rest.len
                } else if self.state.bulk {
                    1
                } else {
                    (within + buffer.len()).div_ceil(SECTOR_SIZE) as u64
                };
                let run = &self.read_run(Extent::new(rest.start, count))?.as_flattened()[within..];
                let len = run.len().min(buffer.len());
                buffer[..len].copy_from_slice(&run[..len]);
                len
            };
            rest = rest.skip(((within + len) / SECTOR_SIZE) as u64);
            (buffer, within) = (&mut buffer[len..], 0);
        }
        Ok(())
    }

    /// Reads sectors with one command and without caching them.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read_direct(&mut self, start: u64, buffer: &mut [Sector]) -> Result<()> {
        self.bypass(Extent::new(start, buffer.len() as u64), false)?;
        fetch(&mut self.port, &self.intent[..self.state.overlay], start, buffer)
    }

    /// Writes file data at `offset` bytes past the start of sector `start`, at [`Stage::Content`].
    ///
    /// The first `valid` bytes there hold contents. A sector beyond them is padded with zeros
    /// instead of being read.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn write_data(
        &mut self,
        start: u64,
        offset: u64,
        mut data: Data,
        valid: u64,
    ) -> Result<()> {
        let direct = self.state.bulk && self.port.state.encrypted_from.is_none();
        let mut at = offset;
        while !data.is_empty() {
            let (sector, within) = (start.saturating_add(at / SECTOR), (at % SECTOR) as usize);
            let whole = Extent::new(sector, (data.len / SECTOR_SIZE) as u64);
            let len = if within != 0 || whole.is_empty() {
                let keep = at - (within as u64) < valid;
                data.pour(&mut self.partial_sector(sector, keep)?[within..])
            } else if direct && data.bytes.is_some() {
                let bytes = data.take(whole.len * SECTOR).bytes.unwrap_or_default();
                self.begin_change()?;
                self.bypass(whole, true)?;
                self.note_write(Stage::Content as u8);
                self.port.write_plain(sector, bytes)?;
                bytes.len()
            } else {
                data.pour(self.replace_run(whole)?.as_flattened_mut())
            };
            at += len as u64;
        }
        Ok(())
    }

    /// One data sector that is about to be partly overwritten: as it is with `keep`, else zeroed.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn partial_sector(&mut self, sector: u64, keep: bool) -> Result<&mut Sector> {
        let one = Extent::new(sector, 1);
        if keep {
            return Ok(&mut self.edit_run(one)?[0]);
        }
        let bytes = &mut self.replace_run(one)?[0];
        bytes.fill(0);
        Ok(bytes)
    }
}
