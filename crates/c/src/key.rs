//! Keys for OCFS. Only `hobbyfs_key_init` names the cipher, so a kernel without it links no AES.

use core::ffi::c_int;

use hobbyfs::vfs::Cipher;

use crate::error::{Failure, Result, status_of};
use crate::pointers::{input, require_valid};
use crate::sealed::{self, Opaque};

/// The length of a key, in bytes.
pub const HOBBYFS_KEY_SIZE: usize = 64;

/// An expanded AES-256-XTS key. It must stay where it is while a volume uses it; several may.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_key_t {
    opaque: [u64; 320],
}

impl Opaque for hobbyfs_key_t {
    type Value = Expanded;
}

pub(crate) struct Expanded {
    as_cipher: fn(&Self) -> &dyn Cipher,
    #[cfg(feature = "encryption")]
    key: hobbyfs::ocfs::Key,
}

pub(crate) unsafe fn cipher(key: *const hobbyfs_key_t) -> Result<&'static dyn Cipher> {
    let expanded = sealed::get(key)?.ok_or(Failure::invalid("the key is not initialised"))?;
    Ok((expanded.as_cipher)(expanded))
}

/// Expands `HOBBYFS_KEY_SIZE` bytes: the data key and then the tweak key, which must differ.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_key_init(key: *mut hobbyfs_key_t, bytes: *const u8) -> c_int {
    status_of(|| expand(key, input(bytes.cast())?))
}

#[cfg(feature = "encryption")]
unsafe fn expand(storage: *mut hobbyfs_key_t, bytes: &[u8; HOBBYFS_KEY_SIZE]) -> Result<()> {
    let key = hobbyfs::ocfs::Key::new(bytes);
    sealed::put(storage, Expanded { as_cipher: |expanded| &expanded.key, key }).map(drop)
}

#[cfg(not(feature = "encryption"))]
unsafe fn expand(_: *mut hobbyfs_key_t, _: &[u8; HOBBYFS_KEY_SIZE]) -> Result<()> {
    Err(hobbyfs::ErrorKind::Unsupported("a library that was built without encryption").into())
}

/// Zeroes a key that no volume uses any more. Copies may remain on the stack that expanded it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_key_wipe(key: *mut hobbyfs_key_t) -> c_int {
    status_of(|| require_valid(key).map(|()| key.write_bytes(0, 1)))
}
