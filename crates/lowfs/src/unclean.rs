//! Files whose parts are being changed in place.
//!
//! A part's length, ends, checksum and permissions can lie in different sectors, which a cut can
//! leave at odds. So a file is named in the state record before such a change and until the next
//! sync. Mounting rebuilds those fields of any file still named; a read-only mount ignores them.

use hobbyfs_vfs::NodeId;
use hobbyfs_vfs::driver::{Disk, Result};

use crate::entry::Named;
use crate::layout::{UncleanFile, UncleanFiles};
use crate::{LowFs, part};

/// Has the record on the disk name `file`.
pub fn mark_unclean(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<()> {
    let was_named = name(fs, disk, file)?;
    if was_named && !disk.is_waiting(fs.root) { Ok(()) } else { disk.barrier() }
}

/// Like [`mark_unclean`], before the tail in sector `tail` is overwritten. While the disk knows nothing
/// of that tail, the record can wait for the commit that brings it there.
pub fn mark_unclean_for_append(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    tail: u64,
) -> Result<()> {
    let was_named = name(fs, disk, file)?;
    if was_named || disk.is_new(tail) { Ok(()) } else { disk.barrier() }
}

/// Names `file` in the record, and says whether it was there already.
fn name(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<bool> {
    if fs.unclean.perm_of(file.node()).is_some() {
        return Ok(true);
    }
    let slot =
        UncleanFile { file: (file.header.sector as u32).into(), perm: part::perm(fs, disk, file)? };
    // Other files' parts are finished in the cache, so the fence before the record makes the oldest clean.
    let mut record = fs.unclean;
    record.0.rotate_right(1);
    record.0[0] = slot;
    store(fs, disk, record).map(|()| false)
}

/// Empties the record if it names `file`, which is about to be removed or get new permissions.
pub fn mark_clean(fs: &mut LowFs, disk: &mut Disk, file: NodeId) -> Result<()> {
    if fs.unclean.perm_of(file).is_some() { mark_all_clean(fs, disk) } else { Ok(()) }
}

pub fn mark_all_clean(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    if fs.unclean.is_empty() { Ok(()) } else { store(fs, disk, UncleanFiles::default()) }
}

fn store(fs: &mut LowFs, disk: &mut Disk, record: UncleanFiles) -> Result<()> {
    fs.spare().update_state(disk, &record).map(|()| fs.unclean = record)
}
