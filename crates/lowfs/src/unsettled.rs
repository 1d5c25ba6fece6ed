//! Files whose parts are being changed in place.
//!
//! A part's length, ends, checksum and permissions can lie in different sectors, which a cut can
//! leave at odds. So a file is named in the state record before such a change and until the next
//! sync. Mounting rebuilds those fields of any file still named; a read-only mount ignores them.

use hobbyfs_vfs::NodeId;
use hobbyfs_vfs::driver::{Disk, Result, unless_damaged};
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::entry::Named;
use crate::{LowFs, file};

#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Slot {
    /// The sector of the file's entry; 0 if the slot is empty.
    file: U32,
    /// An append overwrites the only other copy.
    perm: u8,
}

/// The driver's part of the state record.
#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Unsettled([Slot; 8]);

impl Unsettled {
    /// The permissions of `file`, if it is named.
    pub fn perm_of(&self, file: NodeId) -> Option<u8> {
        self.slots().find(|slot| u64::from(slot.file) == file.get()).map(|slot| slot.perm)
    }

    pub fn is_empty(&self) -> bool {
        self.slots().next().is_none()
    }

    fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.0.iter().filter(|slot| slot.file != 0)
    }
}

/// Has the record on the disk name `file`.
pub fn unsettle(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<()> {
    let was_named = name(fs, disk, file)?;
    if was_named && !disk.is_waiting(fs.root) { Ok(()) } else { disk.barrier() }
}

/// Like [`unsettle`], before the tail in sector `tail` is overwritten. While the disk knows nothing
/// of that tail, the record can wait for the commit that brings it there.
pub fn unsettle_for_append(fs: &mut LowFs, disk: &mut Disk, file: &Named, tail: u64) -> Result<()> {
    let was_named = name(fs, disk, file)?;
    if was_named || disk.is_new(tail) { Ok(()) } else { disk.barrier() }
}

/// Names `file` in the record, and says whether it was there already.
fn name(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<bool> {
    if fs.unsettled.perm_of(file.node()).is_some() {
        return Ok(true);
    }
    let slot = Slot { file: (file.header.sector as u32).into(), perm: file::perm(fs, disk, file)? };
    // The cache always holds finished parts, so the fence before the record settles the oldest.
    let mut record = fs.unsettled;
    record.0.rotate_right(1);
    record.0[0] = slot;
    store(fs, disk, record).map(|()| false)
}

/// Empties the record if it names `file`, which is about to be removed or get new permissions.
pub fn settle(fs: &mut LowFs, disk: &mut Disk, file: NodeId) -> Result<()> {
    if fs.unsettled.perm_of(file).is_some() { settle_all(fs, disk) } else { Ok(()) }
}

pub fn settle_all(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    if fs.unsettled.is_empty() { Ok(()) } else { store(fs, disk, Unsettled::default()) }
}

fn store(fs: &mut LowFs, disk: &mut Disk, record: Unsettled) -> Result<()> {
    fs.spare().update_state(disk, &record).map(|()| fs.unsettled = record)
}

pub fn recover(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    let record: Unsettled = fs.spare().load_state(disk)?;
    fs.unsettled = record;
    if disk.is_read_only() {
        return Ok(());
    }
    for slot in record.slots() {
        unless_damaged(file::rebuild(fs, disk, NodeId::new(slot.file.into()), slot.perm))?;
    }
    settle_all(fs, disk)
}
