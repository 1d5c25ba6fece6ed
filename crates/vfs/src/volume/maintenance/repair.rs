//! The steps of a repair.

use hobbyfs_blockdev::BlockDevice;

use super::{Result, Volume};
use crate::check::{self, LOST_AND_FOUND, LostName, Survey};
use crate::driver::Maintainable;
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
        self.state.require_writable(self.is_read_only())?;
        self.prepare(scratch)?;
        let (mut report, mut survey) = (Report::default(), Survey::default());
        let mut salvages = if wrecks == Wrecks::Salvage { MOST_SALVAGES } else { 0 };
        loop {
            self.maintain(|driver, disk| check::survey(driver, disk, scratch, &mut survey))?;
            if survey.next_wreck().is_none() || salvages == 0 {
                break;
            }
            salvages -= 1;
            let salvaged = self.maintain(|driver, disk| {
                check::salvage(driver, disk, scratch, &survey, observer)
            })?;
            self.state.needs_reload = true;
            report.repaired += u64::from(salvaged);
            survey.hopeless += u16::from(!salvaged);
        }
        self.maintain(|driver, disk| {
            check::conclude(driver, disk, scratch, (&mut survey, true), (&mut report, observer))
        })?;
        self.commit()?;
        // What the driver counted or located may predate the repairs.
        let tidied = core::mem::take(&mut report.untidy);
        self.state.needs_reload = report.repaired > 0 || tidied;
        if survey.has_lost_dir {
            self.move_rebuilt_directories(scratch, survey.may_rename(), &mut report, observer)?;
        }
        Ok(report)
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
        while let Some((parent, dir)) = self.maintain(|driver, disk| {
            check::find_rebuilt(driver.as_driver(), disk, scratch, after)
        })? {
            let moved = is_safe && self.move_to_lost_and_found(parent, dir)?;
            let sector = self.driver.driver().sector_of(dir);
            observer(&Finding::of_repair(Problem::Orphaned, dir, sector, moved));
            *if moved { &mut report.repaired } else { &mut report.remaining } += 1;
            after = dir.get();
        }
        self.commit()
    }

    /// The directory becomes `/lost+found`, or else goes into it, or else stays under a final name.
    fn move_to_lost_and_found(&mut self, parent: NodeId, dir: NodeId) -> Result<bool, D> {
        let (name, root) = (LostName::of(dir), self.root());
        let existing = self.lookup(root, LOST_AND_FOUND);
        let existing = unless_refused(existing)?.unwrap_or(parent);
        for (to, new) in
            [(root, LOST_AND_FOUND), (existing, name.number()), (parent, name.number())]
        {
            if unless_refused(self.rename_at(parent, name.whole(), to, new))?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Turns every error but the device's into `None`.
fn unless_refused<T, E>(
    result: core::result::Result<T, crate::Error<E>>,
) -> core::result::Result<Option<T>, crate::Error<E>> {
    match result {
        Err(error) if error.kind() != ErrorKind::Device => Ok(None),
        result => result.map(Some),
    }
}
