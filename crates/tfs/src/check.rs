//! Checking, repairing and growing.

mod list;
mod orphans;
mod salvage;

use hobbyfs_vfs::driver::{
    Block, Checker, Disk, Maintain, Result, SECTOR, Salvage, Stage, ensure, unless_damaged,
};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};
use list::List;

use crate::layout::{Geometry, Node, POINTERS, ROOT, Superblock};
use crate::{RESERVED_AREA, Tfs, file};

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
        if block == ROOT {
            // The bitmap's own blocks are exempt: the author's tool leaves them unmarked.
            self.bitmap.check_marked(disk, Extent::new(0, block + 1), checker)?;
        }
        checker.claim(Extent::new(block, 1), Usage::Directory)?;
        if checker.wants_findings() { check_list(self, disk, id, checker) } else { Ok(()) }
    }

    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        self.bitmap.check(disk, checker)
    }

    fn salvage(&mut self, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
        match self.node(disk, salvage.node.get())?.1 {
            Kind::File => salvage::truncate(self, disk, salvage),
            _ => salvage::rejoin(self, disk, salvage),
        }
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

fn check_list(tfs: &Tfs, disk: &mut Disk, dir: NodeId, checker: &mut Checker) -> Result<()> {
    // The walk reports a cycle.
    let Some(list) = unless_damaged(List::of(tfs.geometry, disk, dir.get()))? else {
        return Ok(());
    };
    // Salvage writes to the last node. If the walk cannot claim that, a second owner would go unseen.
    if list.end != 0 && list.last != 0 && unless_damaged(tfs.node(disk, list.last))?.is_none() {
        checker.claim(Extent::new(list.last, 1), Usage::Metadata)?;
    }
    if tfs.geometry.data().contains(list.end) {
        checker.wreck(Problem::BadHeader, dir, list.end);
    } else if list.end != 0 {
        checker.wreck(Problem::OutOfRange, dir, if list.last == 0 { dir.get() } else { list.last });
    } else if disk.view::<Node>(dir.get())?.size != list.len
        && checker.flaw(Problem::WrongCount, dir.get())
    {
        disk.edit::<Node>(dir.get(), Stage::Content)?.size = list.len.into();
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
    let claimed = chain.for_each(disk, &mut |_, block| {
        if let Block::Table(_) = block {
            pointers += POINTERS.more.count as u64;
        }
        block.claim(checker)
    });
    let sound = claimed.and_then(|()| ensure(pointers >= blocks, Problem::BadLength, id.get()));
    let is_broken = sound.is_err_and(|error| error.is_corrupt()) && checker.wants_findings();
    let wreck = if is_broken { salvage::overwritten_table(tfs, disk, id)? } else { None };
    if let Some((_, table)) = wreck {
        checker.wreck(Problem::BadHeader, id, table.sector);
    }
    sound
}
