//! A mounted filesystem: what users hold.

mod at;
mod file;
mod listing;
mod maintenance;
mod mounting;
mod node_calls;
mod nodes;
mod paths;
mod store;

use core::fmt;

pub use at::At;
pub use file::File;
use hobbyfs_blockdev::BlockDevice;
pub use listing::{Cursor, DirEntry, ReadDir};
pub(crate) use maintenance::Verifier;
pub use mounting::MountError;
pub use nodes::FileSystem;
use store::Store;
pub use store::{format, with_disk};

use crate::cache::{Attached, ErasedDevice};
use crate::driver::{self, Disk, Driver, Mountable, Nameless};
use crate::operation::{Afterwards, Emptying, OpenFiles, Operation, VolumeState, Work};
use crate::{Error, ErrorKind, Limits, Space};

/// The result of an operation on a volume over the device `D`.
type Result<T, D> = core::result::Result<T, Error<<D as BlockDevice>::Error>>;

/// A mounted filesystem on the device `D`, run by the driver `F`, in memory borrowed for `'m`.
///
/// Changes are cached. They are certain to be on the disk only after [`sync`](Self::sync) or
/// [`unmount`](Self::unmount); dropping a volume is as safe as a power cut, and no safer.
///
/// # Errors
/// Besides the errors that it lists, any method may fail with [`ErrorKind::Device`] or
/// [`ErrorKind::Corrupt`], and any change with [`ErrorKind::ReadOnly`] or
/// [`ErrorKind::ReadOnlyAfterError`]. A path that leads nowhere gives [`ErrorKind::NotFound`],
/// [`ErrorKind::NotADirectory`], [`ErrorKind::NameTooLong`] or [`ErrorKind::LinkLoop`].
pub struct Volume<'m, D: BlockDevice, F> {
    attached: Attached<D>,
    store: Store<'m>,
    state: VolumeState,
    driver: F,
}

impl<'m, D: BlockDevice, F: Mountable> Volume<'m, D, F> {
    /// Syncs, and gives the device back. Open handles end with it, and nameless nodes are freed.
    ///
    /// # Errors
    /// As for [`sync`](Self::sync). To keep the device even then, call that and
    /// [`into_parts`](Self::into_parts).
    pub fn unmount(mut self) -> Result<D, D> {
        if self.has_nameless() {
            self.run(|operation| operation.release_all())?;
        }
        self.sync_for(Afterwards::AtRest)?;
        Ok(self.attached.into_device())
    }

    /// Gives the device and the memory back, without syncing.
    pub fn into_parts(self) -> (D, &'m mut [u8]) {
        (self.attached.into_device(), self.store.memory)
    }

    /// Makes every change so far durable, an earlier mount's too. Unlike [`unmount`](Self::unmount), it
    /// may leave a state record that speeds up the next changes.
    ///
    /// # Errors
    /// [`ErrorKind::ReadOnlyAfterError`] once a device error has interrupted a change.
    pub fn sync(&mut self) -> Result<(), D> {
        self.sync_for(Afterwards::InUse)
    }

    /// What the format can hold.
    pub fn limits(&self) -> Limits {
        self.driver.driver().limits()
    }

    /// How full the volume is. The first call may have to count.
    ///
    /// # Errors
    /// See [`Volume`].
    pub fn space(&mut self) -> Result<Space, D> {
        self.run(|operation| operation.driver.space(operation.disk))
    }

    /// Whether changes are refused: by choice, by the device or the volume, or after an error.
    pub fn is_read_only(&self) -> bool {
        self.store.disk.read_only
    }

    /// Whether a handle is open, or a nameless node has yet to be released.
    pub fn is_in_use(&self) -> bool {
        self.store.has_open_handles() || self.has_nameless()
    }

    /// The device.
    pub fn device(&self) -> &D {
        self.attached.device()
    }

    /// The device, for example to enlarge it. Writing to the volume's sectors corrupts it.
    pub fn device_mut(&mut self) -> &mut D {
        self.attached.device_mut()
    }

    /// The driver, for what is peculiar to its format.
    pub fn driver(&self) -> &F {
        &self.driver
    }

    fn has_nameless(&self) -> bool {
        !self.store.disk.nameless.is_empty()
    }

    fn sync_for(&mut self, next: Afterwards) -> Result<(), D> {
        self.run(|operation| operation.sync(next))
    }

    /// Like [`sync`](Self::sync), but costs no command if this mount has changed nothing.
    fn make_durable(&mut self) -> Result<(), D> {
        self.run(|operation| operation.make_durable(Afterwards::AtRest))
    }

    #[inline]
    fn run<T>(&mut self, work: impl FnMut(&mut Operation) -> driver::Result<T>) -> Result<T, D> {
        run(self, Emptying::First, work)
    }

    /// Runs a read, a write or a seek, which may leave appends buffered.
    #[inline]
    fn transfer<T>(
        &mut self,
        work: impl FnMut(&mut Operation) -> driver::Result<T>,
    ) -> Result<T, D> {
        run(self, Emptying::AtNeed, work)
    }

    /// Runs work that the volume's rules know nothing of, one commit for each fence.
    fn run_on_driver<T>(
        &mut self,
        work: impl FnOnce(&mut F, &mut Disk) -> driver::Result<T>,
    ) -> Result<T, D> {
        self.run(|operation| operation.step_aside())?;
        let changes = self.store.disk.changes;
        let result = work(&mut self.driver, &mut self.store.open(&mut self.attached).0);
        result.map_err(|kind| self.fail(kind, changes))
    }

    fn fail(&mut self, kind: ErrorKind, changes_before: u64) -> Error<D::Error> {
        contain(&mut self.store, &mut self.attached, &mut self.state, kind, changes_before);
        self.attached.explain(kind)
    }

    fn reload_if_due(&mut self) -> driver::Result<()> {
        if self.state.needs_reload { self.reload() } else { Ok(()) }
    }

    #[inline(never)] // Keeps a second driver off the stack of every operation.
    fn reload(&mut self) -> driver::Result<()> {
        let Self { store, attached, state, driver } = self;
        let changes = store.disk.changes;
        let mounted = store.mount(attached);
        *driver = mounted.inspect_err(|&kind| contain(store, attached, state, kind, changes))?;
        state.needs_reload = false;
        Ok(())
    }
}

/// A volume, with all of its types erased but `E`, its device's error.
trait Dispatch<E> {
    fn dispatch(
        &mut self,
        emptying: Emptying,
        work: &mut dyn Work,
    ) -> core::result::Result<(), Error<E>>;
}

impl<D: BlockDevice, F: Mountable> Dispatch<D::Error> for Volume<'_, D, F> {
    #[inline(never)] // Shared by every operation.
    fn dispatch(&mut self, emptying: Emptying, work: &mut dyn Work) -> Result<(), D> {
        // One variable for both results keeps a second off the stack of every operation.
        let mut result = self.reload_if_due();
        if result.is_ok() {
            let Self { store, attached, state, driver } = self;
            result = run_operation(store, attached, state, driver.driver_mut(), (emptying, work));
        }
        result.map_err(|kind| self.attached.explain(kind))
    }
}

/// Runs one operation.
#[inline]
fn run<T, E>(
    volume: &mut dyn Dispatch<E>,
    emptying: Emptying,
    work: impl FnMut(&mut Operation) -> driver::Result<T>,
) -> core::result::Result<T, Error<E>> {
    let mut call = Call { work, value: None };
    volume.dispatch(emptying, &mut call)?;
    call.value.ok_or(ErrorKind::StaleHandle.into())
}

/// Work that has a value, which it keeps, so that one `dispatch` serves every type.
struct Call<F, T> {
    work: F,
    value: Option<T>,
}

impl<F: FnMut(&mut Operation) -> driver::Result<T>, T> Work for Call<F, T> {
    fn run(&mut self, operation: &mut Operation) -> driver::Result<()> {
        self.value = Some((self.work)(operation)?);
        Ok(())
    }
}

fn run_operation(
    store: &mut Store,
    device: &mut dyn ErasedDevice,
    state: &mut VolumeState,
    driver: &mut dyn Driver,
    (emptying, work): (Emptying, &mut dyn Work),
) -> driver::Result<()> {
    loop {
        let mut changes = store.disk.changes;
        let mut result = store.grow_names(device);
        if result.is_ok() {
            let (disk, OpenFiles { handles, streams }) = &mut store.open(device);
            let mut operation = Operation {
                disk,
                driver,
                handles,
                streams,
                state,
                changes_before: changes,
                keeps_loan: false,
                may_restart: true,
            };
            result = operation.run(work, emptying);
            changes = operation.changes_before;
        }
        if !core::mem::take(&mut state.restarts) {
            return result.inspect_err(|&kind| contain(store, device, state, kind, changes));
        }
    }
}

/// Deals with an operation that stopped halfway by treating it as a power cut, which every driver
/// survives: what is cached goes out in its safe order, and the driver is mounted again.
#[inline(never)]
fn contain(
    store: &mut Store,
    device: &mut dyn ErasedDevice,
    state: &mut VolumeState,
    kind: ErrorKind,
    changes_before: u64,
) {
    let (begun, broken) = (store.disk.changes != changes_before, store.port.broken);
    let device_failed = matches!(kind, ErrorKind::Device);
    if !(broken || begun && (device_failed || kind.is_corrupt())) {
        return;
    }
    let (disk, open) = &mut store.open(device);
    // They were accepted, so no sync may succeed without them.
    let loses_appends = state.abandon_direct_append() || open.streams.shares().appended > 0;
    open.streams.clear();
    let saved = !broken && disk.barrier().is_ok();
    if !saved {
        // An open file may be among what was lost.
        open.handles.close_all();
        disk.state.nameless = Nameless::default();
    }
    if device_failed || !saved || loses_appends {
        state.failed = true;
        disk.make_read_only();
    }
    (store.port.broken, state.needs_reload) = (false, true);
}

impl<D: BlockDevice, F: Mountable> fmt::Debug for Volume<'_, D, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume")
            .field("format", &self.limits().type_name)
            .field("read_only", &self.is_read_only())
            .finish_non_exhaustive()
    }
}
