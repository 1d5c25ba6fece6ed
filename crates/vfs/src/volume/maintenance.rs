//! Checking, repairing, mapping, growing and compacting.

use hobbyfs_blockdev::BlockDevice;

use super::{Result, Volume};
use crate::check::{self, Mode, Observer};
use crate::disk::{Attached, ErasedDevice};
use crate::driver::{self, Disk, Maintain, Maintainable};
use crate::{ErrorKind, Extent, Finding, MountOptions, Report, Usage};

/// What a mount runs first. It is a pointer so that only a program that asks for it links it.
pub(crate) type Verifier =
    fn(&mut dyn ErasedDevice, &mut [u8], &MountOptions) -> driver::Result<()>;

pub(super) fn verify<D: BlockDevice>(
    device: D,
    memory: &mut [u8],
    options: &MountOptions,
) -> Result<D, D> {
    let Some(verifier) = options.verifier else { return Ok(device) };
    let mut attached = Attached::new(device);
    verifier(&mut attached, memory, options).map_err(|kind| attached.explain(kind))?;
    Ok(attached.device)
}

/// `scratch` may hold anything, and be any size from [`MIN_MEMORY`](crate::MIN_MEMORY) up. One pass
/// over the tree covers seven sectors for each byte of it.
impl<D: BlockDevice, F: Maintainable> Volume<'_, D, F> {
    /// Checks the whole volume, and passes each finding to `report`. It changes nothing; if the
    /// caller has unsynced changes, they are synced first.
    ///
    /// # Errors
    /// [`ErrorKind::TooLittleMemory`] or a device error. Damage is a finding, not an error.
    pub fn check(
        &mut self,
        scratch: &mut [u8],
        mut report: impl FnMut(&Finding),
    ) -> Result<Report, D> {
        self.inspect(scratch, Mode::Check, Observer::Findings(&mut report))
    }

    /// Checks, and mends what is unambiguous. [`Finding::repaired`] says which.
    ///
    /// Readable data is never discarded: while any chain is broken, space that nothing owns may be
    /// its lost end, and is left alone.
    ///
    /// # Errors
    /// As for [`check`](Self::check), or [`ErrorKind::ReadOnly`].
    pub fn repair(
        &mut self,
        scratch: &mut [u8],
        mut report: impl FnMut(&Finding),
    ) -> Result<Report, D> {
        self.state.require_writable(self.is_read_only())?;
        let report = self.inspect(scratch, Mode::Repair, Observer::Findings(&mut report))?;
        self.sync()?;
        // What the driver counted or located may predate the repairs.
        self.state.needs_reload = report.repaired > 0;
        Ok(report)
    }

    /// Passes every run of sectors that is in use to `visit`, in no particular order.
    ///
    /// # Errors
    /// As for [`check`](Self::check).
    pub fn map(
        &mut self,
        scratch: &mut [u8],
        mut visit: impl FnMut(Extent, Usage),
    ) -> Result<(), D> {
        self.inspect(scratch, Mode::Map, Observer::Claims(&mut visit)).map(drop)
    }

    /// Extends the volume to the end of its device, safely against a cut. It checks the volume
    /// first, and repairs it afterwards; a cut in between leaks space until the next repair.
    ///
    /// # Errors
    /// [`ErrorKind::Corrupt`] for damage that a repair would leave, [`ErrorKind::Unsupported`]
    /// inside a partition table or past the format's largest size, [`ErrorKind::Truncated`] if the
    /// device has shrunk, and those of [`repair`](Self::repair).
    pub fn grow(&mut self, scratch: &mut [u8]) -> Result<(), D> {
        if self.store.region.is_some() {
            return Err(ErrorKind::Unsupported("growing a volume inside a partition table").into());
        }
        let sectors = self.device().sector_count();
        if sectors < self.store.port.sectors {
            return Err(ErrorKind::Truncated.into());
        }
        self.require_sound(scratch)?;
        let grown = self.maintain(|driver, disk| {
            disk.port.state.sectors = sectors;
            driver.grow(disk).and_then(|()| disk.barrier())
        });
        self.state.needs_reload = true;
        grown?;
        self.repair(scratch, |_| {}).map(drop)
    }

    /// Gathers the free space into one piece, safely against a cut, after a repair. Only a format
    /// whose files must be contiguous needs it.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] on any other format, or as for [`grow`](Self::grow).
    pub fn compact(&mut self, scratch: &mut [u8]) -> Result<(), D> {
        if !self.limits().features.contains(crate::Features::CONTIGUOUS) {
            return Err(ErrorKind::Unsupported("compacting: this format has no need of it").into());
        }
        self.require_sound(scratch)?;
        self.maintain(|driver, disk| driver.compact(disk))?;
        self.sync()
    }

    /// Moving things about on a damaged volume could make it worse.
    fn require_sound(&mut self, scratch: &mut [u8]) -> Result<(), D> {
        let mut damage = None;
        self.repair(scratch, |finding| {
            if !finding.repaired {
                damage.get_or_insert(ErrorKind::corrupt(finding.problem, finding.sectors.start));
            }
        })?;
        damage.map_or(Ok(()), |kind| Err(kind.into()))
    }

    fn inspect(&mut self, scratch: &mut [u8], mode: Mode, observer: Observer) -> Result<Report, D> {
        if !self.is_read_only() {
            self.sync()?;
        }
        self.maintain(|driver, disk| check::run(driver, disk, scratch, mode, observer))
    }

    #[inline(never)] // Each step of growing has the stack to itself.
    fn maintain<T>(
        &mut self,
        work: impl FnOnce(&mut dyn Maintain, &mut Disk) -> driver::Result<T>,
    ) -> Result<T, D> {
        self.run_on_driver(|driver, disk, _, _| work(driver.maintainer(), disk))
    }
}
