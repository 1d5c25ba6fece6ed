//! Checking, repairing and growing.

use hobbyfs_vfs::driver::{
    Block, Checker, Disk, Maintain, Position, Result, SECTOR, Stage, ensure, unless_damaged,
};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};

use crate::layout::{Geometry, Node, POINTERS, Superblock};
use crate::{RESERVED_AREA, Tfs, dir, file};

impl Maintain for Tfs {
    fn check_volume(&mut self, _: &mut Disk, checker: &mut Checker) -> Result<()> {
        checker.claim(Extent::new(0, 1), Usage::Metadata)?;
        checker.claim(RESERVED_AREA, Usage::Reserved)?;
        checker.claim(self.bitmap.place(), Usage::Metadata)
    }

    fn check_node(
        &mut self,
        disk: &mut Disk,
        parent: Option<NodeId>,
        id: NodeId,
        checker: &mut Checker,
    ) -> Result<()> {
        let (block, parent) = (id.get(), parent.map_or(0, NodeId::get));
        let (node, kind) = self.node(disk, block)?;
        if node.parent != parent && checker.flaw(Problem::WrongParent, block) {
            disk.edit::<Node>(block, Stage::Content)?.parent = parent.into();
        }
        if kind == Kind::File {
            checker.claim(Extent::new(block, 1), Usage::Metadata)?;
            return check_file(self, disk, id, checker);
        }
        if parent == 0 {
            // The bitmap's own blocks are exempt: the author's tool leaves them unmarked.
            self.bitmap.check_marked(disk, Extent::new(0, block + 1), checker)?;
        }
        checker.claim(Extent::new(block, 1), Usage::Directory)?;
        if checker.wants_findings() { check_count(self, disk, id, checker) } else { Ok(()) }
    }

    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        self.bitmap.check(disk, checker)
    }

    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        let grown = Geometry { blocks: disk.sectors() };
        if grown.blocks > self.geometry.blocks {
            self.bitmap.prepare_successor(disk, grown.bitmap_place())?;
            disk.barrier()?;
            grown.store(disk.edit::<Superblock>(0, Stage::Content)?);
        }
        Ok(())
    }
}

fn check_count(tfs: &Tfs, disk: &mut Disk, dir: NodeId, checker: &mut Checker) -> Result<()> {
    let mut position = Position::START;
    loop {
        match unless_damaged(dir::step(tfs, disk, dir, &mut position))? {
            Some(Some(_)) => {}
            Some(None) => break,
            // The walk reports a broken list, and the count may be all that is left of its end.
            None => return Ok(()),
        }
    }
    let stored = disk.view::<Node>(dir.get())?.size;
    if stored != position.index && checker.flaw(Problem::WrongCount, dir.get()) {
        disk.edit::<Node>(dir.get(), Stage::Content)?.size = position.index.into();
    }
    Ok(())
}

fn check_file(tfs: &mut Tfs, disk: &mut Disk, id: NodeId, checker: &mut Checker) -> Result<()> {
    let (chain, len) = (file::chain(tfs, id), disk.view::<Node>(id.get())?.size.get());
    let blocks = len.div_ceil(SECTOR);
    if chain.has_excess(disk, blocks, checker)? && checker.flaw(Problem::PastEnd, id.get()) {
        file::shrink(tfs, disk, id, len)?;
    }
    let mut pointers = 0;
    chain.for_each(disk, &mut |_, block| {
        if let Block::Table(_) = block {
            pointers += POINTERS.more.count as u64;
        }
        block.claim(checker)
    })?;
    ensure(pointers >= blocks, Problem::BadLength, id.get())
}
