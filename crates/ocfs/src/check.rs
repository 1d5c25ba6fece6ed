//! Checking, repairing and growing.

use hobbyfs_vfs::driver::{Block, Checker, Disk, Link, Maintain, Result, ensure, unless_damaged};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};

use crate::file::{self, PER_SECTOR};
use crate::layout::{DATA, is_free};
use crate::{Ocfs, dir, format, space};

impl Maintain for Ocfs {
    fn check_volume(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        if checker.is_tidying() {
            self.space.refresh_hints(disk)?;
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
        if self.inode(disk, node)?.1 == Kind::File {
            checker.claim(Extent::new(node.get(), 1), Usage::Metadata)?;
            return check_file(self, disk, node, checker);
        }
        checker.claim(Extent::new(node.get(), 1), Usage::Directory)?;
        let (chain, mut index) = (self.chain(node), 0);
        // The walk reports a broken chain.
        while let Some((table, step)) =
            unless_damaged(chain.seek(disk, index))?.filter(|(table, _)| table.start == index)
        {
            if table.ordinal > 0 {
                checker.claim(Extent::new(table.sector, 1), Usage::Directory)?;
            }
            index += step.span;
        }
        if checker.wants_findings() {
            let dangles = &mut |table: Link| checker.flaw(Problem::Dangling, table.sector);
            unless_damaged(dir::drop_dangling(self, disk, node, dangles))?;
        }
        Ok(())
    }

    /// What is claimed has had its tag checked by its owner, so only the rest is read here.
    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        let mut rest = checker.window();
        while !rest.is_empty() {
            let (mut alike, claimed) = checker.claims_from(rest);
            rest = rest.skip(alike.len);
            while !claimed && let Some(leaked) = space::tagged_run(disk, alike)? {
                if checker.mismarked(Problem::Leaked, leaked) {
                    disk.fill(leaked, 0)?;
                }
                alike = Extent::between(leaked.end(), alike.end());
            }
        }
        Ok(())
    }

    /// The volume is the whole device, so growing only has to make the new sectors free.
    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        format::clear(
            disk,
            Extent::between(self.space.data().end(), disk.sectors()),
            self.is_encrypted(),
        )
    }
}

fn check_file(fs: &mut Ocfs, disk: &mut Disk, node: NodeId, checker: &mut Checker) -> Result<()> {
    let chain = fs.chain(node);
    let len = unless_damaged(file::len(fs, disk, node))?;
    if let Some(len) = len.filter(|_| checker.wants_findings()) {
        let excess = chain.has_excess(disk, len.div_ceil(PER_SECTOR), checker)?;
        let padding = unless_damaged(file::dirty_padding(fs, disk, node, len))?.flatten();
        let excess = excess && checker.flaw(Problem::PastEnd, node.get());
        if padding.is_some_and(|sector| checker.flaw(Problem::DirtyPadding, sector)) || excess {
            file::shrink(fs, disk, node, len)?;
        }
    }
    let mut gapless = 0;
    chain.for_each(disk, &mut |disk, block| {
        if let Block::Data(sectors, index) = block {
            gapless += if index == gapless { sectors.len } else { 0 };
            check_tags(disk, sectors, checker)?;
        }
        block.claim(checker)
    })?;
    ensure(gapless * PER_SECTOR >= file::len(fs, disk, node)?, Problem::BadLength, node.get())
}

fn check_tags(disk: &mut Disk, mut sectors: Extent, checker: &mut Checker) -> Result<()> {
    while checker.wants_findings() && !sectors.is_empty() {
        let run = disk.read_run(sectors)?;
        let Some(good) = run.iter().position(|sector| sector[0] != DATA) else {
            sectors = sectors.skip(run.len() as u64);
            continue;
        };
        let sector = sectors.start + good as u64;
        if !is_free(&run[good]) {
            checker.damage(Problem::BadHeader, sector);
        } else if checker.flaw(Problem::MarkedFree, sector) {
            disk.partial_sector(sector, true)?[0] = DATA;
        }
        sectors = sectors.skip(good as u64 + 1);
    }
    Ok(())
}
