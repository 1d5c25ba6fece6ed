//! AES-256-XTS, one data unit for each sector.

use core::fmt;

use aes::Aes256;
use aes::cipher::KeyInit;
use hobbyfs_vfs::Cipher;
use hobbyfs_vfs::driver::Sector;
use xts_mode::{Xts128, get_tweak_default};

/// The key of an encrypted volume, to pass to [`MountOptions::key`](hobbyfs_vfs::MountOptions::key).
///
/// It is wiped when dropped, and never printed. Wiping the bytes that it was made from is up to the
/// caller. XTS hides contents but does not authenticate them: tampering goes unnoticed.
///
/// For `x86_64-unknown-none`, the `aes` crate compiles only with `--cfg aes_backend="soft"` in
/// `rustflags`, or with `opt-level = 3` under `[profile.dev.package.aes]` and the like.
pub struct Key(Xts128<Aes256>);

impl Key {
    /// Expands 64 bytes: the data key and then the tweak key, as IEEE 1619 orders them.
    ///
    /// The two must differ. Formatting refuses a key whose halves are equal, though a volume that
    /// has one still opens.
    pub fn new(bytes: &[u8; 64]) -> Self {
        let [data, tweak]: &[[u8; 32]; 2] = zerocopy::transmute_ref!(bytes);
        Self(Xts128::new(Aes256::new(data.into()), Aes256::new(tweak.into())))
    }
}

impl Cipher for Key {
    fn encrypt(&self, lba: u64, sector: &mut Sector) {
        self.0.encrypt_sector(sector, get_tweak_default(lba.into()));
    }

    fn decrypt(&self, lba: u64, sector: &mut Sector) {
        self.0.decrypt_sector(sector, get_tweak_default(lba.into()));
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").finish_non_exhaustive()
    }
}
