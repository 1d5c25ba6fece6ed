//! Noticing an XTS key whose two halves are equal, which IEEE 1619 forbids.
//!
//! XTS masks a sector's first block with T, its number encrypted by the second half of the key, and
//! each further block with twice the mask before. If the first half is the same, it undoes that
//! encryption: a block of zeros in sector 0 decrypts to T itself, and every mask is out. Trying this
//! attack works on any [`Cipher`](hobbyfs_vfs::Cipher), a kernel's own too, without seeing its key.

use hobbyfs_blockdev::{RomDisk, SECTOR_SIZE};
use hobbyfs_vfs::driver::with_disk;
use zerocopy::little_endian::U128;
use zerocopy::{FromZeros, IntoBytes};

use crate::{Extent, MountOptions};

/// Whether `options` have such a key.
#[inline(never)] // Its sector leaves the stack before formatting starts.
pub fn has_equal_halves(memory: &mut [u8], options: &MountOptions) -> bool {
    let options = options.region(Extent::new(0, 1));
    let mut decrypt = |sector: &[U128]| {
        let blocks = with_disk(&mut RomDisk::new(sector.as_bytes()), memory, &options, |disk| {
            disk.encrypt_from(0)?;
            disk.view::<[U128; 2]>(0).copied()
        });
        blocks.ok()
    };
    let mut sector = <[U128; SECTOR_SIZE / size_of::<U128>()]>::new_zeroed();
    let Some([first_mask, _]) = decrypt(&sector) else { return false };
    // If that really is the mask, this block is unmasked to T, decrypted to 0, and masked again.
    let second_mask = double(first_mask.get());
    sector[1] = (first_mask.get() ^ second_mask).into();
    decrypt(&sector).is_some_and(|[_, second]| second == second_mask)
}

/// Multiplies by two in the field that XTS uses.
fn double(mask: u128) -> u128 {
    let carry = if mask >> 127 == 1 { 0x87 } else { 0 };
    (mask << 1) ^ carry
}
