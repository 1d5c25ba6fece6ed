//! Reading and setting permissions, owners and times.

use core::ffi::{c_char, c_int};

use hobbyfs::{Attributes, FileSystem, LastLink, Metadata};

use crate::error::Result;
use crate::pointers::{output, require_known, string, unsigned};
use crate::volume::{HOBBYFS_AT_ROOT, Mounted, hobbyfs_volume_t, status};

/// The bits of `hobbyfs_stat_t.mode` that say what a node is.
pub const HOBBYFS_S_IFMT: u32 = 0xF000;
/// A directory.
pub const HOBBYFS_S_IFDIR: u32 = 0x4000;
/// A regular file.
pub const HOBBYFS_S_IFREG: u32 = 0x8000;
/// A symbolic link.
pub const HOBBYFS_S_IFLNK: u32 = 0xA000;
/// For `hobbyfs_fstatat`: describe a link itself.
pub const HOBBYFS_AT_SYMLINK_NOFOLLOW: c_int = 0x100;
/// In place of a user, a group or a time: leave it as it is.
pub const HOBBYFS_KEEP: c_int = -1;

/// A file, directory or link. An owner or a time that the format does not keep is 0.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_stat_t {
    /// Its number, as in `st_ino`. It survives renames and remounts.
    pub node: u64,
    /// A file's length in bytes, a stored link target's length, and otherwise 0.
    pub size: u64,
    /// The 512-byte blocks that its contents fill.
    pub blocks: u64,
    /// The last access, in Unix seconds. Reading does not update it.
    pub accessed: i64,
    /// The last change to the contents.
    pub modified: i64,
    /// The creation.
    pub created: i64,
    /// Its kind and permissions, as in `st_mode`. Enforcing those is the kernel's job.
    pub mode: u32,
    /// How many names it has: 1, or 0 once it is removed.
    pub links: u32,
    /// The owning user.
    pub uid: u32,
    /// The owning group.
    pub gid: u32,
    /// Zero.
    pub reserved: [u64; 4],
}

impl From<Metadata> for hobbyfs_stat_t {
    fn from(metadata: Metadata) -> Self {
        let Attributes { uid, gid, accessed, modified, created, .. } = metadata.attributes;
        let seconds = |time: Option<u64>| i64::try_from(time.unwrap_or(0)).unwrap_or(i64::MAX);
        Self {
            node: metadata.node.get(),
            size: metadata.len,
            blocks: metadata.blocks(),
            accessed: seconds(accessed),
            modified: seconds(modified),
            created: seconds(created),
            mode: metadata.st_mode(),
            links: metadata.links,
            uid: uid.unwrap_or(0),
            gid: gid.unwrap_or(0),
            reserved: [0; 4],
        }
    }
}

pub(crate) fn mode_attribute(mode: u32) -> Attributes {
    Attributes::new().with_mode((mode & 0o777) as u16)
}

pub(crate) fn owner_attributes(uid: u32, gid: u32) -> Attributes {
    let unless_kept = |id| (id != HOBBYFS_KEEP as u32).then_some(id);
    let mut attributes = Attributes::new();
    (attributes.uid, attributes.gid) = (unless_kept(uid), unless_kept(gid));
    attributes
}

pub(crate) fn time_attributes(accessed: i64, modified: i64) -> Result<Attributes> {
    let unless_kept = |time| (time != i64::from(HOBBYFS_KEEP)).then(|| unsigned(time)).transpose();
    let mut attributes = Attributes::new();
    (attributes.accessed, attributes.modified) = (unless_kept(accessed)?, unless_kept(modified)?);
    Ok(attributes)
}

/// Describes what `path` leads to, following links.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_stat(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    stat: *mut hobbyfs_stat_t,
) -> c_int {
    hobbyfs_fstatat(volume, HOBBYFS_AT_ROOT, path, stat, 0)
}

/// Describes `path` itself, even if it is a link.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_lstat(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    stat: *mut hobbyfs_stat_t,
) -> c_int {
    hobbyfs_fstatat(volume, HOBBYFS_AT_ROOT, path, stat, HOBBYFS_AT_SYMLINK_NOFOLLOW)
}

/// Either of those, from `dir`. `flags` is 0 or `HOBBYFS_AT_SYMLINK_NOFOLLOW`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_fstatat(
    volume: *mut hobbyfs_volume_t,
    dir: c_int,
    path: *const c_char,
    stat: *mut hobbyfs_stat_t,
    flags: c_int,
) -> c_int {
    status(volume, |mounted| {
        require_known(flags, HOBBYFS_AT_SYMLINK_NOFOLLOW)?;
        let (path, stat) = (string(path)?, output(stat)?);
        let last = if flags == 0 { LastLink::Follow } else { LastLink::Keep };
        let node = mounted.at(dir, path)?.resolve(path, last)?;
        stat.write(mounted.volume.stat(node)?.into());
        Ok(())
    })
}

/// Describes what is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_fstat(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    stat: *mut hobbyfs_stat_t,
) -> c_int {
    status(volume, |Mounted { volume, descriptors, .. }| {
        output(stat)?.write(volume.stat_handle(descriptors.get(fd)?)?.into());
        Ok(())
    })
}

/// Sets the nine permission bits. Here and below, what the format cannot keep is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_chmod(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    mode: u32,
) -> c_int {
    status(volume, |mounted| {
        Ok(mounted.volume.set_attributes(string(path)?, &mode_attribute(mode))?)
    })
}

/// The same, for what is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_fchmod(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    mode: u32,
) -> c_int {
    status(volume, |Mounted { volume, descriptors, .. }| {
        Ok(volume.set_stat_handle(descriptors.get(fd)?, &mode_attribute(mode))?)
    })
}

/// Sets the user and the group. Either may be `HOBBYFS_KEEP`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_chown(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    uid: u32,
    gid: u32,
) -> c_int {
    status(volume, |mounted| {
        Ok(mounted.volume.set_attributes(string(path)?, &owner_attributes(uid, gid))?)
    })
}

/// The same, for what is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_fchown(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    uid: u32,
    gid: u32,
) -> c_int {
    status(volume, |Mounted { volume, descriptors, .. }| {
        Ok(volume.set_stat_handle(descriptors.get(fd)?, &owner_attributes(uid, gid))?)
    })
}

/// Sets two times, in Unix seconds. Either may be `HOBBYFS_KEEP`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_utimes(
    volume: *mut hobbyfs_volume_t,
    path: *const c_char,
    accessed: i64,
    modified: i64,
) -> c_int {
    status(volume, |mounted| {
        Ok(mounted.volume.set_attributes(string(path)?, &time_attributes(accessed, modified)?)?)
    })
}

/// The same, for what is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_futimes(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    accessed: i64,
    modified: i64,
) -> c_int {
    status(volume, |Mounted { volume, descriptors, .. }| {
        Ok(volume.set_stat_handle(descriptors.get(fd)?, &time_attributes(accessed, modified)?)?)
    })
}
