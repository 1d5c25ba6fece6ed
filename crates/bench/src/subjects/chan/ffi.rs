//! The boundary with C: FatFs's functions made safe, and the disk that it calls back.

#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::slice;
use std::sync::{Mutex, MutexGuard, PoisonError};

use hobbyfs::blockdev::{BlockDevice, RequestError, SECTOR_SIZE};

use crate::subjects::Slot;
use crate::{Ram, Result};

// The types are those of `ff.h` under the `ffconf.h` of the one version that the manifest allows.
unsafe extern "C" {
    fn bench_format() -> c_int;
    fn bench_mount() -> c_int;
    fn bench_file(slot: u8) -> *mut c_void;
    fn bench_len(path: *const c_char, len: &mut u64) -> c_int;
    fn bench_open_listing(path: *const c_char) -> c_int;
    fn bench_next_name(name: &mut [u8; 256]) -> c_int;
    fn bench_free_bytes(bytes: &mut u64) -> c_int;
    fn f_open(file: *mut c_void, path: *const c_char, mode: u8) -> c_int;
    fn f_read(file: *mut c_void, buffer: *mut u8, len: c_uint, done: &mut c_uint) -> c_int;
    fn f_write(file: *mut c_void, data: *const u8, len: c_uint, done: &mut c_uint) -> c_int;
    fn f_lseek(file: *mut c_void, offset: u32) -> c_int;
    fn f_sync(file: *mut c_void) -> c_int;
    fn f_close(file: *mut c_void) -> c_int;
    fn f_mkdir(path: *const c_char) -> c_int;
    fn f_unlink(path: *const c_char) -> c_int;
    fn f_rename(from: *const c_char, to: *const c_char) -> c_int;
}

static IN_USE: Mutex<()> = Mutex::new(());

thread_local! {
    static DISK: RefCell<Option<Ram>> = const { RefCell::new(None) };
}

/// The sole right to call FatFs, whose state is global. It cannot leave its thread.
pub struct Library {
    _lock: MutexGuard<'static, ()>,
}

fn check(result: c_int) -> Result<()> {
    if result == 0 { Ok(()) } else { Err(format!("FatFs returned FRESULT {result}").into()) }
}

impl Library {
    pub fn attach(ram: &Ram) -> Self {
        let lock = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        DISK.set(Some(ram.clone()));
        Self { _lock: lock }
    }

    pub fn format(&mut self) -> Result<()> {
        // SAFETY: we hold the lock.
        check(unsafe { bench_format() })
    }

    pub fn mount(&mut self) -> Result<()> {
        // SAFETY: we hold the lock.
        check(unsafe { bench_mount() })
    }

    pub fn open(&mut self, slot: Slot, path: &CStr, mode: u8) -> Result<()> {
        // SAFETY: we hold the lock, the file is static or refused, and the path ends in a NUL.
        check(unsafe { f_open(bench_file(slot), path.as_ptr(), mode) })
    }

    pub fn read(&mut self, slot: Slot, buffer: &mut [u8]) -> Result<usize> {
        let (len, mut done) = (buffer.len().try_into()?, 0);
        // SAFETY: we hold the lock, the file is static or refused, and `len` is the buffer's.
        check(unsafe { f_read(bench_file(slot), buffer.as_mut_ptr(), len, &mut done) })?;
        Ok(done as usize)
    }

    pub fn write(&mut self, slot: Slot, data: &[u8]) -> Result<usize> {
        let (len, mut done) = (data.len().try_into()?, 0);
        // SAFETY: we hold the lock, the file is static or refused, and `len` is the data's.
        check(unsafe { f_write(bench_file(slot), data.as_ptr(), len, &mut done) })?;
        Ok(done as usize)
    }

    pub fn seek(&mut self, slot: Slot, offset: u32) -> Result<()> {
        // SAFETY: we hold the lock, and the file is static or refused.
        check(unsafe { f_lseek(bench_file(slot), offset) })
    }

    pub fn sync(&mut self, slot: Slot) -> Result<()> {
        // SAFETY: we hold the lock, and the file is static or refused.
        check(unsafe { f_sync(bench_file(slot)) })
    }

    pub fn close(&mut self, slot: Slot) -> Result<()> {
        // SAFETY: we hold the lock, and the file is static or refused.
        check(unsafe { f_close(bench_file(slot)) })
    }

    pub fn make_dir(&mut self, path: &CStr) -> Result<()> {
        // SAFETY: we hold the lock, and the path ends in a NUL.
        check(unsafe { f_mkdir(path.as_ptr()) })
    }

    pub fn remove(&mut self, path: &CStr) -> Result<()> {
        // SAFETY: we hold the lock, and the path ends in a NUL.
        check(unsafe { f_unlink(path.as_ptr()) })
    }

    pub fn rename(&mut self, from: &CStr, to: &CStr) -> Result<()> {
        // SAFETY: we hold the lock, and both paths end in a NUL.
        check(unsafe { f_rename(from.as_ptr(), to.as_ptr()) })
    }

    pub fn len(&mut self, path: &CStr) -> Result<u64> {
        let mut len = 0;
        // SAFETY: we hold the lock, and the path ends in a NUL.
        check(unsafe { bench_len(path.as_ptr(), &mut len) })?;
        Ok(len)
    }

    pub fn list(&mut self, dir: &CStr) -> Result<Vec<String>> {
        // SAFETY: we hold the lock, and the path ends in a NUL.
        check(unsafe { bench_open_listing(dir.as_ptr()) })?;
        let (mut names, mut buffer) = (Vec::new(), [0; 256]);
        loop {
            // SAFETY: we hold the lock, and the glue asserts that a name fits the buffer.
            check(unsafe { bench_next_name(&mut buffer) })?;
            match CStr::from_bytes_until_nul(&buffer)?.to_str()? {
                "" => return Ok(names),
                name => names.push(name.into()),
            }
        }
    }

    pub fn free_bytes(&mut self) -> Result<u64> {
        let mut bytes = 0;
        // SAFETY: we hold the lock.
        check(unsafe { bench_free_bytes(&mut bytes) })?;
        Ok(bytes)
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        DISK.set(None);
    }
}

/// The result is a `DRESULT`: 0 for success, 1 for an error.
fn on_disk(command: impl FnOnce(&mut Ram) -> std::result::Result<(), RequestError>) -> c_int {
    DISK.with_borrow_mut(|disk| c_int::from(disk.as_mut().is_none_or(|ram| command(ram).is_err())))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn disk_read(_drive: u8, buffer: *mut u8, lba: u32, count: c_uint) -> c_int {
    // SAFETY: FatFs lends `count` sectors, of a static buffer or of the one that `read` was given.
    let buffer = unsafe { slice::from_raw_parts_mut(buffer, count as usize * SECTOR_SIZE) };
    on_disk(|ram| ram.read(lba.into(), buffer))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn disk_write(_drive: u8, data: *const u8, lba: u32, count: c_uint) -> c_int {
    // SAFETY: FatFs lends `count` sectors, of a static buffer or of the one that `write` was given.
    let data = unsafe { slice::from_raw_parts(data, count as usize * SECTOR_SIZE) };
    on_disk(|ram| ram.write(lba.into(), data))
}

#[unsafe(no_mangle)]
extern "C" fn bench_flush() -> c_int {
    on_disk(Ram::flush)
}

#[unsafe(no_mangle)]
extern "C" fn bench_sector_count() -> u32 {
    let sectors = DISK.with_borrow(|disk| disk.as_ref().map_or(0, Ram::sector_count));
    sectors.try_into().unwrap_or(u32::MAX)
}
