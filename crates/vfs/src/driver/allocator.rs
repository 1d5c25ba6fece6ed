//! What hands out sectors.

use super::{Disk, Extent, Result};

/// Hands out sectors and takes them back.
pub trait Allocator {
    /// Between one and `wanted` consecutive sectors.
    ///
    /// # Errors
    /// [`NoSpace`](crate::ErrorKind::NoSpace), or see [`Disk`].
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent>;

    /// Frees sectors. Whatever pointed to them must already be gone from the disk.
    ///
    /// # Errors
    /// See [`Disk`].
    fn release(&mut self, disk: &mut Disk, extent: Extent) -> Result<()>;
}
