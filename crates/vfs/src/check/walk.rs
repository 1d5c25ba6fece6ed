//! The checker's walks: the driver claims what each node owns, then compares that with its marks.

use super::checker::Purpose;
use super::survey::Trust;
use super::{Checker, Maintain, duplicates, lost};
use crate::driver::{Directories, Disk, Entry, Extent, Result, Walk};
use crate::{Kind, Name, NodeId, Problem};

/// Walks the tree once for each window of sectors.
#[inline(never)] // Shared by four callers.
pub(super) fn check_windows(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    let mut start = 0;
    while start < disk.sectors() {
        checker.open_window(Extent::between(start, disk.sectors()));
        claim_all(driver, disk, trail, checker)?;
        if checker.purpose == Purpose::Repair {
            // Whatever a repair unlinked must be gone from the disk before its space is freed.
            disk.barrier()?;
        }
        disk.renew_allowance();
        checker.attempt(|checker| driver.check_allocation(disk, checker))?;
        // Where nothing is claimed, only leaks can be found.
        start = if checker.wants_leaks() { checker.window.end() } else { checker.next_claim };
    }
    Ok(())
}

#[inline(always)] // One frame for both loops takes less stack.
pub(super) fn claim_all(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    trail: &mut [u8],
    checker: &mut Checker,
) -> Result<()> {
    disk.renew_allowance();
    checker.budget = disk.sectors().saturating_mul(4).saturating_add(1024);
    (checker.survey.nodes, checker.next_claim) = (1, u64::MAX);
    checker.attempt(|checker| driver.check_volume(disk, checker))?;
    let root = driver.root();
    checker.node = Some(root);
    checker.attempt(|checker| driver.check_node(disk, None, root, checker))?;
    let mut walk = Walk::new(root, trail, disk.sectors());
    let mut is_over = false;
    while !is_over && checker.budget > 0 {
        checker.attempt(|checker| {
            let next = advance(&mut walk, driver, disk, checker)?;
            is_over = next.is_none();
            next.map_or(Ok(()), |(parent, node)| {
                driver.check_node(disk, Some(parent), node, checker)
            })
        })?;
    }
    checker.attempt(|checker| {
        let claimed = claim_nameless(driver, disk, checker);
        checker.focus(None, b"");
        claimed
    })
}

/// Nodes that were removed while in use own their space as before.
#[inline(never)] // Rarely needed.
fn claim_nameless(driver: &mut dyn Maintain, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
    let mut nameless = disk.nameless();
    while let Some(node) = nameless.next(driver.as_driver(), disk)? {
        checker.focus(Some(node), b"");
        checker.attempt(|checker| driver.check_node(disk, None, node, checker))?;
    }
    Ok(())
}

/// Steps to the next node, and returns its parent and itself.
#[inline(never)] // Keeps its name off the stack while the node is checked.
fn advance(
    walk: &mut Walk,
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    checker: &mut Checker,
) -> Result<Option<(NodeId, NodeId)>> {
    let mut name = Name::new();
    let entry = walk.next(driver.as_driver(), disk, &mut name);
    match entry.inspect_err(|_| checker.focus(Some(walk.dir()), b""))? {
        Some(entry) => arrive(walk, driver, checker, entry, &name).map(Some),
        None => Ok(None),
    }
}

/// Judges the name of the walk's last entry, and enters it if it is a directory.
#[inline(never)] // Stays off the stack while the walk reads.
fn arrive(
    walk: &mut Walk,
    driver: &dyn Maintain,
    checker: &mut Checker,
    Entry { node, kind, .. }: Entry,
    name: &Name,
) -> Result<(NodeId, NodeId)> {
    checker.focus(Some(node), name);
    checker.survey.nodes += 1;
    if !name.is_valid() {
        checker.damage(Problem::BadName, driver.sector_of(node));
    }
    let parent = walk.dir();
    if kind == Kind::Directory {
        walk.descend(node)?;
        if lost::is_rebuilt(node, name) {
            checker.lost_directory(driver.sector_of(node));
        }
    }
    Ok((parent, node))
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
    disk.renew_allowance();
    checker.window = Extent::default();
    let (driver, mut name) = (driver.as_driver(), Name::new());
    let mut directories = Directories::new(driver.root(), trail, disk.sectors());
    while let Some(dir) = directories.next(driver, disk, &mut name)? {
        duplicates::check(driver, disk, dir, &mut name, checker)?;
    }
    Ok(())
}
