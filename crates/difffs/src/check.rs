//! Checking and repairing.

use hobbyfs_vfs::driver::{Checker, Disk, Maintain, Result, until_nul};
use hobbyfs_vfs::{Extent, Kind, NodeId, Problem, Usage};
use zerocopy::IntoBytes;

use crate::file::File;
use crate::layout::{DIRECTORY, Head, NAME_BYTES, SLOTS, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps, motion};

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
        bitmaps::check(&geometry, disk, checker)?;
        check_ancestry(self, disk, checker)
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

    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        motion::grow(self, disk)
    }

    fn compact(&mut self, disk: &mut Disk) -> Result<()> {
        motion::compact(self, disk)
    }
}

fn directory_with_id(fs: &DiffFs, disk: &mut Disk, id: u32) -> Result<Option<Slot>> {
    let has_id = |head: Head| head.is_used() && head.kind == DIRECTORY && head.id == id;
    if let Some(usual) = Slot::of(NodeId::new(id.into()))
        && has_id(fs.geometry.read(disk, usual, 0)?)
    {
        return Ok(Some(usual));
    }
    for slot in Slot::all().take_while(|_| id != 0) {
        if fs.geometry.scan(disk, slot)?.is_some_and(has_id) {
            return Ok(Some(slot));
        }
    }
    Ok(None)
}

/// Finds the entries that no walk from the root reaches.
#[inline(never)] // Keeps its table off the stack while the bitmaps are checked.
fn check_ancestry(fs: &DiffFs, disk: &mut Disk, checker: &mut Checker) -> Result<()> {
    // Where a slot has no parent, the root stands in, which ends a walk up.
    let mut parents = [fs.root; SLOTS as usize];
    for slot in Slot::all() {
        let Some(head) = fs.geometry.scan(disk, slot)? else { continue };
        // Two directories with one id would share their entries.
        if head.kind == DIRECTORY && directory_with_id(fs, disk, head.id.get())? != Some(slot) {
            checker.damage(Problem::OwnedTwice, fs.geometry.sector_of(slot));
        }
        match directory_with_id(fs, disk, head.parent_id.get())? {
            _ if slot == fs.root => {}
            Some(parent) => parents[slot.index()] = parent,
            None => adopt(fs, disk, slot, Problem::WrongParent, checker)?,
        }
    }
    let parent_of = |slot: &Slot| Some(parents[slot.index()]).filter(|&parent| parent != fs.root);
    for slot in Slot::all() {
        // A cycle is reported once, for its lowest slot.
        let mut ancestors = core::iter::successors(parent_of(&slot), parent_of).take(SLOTS.into());
        if ancestors.find(|&ancestor| ancestor <= slot) == Some(slot) {
            adopt(fs, disk, slot, Problem::Cycle, checker)?;
        }
    }
    Ok(())
}

/// Reports an entry that is out of reach, and moves it into the root if its name is free there.
fn adopt(
    fs: &DiffFs,
    disk: &mut Disk,
    slot: Slot,
    problem: Problem,
    checker: &mut Checker,
) -> Result<()> {
    let sector = fs.geometry.sector_of(slot);
    if root_has_name_of(fs, disk, slot)? {
        checker.damage(problem, sector);
    } else if checker.flaw(problem, sector) {
        let root: Head = fs.geometry.read(disk, fs.root, 0)?;
        fs.geometry.patch(disk, slot, field::PARENT_ID, root.id.as_bytes(), TABLE_STAGE)?;
        disk.barrier()?;
    }
    Ok(())
}

#[inline(never)] // Its name buffers are rarely needed.
fn root_has_name_of(fs: &DiffFs, disk: &mut Disk, slot: Slot) -> Result<bool> {
    let root: Head = fs.geometry.read(disk, fs.root, 0)?;
    let [mut wanted, mut name] = [[0; NAME_BYTES]; 2];
    fs.geometry.read_into(disk, slot, field::NAME, &mut wanted)?;
    for other in Slot::all() {
        if fs.geometry.scan(disk, other)?.is_some_and(|head| head.parent_id == root.id) {
            fs.geometry.read_into(disk, other, field::NAME, &mut name)?;
            if until_nul(&name).eq_ignore_ascii_case(until_nul(&wanted)) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
