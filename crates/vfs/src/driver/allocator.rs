//! What hands out sectors.

use super::{Disk, Extent, Result};
use crate::ErrorKind;

/// Hands out sectors and takes them back.
pub trait Allocator {
    /// Between one and `wanted` consecutive sectors.
    ///
    /// # Errors
    /// [`ErrorKind::NoSpace`], or see [`Disk`].
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent>;

    /// Like [`allocate`](Self::allocate), for a file whose last sector lies just before `goal`.
    ///
    /// If that one is taken, the file is growing in turns with others. It then starts a new
    /// stretch, and other allocations keep `room` sectors away from it for as long as they can. They may
    /// also do so if `goal` was [just freed](Disk::is_just_freed).
    ///
    /// # Errors
    /// As for [`allocate`](Self::allocate).
    fn allocate_near(
        &mut self,
        disk: &mut Disk,
        goal: u64,
        wanted: u64,
        room: u64,
    ) -> Result<Extent> {
        let _ = (goal, room);
        self.allocate(disk, wanted)
    }

    /// At most this many sectors can be allocated. It may be a loose bound, since it reads nothing.
    fn most_free(&self) -> u64 {
        u64::MAX
    }

    /// Refuses a write that needs more `sectors` than can be allocated. Filling what is left and taking
    /// it back would cost several flushes, each time that a program tries again.
    ///
    /// # Errors
    /// [`ErrorKind::NoSpace`].
    fn require_free(&self, sectors: u64) -> Result<()> {
        if sectors > self.most_free() { Err(ErrorKind::NoSpace) } else { Ok(()) }
    }

    /// Frees sectors. Whatever pointed to them must be gone, behind a [fence](Disk::fence).
    ///
    /// # Errors
    /// See [`Disk`].
    fn release(&mut self, disk: &mut Disk, extent: Extent) -> Result<()>;
}
