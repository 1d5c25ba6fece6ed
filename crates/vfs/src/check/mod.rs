//! Checking and repairing.
//!
//! Both begin with a silent [`survey()`], which is all that a sound volume needs. A repair then
//! [salvages](salvage()) each wreck, surveying anew after it, and [concludes](conclude) by mending the small flaws.

mod bitmap;
mod checker;
mod contract;
mod duplicates;
mod finding;
mod lost;
mod pointers;
mod salvage;
mod survey;
mod verdict;
mod walk;

pub use checker::Checker;
use checker::Observer;
pub(crate) use checker::Purpose;
pub use contract::{Maintain, Maintainable};
pub use finding::{Finding, Report, Usage};
pub use lost::name_rebuilt_directory;
pub(crate) use lost::{LOST_AND_FOUND, LostName, find_rebuilt};
pub(crate) use salvage::salvage;
pub use salvage::{Salvage, Sighting, find_sector};
pub(crate) use survey::Survey;

use crate::driver::{Disk, Extent, Result};
use crate::{ErrorKind, Problem};

/// Divides scratch memory into a walk's trail and the checker's own.
fn divide(scratch: &mut [u8]) -> (&mut [u8], &mut [u8]) {
    let trail_len = (scratch.len() / 8).max(512).min(scratch.len() / 2);
    scratch.split_at_mut(trail_len)
}

/// Checks without a word, anew but for the count of wrecks that are hopeless.
#[inline(never)] // Each step has the stack to itself.
pub(crate) fn survey(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
    survey: &mut Survey,
) -> Result<()> {
    let (trail, memory) = divide(scratch);
    let mut checker = Checker::new(memory, Purpose::Survey);
    checker.survey.hopeless = survey.hopeless;
    walk::check_windows(driver, disk, trail, &mut checker)?;
    *survey = checker.survey;
    Ok(())
}

/// Reports what the survey found, or repairs it, and looks for duplicate names.
#[inline(never)] // As above.
pub(crate) fn conclude(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
    (survey, purpose): (&mut Survey, Purpose),
    (report, observer): (&mut Report, &mut dyn FnMut(&Finding)),
) -> Result<()> {
    let mut count = |finding: &Finding| {
        observer(finding);
        *if finding.repaired { &mut report.repaired } else { &mut report.remaining } += 1;
    };
    let (trail, memory) = divide(scratch);
    let mut checker = Checker::new(memory, purpose);
    checker.survey = *survey;
    checker.observer = Observer::Findings(&mut count);
    if disk.has_overlay() {
        let _ = checker.flaw(Problem::Unfinished, driver.sector_of(driver.root()));
    }
    if survey.found || (purpose == Purpose::Repair && survey.untidy) {
        walk::check_windows(driver, disk, trail, &mut checker)?;
    }
    walk::check_names(driver, disk, trail, &mut checker)?;
    *survey = checker.survey;
    (report.nodes, report.untidy) = (survey.nodes, survey.untidy);
    Ok(())
}

/// Frees the leaks of a volume that is known to have nothing worse.
#[inline(never)] // As above.
pub(crate) fn free_leaks(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
) -> Result<()> {
    let (trail, memory) = divide(scratch);
    let mut checker = Checker::new(memory, Purpose::Repair);
    walk::check_windows(driver, disk, trail, &mut checker)
}

/// Passes on every claim, in one walk.
#[inline(never)] // As above.
pub(crate) fn map(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
    visit: &mut dyn FnMut(Extent, Usage),
) -> Result<()> {
    let (trail, memory) = divide(scratch);
    let mut checker = Checker::new(memory, Purpose::Report);
    checker.observer = Observer::Claims(visit);
    walk::claim_all(driver, disk, trail, &mut checker)
}

/// Marks all space that is in use, and fails if some cannot be marked or may have been missed.
#[inline(always)] // It is its caller's only step, so one frame serves both.
pub(crate) fn verify_allocation(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
) -> Result<()> {
    let mut refusal = None;
    let mut note = |finding: &Finding| {
        if !finding.repaired && matches!(finding.problem, Problem::MarkedFree | Problem::TooDeep) {
            refusal.get_or_insert((finding.problem, finding.sectors.start));
        }
    };
    let (trail, memory) = divide(scratch);
    let mut checker = Checker::new(memory, Purpose::Verify);
    checker.observer = Observer::Findings(&mut note);
    walk::check_windows(driver, disk, trail, &mut checker)?;
    let wreck = checker.survey.next_wreck().map(|wreck| (wreck.problem, wreck.sector));
    disk.barrier()?;
    wreck.or(refusal).map_or(Ok(()), |(problem, sector)| Err(ErrorKind::corrupt(problem, sector)))
}
