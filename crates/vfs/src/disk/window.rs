//! One run of consecutive sectors, which turns many small transfers into one command.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{Disk, Stage, fetch};
use crate::driver::{Extent, Result, Sector};

/// Which sectors the window holds, and which of those are changed.
#[derive(Debug, Default)]
pub(super) struct Window {
    start: u64,
    len: usize,
    dirty: core::ops::Range<usize>,
}

impl Window {
    pub fn extent(&self) -> Extent {
        Extent::new(self.start, self.len as u64)
    }

    pub fn index_of(&self, sector: u64) -> Option<usize> {
        self.extent().contains(sector).then(|| (sector - self.start) as usize)
    }
}

impl Disk<'_> {
    /// Reads the first sectors of `wanted` with at most one command: at least one, and as many as
    /// memory allows.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read_run(&mut self, wanted: Extent) -> Result<&[Sector]> {
        let range = self.place_window(wanted, true, false)?;
        Ok(&self.window[range])
    }

    /// Unless its first sector is cached, reads as much of `wanted` as one command can, for
    /// [`read`](Self::read) to find.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn prefetch(&mut self, wanted: Extent) -> Result<()> {
        if self.state.window.index_of(wanted.start).is_none()
            && self.find_line(wanted.start).is_none()
        {
            self.read_run(wanted)?;
        }
        Ok(())
    }

    /// Like [`read_run`](Self::read_run), to change the sectors at [`Stage::Content`].
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn edit_run(&mut self, wanted: Extent) -> Result<&mut [Sector]> {
        self.change_run(wanted, true)
    }

    /// Like [`edit_run`](Self::edit_run) without reading: fill every byte that it returns.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn replace_run(&mut self, wanted: Extent) -> Result<&mut [Sector]> {
        self.change_run(wanted, false)
    }

    /// Sets every byte of `extent` to `byte`.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn fill(&mut self, mut extent: Extent, byte: u8) -> Result<()> {
        while !extent.is_empty() {
            let run = self.replace_run(extent)?;
            run.as_flattened_mut().fill(byte);
            extent = extent.skip(run.len() as u64);
        }
        Ok(())
    }

    /// Copies the sectors of `from` to `to`, which must not overlap them.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn copy(&mut self, mut from: Extent, mut to: u64) -> Result<()> {
        while !from.is_empty() {
            let range = self.place_window(from, true, false)?;
            let target = Extent::new(to, range.len() as u64);
            self.write_back_window()?;
            self.clear_lines(target, true)?;
            self.begin_change()?;
            self.note_write(Stage::Content as u8);
            // The window may hold the target's old contents as well as the source.
            self.state.window = Window::default();
            self.port.write(to, &mut self.window[range])?;
            (from, to) = (from.skip(target.len), target.end());
        }
        Ok(())
    }

    /// Lends `work` an eighth of the window, and at least a sector, to spare the stack. The window
    /// stays that much smaller until the operation ends.
    pub(crate) fn with_scratch<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut [u8]) -> Result<T>,
    ) -> Result<T> {
        if self.scratch.is_empty() && self.window.len() > 1 {
            self.write_back_window()?;
            self.state.window = Window::default();
            let kept = self.window.len() - self.window.len().div_ceil(8);
            (self.window, self.scratch) = core::mem::take(&mut self.window).split_at_mut(kept);
        }
        let scratch = core::mem::take(&mut self.scratch);
        let result = work(self, scratch.as_flattened_mut());
        self.scratch = scratch;
        result
    }

    fn change_run(&mut self, wanted: Extent, load: bool) -> Result<&mut [Sector]> {
        self.begin_change()?;
        let range = self.place_window(wanted, load, true)?;
        let dirty = &mut self.state.window.dirty;
        *dirty = match dirty.end {
            0 => range.clone(),
            _ => dirty.start.min(range.start)..dirty.end.max(range.end),
        };
        Ok(&mut self.window[range])
    }

    /// Brings the start of `wanted` into the window, and says where it is.
    fn place_window(
        &mut self,
        wanted: Extent,
        load: bool,
        changing: bool,
    ) -> Result<core::ops::Range<usize>> {
        let (held, capacity) = (self.state.window.len, self.window.len());
        let count = wanted.len.clamp(1, capacity as u64) as usize;
        let continues = changing && wanted.start == self.state.window.extent().end();
        let (first, limit) = match self.state.window.index_of(wanted.start) {
            Some(index) => (index, if load { held } else { capacity }),
            None if continues && held < capacity => (held, capacity),
            None => {
                self.write_back_window()?;
                self.state.window = Window { start: wanted.start, len: 0, dirty: 0..0 };
                (0, capacity)
            }
        };
        let range = first..limit.min(first + count);
        self.port.locate(wanted.start, range.len() * SECTOR_SIZE)?;
        self.clear_lines(Extent::new(wanted.start, range.len() as u64), changing)?;
        if load && first == self.state.window.len {
            let overlay = &self.intent[..self.state.overlay];
            fetch(&mut self.port, overlay, wanted.start, &mut self.window[range.clone()])?;
        }
        self.state.window.len = self.state.window.len.max(range.end);
        Ok(range)
    }

    pub(super) fn write_back_window(&mut self) -> Result<()> {
        let Window { start, ref dirty, .. } = self.state.window;
        let dirty = dirty.clone();
        if !dirty.is_empty() {
            self.note_write(Stage::Content as u8);
            self.port.write(start + dirty.start as u64, &mut self.window[dirty])?;
            self.state.window.dirty = 0..0;
        }
        Ok(())
    }

    /// Gets `extent` out of the cache's way, before a transfer that goes around it.
    pub(super) fn bypass(&mut self, extent: Extent, writing: bool) -> Result<()> {
        if self.state.window.extent().overlaps(extent) {
            self.write_back_window()?;
            if writing {
                self.state.window = Window::default();
            }
        }
        self.clear_lines(extent, writing)
    }
}
