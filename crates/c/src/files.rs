//! Opening files, and the calls on their descriptors.

use core::ffi::{c_char, c_int, c_void};

use hobbyfs::embedded_io::SeekFrom;
use hobbyfs::{FileSystem, OpenOptions};

use crate::attributes::mode_attribute;
use crate::error::{Failure, Result};
use crate::pointers::{bytes, bytes_mut, require_known, string, unsigned};
use crate::volume::{HOBBYFS_AT_ROOT, Mounted, count, hobbyfs_volume_t, number, status};

/// For `hobbyfs_open`, with the values that Linux has on x86 and RISC-V: open for reading.
pub const HOBBYFS_O_RDONLY: c_int = 0;
/// Open for writing.
pub const HOBBYFS_O_WRONLY: c_int = 1;
/// Open for both.
pub const HOBBYFS_O_RDWR: c_int = 2;
/// Create the file if it is missing.
pub const HOBBYFS_O_CREAT: c_int = 0x40;
/// With `HOBBYFS_O_CREAT`, fail if the name is taken.
pub const HOBBYFS_O_EXCL: c_int = 0x80;
/// Empty the file, which must be opened for writing.
pub const HOBBYFS_O_TRUNC: c_int = 0x200;
/// Send every write to the end of the file.
pub const HOBBYFS_O_APPEND: c_int = 0x400;
/// Fail unless it is a directory.
pub const HOBBYFS_O_DIRECTORY: c_int = 0x10000;
/// Fail if the path ends in a link.
pub const HOBBYFS_O_NOFOLLOW: c_int = 0x20000;

/// For `hobbyfs_lseek`: from the start.
pub const HOBBYFS_SEEK_SET: c_int = 0;
/// From the present position.
pub const HOBBYFS_SEEK_CUR: c_int = 1;
/// From the end.
pub const HOBBYFS_SEEK_END: c_int = 2;

const ACCESS: c_int = HOBBYFS_O_WRONLY | HOBBYFS_O_RDWR;
/// What a new file has until it is given another.
const DEFAULT_MODE: u32 = 0o644;

pub(crate) fn open_options(flags: c_int) -> Result<OpenOptions> {
    let creation = HOBBYFS_O_CREAT | HOBBYFS_O_EXCL | HOBBYFS_O_TRUNC;
    let lookup = HOBBYFS_O_DIRECTORY | HOBBYFS_O_NOFOLLOW;
    require_known(flags, ACCESS | HOBBYFS_O_APPEND | creation | lookup)?;
    let (reads, writes) = match flags & ACCESS {
        HOBBYFS_O_RDONLY => (true, false),
        HOBBYFS_O_WRONLY => (false, true),
        HOBBYFS_O_RDWR => (true, true),
        _ => return Err(Failure::invalid("both HOBBYFS_O_WRONLY and HOBBYFS_O_RDWR are given")),
    };
    let has = |flag| flags & flag == flag;
    Ok(OpenOptions::new()
        .read(reads)
        .write(writes)
        .append(writes && has(HOBBYFS_O_APPEND))
        .create(has(HOBBYFS_O_CREAT))
        .create_new(has(HOBBYFS_O_CREAT | HOBBYFS_O_EXCL))
        .truncate(has(HOBBYFS_O_TRUNC))
        .directory(has(HOBBYFS_O_DIRECTORY))
        .no_follow(has(HOBBYFS_O_NOFOLLOW)))
}

/// Opens a file or a directory, and returns the lowest free descriptor of this volume, from 0 up.
/// `mode` is for a file that the call creates. A path starts at the root, with or without a slash.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_open(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    flags: c_int,
    mode: u32,
) -> c_int {
    hobbyfs_openat(volume, HOBBYFS_AT_ROOT, path, flags, mode)
}

/// The same, with a relative path starting at the open directory `dir`. So do all the `at` calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_openat(
    volume: *mut hobbyfs_volume_t,
    dir: c_int,
    path: *const c_char,
    flags: c_int,
    mode: u32,
) -> c_int {
    count(volume, |mounted| {
        let (path, options) = (string(path)?, open_options(flags)?);
        let start = mounted.start(dir, path)?;
        let Mounted { volume, descriptors, .. } = mounted;
        descriptors.insert(|| {
            let may_need_mode = flags & HOBBYFS_O_CREAT != 0 && mode != DEFAULT_MODE;
            // Any other error is for the opening to report, in its own order.
            let needs_mode = may_need_mode && matches!(volume.at(start).exists(path), Ok(false));
            let handle = volume.at(start).open_handle(path, options)?;
            if needs_mode {
                let set = volume.set_stat_handle(handle, &mode_attribute(mode));
                set.inspect_err(|_| drop(volume.close(handle)))?;
            }
            Ok(handle)
        })
    }) as c_int
}

/// Closes a descriptor, and frees its file if that has no name left. It does not sync.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_close(volume: *mut hobbyfs_volume_t, fd: c_int) -> c_int {
    status(volume, |mounted| Ok(mounted.volume.close(mounted.descriptors.remove(fd)?)?))
}

/// Reads `size` bytes, or fewer only at the end of the file, and returns how many.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_read(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    buffer: *mut c_void,
    size: usize,
) -> isize {
    count(volume, |Mounted { volume, descriptors, .. }| {
        Ok(volume.read_handle(descriptors.get(fd)?, bytes_mut(buffer, size)?)?)
    })
}

/// Writes `size` bytes and returns `size`. No write is short: if space runs out, nothing changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_write(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    data: *const c_void,
    size: usize,
) -> isize {
    count(volume, |Mounted { volume, descriptors, .. }| {
        volume.write_handle(descriptors.get(fd)?, bytes(data, size)?)?;
        Ok(size)
    })
}

/// Reads at `offset`, and leaves the position alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_pread(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    buffer: *mut c_void,
    size: usize,
    offset: i64,
) -> isize {
    count(volume, |Mounted { volume, descriptors, .. }| {
        let (handle, buffer) = (descriptors.get(fd)?, bytes_mut(buffer, size)?);
        Ok(volume.read_handle_at(handle, unsigned(offset)?, buffer)?)
    })
}

/// Writes at `offset`, and leaves the position alone. As on Linux, `HOBBYFS_O_APPEND` overrides it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_pwrite(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    data: *const c_void,
    size: usize,
    offset: i64,
) -> isize {
    count(volume, |Mounted { volume, descriptors, .. }| {
        volume.write_handle_at(descriptors.get(fd)?, unsigned(offset)?, bytes(data, size)?)?;
        Ok(size)
    })
}

/// Moves the position, and returns it. A write past the end fills the gap with zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_lseek(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    offset: i64,
    whence: c_int,
) -> i64 {
    number(volume, |Mounted { volume, descriptors, .. }| {
        let handle = descriptors.get(fd)?;
        let base = match whence {
            HOBBYFS_SEEK_SET => 0,
            HOBBYFS_SEEK_CUR => volume.seek_handle(handle, SeekFrom::Current(0))?,
            HOBBYFS_SEEK_END => volume.stat_handle(handle)?.len,
            _ => return Err(Failure::invalid("unknown whence")),
        };
        // The sum is made here since Rust's positions go higher than the result can.
        let position = offset.checked_add_unsigned(base);
        let position = position.ok_or(Failure::invalid("cannot seek past the largest offset"))?;
        volume.seek_handle(handle, SeekFrom::Start(unsigned(position)?))?;
        Ok(position)
    })
}

/// Cuts a file that is open for writing, or extends it with zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_ftruncate(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    length: i64,
) -> c_int {
    status(volume, |Mounted { volume, descriptors, .. }| {
        Ok(volume.set_len_handle(descriptors.get(fd)?, unsigned(length)?)?)
    })
}
