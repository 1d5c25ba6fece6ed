//! Checking, repairing, and the doors to growing, compacting and tidying.

mod ancestry;
mod salvage;
mod tidy;

use hobbyfs_vfs::driver::{Checker, Disk, Maintain, Result, Salvage};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};

use crate::contents::File;
use crate::{DiffFs, bitmaps, compact, grow};

impl Maintain for DiffFs {
    fn check_volume(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
        let geometry = self.geometry;
        checker.claim(Extent::new(0, 1), Usage::Metadata)?;
        checker.claim(geometry.table, Usage::Directory)?;
        checker.claim(geometry.table_bitmap, Usage::Metadata)?;
        checker.claim(geometry.sector_bitmap, Usage::Metadata)?;
        if !checker.wants_findings() {
            return Ok(());
        }
        if self.motion.is_pending() {
            // Only a read-only mount gets here, so there is nothing to mend.
            let _ = checker.flaw(Problem::Unfinished, 0);
        }
        salvage::report_wrecks(self, disk, checker)?;
        let are_wrong = bitmaps::check(&geometry, disk, checker)?;
        let has_new_entry = ancestry::check(self, disk, checker)?;
        if are_wrong || has_new_entry { bitmaps::rewrite(&self.geometry, disk) } else { Ok(()) }
    }

    fn check_node(
        &mut self,
        disk: &mut Disk,
        _: Option<NodeId>,
        node: NodeId,
        checker: &mut Checker,
    ) -> Result<()> {
        match self.geometry.node(disk, node)? {
            (_, Kind::File) => checker.claim(File::load(self, disk, node)?.sectors, Usage::Data),
            _ => Ok(()),
        }
    }

    /// The table is the truth about space, so the bitmaps are compared with it and not with claims.
    fn check_allocation(&mut self, _: &mut Disk, _: &mut Checker) -> Result<()> {
        Ok(())
    }

    fn salvage(&mut self, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
        salvage::give_up(self, disk, salvage.node)
    }

    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        grow::grow(self, disk)
    }

    fn compact(&mut self, disk: &mut Disk) -> Result<()> {
        compact::compact(self, disk)
    }

    fn needs_tidying(&mut self, disk: &mut Disk) -> Result<bool> {
        tidy::is_needed(self, disk)
    }

    fn tidy(&mut self, disk: &mut Disk) -> Result<()> {
        tidy::run(self, disk)
    }

    fn minds_ids(&self) -> bool {
        tidy::is_differentos(self)
    }

    fn exchange_ids(&mut self, disk: &mut Disk, nodes: [NodeId; 2]) -> Result<()> {
        tidy::exchange(self, disk, nodes)
    }

    fn transplant(&mut self, disk: &mut Disk, new: NodeId, old: NodeId) -> Result<bool> {
        tidy::transplant(self, disk, new, old)
    }
}
