//! Noticing an XTS key whose two halves are equal, which IEEE 1619 forbids.
//!
//! XTS masks a sector's first block with T, its number encrypted by the second half of the key, and
//! each further block with twice the mask before. If the first half is the same, it undoes that
//! encryption: a block of zeros in sector 0 decrypts to T itself, and every mask is out. Trying this
//! attack works on any [`Cipher`], a kernel's own too, without seeing its key.

use hobbyfs_vfs::Cipher;
use hobbyfs_vfs::driver::Sector;
use zerocopy::little_endian::U128;
use zerocopy::{FromZeros, transmute_mut};

type Blocks = [U128; size_of::<Sector>() / size_of::<U128>()];

#[inline(never)] // Its sector leaves the stack before formatting starts.
pub fn has_equal_halves(key: &dyn Cipher) -> bool {
    let mut blocks = Blocks::new_zeroed();
    key.decrypt(0, transmute_mut!(&mut blocks));
    // If that really gave the first mask, this block is unmasked to it, decrypted to 0, and masked.
    let (first_mask, second_mask) = (blocks[0].get(), double(blocks[0].get()));
    blocks[1] = (first_mask ^ second_mask).into();
    key.decrypt(0, transmute_mut!(&mut blocks));
    blocks[1] == second_mask
}

/// Multiplies by two in the field that XTS uses.
fn double(mask: u128) -> u128 {
    let carry = if mask >> 127 == 1 { 0x87 } else { 0 };
    (mask << 1) ^ carry
}
