//! The key of an encrypted volume.

use core::fmt;

use crate::sector::Sector;

/// Encrypts and decrypts single sectors, for a format that can be encrypted.
pub trait Cipher: Sync {
    /// Encrypts `sector` in place; `lba` counts from the start of the volume.
    fn encrypt(&self, lba: u64, sector: &mut Sector);

    /// Undoes [`encrypt`](Self::encrypt).
    fn decrypt(&self, lba: u64, sector: &mut Sector);
}

impl fmt::Debug for dyn Cipher + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cipher")
    }
}
