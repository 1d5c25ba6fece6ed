//! Checking, repairing and growing.

mod rebuild;
mod salvage;
mod wrecks;

use hobbyfs_vfs::driver::{
    Checker, Disk, Link, Maintain, Result, Salvage, Stage, ensure, unless_damaged,
};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};

use crate::block::{self, Block};
use crate::layout::{BlockType, BootSector, POINTER, ROOT};
use crate::{FlatFs, chain, link, slots, space};

impl Maintain for FlatFs {
    fn check_volume(&mut self, _: &mut Disk, checker: &mut Checker) -> Result<()> {
        if self.dying.is_pending() {
            // Only a read-only mount gets here, so there is nothing to mend.
            let _ = checker.flaw(Problem::Unfinished, ROOT);
        }
        checker.claim(Extent::new(0, 1), Usage::Metadata)
    }

    fn check_node(
        &mut self,
        disk: &mut Disk,
        _: Option<NodeId>,
        node: NodeId,
        checker: &mut Checker,
    ) -> Result<()> {
        match self.node(disk, node)? {
            (block, Kind::File) => check_file(self, disk, &block, checker),
            (block, Kind::Directory) => check_dir(self, disk, &block, checker),
            (block, _) => {
                claim_chain(disk, &block, Usage::Metadata, checker)?;
                check_link(self, disk, &block, checker)
            }
        }
    }

    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        let mut next = ROOT;
        let walked = block::for_each_tile(disk, &mut |disk, block| {
            next = block.body.end();
            let seen = block.extent().intersection(checker.window());
            if seen.is_empty() {
                return Ok(());
            }
            let ((alike, claimed), is_free) =
                (checker.claims_from(seen), block.kind == BlockType::Free);
            if is_free && claimed && seen.start == block.sector {
                checker.conflict(Problem::MarkedFree, alike);
            } else if is_free && (claimed || alike != seen) {
                // The header is too long, or a header of zeros is not the end that it seems to be.
                checker.wreck(Problem::MarkedFree, NodeId::new(ROOT), block.sector);
            } else if alike != seen {
                // Something claims a block that the tiling does not have.
                checker.conflict(Problem::OwnedTwice, seen);
            } else if !is_free
                && !claimed
                && seen.start == block.sector
                && checker.mismarked(Problem::Leaked, block.extent())
            {
                link::clear_all_to(self, disk, block.sector)?;
                disk.renew_allowance();
                self.tiling.release(disk, &block)?;
            }
            Ok(())
        });
        let is_broken = walked.is_err_and(|error| error.is_corrupt());
        if is_broken && checker.wants_findings() && wrecks::is_overwritten(disk, next)? {
            checker.wreck(Problem::BadHeader, NodeId::new(ROOT), next);
        }
        walked
    }

    fn salvage(&mut self, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
        salvage::run(self, disk, salvage)
    }

    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        let (old, new) = (disk.view::<BootSector>(0)?.sectors.get(), disk.sectors());
        space::start_free_block(disk, Extent::between(old, new))?;
        disk.barrier()?;
        disk.edit::<BootSector>(0, Stage::Content).map(|boot| boot.sectors = new.into())
    }
}

/// Claims a node's blocks, and returns their capacity.
fn claim_chain(disk: &mut Disk, first: &Block, usage: Usage, checker: &mut Checker) -> Result<u64> {
    let mut capacity = 0;
    let claimed = Block::walk(disk, Link::head(first.sector), &mut |_, link, block| {
        capacity = link.start.saturating_add(block.capacity());
        checker.claim(Extent::new(block.sector, 1), Usage::Metadata)?;
        checker.claim(block.body, usage)
    });
    let is_broken = claimed.is_err_and(|error| error.is_corrupt()) && checker.wants_findings();
    if let Some((_, wreck)) = if is_broken { wrecks::in_chain(disk, first)? } else { None } {
        checker.wreck(Problem::BadHeader, NodeId::new(first.sector), wreck.sector);
    }
    claimed.map(|()| capacity)
}

fn check_link(fs: &FlatFs, disk: &mut Disk, block: &Block, checker: &mut Checker) -> Result<()> {
    let is_wild = block::stored_target(disk, block)?.is_some_and(|target| target >= disk.sectors());
    if is_wild || block::points_to_free(disk, block)? {
        let problem = if is_wild { Problem::OutOfRange } else { Problem::Dangling };
        return if checker.flaw(problem, block.sector) { link::clear(disk, block) } else { Ok(()) };
    }
    link::target(fs, disk, NodeId::new(block.sector)).map(drop)
}

fn check_file(
    fs: &mut FlatFs,
    disk: &mut Disk,
    first: &Block,
    checker: &mut Checker,
) -> Result<()> {
    let node = NodeId::new(first.sector);
    // Blocks past the end are spare capacity, which other systems leave on purpose.
    if checker.is_tidying() {
        let last = chain::last_needed(fs, disk, node, first.file_size);
        if let Some(last) = unless_damaged(last)? {
            chain::detach(fs, disk, node, last)?;
        }
    }
    let capacity = claim_chain(disk, first, Usage::Data, checker)?;
    ensure(capacity >= first.file_size, Problem::BadLength, first.sector)
}

#[inline(never)] // Keeps its locals off the stack while files are checked.
fn check_dir(fs: &mut FlatFs, disk: &mut Disk, first: &Block, checker: &mut Checker) -> Result<()> {
    let node = NodeId::new(first.sector);
    let end = check_slots(fs, disk, node, checker)?;
    if checker.wants_findings() {
        unless_damaged(check_tail(fs, disk, node, end, checker))?;
    }
    // The tree walk reports a broken chain.
    let Some(capacity) = unless_damaged(claim_chain(disk, first, Usage::Directory, checker))?
    else {
        return Ok(());
    };
    let is_wrong = first.sector != ROOT && capacity != Block::read(disk, first.sector)?.file_size;
    if is_wrong && checker.flaw(Problem::WrongCount, first.sector) {
        slots::store_capacity(disk, node, capacity)?;
    }
    Ok(())
}

/// Checks what the tree walk passes over, and says how many slots there are up to the last in use.
fn check_slots(
    fs: &mut FlatFs,
    disk: &mut Disk,
    node: NodeId,
    checker: &mut Checker,
) -> Result<u64> {
    let (mut index, mut end) = (0, 0);
    while let Some(slot) = unless_damaged(slots::next_used(fs, disk, node, index))?.flatten() {
        index = slot.index + 1;
        match unless_damaged(slots::child(disk, &slot))? {
            Some(Block { kind: BlockType::Free, .. })
                if checker.flaw(Problem::Dangling, slot.sector) =>
            {
                slot.set(disk, 0)?;
                continue;
            }
            Some(block) if block.is_hidden() => {
                claim_chain(disk, &block, Usage::Metadata, checker)?;
            }
            None if checker.wants_findings() => {
                if let Some((problem, sector)) = wrecks::at_slot(disk, &slot)? {
                    checker.wreck(problem, node, sector);
                }
            }
            _ => {}
        }
        end = index;
    }
    Ok(end)
}

/// Frees the blocks behind the first `slots` of `dir`, as its last removal would have but for a cut.
fn check_tail(
    fs: &mut FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    slots: u64,
    checker: &mut Checker,
) -> Result<()> {
    let (link, last) = chain::last_needed(fs, disk, dir, slots * POINTER)?;
    // Any other directory gives its blocks back when it is removed.
    if last.next.is_some() && (checker.is_tidying() || (dir.get() == ROOT && checker.untidy())) {
        chain::detach(fs, disk, dir, (link, last))?;
        slots::store_capacity(disk, dir, link.start + last.capacity())?;
    }
    Ok(())
}
