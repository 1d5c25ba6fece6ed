//! Mounting, and getting the device and the memory back if that fails.

use core::fmt;

use hobbyfs_blockdev::BlockDevice;

use super::store::Store;
use super::{Volume, maintenance};
use crate::cache::Attached;
use crate::driver::{self, Mountable};
use crate::operation::VolumeState;
use crate::{Error, MountOptions};

/// A mount that failed, and what it was given. `?` turns it into a plain [`Error`].
#[non_exhaustive]
pub struct MountError<'m, D: BlockDevice> {
    /// Why it failed.
    pub error: Error<D::Error>,
    /// The device, to format or to put aside.
    pub device: D,
    /// The memory, for the next try.
    pub memory: &'m mut [u8],
}

impl<'m, D: BlockDevice> MountError<'m, D> {
    /// A failure with `error`.
    pub fn new(error: Error<D::Error>, device: D, memory: &'m mut [u8]) -> Self {
        Self { error, device, memory }
    }
}

impl<D: BlockDevice> From<MountError<'_, D>> for Error<D::Error> {
    fn from(failure: MountError<'_, D>) -> Self {
        failure.error
    }
}

impl<D: BlockDevice> fmt::Debug for MountError<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MountError").field("error", &self.error).finish_non_exhaustive()
    }
}

impl<D: BlockDevice> fmt::Display for MountError<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl<D: BlockDevice> core::error::Error for MountError<'_, D> {}

impl<'m, D: BlockDevice, F: Mountable> Volume<'m, D, F> {
    /// Mounts the volume that fills `device`, or the region that `options` names.
    ///
    /// `memory` may hold anything, and be any size from [`MIN_MEMORY`](crate::MIN_MEMORY) up.
    /// Nothing is written unless a change was cut short and has to be finished.
    ///
    /// # Errors
    /// These [`ErrorKind`](crate::ErrorKind)s: `UnknownFormat`, `Truncated`, `Unsupported`,
    /// `KeyRequired`, `WrongKey` or `TooLittleMemory`.
    pub fn mount(
        device: D,
        memory: &'m mut [u8],
        options: &MountOptions<'m>,
    ) -> Result<Self, Error<D::Error>> {
        Self::mount_or(device, memory, options, |error, _, _| error)
    }

    /// Like [`mount`](Self::mount), but a failure gives the device and the memory back, however
    /// long that was borrowed for.
    ///
    /// # Errors
    /// As for [`mount`](Self::mount).
    pub fn try_mount(
        device: D,
        memory: &'m mut [u8],
        options: &MountOptions<'m>,
    ) -> Result<Self, MountError<'m, D>> {
        Self::mount_or(device, memory, options, MountError::new)
    }

    /// `fail` makes the error here, since converting a result would copy a whole volume.
    fn mount_or<X>(
        mut device: D,
        memory: &'m mut [u8],
        options: &MountOptions<'m>,
        fail: impl FnOnce(Error<D::Error>, D, &'m mut [u8]) -> X,
    ) -> Result<Self, X> {
        if let Some(verifier) = options.verifier {
            if let Err(error) = maintenance::verify(verifier, &mut device, memory, options) {
                return Err(fail(error, device, memory));
            }
        }
        Self::assemble(device, memory, options, fail)
    }

    #[inline(never)] // Its frame holds a whole volume, which detection should not sit on top of.
    fn assemble<X>(
        device: D,
        memory: &'m mut [u8],
        options: &MountOptions<'m>,
        fail: impl FnOnce(Error<D::Error>, D, &'m mut [u8]) -> X,
    ) -> Result<Self, X> {
        let mut attached = Attached::new(device);
        let mut store = Store::new(memory, options);
        let mounted =
            store.fit(&mut attached, options.open_files).and_then(|()| store.mount(&mut attached));
        Self::finish(attached, &mut store, mounted, options, fail)
    }

    #[inline(never)] // Keeps its copies of the volume off the stack while the driver mounts.
    fn finish<X>(
        mut attached: Attached<D>,
        store: &mut Store<'m>,
        mounted: driver::Result<F>,
        options: &MountOptions<'m>,
        fail: impl FnOnce(Error<D::Error>, D, &'m mut [u8]) -> X,
    ) -> Result<Self, X> {
        // Passed by value, it would be copied in the caller's frame.
        let mut store = core::mem::replace(store, Store::new(&mut [], options));
        match mounted {
            Ok(driver) => {
                let mut handles = store.open_files().handles;
                handles.close_all();
                handles.state.posix = options.posix.is_some();
                Ok(Self { attached, store, state: VolumeState::new(options.posix), driver })
            }
            Err(kind) => Err(fail(attached.explain(kind), attached.into_device(), store.memory)),
        }
    }
}
