//! What a driver gets in order to rescue the entries around one that was overwritten.

use core::fmt;

use super::Maintain;
use super::survey::{Survey, Trust, Wreck};
use super::{Finding, map};
use crate::driver::{BitOrder, Disk, Extent, Result, Sector, unless_damaged};
use crate::{Name, NodeId};

const ORDER: BitOrder = BitOrder::LeastFirst;

/// One [wreck](super::Checker::wreck), and ways to search the volume around it.
pub struct Salvage<'a> {
    /// The node that leads to the wreck.
    pub node: NodeId,
    /// The sector that was overwritten.
    pub sector: u64,
    /// The first sector from there on that the tree owns, or the volume's end.
    pub next_claimed: u64,
    /// Whether the walk missed nothing else, so that what it does not claim is nobody's.
    pub is_only_damage: bool,
    scratch: &'a mut [u8],
}

/// What a driver comes across in a scan of its volume.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sighting {
    /// A structure lies in this sector.
    Structure(u64),
    /// Something points to this sector.
    Reference(u64),
}

type Scan<'s> = dyn FnMut(&mut Disk, &mut dyn FnMut(Sighting)) -> Result<()> + 's;

impl Salvage<'_> {
    /// Memory for the driver's own use, until it searches for unreferenced structures.
    pub fn scratch(&mut self) -> &mut [u8] {
        self.scratch
    }

    /// Whether the tree owns the wreck's sector. If so, it is a pointer that was damaged.
    pub fn is_claimed(&self) -> bool {
        self.next_claimed == self.sector
    }

    /// Visits each structure that `scan` sees no reference to, in order. Each scan covers four
    /// sectors for each byte of scratch, and stretches without a structure are skipped.
    ///
    /// # Errors
    /// Those of `scan` and `visit`.
    pub fn for_each_unreferenced(
        &mut self,
        disk: &mut Disk,
        scan: &mut Scan,
        visit: &mut dyn FnMut(&mut Disk, u64) -> Result<()>,
    ) -> Result<()> {
        let half = self.scratch.len() / 16 * 8;
        let (structures, references) = self.scratch[..2 * half].split_at_mut(half);
        let mut start = 0;
        while start < disk.sectors() {
            let (window, mut next) = (Extent::new(start, half as u64 * 8), u64::MAX);
            structures.fill(0);
            references.fill(0);
            disk.renew_allowance();
            scan(disk, &mut |sighting| {
                let (bits, sector) = match sighting {
                    Sighting::Structure(sector) => (&mut *structures, sector),
                    Sighting::Reference(sector) => (&mut *references, sector),
                };
                if window.contains(sector) {
                    ORDER.fill(bits, sector - start, sector - start + 1, true);
                } else if sighting == Sighting::Structure(sector) && sector > start {
                    next = next.min(sector);
                }
            })?;
            structures.iter_mut().zip(&*references).for_each(|(bits, gone)| *bits &= !gone);
            let mut bit = ORDER.find(structures, 0, window.len, true);
            while bit < window.len {
                visit(disk, start + bit)?;
                bit = ORDER.find(structures, bit + 1, window.len, true);
            }
            start = next;
        }
        Ok(())
    }
}

impl fmt::Debug for Salvage<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Salvage").field("sector", &self.sector).finish_non_exhaustive()
    }
}

/// The first sector of `within` that is `wanted`, given its number and bytes. It reads in long runs.
///
/// # Errors
/// See [`Disk`].
pub fn find_sector(
    disk: &mut Disk,
    mut within: Extent,
    wanted: &mut dyn FnMut(u64, &Sector) -> bool,
) -> Result<Option<u64>> {
    while !within.is_empty() {
        let run = disk.read_run(within)?;
        for (number, bytes) in (within.start..).zip(run) {
            if wanted(number, bytes) {
                return Ok(Some(number));
            }
        }
        within = within.skip(run.len() as u64);
    }
    Ok(None)
}

/// Has the driver salvage the survey's next wreck, and says whether it could.
#[inline(never)] // Each step of a repair has the stack to itself.
pub(crate) fn salvage(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    scratch: &mut [u8],
    survey: &Survey,
    observer: &mut dyn FnMut(&Finding),
) -> Result<bool> {
    let Some(wreck @ Wreck { node, sector, .. }) = survey.next_wreck() else { return Ok(false) };
    let is_only_damage = survey.trust == Trust::Whole && survey.wrecks == 1;
    let mut next_claimed = disk.sectors();
    map(driver, disk, scratch, &mut |extent, _| {
        if extent.end() > sector {
            next_claimed = next_claimed.min(extent.start.max(sector));
        }
    })?;
    let mut salvage = Salvage { node, sector, next_claimed, is_only_damage, scratch };
    let done = unless_damaged(driver.salvage(disk, &mut salvage))? == Some(true);
    disk.renew_allowance();
    disk.barrier()?;
    if done {
        announce(driver, disk, wreck, observer)?;
    }
    Ok(done)
}

#[inline(never)] // Keeps the name off the stack during the salvage.
fn announce(
    driver: &mut dyn Maintain,
    disk: &mut Disk,
    Wreck { problem, node, sector }: Wreck,
    observer: &mut dyn FnMut(&Finding),
) -> Result<()> {
    let mut name = Name::new();
    if node != driver.root() {
        unless_damaged(driver.describe(disk, node, &mut name))?;
    }
    observer(&Finding { name: &name, ..Finding::of_repair(problem, node, sector, true) });
    Ok(())
}
