//! Checking, repairing, mapping, growing, compacting and tidying.

mod repair;
mod verify;

use hobbyfs_blockdev::BlockDevice;
use repair::Wrecks;
pub(crate) use verify::Verifier;
pub(super) use verify::verify;

use super::{Result, Volume};
use crate::driver::{self, Disk, Maintain, Maintainable};
use crate::{ErrorKind, Extent, FileSystem, Finding, MIN_MEMORY, NodeId, Report, Usage, check};

/// `scratch` may hold anything, and be any size from [`MIN_MEMORY`] up. One pass
/// over the tree covers six to seven sectors for each byte of it.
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
        self.prepare(scratch)?;
        let mut sum = Report::default();
        self.maintain(|driver, disk| {
            let mut survey = check::Survey::default();
            check::survey(driver, disk, scratch, &mut survey)?;
            check::conclude(
                driver,
                disk,
                scratch,
                (&mut survey, check::Purpose::Report),
                (&mut sum, &mut report),
            )
        })?;
        Ok(sum)
    }

    /// Checks, and mends what is unambiguous. [`Finding::repaired`] says which.
    ///
    /// Readable data is never discarded: while any chain is broken, space that nothing owns may be
    /// its lost end, and is left alone. An entry that was overwritten is given up, and the entries
    /// behind it come back; if it was a directory, its own go to `/lost+found`.
    ///
    /// # Errors
    /// As for [`check`](Self::check), or [`ErrorKind::ReadOnly`].
    pub fn repair(
        &mut self,
        scratch: &mut [u8],
        mut report: impl FnMut(&Finding),
    ) -> Result<Report, D> {
        self.mend(scratch, Wrecks::Salvage, &mut report)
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
        self.prepare(scratch)?;
        self.maintain(|driver, disk| check::map(driver, disk, scratch, &mut visit))
    }

    /// Extends the volume to the end of its device, safely against a cut. It checks the volume
    /// first, and repairs it afterwards; a cut in between leaks space until the next repair.
    ///
    /// # Errors
    /// [`ErrorKind::Corrupt`] for an overwritten entry or damage that a repair would leave,
    /// [`ErrorKind::Unsupported`]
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
            disk.cache.port.state.sectors = sectors;
            driver.grow(disk).and_then(|()| disk.barrier())
        });
        self.state.needs_reload = true;
        grown?;
        self.maintain(|driver, disk| check::free_leaks(driver, disk, scratch))?;
        self.sync_and_reload()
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
        self.make_durable()
    }

    /// Arranges the volume as its format's own system needs it, safely against a cut. On a
    /// DifferentOS disk, that is a file table without holes and the free space in one piece. On any
    /// other volume, and on one that is tidy already, it does nothing but sync.
    ///
    /// **Node ids can change**, as in no other call: forget all ids and cursors afterwards.
    ///
    /// # Errors
    /// If there is something to do: [`ErrorKind::Busy`] while a file is open, and as for
    /// [`compact`](Self::compact) on a damaged or read-only volume.
    pub fn tidy(&mut self, scratch: &mut [u8]) -> Result<(), D> {
        self.prepare(scratch)?;
        if !self.maintain(|driver, disk| driver.needs_tidying(disk))? {
            return Ok(());
        }
        self.run(|operation| operation.require_all_closed())?;
        self.require_sound(scratch)?;
        self.maintain(|driver, disk| driver.tidy(disk))?;
        self.sync_and_reload()
    }

    /// On the DifferentOS form of DiffFS, makes two nodes trade table slots and so ids, safely
    /// against a cut. It puts a file back where that system's boot loader reaches it.
    ///
    /// It does nothing on another volume, for the root, or unless both slots are in use and a third
    /// is free.
    ///
    /// # Errors
    /// As for [`tidy`](Self::tidy).
    pub fn exchange_ids(&mut self, nodes: [NodeId; 2], scratch: &mut [u8]) -> Result<(), D> {
        self.prepare(scratch)?;
        if nodes[0] == nodes[1] || !self.driver.maintainer().minds_ids() {
            return Ok(());
        }
        self.run(|operation| operation.require_all_closed())?;
        self.require_sound(scratch)?;
        self.maintain(|driver, disk| driver.exchange_ids(disk, nodes))?;
        self.sync_and_reload()
    }

    /// Like [`rename_at`](FileSystem::rename_at) within `dir`, for replacing the file `name` with
    /// the finished file `temporary`. It returns the id that `name` then has.
    ///
    /// On DiffFS the result keeps the table slot of the file that it replaces, and so that file's
    /// id, because DifferentOS's boot loader reaches only the first slots. That is atomic too.
    ///
    /// # Errors
    /// As for [`rename`](Self::rename), and [`ErrorKind::Busy`] if either file is open.
    pub fn replace_at(&mut self, dir: NodeId, temporary: &[u8], name: &[u8]) -> Result<NodeId, D> {
        self.state.require_writable(self.is_read_only())?;
        let new = self.lookup(dir, temporary)?;
        self.run(|operation| operation.require_closed(new))?;
        let old = match self.lookup(dir, name) {
            Err(error) if error.kind() == ErrorKind::NotFound => new,
            old => old?,
        };
        self.run(|operation| operation.require_closed(old))?;
        if old != new && self.maintain(|driver, disk| driver.transplant(disk, new, old))? {
            return self.sync_and_reload().map(|()| old);
        }
        self.rename_at(dir, temporary, dir, name).map(|()| new)
    }

    /// Moving things about on a damaged volume could make it worse.
    fn require_sound(&mut self, scratch: &mut [u8]) -> Result<(), D> {
        let mut damage = None;
        self.mend(scratch, Wrecks::Leave, &mut |finding| {
            if !finding.repaired {
                damage.get_or_insert(ErrorKind::corrupt(finding.problem, finding.sectors.start));
            }
        })?;
        damage.map_or(Ok(()), |kind| Err(kind.into()))
    }

    fn prepare(&mut self, scratch: &[u8]) -> Result<(), D> {
        if scratch.len() < MIN_MEMORY {
            return Err(ErrorKind::TooLittleMemory.into());
        }
        if self.is_read_only() { Ok(()) } else { self.make_durable() }
    }

    /// For after changes that went around what the driver and the indexes remember.
    fn sync_and_reload(&mut self) -> Result<(), D> {
        self.make_durable()?;
        self.state.needs_reload = true;
        Ok(())
    }

    #[inline(always)]
    fn maintain<T>(
        &mut self,
        work: impl FnOnce(&mut dyn Maintain, &mut Disk) -> driver::Result<T>,
    ) -> Result<T, D> {
        // Here a pending reload does not sit on top of a cache handle.
        self.prepare_driver()?;
        self.run_maintainer(work)
    }

    #[inline(never)] // Keeps its copies of an error out of every step's frame.
    fn prepare_driver(&mut self) -> Result<(), D> {
        self.reload_if_due().map_err(|kind| self.attached.explain(kind))
    }

    #[inline(never)] // Each step of growing has the stack to itself.
    fn run_maintainer<T>(
        &mut self,
        work: impl FnOnce(&mut dyn Maintain, &mut Disk) -> driver::Result<T>,
    ) -> Result<T, D> {
        self.run_on_driver(|driver, disk| work(driver.maintainer(), disk))
    }
}
