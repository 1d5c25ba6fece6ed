//! The parts whose checksums this mount has verified, or written. Verifying one takes three sectors.
//!
//! They are a hash table in the disk's notes, where a new part takes the place of an older one.
//! A freed part can stay, since whatever takes its sector is written by this mount.
//! The table also holds the entries of the files that were changed [at once](crate::at_once).

use hobbyfs_vfs::driver::{Disk, chunks_mut};

/// Starts with no part, since none lies in sector 0.
pub fn clear(disk: &mut Disk) {
    disk.notes().fill(0);
}

pub fn contains(disk: &mut Disk, part: u64) -> bool {
    u64::from(u32::from_ne_bytes(*slot(disk, part))) == part
}

pub fn insert(disk: &mut Disk, part: u64) {
    *slot(disk, part) = u32::try_from(part).unwrap_or(0).to_ne_bytes();
}

fn slot<'d>(disk: &'d mut Disk, part: u64) -> &'d mut [u8; 4] {
    let slots = chunks_mut(disk.notes());
    let hash = part.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    &mut slots[((hash * slots.len() as u64) >> 32) as usize]
}
