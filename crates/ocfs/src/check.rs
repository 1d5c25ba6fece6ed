//! Checking, repairing and growing.

mod salvage;
mod wrecks;

use hobbyfs_vfs::driver::{
    Block, Checker, Disk, Link, Maintain, Result, Salvage, Sector, ensure, find_sector,
    unless_damaged,
};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};

use crate::file::{self, PER_SECTOR};
use crate::layout::{DATA, INODE, ROOT, is_free, is_nameless};
use crate::sweep::drop_dangling;
use crate::{Ocfs, format, space};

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
        check_dir(self, disk, node, checker)
    }

    /// What is claimed has had its tag checked by its owner, so only the rest is read here.
    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        let mut rest = checker.window();
        while checker.wants_leaks() && !rest.is_empty() {
            let (alike, claimed) = checker.claims_from(rest);
            rest = rest.skip(alike.len);
            if !claimed {
                check_unclaimed(disk, alike, checker)?;
            }
        }
        Ok(())
    }

    fn salvage(&mut self, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
        match self.inode(disk, salvage.node)?.1 {
            Kind::File => salvage::file(self, disk, salvage.node),
            _ => salvage::directory(self, disk, salvage),
        }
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

fn check_unclaimed(disk: &mut Disk, mut rest: Extent, checker: &mut Checker) -> Result<()> {
    while let Some(leaked) = space::tagged_run(disk, rest)? {
        let is_orphan = &mut |_, bytes: &Sector| bytes[0] == INODE && !is_nameless(bytes);
        if find_sector(disk, leaked, is_orphan)?.is_some() {
            checker.orphan();
        }
        if checker.mismarked(Problem::Leaked, leaked) {
            disk.fill(leaked, 0)?;
        }
        rest = Extent::between(leaked.end(), rest.end());
    }
    Ok(())
}

#[inline(never)] // Keeps its locals off the stack while files are checked.
fn check_dir(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId, checker: &mut Checker) -> Result<()> {
    let chain = fs.chain(dir);
    if checker.wants_findings() {
        if wrecks::report_in_directory(fs, disk, dir, checker)? {
            let dangles = &mut |table: Link| checker.flaw(Problem::Dangling, table.sector);
            unless_damaged(drop_dangling(fs, disk, dir, dangles))?;
        }
        unless_damaged(check_tail(fs, disk, dir, checker))?;
    }
    let mut index = 0;
    // The walk reports a broken chain.
    while let Some((table, step)) =
        unless_damaged(chain.seek(disk, index))?.filter(|(table, _)| table.start == index)
    {
        if table.ordinal > 0 {
            checker.claim(Extent::new(table.sector, 1), Usage::Directory)?;
        }
        index += step.span;
    }
    Ok(())
}

/// Frees the empty tables at the end of `dir`, as its last removal would have but for a cut.
fn check_tail(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId, checker: &mut Checker) -> Result<()> {
    let chain = fs.chain(dir);
    let (last, _) = chain.seek(disk, u64::MAX)?;
    let (mut kept, mut end) = (last, u64::MAX);
    while kept.ordinal > 0 && chain.pointers(disk, kept)?.iter().all(|slot| *slot == [0; 8]) {
        end = kept.start;
        kept = chain.seek(disk, end - 1)?.0;
    }
    // Any other directory gives its tables back when it is removed.
    if kept != last && (checker.is_tidying() || (dir.get() == ROOT && checker.untidy())) {
        chain.cut(disk, &mut fs.space, kept, end, true)?;
    }
    Ok(())
}

fn check_file(fs: &mut Ocfs, disk: &mut Disk, node: NodeId, checker: &mut Checker) -> Result<()> {
    check_end(fs, disk, node, checker)?;
    let mut gapless = 0;
    fs.chain(node).for_each(disk, &mut |disk, block| {
        if let Block::Data(sectors, index) = block {
            gapless += if index == gapless { sectors.len } else { 0 };
            check_tags(disk, sectors, checker)?;
        }
        block.claim(checker)
    })?;
    ensure(gapless * PER_SECTOR >= file::len(fs, disk, node)?, Problem::BadLength, node.get())
}

/// Reports what is overwritten in a file's chain, and what lies past its length.
#[inline(never)] // Keeps its locals off the stack while the file's sectors are read.
fn check_end(fs: &mut Ocfs, disk: &mut Disk, node: NodeId, checker: &mut Checker) -> Result<()> {
    if checker.wants_findings() {
        wrecks::report_in_chain(fs, disk, node, checker)?;
    }
    let len = unless_damaged(file::len(fs, disk, node))?;
    if let Some(len) = len.filter(|_| checker.wants_findings()) {
        let excess = fs.chain(node).has_excess(disk, len.div_ceil(PER_SECTOR), checker)?;
        let padding = unless_damaged(file::dirty_padding(fs, disk, node, len))?.flatten();
        let excess = excess && checker.flaw(Problem::PastEnd, node.get());
        if padding.is_some_and(|sector| checker.flaw(Problem::DirtyPadding, sector)) || excess {
            file::shrink(fs, disk, node, len)?;
        }
    }
    Ok(())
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
