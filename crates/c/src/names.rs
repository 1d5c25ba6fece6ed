//! Making, removing and changing names, and reading links.

use core::ffi::{c_char, c_int};

use hobbyfs::{ErrorKind, FileSystem, LastLink, NodeId};

use crate::attributes::mode_attribute;
use crate::error::Result;
use crate::pointers::{bytes_mut, require_known, string};
use crate::volume::{HOBBYFS_AT_ROOT, Mounted, count, hobbyfs_volume_t, status};

/// For `hobbyfs_unlinkat`: remove a directory.
pub const HOBBYFS_AT_REMOVEDIR: c_int = 0x200;

/// What a new directory has until it is given another.
const DEFAULT_MODE: u32 = 0o755;

/// Makes a directory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_mkdir(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    mode: u32,
) -> c_int {
    hobbyfs_mkdirat(volume, HOBBYFS_AT_ROOT, path, mode)
}

/// The same, from `dir`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_mkdirat(
    volume: *mut hobbyfs_volume_t,
    dir: c_int,
    path: *const c_char,
    mode: u32,
) -> c_int {
    status(volume, |mounted| {
        let path = string(path)?;
        let mut at = mounted.at(dir, path)?;
        at.create_dir(path)?;
        if mode != DEFAULT_MODE {
            at.set_attributes(path, &mode_attribute(mode))?;
        }
        Ok(())
    })
}

/// Removes an empty directory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_rmdir(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
) -> c_int {
    hobbyfs_unlinkat(volume, HOBBYFS_AT_ROOT, path, HOBBYFS_AT_REMOVEDIR)
}

/// Removes a file or a link. A file that is open lives on until it is closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_unlink(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
) -> c_int {
    hobbyfs_unlinkat(volume, HOBBYFS_AT_ROOT, path, 0)
}

/// Either of those, from `dir`. `flags` is 0 or `HOBBYFS_AT_REMOVEDIR`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_unlinkat(
    volume: *mut hobbyfs_volume_t,
    dir: c_int,
    path: *const c_char,
    flags: c_int,
) -> c_int {
    status(volume, |mounted| {
        require_known(flags, HOBBYFS_AT_REMOVEDIR)?;
        let path = string(path)?;
        let mut at = mounted.at(dir, path)?;
        Ok(if flags == 0 { at.remove_file(path) } else { at.remove_dir(path) }?)
    })
}

/// Renames, replacing a file with a file or an empty directory with a directory. It is atomic, also
/// across a power cut.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_rename(
    volume: *mut hobbyfs_volume_t,
    from: *const c_char,
    to: *const c_char,
) -> c_int {
    hobbyfs_renameat(volume, HOBBYFS_AT_ROOT, from, HOBBYFS_AT_ROOT, to)
}

/// The same, from two directories.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_renameat(
    volume: *mut hobbyfs_volume_t,
    from_dir: c_int,
    from: *const c_char,
    to_dir: c_int,
    to: *const c_char,
) -> c_int {
    status(volume, |mounted| {
        let (from, to) = (string(from)?, string(to)?);
        let to_dir = mounted.start(to_dir, to)?;
        Ok(mounted.at(from_dir, from)?.rename_to(from, to_dir, to)?)
    })
}

/// Makes `path` a link to `target`. Only DiffFS and flat_fs have links, and on flat_fs the target
/// must exist.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_symlink(
    volume: *mut hobbyfs_volume_t,
    target: *const c_char,
    path: *const c_char,
) -> c_int {
    hobbyfs_symlinkat(volume, target, HOBBYFS_AT_ROOT, path)
}

/// The same, from `dir`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_symlinkat(
    volume: *mut hobbyfs_volume_t,
    target: *const c_char,
    dir: c_int,
    path: *const c_char,
) -> c_int {
    status(volume, |mounted| {
        let (target, path) = (string(target)?, string(path)?);
        Ok(mounted.at(dir, path)?.symlink(target, path)?)
    })
}

/// Copies as much of a link's target as fits, with no NUL, and returns that length. On flat_fs it is
/// the target's present path from the root, which past 1024 bytes must fit whole.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_readlink(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    buffer: *mut c_char,
    size: usize,
) -> isize {
    hobbyfs_readlinkat(volume, HOBBYFS_AT_ROOT, path, buffer, size)
}

/// The same, from `dir`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_readlinkat(
    volume: *mut hobbyfs_volume_t,
    dir: c_int,
    path: *const c_char,
    buffer: *mut c_char,
    size: usize,
) -> isize {
    count(volume, |mounted| {
        let (path, buffer) = (string(path)?, bytes_mut(buffer.cast(), size)?);
        let link = mounted.at(dir, path)?.resolve(path, LastLink::Keep)?;
        read_link(mounted, link, buffer)
    })
}

/// Cuts the target short as Unix does, where Rust's call would refuse.
pub(crate) fn read_link(mounted: &mut Mounted, link: NodeId, buffer: &mut [u8]) -> Result<usize> {
    if buffer.is_empty() {
        return Err(ErrorKind::InvalidInput("the buffer is empty").into());
    }
    if buffer.len() >= mounted.spare.len() {
        return Ok(mounted.volume.link_target(link, buffer)?.len());
    }
    let target = mounted.volume.link_target(link, mounted.spare)?;
    let len = target.len().min(buffer.len());
    buffer[..len].copy_from_slice(&target[..len]);
    Ok(len)
}

/// Copies the present path of what `fd` has open, with a NUL, as `getcwd` does for a directory.
/// Returns its length without the NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_getpath(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    buffer: *mut c_char,
    size: usize,
) -> isize {
    count(volume, |mounted| {
        let (node, buffer) = (mounted.node(fd)?, bytes_mut(buffer.cast(), size)?);
        let len = mounted.volume.path_of(node, buffer)?.len();
        *buffer.get_mut(len).ok_or(ErrorKind::BufferTooSmall)? = 0;
        Ok(len)
    })
}
