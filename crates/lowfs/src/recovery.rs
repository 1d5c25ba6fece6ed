//! Rebuilding the files that a cut has left [unclean](crate::unclean).

use hobbyfs_vfs::driver::{Data, Disk, Link, Result, ensure, unless_damaged};
use hobbyfs_vfs::{ErrorKind, Kind, NodeId, Problem};

use crate::LowFs;
use crate::entry::Header;
use crate::layout::UncleanFile;
use crate::truncate::end_at;
use crate::unclean::mark_all_clean;

pub fn recover(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    fs.unclean.files = fs.spare().load_state(disk)?;
    if disk.is_read_only() {
        return Ok(());
    }
    for slot in fs.unclean.files.0.into_iter().filter(|slot| slot.file != 0) {
        unless_damaged(rebuild(fs, disk, slot))?;
    }
    mark_all_clean(fs, disk)
}

/// On a read-only disk, whether [`recover`] would change a file. Those that it would not, such as a log that
/// was synced, are no longer in doubt.
#[inline(never)] // Stays off the stack of the rest of a check.
pub fn is_due(fs: &mut LowFs, disk: &mut Disk) -> Result<bool> {
    let record = fs.unclean.files;
    for (index, slot) in record.0.into_iter().enumerate().filter(|(_, slot)| slot.file != 0) {
        match unless_damaged(rebuild(fs, disk, slot)) {
            Err(ErrorKind::ReadOnly) => {}
            whole => whole.map(|_| fs.unclean.files.0[index] = UncleanFile::default())?,
        }
    }
    Ok(!fs.unclean.files.is_empty())
}

/// Recomputes everything that follows from a file's length and data, after a cut. What is right
/// is not written.
fn rebuild(fs: &mut LowFs, disk: &mut Disk, slot: UncleanFile) -> Result<()> {
    let (node, perm) = (NodeId::new(slot.file.into()), slot.perm);
    let file = fs.named(disk, node)?;
    // Another system may have removed the file since.
    let is_marked = fs.bitmap.find(disk, file.header.extent(), false)? != node.get();
    ensure(file.kind() == Kind::File && is_marked, Problem::Dangling, node.get())?;
    let mut last = None;
    fs.walk(disk, file.chain(), &mut |_, disk, link, part| {
        let stored = part.require_part()?;
        let mut part = stored;
        part.catch_up(link, file.len);
        if last.is_none() && link.start + part.count >= file.len {
            last = Some((link, stored));
        } else if last.is_none() {
            if has_bad_tail(disk, (link, part), perm)? {
                part.rewrite(disk, 0, Data::zeros(0), perm)?;
            }
            if part.has_bad_trailer(disk, link.ordinal, Some(file.len))? {
                part.store_trailer(disk, Some(file.len))?;
            }
        }
        Ok(())
    })?;
    let (link, part) = last.ok_or(ErrorKind::corrupt(Problem::BadLength, node.get()))?;
    let ends_there = part.nn_entry.is_null() && link.start + part.count == file.len;
    if ends_there && !has_bad_tail(disk, (link, part), perm)? {
        return Ok(());
    }
    end_at(fs, disk, &file, (link, part), file.len, perm)
}

/// Only the first part's `perm` counts, and a change of mode leaves the others' as they were.
fn has_bad_tail(disk: &mut Disk, (link, part): (Link, Header), perm: u8) -> Result<bool> {
    Ok(part.has_bad_checksum(disk)? || link.ordinal == 0 && part.tail(disk)?.perm != perm)
}
