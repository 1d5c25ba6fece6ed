//! Single sectors of metadata, kept by least recent use.

use hobbyfs_blockdev::SECTOR_SIZE;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Disk, Stage, fetch};
use crate::driver::{Extent, Result, SECTOR, Sector};
use crate::{ErrorKind, Problem};

/// Which sector a line holds.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Tag {
    pub(super) sector: u64,
    used: u32,
    /// The [`Stage`] of its unwritten change, or 0.
    pub(super) stage: u8,
    /// Nonzero from [`Disk::create`] until it is first written.
    pub(super) fresh: u8,
    _padding: u16,
}

impl Tag {
    pub(super) const EMPTY: Self =
        Self { sector: u64::MAX, used: 0, stage: 0, fresh: 0, _padding: 0 };
}

impl Disk<'_> {
    /// Views the start of a sector as an on-disk structure.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn view<T: FromBytes + Immutable + KnownLayout + Unaligned>(
        &mut self,
        sector: u64,
    ) -> Result<&T> {
        let bytes = self.read(sector)?;
        T::ref_from_prefix(bytes).map(|(view, _)| view).map_err(|_| too_large(sector))
    }

    /// Views the start of a sector in order to change it.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn edit<T: FromBytes + IntoBytes + KnownLayout + Unaligned>(
        &mut self,
        sector: u64,
        stage: Stage,
    ) -> Result<&mut T> {
        let bytes = self.modify(sector, stage)?;
        T::mut_from_prefix(bytes).map(|(view, _)| view).map_err(|_| too_large(sector))
    }

    /// Starts a zeroed structure in a newly allocated sector, without reading it.
    ///
    /// Point to it only at a later [`Stage`] than `Content`, after a barrier, or from another new
    /// sector.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn create<T: FromBytes + IntoBytes + KnownLayout + Unaligned>(
        &mut self,
        sector: u64,
    ) -> Result<&mut T> {
        let bytes = self.blank(sector)?;
        T::mut_from_prefix(bytes).map(|(view, _)| view).map_err(|_| too_large(sector))
    }

    /// A sector's bytes.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read(&mut self, sector: u64) -> Result<&Sector> {
        let line = match (self.find_line(sector), self.state.window.index_of(sector)) {
            (Some(line), _) => line,
            (None, Some(index)) => return Ok(&self.window[index]),
            (None, None) => self.load_line(sector)?,
        };
        Ok(&self.lines[line])
    }

    /// Like [`read`](Self::read), for a sector that should stay cached when the window moves on.
    pub(crate) fn hold(&mut self, sector: u64) -> Result<&Sector> {
        let line = self.line_of(sector)?;
        Ok(&self.lines[line])
    }

    /// Copies metadata from `offset` bytes past the start of `sector`, across sectors if need be.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read_bytes(&mut self, sector: u64, offset: u64, buffer: &mut [u8]) -> Result<()> {
        for (sector, within, part) in pieces(sector, offset, buffer.len()) {
            let len = part.len();
            buffer[part].copy_from_slice(&self.read(sector)?[within..][..len]);
        }
        Ok(())
    }

    /// The little-endian number at `offset` bytes past the start of `sector`.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read_u64(&mut self, sector: u64, offset: u64) -> Result<u64> {
        let mut bytes = [0; 8];
        self.read_bytes(sector, offset, &mut bytes)?;
        Ok(u64::from_le_bytes(bytes))
    }

    /// Stores metadata as [`read_bytes`](Self::read_bytes) reads it. A sector that already holds
    /// the bytes is left unwritten.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn patch(&mut self, sector: u64, offset: u64, bytes: &[u8], stage: Stage) -> Result<()> {
        for (sector, within, part) in pieces(sector, offset, bytes.len()) {
            let bytes = &bytes[part];
            if self.read(sector)?[within..][..bytes.len()] != *bytes {
                self.modify(sector, stage)?[within..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        Ok(())
    }

    fn modify(&mut self, sector: u64, stage: Stage) -> Result<&mut Sector> {
        self.edit_beside_intent(sector, stage).map(|(bytes, _)| bytes)
    }

    /// A sector to change, and the intent buffer to copy from.
    pub(crate) fn edit_beside_intent(
        &mut self,
        sector: u64,
        stage: Stage,
    ) -> Result<(&mut Sector, &[u8])> {
        let line = self.line_of(sector)?;
        self.begin_change()?;
        self.stage_line(line, stage)?;
        Ok((&mut self.lines[line], self.intent))
    }

    fn blank(&mut self, sector: u64) -> Result<&mut Sector> {
        self.port.locate(sector, SECTOR_SIZE)?;
        self.begin_change()?;
        let line = match self.find_line(sector) {
            Some(line) => line,
            None => self.free_line()?,
        };
        self.stage_line(line, Stage::Content)?;
        let (used, stage) = (self.state.tick, Stage::Content as u8);
        self.tags[line] = Tag { sector, used, stage, fresh: 1, ..Tag::EMPTY };
        self.lines[line].fill(0);
        Ok(&mut self.lines[line])
    }

    pub(super) fn find_line(&mut self, sector: u64) -> Option<usize> {
        self.state.tick = self.state.tick.wrapping_add(1);
        let holds = |tag: &Tag| tag.sector == sector && sector != Tag::EMPTY.sector;
        let guess =
            &mut self.state.guesses[(sector.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 60) as usize];
        if !self.tags.get(usize::from(*guess)).is_some_and(holds) {
            *guess = self.tags.iter().position(holds)? as u8;
        }
        self.tags[usize::from(*guess)].used = self.state.tick;
        Some(usize::from(*guess))
    }

    fn line_of(&mut self, sector: u64) -> Result<usize> {
        self.find_line(sector).map_or_else(|| self.load_line(sector), Ok)
    }

    fn load_line(&mut self, sector: u64) -> Result<usize> {
        let line = self.free_line()?;
        match self.state.window.index_of(sector) {
            Some(index) => self.lines[line] = self.window[index],
            None => {
                let overlay = &self.intent[..self.state.overlay];
                fetch(&mut self.port, overlay, sector, &mut self.lines[line..=line])?;
            }
        }
        self.tags[line] = Tag { sector, used: self.state.tick, ..Tag::EMPTY };
        Ok(line)
    }

    /// Caches a sector of metadata that a [`read_direct`](Self::read_direct) just brought along.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn keep(&mut self, sector: u64, bytes: &Sector) -> Result<()> {
        if self.find_line(sector).is_none() {
            let line = self.free_line()?;
            self.lines[line] = *bytes;
            self.tags[line] = Tag { sector, used: self.state.tick, ..Tag::EMPTY };
        }
        Ok(())
    }

    fn free_line(&mut self) -> Result<usize> {
        let (mut line, mut oldest) = (0, 0);
        for (index, tag) in self.tags.iter().enumerate() {
            let empty = tag.sector == Tag::EMPTY.sector;
            let age = if empty { u32::MAX } else { self.state.tick.wrapping_sub(tag.used) };
            if age > oldest {
                (line, oldest) = (index, age);
            }
        }
        self.write_back_line(line)?;
        self.tags[line] = Tag::EMPTY;
        Ok(line)
    }

    /// Writes back the lines in `extent`, and with `evict` forgets them, before it is used as data.
    pub(super) fn clear_lines(&mut self, extent: Extent, evict: bool) -> Result<()> {
        let (inside, mut line) =
            (|tag: &Tag| tag.sector.wrapping_sub(extent.start) < extent.len, 0);
        while let Some(skipped) = self.tags[line..].iter().position(inside) {
            line += skipped;
            self.write_back_line(line)?;
            if evict {
                self.tags[line] = Tag::EMPTY;
            }
            line += 1;
        }
        Ok(())
    }
}

fn too_large(sector: u64) -> ErrorKind {
    ErrorKind::corrupt(Problem::BadHeader, sector)
}

/// Splits `len` bytes at sector boundaries: each piece's sector, its offset there, and its range.
pub(crate) fn pieces(
    sector: u64,
    offset: u64,
    len: usize,
) -> impl Iterator<Item = (u64, usize, core::ops::Range<usize>)> {
    let mut sector = sector.saturating_add(offset / SECTOR);
    let (mut within, mut done) = ((offset % SECTOR) as usize, 0);
    core::iter::from_fn(move || {
        let end = len.min(done + SECTOR_SIZE - within);
        let piece = (done < len).then_some((sector, within, done..end));
        (sector, within, done) = (sector.saturating_add(1), 0, end);
        piece
    })
}
