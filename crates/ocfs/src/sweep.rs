//! Dropping the pointers to free sectors that another system has left in directories.

use hobbyfs_vfs::driver::{Disk, Entry, Link, Result, for_each_directory};
use hobbyfs_vfs::{Kind, NodeId};

use crate::Ocfs;
use crate::layout::INODE;
use crate::slots::{NULL, repack};

/// Passes `visit` each table of `dir` and each pointer there that leads to something other than an
/// inode, and drops the pointer if it says so.
pub fn drop_dangling(
    fs: &Ocfs,
    disk: &mut Disk,
    dir: NodeId,
    visit: &mut dyn FnMut(Link) -> bool,
) -> Result<()> {
    let (chain, mut index) = (fs.chain(dir), 0);
    loop {
        let (table, step) = chain.seek(disk, index)?;
        // Backwards, because dropping one shifts those behind it. Packing may shift those before it
        // too, so then it starts again.
        let mut slot = step.span as usize;
        while slot > 0 {
            slot -= 1;
            let pointer = chain.pointers(disk, table)?[slot];
            let Ok(Some(sector)) = chain.decode(pointer, table.sector) else { continue };
            if disk.read(sector)?[0] != INODE && visit(table) {
                repack(fs, disk, dir, table, pointer, NULL)?;
                slot = step.span as usize;
            }
        }
        if step.next.is_none() {
            return Ok(());
        }
        index = table.start + step.span;
    }
}

/// Runs before a mount's first allocation, so that no old pointer comes alive when its sector is
/// reused. Another system may have removed files since we last looked, so it cannot be remembered.
#[inline]
pub fn sweep(fs: &mut Ocfs, disk: &mut Disk) -> Result<()> {
    if fs.swept { Ok(()) } else { sweep_all(fs, disk) }
}

#[inline(never)] // Keeps the walk off the stack of every later write.
fn sweep_all(fs: &mut Ocfs, disk: &mut Disk) -> Result<()> {
    // Listing every directory shows whether there is anything to drop.
    for_each_directory(fs, disk, &mut |_, _, _| Ok(()))?;
    if fs.saw_dangling {
        for_each_directory(fs, disk, &mut |fs, disk, dir| {
            drop_dangling(fs, disk, dir, &mut |_| true)
        })?;
        disk.barrier()?;
    }
    fs.swept = true;
    Ok(())
}

/// A later sweep would not reach a directory that has left the tree.
pub fn sweep_before_keeping(fs: &mut Ocfs, disk: &mut Disk, entry: Entry) -> Result<()> {
    if entry.kind == Kind::Directory { sweep(fs, disk) } else { Ok(()) }
}
