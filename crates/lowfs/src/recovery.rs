//! Rebuilding the files that a cut has left [unclean](crate::unclean).

use hobbyfs_vfs::driver::{Data, Disk, Result, ensure, unless_damaged};
use hobbyfs_vfs::{Kind, NodeId, Problem};

use crate::LowFs;
use crate::file::end_at;
use crate::layout::UncleanFiles;
use crate::unclean::mark_all_clean;

pub fn recover(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    let record: UncleanFiles = fs.spare().load_state(disk)?;
    fs.unclean = record;
    if disk.is_read_only() {
        return Ok(());
    }
    for slot in record.slots() {
        unless_damaged(rebuild(fs, disk, NodeId::new(slot.file.into()), slot.perm))?;
    }
    mark_all_clean(fs, disk)
}

/// Recomputes everything that follows from a file's length and data, after a cut.
fn rebuild(fs: &mut LowFs, disk: &mut Disk, node: NodeId, perm: u8) -> Result<()> {
    let file = fs.named(disk, node)?;
    // Another system may have removed the file since.
    let is_marked = fs.bitmap.find(disk, file.header.extent(), false)? != node.get();
    ensure(file.kind() == Kind::File && is_marked, Problem::Dangling, node.get())?;
    let mut last = None;
    fs.walk(disk, file.chain(), &mut |_, disk, link, part| {
        let part = part.require_part()?;
        if last.is_none() && link.start + part.count >= file.len {
            last = Some((link, part));
        } else if last.is_none() {
            if part.has_bad_checksum(disk)? || part.tail(disk)?.perm != perm {
                part.rewrite(disk, 0, Data::zeros(0), perm)?;
            }
            if part.has_bad_trailer(disk, link.ordinal, Some(file.len))? {
                part.store_trailer(disk, Some(file.len))?;
            }
        }
        Ok(())
    })?;
    last.map_or(Ok(()), |last| end_at(fs, disk, &file, last, file.len, perm))
}
