//! The pointers in a directory's tables, which are kept at the front of each.

use hobbyfs_vfs::driver::{Disk, Entry, Link, Result, Sector, Stage, chunks_mut};
use hobbyfs_vfs::{ErrorKind, NodeId, Problem};

use crate::Ocfs;

pub const NULL: [u8; 8] = [0; 8];

/// Rewrites a table with its pointers at the front, without `gone` and with `new`.
pub fn repack(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    table: Link,
    gone: [u8; 8],
    new: [u8; 8],
) -> Result<()> {
    let chain = fs.chain(dir);
    let (first, count) = (chain.offset_of(table, 0) as usize, chain.pointers(disk, table)?.len());
    let bytes = disk.edit::<Sector>(table.sector, Stage::Content)?;
    let slots = &mut chunks_mut(&mut bytes[first..])[..count];
    let mut kept = 0;
    for index in 0..count {
        let pointer = core::mem::replace(&mut slots[index], NULL);
        if pointer != NULL && pointer != gone {
            slots[kept] = pointer;
            kept += 1;
        }
    }
    if let Some(slot) = slots.get_mut(kept) {
        *slot = new;
    }
    Ok(())
}

/// The table and slot that hold `pointer`, from the table at `index` on; else the last table.
fn find(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    mut index: u64,
    pointer: [u8; 8],
) -> Result<(Link, Option<usize>)> {
    let chain = fs.chain(dir);
    loop {
        let (table, step) = chain.seek(disk, index)?;
        let slot = chain.pointers(disk, table)?.iter().position(|slot| *slot == pointer);
        if slot.is_some() || step.next.is_none() {
            return Ok((table, slot));
        }
        index = table.start + step.span;
    }
}

pub fn locate(fs: &Ocfs, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<(Link, usize)> {
    let (table, slot) = find(fs, disk, dir, entry.place, fs.chain(dir).encode(entry.node.get()))?;
    Ok((table, slot.ok_or(ErrorKind::corrupt(Problem::WrongParent, entry.node.get()))?))
}

/// An empty slot, in a new table if need be.
pub fn vacancy(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId) -> Result<(Link, usize)> {
    let (table, slot) = match find(fs, disk, dir, disk.vacancy(dir), NULL)? {
        (table, Some(slot)) => (table, slot),
        (last, None) => (fs.chain(dir).append_table(disk, &mut fs.space, last)?, 0),
    };
    disk.set_vacancy(dir, table.start);
    Ok((table, slot))
}

/// Notes that `table` has room now, and frees the empty tables at the chain's end.
pub fn tidy(fs: &mut Ocfs, disk: &mut Disk, dir: NodeId, mut table: Link) -> Result<()> {
    let chain = fs.chain(dir);
    disk.set_vacancy(dir, disk.vacancy(dir).min(table.start));
    while table.ordinal > 0
        && chain.pointers(disk, table)?.iter().all(|slot| *slot == NULL)
        && chain.seek(disk, table.start)?.1.next.is_none()
    {
        let end = table.start;
        table = chain.seek(disk, end - 1)?.0;
        chain.cut(disk, &mut fs.space, table, end, true)?;
    }
    Ok(())
}
