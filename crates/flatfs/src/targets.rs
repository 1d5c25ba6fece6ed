//! The headers that links may point at, so that most removals need not search for links.
//!
//! It is a Bloom filter in the disk's notes, filled by the survey of the tiling.

use hobbyfs_vfs::driver::Disk;

pub fn clear(disk: &mut Disk) {
    disk.notes().fill(0);
}

pub fn insert(disk: &mut Disk, target: u64) {
    let filter = disk.notes();
    bits(target, filter.len()).into_iter().for_each(|(byte, bit)| filter[byte] |= bit);
}

pub fn may_hold(disk: &mut Disk, target: u64) -> bool {
    let filter = disk.notes();
    bits(target, filter.len()).into_iter().all(|(byte, bit)| filter[byte] & bit != 0)
}

fn bits(target: u64, bytes: usize) -> [(usize, u8); 6] {
    let mut hash = target;
    core::array::from_fn(|_| {
        hash = (hash ^ hash >> 31).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let bit = ((hash >> 32) * (bytes as u64 * 8)) >> 32;
        (bit as usize / 8, 1 << (bit % 8))
    })
}
