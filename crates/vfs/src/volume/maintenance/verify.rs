//! Verifying allocation before a mount may change anything.

use hobbyfs_blockdev::BlockDevice;

use super::Result;
use crate::cache::{Attached, ErasedDevice};
use crate::driver::{self, Maintainable};
use crate::volume::store::Store;
use crate::{MIN_MEMORY, MountOptions, check};

/// What a mount runs first. It is a pointer so that only a program that asks for it links it.
pub(crate) type Verifier =
    fn(&mut dyn ErasedDevice, &mut [u8], &MountOptions) -> driver::Result<()>;

impl MountOptions<'_> {
    /// Makes a read-write mount first verify that all space in use is marked so. Use it for a disk
    /// that another system has written: the TFS author's kernel, for one, leaves files marked free,
    /// and a write would take their space.
    ///
    /// `F` is the driver that will be mounted, which for `hobbyfs::mount_with` is `AnyDriver`:
    /// `MountOptions::new().verify_allocation::<AnyDriver>()`.
    ///
    /// Missing marks are set, and nothing else is mended. The mount fails with
    /// [`ErrorKind::Corrupt`](crate::ErrorKind::Corrupt) where that is not enough: for a mark that
    /// cannot be set, for directories too deep for the memory, or for an overwritten entry, whose
    /// neighbours a write could put beyond [repair](crate::Volume::repair). Other damage, such as
    /// two files that share a sector, does not stop it.
    ///
    /// It reads all metadata, and on OCFS all data too, since each sector holds its own mark. From
    /// 8 KiB of memory up, one walk of the tree covers about three sectors for each byte lent.
    #[must_use]
    pub const fn verify_allocation<F: Maintainable>(self) -> Self {
        Self { verifier: Some(verify_as::<F>), ..self }
    }
}

/// Borrows the device, since each move of it would be a copy on the stack.
#[inline(never)] // Leaves the stack before mounting starts.
pub(in crate::volume) fn verify<D: BlockDevice>(
    verifier: Verifier,
    device: &mut D,
    memory: &mut [u8],
    options: &MountOptions,
) -> Result<(), D> {
    let mut attached = Attached::new(device);
    verifier(&mut attached, memory, options).map_err(|kind| attached.explain(kind))
}

/// Mounts in half of `memory`, and keeps the claims in the other.
fn verify_as<F: Maintainable>(
    device: &mut dyn ErasedDevice,
    memory: &mut [u8],
    options: &MountOptions,
) -> driver::Result<()> {
    let least = MIN_MEMORY + device.limits().min_bounce_len();
    let for_cache = if memory.len() < 2 * least { memory.len() } else { memory.len() / 2 };
    let (memory, scratch) = memory.split_at_mut(for_cache);
    // Built here, since a helper like `with_disk` would put one more frame under the walk.
    let mut store = Store::new(memory, options);
    store.fit(device, None)?;
    store.reset(device);
    let (disk, _) = &mut store.open(device);
    // Borrowed where it lies, since `?` would put a second driver on the stack.
    let mounted = &mut F::mount_on(disk);
    let driver = mounted.as_mut().map_err(|kind| *kind)?.maintainer();
    if disk.is_read_only() {
        return Ok(());
    }
    let scratch =
        if scratch.is_empty() { disk.take_scratch()?.as_flattened_mut() } else { scratch };
    check::verify_allocation(driver, disk, scratch)
}
