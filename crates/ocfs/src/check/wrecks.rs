//! Recognising inodes and extensions that were overwritten.

use hobbyfs_vfs::driver::{
    Checker, CycleGuard, Disk, Link, PointerTable, Result, Sector, unless_damaged,
};
use hobbyfs_vfs::{Extent, NodeId, Problem};

use crate::Ocfs;
use crate::layout::{EXTENSION, INODE, POINTERS, is_free};

pub fn layout_of(table: Link) -> &'static PointerTable {
    if table.ordinal == 0 { &POINTERS.head } else { &POINTERS.more }
}

/// The sector that the pointer at `offset` leads to, in range or not.
pub fn pointer_at(bytes: &Sector, offset: usize) -> Option<u64> {
    let stored = bytes[offset..].first_chunk().copied().unwrap_or_default();
    u64::from_le_bytes(stored).checked_sub(POINTERS.bias)
}

/// Where the pointers of a table lead, but for the one to the next table.
pub fn targets<'b>(bytes: &'b Sector, table: &PointerTable) -> impl Iterator<Item = u64> + use<'b> {
    let offsets = (table.first..).step_by(8).take(table.count);
    offsets.filter_map(|offset| pointer_at(bytes, offset))
}

/// Garbage can start with a tag, but its first pointer and most others then lead nowhere.
pub fn is_garbage(data: Extent, bytes: &Sector, table: &PointerTable) -> bool {
    let is_wild = |target: &u64| !data.contains(*target);
    pointer_at(bytes, table.first).filter(is_wild).is_some()
        && targets(bytes, table).filter(is_wild).count() > table.count / 2
}

/// The first extension of `node` that is none, and before it the table that leads to it.
pub fn overwritten_table(fs: &Ocfs, disk: &mut Disk, node: NodeId) -> Result<Option<(Link, Link)>> {
    let (data, mut last, mut guard) = (fs.space.data(), Link::head(node.get()), CycleGuard::new());
    loop {
        let next = pointer_at(disk.read(last.sector)?, layout_of(last).next);
        let Some(next) = next.filter(|&next| data.contains(next)) else { return Ok(None) };
        let table = last.followed_by(layout_of(last).count as u64, next);
        if guard.visit(table.ordinal, next, disk.sectors()).is_err() {
            return Ok(None);
        }
        let bytes = disk.read(next)?;
        let is_garbage = is_garbage(data, bytes, &POINTERS.more);
        if is_free(bytes) || is_garbage {
            return Ok(Some((last, table)));
        }
        if bytes[0] != EXTENSION {
            return Ok(None);
        }
        last = table;
    }
}

pub fn report_in_chain(
    fs: &Ocfs,
    disk: &mut Disk,
    node: NodeId,
    checker: &mut Checker,
) -> Result<()> {
    if let Some((_, table)) = overwritten_table(fs, disk, node)? {
        checker.wreck(Problem::BadHeader, node, table.sector);
    }
    Ok(())
}

/// Reports the wrecks and suspects of `dir`, and says whether any pointer there dangles.
pub fn report_in_directory(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    checker: &mut Checker,
) -> Result<bool> {
    let (chain, data, mut index, mut dangles) = (fs.chain(dir), fs.space.data(), 0, false);
    report_in_chain(fs, disk, dir, checker)?;
    while let Some((table, step)) =
        unless_damaged(chain.seek(disk, index))?.filter(|(table, _)| table.start == index)
    {
        for slot in 0..step.span as usize {
            let pointer = chain.pointers(disk, table)?[slot];
            let Ok(Some(sector)) = chain.decode(pointer, table.sector) else { continue };
            let bytes = disk.read(sector)?;
            if bytes[0] != INODE {
                // The author's remove looks the same, so it takes an orphan to make this a wreck.
                checker.suspect(dir, sector, is_free(bytes));
                dangles = true;
            } else if is_garbage(data, bytes, &POINTERS.head) {
                checker.wreck(Problem::BadHeader, dir, sector);
            }
        }
        index += step.span;
    }
    Ok(dangles)
}
