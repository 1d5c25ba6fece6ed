//! Reading and writing the state record.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Disk, Journal, Result, Sector, SpareArea, Stage};
use crate::commit::replay;
use crate::record::Pending;

impl SpareArea {
    /// The driver's state; all zeros if there is no valid record.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn load_state<T: FromBytes>(&self, disk: &mut Disk) -> Result<T> {
        let state = self.decode(disk.read(self.sector)?).map(|(state, _)| state);
        Ok(state.and_then(|state| T::read_from_bytes(state).ok()).unwrap_or_else(T::new_zeroed))
    }

    /// Stores the driver's state between two barriers.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn store_state<T: IntoBytes + Immutable>(&self, disk: &mut Disk, state: &T) -> Result<()> {
        self.update_state(disk, state)?;
        disk.barrier()
    }

    /// Makes the driver's state durable, for a state that may land ahead of the changes that are waiting.
    /// It leaves those waiting if it can, and then takes one flush.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn store_state_ahead<T: IntoBytes + Immutable>(
        &self,
        disk: &mut Disk,
        state: &T,
    ) -> Result<()> {
        self.edit_state(disk, state.as_bytes())?;
        if disk.is_waiting(self.sector) {
            return disk.barrier();
        }
        disk.cache.write_all()?;
        disk.cache.port.flush_writes()
    }

    /// Stores the driver's state between two [fences](Disk::fence).
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn update_state<T: IntoBytes + Immutable>(&self, disk: &mut Disk, state: &T) -> Result<()> {
        disk.fence()?;
        self.edit_state(disk, state.as_bytes())?;
        disk.fence()
    }

    fn edit_state(&self, disk: &mut Disk, state: &[u8]) -> Result<()> {
        let sector = disk.edit::<Sector>(self.sector, Stage::Content)?;
        self.encode(sector, Some(state), Pending::Nothing);
        Ok(())
    }
}

impl Journal {
    /// Finishes the commit that a cut left in `area`; on a read-only disk, in memory alone.
    ///
    /// It is dropped if it touches a sector that is not `allowed`, or if another system has since
    /// changed the journal or what it replaces.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn recover(disk: &mut Disk, area: &SpareArea, allowed: &dyn Fn(u64) -> bool) -> Result<()> {
        let Some((_, Pending::Journal(reference))) = area.decode(disk.read(area.sector)?) else {
            return Ok(());
        };
        disk.take_pending()?;
        let read_only = disk.is_read_only();
        replay(&mut disk.cache, area, reference, allowed, read_only)
    }
}
