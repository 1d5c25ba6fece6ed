//! The checker's walk: the driver claims what each node owns, then compares that with its marks.

mod checker;
mod duplicates;
mod finding;

pub use checker::Checker;
pub(crate) use checker::Observer;
use checker::Trust;
pub use finding::{Finding, Report, Usage};

use crate::driver::{Disk, Extent, Maintain, Result, Walk};
use crate::{ErrorKind, Kind, MIN_MEMORY, Name, Problem};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Check,
    Repair,
    /// One walk that only passes the claims on.
    Map,
}

pub(crate) fn run(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
    mode: Mode,
    observer: Observer,
) -> Result<Report> {
    if scratch.len() < MIN_MEMORY {
        return Err(ErrorKind::TooLittleMemory);
    }
    let (trail, claims) = scratch.split_at_mut(scratch.len() / 8);
    let whole_words = claims.len() / 8 * 8;
    let mut checker = Checker {
        claims: &mut claims[..whole_words],
        window: Extent::default(),
        observer: match observer {
            Observer::Findings(report) => Observer::Findings(report),
            Observer::Claims(visit) => Observer::Claims(visit),
        },
        report: Report::default(),
        reporting: mode == Mode::Check,
        repairing: false,
        found: false,
        trust: Trust::Whole,
        budget: 0,
        node: None,
        name: Name::new(),
    };
    if mode == Mode::Map {
        return claim_all(driver, disk, trail, &mut checker).map(|()| checker.report);
    }
    if disk.state.overlay != 0 {
        let _ = checker.flaw(Problem::Unfinished, driver.sector_of(driver.root()));
    }
    check_windows(driver, disk, trail, &mut checker)?;
    // That was only a survey: what may be mended depends on damage anywhere in the volume.
    if mode == Mode::Repair {
        (checker.reporting, checker.repairing) = (true, true);
        check_windows(driver, disk, trail, &mut checker)?;
    }
    checker.window = Extent::default();
    check_names(driver, disk, trail, &mut checker)?;
    Ok(checker.report)
}

fn check_windows(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    let mut rest = Extent::new(0, disk.sectors());
    while !rest.is_empty() {
        checker.window = rest.take(checker.claims.len() as u64 * 8);
        checker.claims[..checker.window.len.div_ceil(64) as usize * 8].fill(0);
        claim_all(driver, disk, trail, checker)?;
        if checker.repairing {
            // Whatever a repair unlinked must be gone from the disk before its space is freed.
            disk.barrier()?;
        }
        disk.refuel();
        let compared = driver.check_allocation(disk, checker);
        checker.tolerate(compared)?;
        rest = rest.skip(checker.window.len);
    }
    Ok(())
}

fn claim_all(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    disk.refuel();
    checker.budget = disk.sectors().saturating_mul(4).saturating_add(1024);
    checker.report.nodes = 1;
    let root = driver.root();
    let checked = driver.check_volume(disk, checker);
    checker.tolerate(checked)?;
    checker.node = Some(root);
    let checked = driver.check_node(disk, None, root, checker);
    checker.tolerate(checked)?;
    let mut walk = Walk::new(root, trail, disk.sectors());
    while checker.budget > 0 {
        let entry = walk.next(driver.as_driver(), disk, &mut checker.name);
        if let Err(error) = entry {
            // A checksum hides no entry, and `check_node` has reported it for the directory.
            if matches!(error, ErrorKind::Corrupt { problem: Problem::BadChecksum, .. }) {
                continue;
            }
            checker.node = Some(walk.dir());
            checker.name.set(b"");
        }
        let entry = match checker.tolerate(entry)? {
            Some(Some(entry)) => entry,
            Some(None) => break,
            None => continue,
        };
        checker.node = Some(entry.node);
        checker.report.nodes += 1;
        if !checker.name.is_valid() {
            checker.damage(Problem::BadName, driver.sector_of(entry.node));
        }
        let parent = walk.dir();
        if entry.kind == Kind::Directory && checker.tolerate(walk.descend(entry.node))?.is_none() {
            continue;
        }
        let checked = driver.check_node(disk, Some(parent), entry.node, checker);
        checker.tolerate(checked)?;
    }
    checker.node = None;
    checker.name.set(b"");
    Ok(())
}

#[inline(never)] // Keeps its walk off the stack during the main one.
fn check_names(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    // Cross-linked directories would be scanned over and over, and repeat each other's names.
    if checker.trust == Trust::CrossLinked {
        return Ok(());
    }
    disk.refuel();
    let (root, driver) = (driver.root(), driver.as_driver());
    duplicates::check(driver, disk, root, checker)?;
    let mut walk = Walk::new(root, trail, disk.sectors());
    while let Some((_, dir)) = walk.next_directory(driver, disk, &mut checker.name)? {
        duplicates::check(driver, disk, dir, checker)?;
    }
    Ok(())
}
