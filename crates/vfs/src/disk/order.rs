//! The order in which changes reach the disk. Every power-cut promise rests on this file.

use super::Disk;
use crate::driver::Result;

/// When a change may reach the disk: only once every earlier change of an earlier stage is durable.
///
/// An append fills sectors (`Content`), points to them (`Link`) and then stores the new length
/// (`Length`). Stages let any number of appends share one round of flushes. Changes within one
/// stage are not ordered; to order those, put a [`Disk::barrier`] between them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Needs no order, and nothing depends on it: a time or a count.
    Loose = 1,
    /// May be written at once: data, allocation marks, and structures that nothing points to yet.
    Content = 2,
    /// Points to content.
    Link = 3,
    /// Makes content and links part of a file.
    Length = 4,
}

impl Disk<'_> {
    /// Makes every change so far durable. It costs nothing when there is none.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn barrier(&mut self) -> Result<()> {
        self.settle_before(Stage::Length as u8 + 1)
    }

    /// Makes the changes of all stages before `stage` durable, one stage at a time.
    fn settle_before(&mut self, stage: u8) -> Result<()> {
        for earlier in Stage::Content as u8..stage {
            if earlier == Stage::Content as u8 {
                self.write_back_window()?;
            }
            for line in 0..self.tags.len() {
                if (1..=earlier).contains(&self.tags[line].stage) {
                    self.put_line(line)?;
                }
            }
            if self.state.unflushed & ((2 << earlier) - 1) != 0 {
                self.port.flush()?;
                self.state.unflushed = 0;
            }
        }
        Ok(())
    }

    /// Writes a line if it is changed, after all that it must follow.
    pub(super) fn write_back_line(&mut self, line: usize) -> Result<()> {
        match self.tags[line].stage {
            0 => Ok(()),
            stage => self.settle_before(stage).and_then(|()| self.put_line(line)),
        }
    }

    /// Notes that a line is about to change at `stage`.
    pub(super) fn stage_line(&mut self, line: usize, stage: Stage) -> Result<()> {
        let tag = self.tags[line];
        // Nothing on the disk leads to a fresh sector yet, so links inside it need not wait.
        let rides_along = stage == Stage::Loose || (stage == Stage::Link && tag.fresh != 0);
        if tag.stage != 0 && rides_along {
            return Ok(());
        }
        // A line has one stage. Merging two would let one change overtake, or hold up, another.
        if tag.stage > Stage::Loose as u8 && tag.stage != stage as u8 {
            self.write_back_line(line)?;
        }
        self.tags[line].stage = stage as u8;
        Ok(())
    }

    fn put_line(&mut self, line: usize) -> Result<()> {
        let tag = self.tags[line];
        self.note_write(tag.stage);
        self.port.write(tag.sector, &mut self.lines[line..=line])?;
        (self.tags[line].stage, self.tags[line].fresh) = (0, 0);
        if let Some(index) = self.state.window.index_of(tag.sector) {
            self.window[index] = self.lines[line];
        }
        Ok(())
    }

    pub(super) fn note_write(&mut self, stage: u8) {
        self.state.unflushed |= 1 << stage;
    }
}
