//! The checker's walks: the driver claims what each node owns, then compares that with its marks.

use super::checker::Purpose;
use super::survey::Trust;
use super::{Checker, duplicates, lost};
use crate::driver::{Disk, Extent, Maintain, Result, Walk};
use crate::{Kind, Problem};

/// Walks the tree once for each window of sectors.
pub(super) fn check_windows(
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
        if checker.purpose == Purpose::Repair {
            // Whatever a repair unlinked must be gone from the disk before its space is freed.
            disk.barrier()?;
        }
        disk.refuel();
        let compared = driver.check_allocation(disk, checker);
        checker.tolerate(compared)?;
        // Where nothing is claimed, only leaks can be found.
        let next = if checker.wants_leaks() { checker.window.end() } else { checker.next_claim };
        rest = Extent::between(next, rest.end());
    }
    Ok(())
}

#[inline]
pub(super) fn claim_all(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    disk.refuel();
    checker.budget = disk.sectors().saturating_mul(4).saturating_add(1024);
    (checker.report.nodes, checker.next_claim) = (1, u64::MAX);
    let checked = driver.check_volume(disk, checker);
    checker.tolerate(checked)?;
    claim_tree(driver, disk, trail, checker)
}

#[inline(never)] // Keeps its walk off the stack while the volume's own structures are checked.
fn claim_tree(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    let root = driver.root();
    checker.node = Some(root);
    let checked = driver.check_node(disk, None, root, checker);
    checker.tolerate(checked)?;
    let mut walk = Walk::new(root, trail, disk.sectors());
    while checker.budget > 0 {
        let entry = match walk.next(driver.as_driver(), disk, &mut checker.name) {
            Ok(Some(entry)) => entry,
            Ok(None) => break,
            Err(error) => {
                checker.node = Some(walk.dir());
                checker.name.set(b"");
                checker.tolerate::<()>(Err(error))?;
                continue;
            }
        };
        checker.node = Some(entry.node);
        checker.report.nodes += 1;
        if !checker.name.is_valid() {
            checker.damage(Problem::BadName, driver.sector_of(entry.node));
        }
        let parent = walk.dir();
        if entry.kind == Kind::Directory {
            if checker.tolerate(walk.descend(entry.node))?.is_none() {
                continue;
            }
            if lost::is_rebuilt(entry.node, &checker.name) {
                checker.lost_directory(driver.sector_of(entry.node));
            }
        }
        let checked = driver.check_node(disk, Some(parent), entry.node, checker);
        checker.tolerate(checked)?;
    }
    checker.node = None;
    checker.name.set(b"");
    Ok(())
}

#[inline(never)] // Keeps its walk off the stack during the main one.
pub(super) fn check_names(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    // Cross-linked directories would be scanned over and over, and repeat each other's names.
    if checker.survey.trust == Trust::CrossLinked {
        return Ok(());
    }
    disk.refuel();
    checker.window = Extent::default();
    let (root, driver) = (driver.root(), driver.as_driver());
    duplicates::check(driver, disk, root, checker)?;
    let mut walk = Walk::new(root, trail, disk.sectors());
    while let Some((_, dir)) = walk.next_directory(driver, disk, &mut checker.name)? {
        duplicates::check(driver, disk, dir, checker)?;
    }
    Ok(())
}
