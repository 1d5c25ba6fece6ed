//! Listing a directory.

use core::ffi::{c_char, c_int};
use core::mem::MaybeUninit;

use hobbyfs::{DirEntry, FileSystem, Kind, Name, NodeId};

use crate::error::Result;
use crate::pointers::{input, output};
use crate::text;
use crate::volume::{Mounted, hobbyfs_volume_t, number};

/// The longest name of any format, in bytes.
pub const HOBBYFS_NAME_MAX: usize = 460;
/// For `hobbyfs_dirent_t.kind`, with the values of `d_type`: a directory.
pub const HOBBYFS_DT_DIR: u32 = 4;
/// A regular file.
pub const HOBBYFS_DT_REG: u32 = 8;
/// A symbolic link.
pub const HOBBYFS_DT_LNK: u32 = 10;

const _: () = assert!(HOBBYFS_NAME_MAX == Name::CAPACITY);

/// One entry of a directory.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_dirent_t {
    /// Its node's number.
    pub node: u64,
    /// One of the `HOBBYFS_DT_` values.
    pub kind: u32,
    /// The length of its name.
    pub name_length: u32,
    /// Zero.
    pub reserved: [u64; 4],
    /// Its name, with a NUL.
    pub name: [c_char; 464],
}

/// Gives the entry at `*offset` of the open directory `fd`, and advances `*offset`. Returns 1, or 0 at
/// the end. There is no `.` or `..`. After `-HOBBYFS_EUCLEAN`, an offset that moved is past the damage.
///
/// A listing starts at 0. Offsets go up to 2^62 and need no state, so they can serve for `d_off`
/// and `seekdir`. An entry that stays is listed exactly once, whatever else comes or goes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_readdir(
    volume: *mut hobbyfs_volume_t,
    fd: c_int,
    offset: *mut u64,
    entry: *mut hobbyfs_dirent_t,
) -> c_int {
    number(volume, |mounted| {
        let dir = mounted.node(fd)?;
        list(mounted, dir, offset, entry)
    }) as c_int
}

pub(crate) unsafe fn list(
    mounted: &mut Mounted,
    dir: NodeId,
    offset: *mut u64,
    entry: *mut hobbyfs_dirent_t,
) -> Result<i64> {
    let (mut position, entry) = (*input(offset)?, output(entry)?);
    let listed = mounted.volume.entry_after(dir, &mut position);
    output(offset)?.write(position);
    let Some(listed) = listed? else { return Ok(0) };
    describe(&listed, entry);
    Ok(1)
}

#[inline(never)] // Its copies of the name stay off the stack while the directory is read.
fn describe(listed: &DirEntry, entry: &mut MaybeUninit<hobbyfs_dirent_t>) {
    let name = listed.name.as_bytes();
    entry.write(hobbyfs_dirent_t {
        node: listed.node.get(),
        kind: match listed.kind {
            Kind::Directory => HOBBYFS_DT_DIR,
            Kind::Symlink => HOBBYFS_DT_LNK,
            _ => HOBBYFS_DT_REG,
        },
        name_length: name.len() as u32,
        reserved: [0; 4],
        name: text::field(name),
    });
}
