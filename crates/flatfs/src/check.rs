//! Checking, repairing and growing.

use hobbyfs_vfs::driver::{Checker, Disk, Link, Maintain, Result, Stage, ensure, unless_damaged};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};

use crate::layout::{Block, BlockType, BootSector, ROOT};
use crate::{FlatFs, dir, file, link, slots, space};

impl Maintain for FlatFs {
    fn check_volume(&mut self, _: &mut Disk, checker: &mut Checker) -> Result<()> {
        // Only a read-only mount has this, so there is nothing to mend.
        let _ = self.dying.is_pending() && checker.flaw(Problem::Unfinished, ROOT);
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
                if link::points_to_free(disk, &block)?
                    && checker.flaw(Problem::Dangling, block.sector)
                {
                    link::clear(disk, &block)?;
                }
                link::target(self, disk, node).map(drop)
            }
        }
    }

    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        space::for_each_tile(disk, &mut |disk, block| {
            let seen = block.extent().intersection(checker.window());
            if seen.is_empty() {
                return Ok(());
            }
            let ((alike, claimed), is_free) =
                (checker.claims_from(seen), block.kind == BlockType::Free);
            if is_free && (claimed || alike != seen) {
                checker.conflict(
                    Problem::MarkedFree,
                    if claimed { alike } else { seen.skip(alike.len).take(1) },
                );
            } else if alike != seen {
                // Something claims a block that the tiling does not have.
                checker.conflict(Problem::OwnedTwice, seen);
            } else if !is_free
                && !claimed
                && seen.start == block.sector
                && checker.mismarked(Problem::Leaked, block.extent())
            {
                link::clear_all_to(self, disk, block.sector)?;
                disk.refuel();
                self.tiling.release(disk, &block)?;
            }
            Ok(())
        })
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
    Block::walk(disk, Link::head(first.sector), &mut |_, link, block| {
        capacity = link.start.saturating_add(block.capacity());
        checker.claim(Extent::new(block.sector, 1), Usage::Metadata)?;
        checker.claim(block.body, usage)
    })?;
    Ok(capacity)
}

fn check_file(
    fs: &mut FlatFs,
    disk: &mut Disk,
    first: &Block,
    checker: &mut Checker,
) -> Result<()> {
    let node = NodeId::new(first.sector);
    // Blocks past the end are spare capacity, which other systems leave on purpose.
    if checker.is_tidying()
        && let Some(last) = unless_damaged(file::last_needed(fs, disk, node, first.file_size))?
    {
        file::detach(fs, disk, node, last)?;
    }
    let capacity = claim_chain(disk, first, Usage::Data, checker)?;
    ensure(capacity >= first.file_size, Problem::BadLength, first.sector)
}

fn check_dir(fs: &mut FlatFs, disk: &mut Disk, first: &Block, checker: &mut Checker) -> Result<()> {
    let node = NodeId::new(first.sector);
    // The tree walk reports a broken chain.
    let capacity = unless_damaged(claim_chain(disk, first, Usage::Directory, checker))?;
    if let Some(capacity) =
        capacity.filter(|&capacity| first.sector != ROOT && capacity != first.file_size)
        && checker.flaw(Problem::WrongCount, first.sector)
    {
        slots::store_capacity(disk, node, capacity)?;
    }
    dir::for_each_child(fs, disk, node, &mut |_, disk, slot, block| match block.kind {
        BlockType::Free if checker.flaw(Problem::Dangling, slot.sector) => slot.set(disk, 0),
        _ if block.is_hidden() => claim_chain(disk, &block, Usage::Metadata, checker).map(drop),
        _ => Ok(()),
    })
}
