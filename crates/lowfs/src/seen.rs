//! What this mount remembers of single sectors, to save work when it meets them again.
//!
//! They share one hash table in the disk's notes, where a new sector takes the place of an older one.

use hobbyfs_vfs::NodeId;
use hobbyfs_vfs::driver::{Disk, chunks_mut};

/// Starts with none, since no entry lies in sector 0.
pub fn clear(disk: &mut Disk) {
    disk.notes().fill(0);
}

/// Whether a part's checksum was verified or written. Verifying it takes three sectors.
pub fn is_verified(disk: &mut Disk, part: u64) -> bool {
    contains(disk, part)
}

/// The note can outlive the part, since whatever takes its sector is written by this mount.
pub fn note_verified(disk: &mut Disk, part: u64) {
    insert(disk, part);
}

/// Whether `file` has been changed [at once](crate::at_once) before.
pub fn was_changed_at_once(disk: &mut Disk, file: NodeId) -> bool {
    contains(disk, file.get())
}

pub fn note_changed_at_once(disk: &mut Disk, file: NodeId) {
    insert(disk, file.get());
}

fn contains(disk: &mut Disk, sector: u64) -> bool {
    u64::from(u32::from_ne_bytes(*slot(disk, sector))) == sector
}

fn insert(disk: &mut Disk, sector: u64) {
    *slot(disk, sector) = u32::try_from(sector).unwrap_or(0).to_ne_bytes();
}

fn slot<'d>(disk: &'d mut Disk, sector: u64) -> &'d mut [u8; 4] {
    let slots = chunks_mut(disk.notes());
    let hash = sector.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    &mut slots[((hash * slots.len() as u64) >> 32) as usize]
}
