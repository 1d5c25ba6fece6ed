//! Renaming, which changes an inode's name and up to three pointers at once.

use core::mem::offset_of;

use hobbyfs_vfs::Problem;
use hobbyfs_vfs::driver::{Disk, Intent, Link, Rename, Result, ensure, store_padded};

use crate::Ocfs;
use crate::dir::release;
use crate::layout::{Inode, NAME_BYTES, ROOT, SPARE};
use crate::slots::{NULL, locate, repack, tidy, vacancy};
use crate::sweep::{sweep, sweep_before_keeping};

pub fn rename(fs: &mut Ocfs, disk: &mut Disk, rename: &Rename) -> Result<u64> {
    let Some((emptied, home)) = store_rename(fs, disk, rename)? else {
        return Ok(rename.entry.place);
    };
    for (dir, table) in [(rename.from, emptied), (rename.to, home)] {
        // Another system may have left gaps.
        if !fs.chain(dir).pointers(disk, table)?.is_sorted_by_key(|slot| *slot == NULL) {
            repack(fs, disk, dir, table, NULL, NULL)?;
        }
    }
    if let Some(replaced) = rename.replaced.filter(|_| !rename.keeps_replaced) {
        release(fs, disk, replaced.node)?;
    }
    tidy(fs, disk, rename.from, emptied).map(|()| home.start)
}

/// Changes the name and the pointers at once. If any pointer changes, it returns the table that has
/// lost one, and the table that now has the entry.
#[inline(never)] // Leaves the stack before a replaced file is freed.
fn store_rename(fs: &mut Ocfs, disk: &mut Disk, rename: &Rename) -> Result<Option<(Link, Link)>> {
    let Rename { from, to, entry, replaced, .. } = *rename;
    let (chain, mut name, mut intent) = (fs.chain(from), [0; NAME_BYTES], Intent::new());
    ensure(entry.node.get() != ROOT, Problem::Cycle, entry.node.get())?;
    store_padded(&mut name, rename.name);
    intent.trigger(entry.node.get(), offset_of!(Inode, name), &name);
    if from == to && replaced.is_none() {
        return intent.commit(disk, &SPARE).map(|()| None);
    }
    // The scratch sector stays free, so only a new table needs the sweep.
    match replaced {
        None => sweep(fs, disk)?,
        Some(replaced) if rename.keeps_replaced => sweep_before_keeping(fs, disk, replaced)?,
        Some(_) => {}
    }
    intent.spill_to(fs.space.scratch(disk)?);
    let target = match replaced {
        Some(replaced) => locate(fs, disk, to, replaced)?,
        None => vacancy(fs, disk, to)?,
    };
    let source = locate(fs, disk, from, entry)?;
    // Within a directory the entry stays where it is, and only what it replaces leaves.
    let ((emptied, gap), (home, slot)) =
        if from == to { (target, source) } else { (source, target) };
    // The table's last pointer fills the gap, so that even a cut leaves it packed.
    let pointers = chain.pointers(disk, emptied)?;
    let last = pointers.iter().rposition(|slot| *slot != NULL).unwrap_or(gap);
    let filler = pointers[last];
    intent.patch(disk, emptied.sector, chain.offset_of(emptied, last), &NULL)?;
    if last != gap {
        intent.patch(disk, emptied.sector, chain.offset_of(emptied, gap), &filler)?;
    }
    if from != to {
        let pointer = chain.encode(entry.node.get());
        intent.patch(disk, home.sector, chain.offset_of(home, slot), &pointer)?;
    }
    intent.commit(disk, &SPARE).map(|()| Some((emptied, home)))
}
