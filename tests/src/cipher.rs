//! The key of the encrypted test volumes.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::LazyLock;

use hobbyfs::ocfs::Key;
use hobbyfs::vfs::Cipher;
use hobbyfs::vfs::driver::Sector;

static KEY: LazyLock<Key> = LazyLock::new(|| Key::new(&std::array::from_fn(|nth| nth as u8)));

thread_local! {
    /// For each sector, the last bytes that were decrypted and the result.
    static LAST: RefCell<HashMap<u64, Box<[Sector; 2]>>> = RefCell::default();
}

/// The real cipher. Thousands of crash states share most of their sectors, so it remembers what
/// each last decrypted to.
#[derive(Debug)]
pub struct Remembering;

impl Cipher for Remembering {
    fn encrypt(&self, lba: u64, sector: &mut Sector) {
        KEY.encrypt(lba, sector);
    }

    fn decrypt(&self, lba: u64, sector: &mut Sector) {
        LAST.with_borrow_mut(|last| match last.get(&lba) {
            Some(pair) if pair[0] == *sector => *sector = pair[1],
            _ => {
                let stored = *sector;
                KEY.decrypt(lba, sector);
                last.insert(lba, Box::new([stored, *sector]));
            }
        });
    }
}
