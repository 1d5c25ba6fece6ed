//! Checking and repairing.

use hobbyfs_vfs::driver::{Checker, Disk, Driver, Maintain, Position, Result, unless_damaged};
use hobbyfs_vfs::{Extent, Kind, Name, NodeId, Problem, Usage};
use zerocopy::IntoBytes;

use crate::file::File;
use crate::layout::{DIRECTORY, Head, NAME_BYTES, SLOTS, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps, motion};

/// Each used slot's parent, if that exists and is a directory.
type Parents = [Option<Option<Slot>>; SLOTS as usize];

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
        let mut parents = [None; SLOTS as usize];
        find_parents(self, disk, &mut parents, checker)?;
        check_ancestry(self, disk, &parents, checker)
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

#[inline(never)] // Its table of ids leaves the stack before the next step.
fn find_parents(
    fs: &DiffFs,
    disk: &mut Disk,
    parents: &mut Parents,
    checker: &mut Checker,
) -> Result<()> {
    let mut dir_ids = [0; SLOTS as usize];
    for slot in Slot::all() {
        if let Some(head) = fs.geometry.scan(disk, slot)?.filter(|head| head.kind == DIRECTORY) {
            if dir_ids.contains(&head.id.get()) {
                checker.damage(Problem::OwnedTwice, fs.geometry.sector_of(slot));
            }
            dir_ids[slot.index()] = head.id.get();
        }
    }
    for slot in Slot::all() {
        parents[slot.index()] = fs.geometry.scan(disk, slot)?.map(|Head { parent_id, .. }| {
            Slot::all().find(|dir| parent_id != 0 && parent_id == dir_ids[dir.index()])
        });
    }
    Ok(())
}

/// Finds the entries that no walk from the root reaches, and moves them into the root.
fn check_ancestry(
    fs: &mut DiffFs,
    disk: &mut Disk,
    parents: &Parents,
    checker: &mut Checker,
) -> Result<()> {
    let root = fs.root;
    let parent_of = |slot: &Slot| parents[slot.index()].flatten().filter(|_| *slot != root);
    for slot in Slot::all().filter(|&slot| slot != root && parents[slot.index()].is_some()) {
        // A cycle is reported once, for its lowest slot.
        let mut ancestors = core::iter::successors(parent_of(&slot), parent_of).take(SLOTS.into());
        let problem = match ancestors.find(|&ancestor| ancestor <= slot) {
            _ if parent_of(&slot).is_none() => Problem::WrongParent,
            Some(ancestor) if ancestor == slot => Problem::Cycle,
            _ => continue,
        };
        let sector = fs.geometry.sector_of(slot);
        if root_has_name_of(fs, disk, slot)? {
            checker.damage(problem, sector);
        } else if checker.flaw(problem, sector) {
            let root: Head = fs.geometry.read(disk, root, 0)?;
            fs.geometry.patch(disk, slot, field::PARENT_ID, root.id.as_bytes(), TABLE_STAGE)?;
            disk.barrier()?;
        }
    }
    Ok(())
}

#[inline(never)] // Its name buffers are rarely needed.
fn root_has_name_of(fs: &mut DiffFs, disk: &mut Disk, slot: Slot) -> Result<bool> {
    let stored: [u8; NAME_BYTES] = fs.geometry.read(disk, slot, field::NAME)?;
    let wanted = stored.split(|&byte| byte == 0).next().unwrap_or_default();
    let (mut position, mut name) = (Position::START, Name::new());
    while let Some(entry) =
        unless_damaged(fs.next_entry(disk, fs.root.node(), &mut position, &mut name))?
    {
        match entry {
            Some(_) if !name.eq_ignore_ascii_case(wanted) => {}
            found => return Ok(found.is_some()),
        }
    }
    // An unreadable entry may have the name.
    Ok(true)
}
