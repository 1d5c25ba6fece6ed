//! The steps of a repair.

use hobbyfs_blockdev::BlockDevice;

use super::{Result, Volume};
use crate::check::{self, LOST_AND_FOUND, LostName, Survey};
use crate::driver::Maintainable;
use crate::operation::{Emptying, Fate, Operation, Work};
use crate::volume::Dispatch;
use crate::{ErrorKind, FileSystem, Finding, NodeId, Problem, Report};

/// Each salvage can cost a scan of the volume, so a hostile disk gets only so many in one repair.
const MOST_SALVAGES: u16 = 256;

/// What a repair does about overwritten entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wrecks {
    Salvage,
    /// Giving up an entry is for the user to ask for, and to hear of.
    Leave,
}

impl<D: BlockDevice, F: Maintainable> Volume<'_, D, F> {
    pub(super) fn mend(
        &mut self,
        scratch: &mut [u8],
        wrecks: Wrecks,
        observer: &mut dyn FnMut(&Finding),
    ) -> Result<Report, D> {
        let (mut report, mut survey) = (Report::default(), Survey::default());
        self.mend_in_place(scratch, wrecks, &mut survey, (&mut report, observer))?;
        if survey.has_lost_dir {
            self.move_rebuilt_directories(scratch, survey.may_rename(), &mut report, observer)?;
        }
        Ok(report)
    }

    #[inline(never)] // Leaves the stack before anything is moved.
    fn mend_in_place(
        &mut self,
        scratch: &mut [u8],
        wrecks: Wrecks,
        survey: &mut Survey,
        (report, observer): (&mut Report, &mut dyn FnMut(&Finding)),
    ) -> Result<(), D> {
        self.state.require_writable(self.is_read_only())?;
        self.prepare(scratch)?;
        let mut salvages = if wrecks == Wrecks::Salvage { MOST_SALVAGES } else { 0 };
        loop {
            self.maintain(|driver, disk| check::survey(driver, disk, scratch, survey))?;
            if survey.next_wreck().is_none() || salvages == 0 {
                break;
            }
            salvages -= 1;
            let salvaged = self
                .maintain(|driver, disk| check::salvage(driver, disk, scratch, survey, observer))?;
            self.state.needs_reload = true;
            report.repaired += u64::from(salvaged);
            survey.hopeless += u16::from(!salvaged);
        }
        self.maintain(|driver, disk| {
            check::conclude(
                driver,
                disk,
                scratch,
                (survey, check::Purpose::Repair),
                (report, observer),
            )
        })?;
        self.make_durable()?;
        // What the driver counted or located may predate the repairs.
        let tidied = core::mem::take(&mut report.untidy);
        self.state.needs_reload = report.repaired > 0 || tidied;
        Ok(())
    }

    /// Comes last, because a rename may allocate, and only now is all space in use marked.
    #[inline(never)] // Rarely needed.
    fn move_rebuilt_directories(
        &mut self,
        scratch: &mut [u8],
        is_safe: bool,
        report: &mut Report,
        observer: &mut dyn FnMut(&Finding),
    ) -> Result<(), D> {
        let mut after = 0;
        while let Some((parent, dir)) = self.next_rebuilt(scratch, after)? {
            let moved = is_safe && self.move_to_lost_and_found(parent, dir)?;
            announce(observer, dir, self.driver.driver().sector_of(dir), moved);
            *if moved { &mut report.repaired } else { &mut report.remaining } += 1;
            after = dir.get();
        }
        self.make_durable()
    }

    #[inline(never)] // Leaves the stack before the directory is moved.
    fn next_rebuilt(
        &mut self,
        scratch: &mut [u8],
        after: u64,
    ) -> Result<Option<(NodeId, NodeId)>, D> {
        self.run(|operation| check::find_rebuilt(operation.driver, operation.disk, scratch, after))
    }

    /// The directory becomes `/lost+found`, or else goes into it, or else stays under a final name.
    fn move_to_lost_and_found(&mut self, parent: NodeId, dir: NodeId) -> Result<bool, D> {
        let (name, root) = (LostName::of(dir), self.root());
        let mut existing = parent;
        self.try_to(&mut |operation: &mut Operation| {
            operation.lookup(root, LOST_AND_FOUND).map(|entry| existing = entry.node)
        })?;
        for new in [(root, LOST_AND_FOUND), (existing, name.number()), (parent, name.number())] {
            if self.try_to(&mut |operation: &mut Operation| {
                operation.rename((parent, name.whole()), new, Fate::Dropped).map(drop)
            })? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Says whether an operation succeeded. Only the device's errors are passed on.
    fn try_to(&mut self, work: &mut dyn Work) -> Result<bool, D> {
        match self.dispatch(Emptying::First, work) {
            Err(error) if error.kind() != ErrorKind::Device => Ok(false),
            result => result.map(|()| true),
        }
    }
}

#[inline(never)] // Keeps the finding off the stack of the rename.
fn announce(observer: &mut dyn FnMut(&Finding), dir: NodeId, sector: u64, moved: bool) {
    observer(&Finding::of_repair(Problem::Orphaned, dir, sector, moved));
}
