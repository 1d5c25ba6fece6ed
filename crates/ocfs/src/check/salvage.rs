//! Getting past an inode or an extension that was overwritten.
//!
//! A removal clears an inode's tag. So the inodes that nothing points to are the ones that an
//! overwritten table held, and the table can be rebuilt from them.

use hobbyfs_vfs::driver::{
    Allocator, Blueprint, CycleGuard, Disk, PointerTable, Result, Salvage, Sector, Sighting, Stage,
    find_sector, name_rebuilt_directory,
};
use hobbyfs_vfs::{Extent, NodeId};

use super::wrecks::{is_garbage, layout_of, overwritten_table, pointer_at, targets};
use crate::Ocfs;
use crate::file::PER_SECTOR;
use crate::layout::{
    DIRECTORY, EXTENSION, Extension, FILE, INODE, Inode, POINTERS, ROOT, is_free, is_nameless,
};
use crate::sweep::drop_dangling;

/// As many orphans as fit in an inode, which holds fewer than an extension.
const BATCH: usize = POINTERS.head.count;

/// Ends `file` before its overwritten extension, unless only the tag of that is gone.
pub fn file(fs: &Ocfs, disk: &mut Disk, file: NodeId) -> Result<bool> {
    let Some((last, wreck)) = overwritten_table(fs, disk, file)? else { return Ok(false) };
    let bytes = disk.read(wreck.sector)?;
    let is_sound = targets(bytes, &POINTERS.more).all(|target| fs.space.data().contains(target));
    if is_sound && is_free(bytes) && bytes[1..].iter().any(|&byte| byte != 0) {
        return disk.patch(wreck.sector, 0, &[EXTENSION], Stage::Content).map(|()| true);
    }
    let first = pointer_at(disk.read(file.get())?, POINTERS.head.next);
    if let Some(first) = first.filter(|&first| first != wreck.sector) {
        let extension = disk.edit::<Extension>(first, Stage::Content)?;
        if let Some(len) = extension.file_len() {
            extension.set_file_len(len.min(wreck.start * PER_SECTOR));
        }
        disk.barrier()?;
    }
    disk.patch(last.sector, layout_of(last).next as u64, &[0; 8], Stage::Content).map(|()| true)
}

/// Rebuilds an extension of the directory `salvage.node`, or one of its entries as a directory.
pub fn directory(fs: &mut Ocfs, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
    let (data, dir, wreck) = (fs.space.data(), salvage.node, salvage.sector);
    let mut references = 0;
    sight(data, disk, &mut |seen| references += u32::from(seen == Sighting::Reference(wreck)))?;
    if references > 1 {
        // The sector is someone else's, so it is the pointer that is wrong.
        return Ok(false);
    }
    let is_table = overwritten_table(fs, disk, dir)?.is_some_and(|(_, at)| at.sector == wreck);
    let mut orphans = Orphans { inodes: [0; BATCH], count: 0, tables: None, saw_file_table: false };
    salvage.for_each_unreferenced(
        disk,
        &mut |disk, see| sight(data, disk, see),
        &mut |disk, sector| orphans.add(fs, disk, sector, wreck),
    )?;
    disk.barrier()?;

    // If the wreck was a file, a single orphan is one that a cut left in mid-removal.
    let is_leak = orphans.count == 1 && orphans.saw_file_table;
    if is_table {
        let bytes = disk.create::<Sector>(wreck)?;
        bytes[0] = EXTENSION;
        orphans.store(bytes, &POINTERS.more);
    } else if orphans.tables.is_some() || (orphans.count > 0 && !is_leak) {
        let inode = disk.create::<Inode>(wreck)?;
        (inode.tag, inode.kind) = (INODE, DIRECTORY);
        inode.set_mode(Blueprint::Directory.mode());
        name_rebuilt_directory(NodeId::new(wreck), &mut inode.name);
        orphans.store(zerocopy::transmute_mut!(inode), &POINTERS.head);
    } else {
        disk.create::<Sector>(wreck)?;
        disk.barrier()?;
        drop_dangling(fs, disk, dir, &mut |_| true)?;
    }
    Ok(true)
}

/// What nothing points to.
struct Orphans {
    inodes: [u64; BATCH],
    count: usize,
    /// The first of a chain of extensions that hold more.
    tables: Option<u64>,
    /// Whether a file's extension is among it.
    saw_file_table: bool,
}

impl Orphans {
    fn add(&mut self, fs: &mut Ocfs, disk: &mut Disk, sector: u64, wreck: u64) -> Result<()> {
        if disk.read(sector)?[0] == EXTENSION {
            return self.add_tables(fs.space.data(), disk, sector);
        }
        if self.count == BATCH {
            // The wreck may look free, and is about to be used.
            let mut table = wreck;
            while table == wreck {
                table = fs.space.allocate(disk, 1)?.start;
            }
            disk.barrier()?;
            let bytes = disk.create::<Sector>(table)?;
            bytes[0] = EXTENSION;
            self.store(bytes, &POINTERS.more);
            (self.count, self.tables) = (0, Some(table));
        }
        self.inodes[self.count] = sector;
        self.count += 1;
        Ok(())
    }

    /// Takes the chain of extensions from `first` on, if it is a directory's.
    fn add_tables(&mut self, data: Extent, disk: &mut Disk, first: u64) -> Result<()> {
        let (mut last, mut holds_inodes, mut guard) = (first, false, CycleGuard::new());
        for step in 1.. {
            for slot in 0..POINTERS.more.count {
                let target = pointer_at(disk.read(last)?, POINTERS.more.first + 8 * slot);
                if let Some(target) = target.filter(|&at| data.contains(at) && !holds_inodes) {
                    holds_inodes = disk.read(target)?[0] == INODE;
                }
            }
            let next = pointer_at(disk.read(last)?, POINTERS.more.next);
            let Some(next) = next.filter(|&next| data.contains(next)) else { break };
            if disk.read(next)?[0] != EXTENSION {
                break;
            }
            guard.visit(step, next, data.len)?;
            last = next;
        }
        if !holds_inodes {
            self.saw_file_table |= disk.view::<Extension>(first)?.file_len().is_some();
        } else if let Some(others) = self.tables.replace(first) {
            disk.barrier()?;
            disk.edit::<Extension>(last, Stage::Content)?.next = (others + POINTERS.bias).into();
        }
        Ok(())
    }

    fn store(&self, bytes: &mut Sector, table: &PointerTable) {
        let inodes = (table.first..).step_by(8).zip(self.inodes[..self.count].iter().copied());
        for (offset, sector) in inodes.chain(self.tables.map(|first| (table.next, first))) {
            bytes[offset..][..8].copy_from_slice(&(sector + POINTERS.bias).to_le_bytes());
        }
    }
}

/// Reads every sector, for the inodes and extensions and what they point to.
fn sight(data: Extent, disk: &mut Disk, see: &mut dyn FnMut(Sighting)) -> Result<()> {
    let look = &mut |sector, bytes: &Sector| {
        let table = match bytes {
            [INODE, FILE | DIRECTORY, ..] => &POINTERS.head,
            [EXTENSION, ..] => &POINTERS.more,
            _ => return false,
        };
        if !is_garbage(data, bytes, table) {
            if sector != ROOT && !is_nameless(bytes) {
                see(Sighting::Structure(sector));
            }
            let all = targets(bytes, table).chain(pointer_at(bytes, table.next));
            all.for_each(|target| see(Sighting::Reference(target)));
        }
        false
    };
    find_sector(disk, Extent::between(ROOT, data.end()), look).map(drop)
}
