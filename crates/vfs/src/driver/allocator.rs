//! What hands out sectors.

use super::{Disk, Extent, Result};

/// Hands out sectors and takes them back.
pub trait Allocator {
    /// Between one and `wanted` consecutive sectors.
    ///
    /// # Errors
    /// [`NoSpace`](crate::ErrorKind::NoSpace), or see [`Disk`].
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent>;

    /// Like [`allocate`](Self::allocate), for a file whose last sector lies just before `goal`.
    ///
    /// If that one is taken, the file is growing in turns with others. It then starts a new
    /// stretch, and other allocations keep `room` sectors away from it for as long as they can.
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

    /// Frees sectors. Whatever pointed to them must be gone, behind a [fence](Disk::fence).
    ///
    /// # Errors
    /// See [`Disk`].
    fn release(&mut self, disk: &mut Disk, extent: Extent) -> Result<()>;
}
