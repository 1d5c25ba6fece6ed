//! Listing a directory that may change between steps: by cursor, by offset and by index.

use super::Operation;
use crate::driver::{Entry, Position, Result};
use crate::{ErrorKind, Name, NodeId};

/// Behind every entry. It leaves a kernel room to add to any offset, for `.` and `..`.
const LAST_OFFSET: u64 = 1 << 62;

impl Operation<'_, '_> {
    /// Lists in one pass, for as long as the driver can keep `position` valid.
    pub fn list_quickly(
        &mut self,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        position.guarded(|at| self.driver.resume_listing(self.disk, dir, at, name))
    }

    /// Lists with a position that stays valid, however many others there are.
    pub fn list(
        &mut self,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        if self.driver.has_lasting_positions() {
            return self.list_quickly(dir, position, name);
        }
        position.guarded(|at| self.driver.entry_after(self.disk, dir, &mut at.index, name))
    }

    pub fn list_from(
        &mut self,
        dir: NodeId,
        offset: &mut u64,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        if *offset >= LAST_OFFSET {
            return Ok(None);
        }
        let mut position = Position::at(*offset);
        let listed =
            position.guarded(|at| self.driver.entry_after(self.disk, dir, &mut at.index, name));
        if listed != Ok(None) {
            *offset = position.index.min(LAST_OFFSET);
        }
        listed
    }

    /// A damaged entry has an index too, at which it is reported.
    pub fn list_nth(&mut self, dir: NodeId, index: u64, name: &mut Name) -> Result<Option<Entry>> {
        let (mut nth, mut position) = self.disk.listings.take(dir, index);
        let mut may_restart = nth > 0;
        loop {
            let before = position;
            let listed = self.list_quickly(dir, &mut position, name);
            match listed {
                Err(ErrorKind::StaleHandle) if may_restart => {
                    (nth, position, may_restart) = (0, Position::START, false);
                }
                Ok(Some(_)) | Err(ErrorKind::Corrupt { .. }) if nth < index => nth += 1,
                // The end is saved too, since a caller may ask for it again.
                Ok(_) | Err(ErrorKind::Corrupt { .. }) if nth == index => {
                    self.disk.listings.save(dir, index, before, position);
                    return listed;
                }
                _ => return listed,
            }
        }
    }
}
