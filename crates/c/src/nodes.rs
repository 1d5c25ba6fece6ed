//! The node level, for a kernel with a VFS of its own.

use core::ffi::{c_char, c_int, c_void};

use hobbyfs::{FileSystem, NewNode, NodeId};

use crate::attributes::{hobbyfs_stat_t, mode_attribute, owner_attributes, time_attributes};
use crate::error::Result;
use crate::files::open_options;
use crate::listing::{hobbyfs_dirent_t, list};
use crate::names::read_link;
use crate::pointers::{bytes, bytes_mut, output, string, unsigned};
use crate::volume::{Mounted, count, hobbyfs_volume_t, number, status};

/// Gives the root's number.
///
/// The `hobbyfs_node_` calls serve a kernel with a VFS of its own. They take no descriptor and no
/// memory for any number of nodes. A name is one component, and `.`, `..` and links get no special
/// treatment. A number stays valid until its node is freed, and may then go to another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_root(volume: *mut hobbyfs_volume_t, root: *mut u64) -> c_int {
    status(volume, |Mounted { volume, .. }| {
        output(root)?.write(volume.root().get());
        Ok(())
    })
}

/// Gives the node that `name` has in `dir`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_lookup(
    volume: *mut hobbyfs_volume_t,
    dir: u64,
    name: *const c_char,
    node: *mut u64,
) -> c_int {
    status(volume, |Mounted { volume, .. }| {
        output(node)?.write(volume.lookup(NodeId::new(dir), string(name)?)?.get());
        Ok(())
    })
}

/// Gives the directory that holds `node`; the root is its own. It may have to search the tree.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_parent(
    volume: *mut hobbyfs_volume_t,
    node: u64,
    parent: *mut u64,
) -> c_int {
    status(volume, |Mounted { volume, .. }| {
        output(parent)?.write(volume.parent(NodeId::new(node))?.get());
        Ok(())
    })
}

/// As `hobbyfs_stat`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_stat(
    volume: *mut hobbyfs_volume_t,
    node: u64,
    stat: *mut hobbyfs_stat_t,
) -> c_int {
    status(volume, |Mounted { volume, .. }| {
        output(stat)?.write(volume.stat(NodeId::new(node))?.into());
        Ok(())
    })
}

/// As `hobbyfs_chmod`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_chmod(
    volume: *mut hobbyfs_volume_t,
    node: u64,
    mode: u32,
) -> c_int {
    status(volume, |mounted| {
        Ok(mounted.volume.set_stat(NodeId::new(node), &mode_attribute(mode))?)
    })
}

/// As `hobbyfs_chown`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_chown(
    volume: *mut hobbyfs_volume_t,
    node: u64,
    uid: u32,
    gid: u32,
) -> c_int {
    status(volume, |mounted| {
        Ok(mounted.volume.set_stat(NodeId::new(node), &owner_attributes(uid, gid))?)
    })
}

/// As `hobbyfs_utimes`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_utimes(
    volume: *mut hobbyfs_volume_t,
    node: u64,
    accessed: i64,
    modified: i64,
) -> c_int {
    status(volume, |mounted| {
        Ok(mounted.volume.set_stat(NodeId::new(node), &time_attributes(accessed, modified)?)?)
    })
}

/// As `hobbyfs_readdir`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_readdir(
    volume: *mut hobbyfs_volume_t,
    dir: u64,
    offset: *mut u64,
    entry: *mut hobbyfs_dirent_t,
) -> c_int {
    number(volume, |mounted| list(mounted, NodeId::new(dir), offset, entry)) as c_int
}

/// As `hobbyfs_pread`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_read(
    volume: *mut hobbyfs_volume_t,
    file: u64,
    buffer: *mut c_void,
    size: usize,
    offset: i64,
) -> isize {
    count(volume, |Mounted { volume, .. }| {
        Ok(volume.read_at(NodeId::new(file), unsigned(offset)?, bytes_mut(buffer, size)?)?)
    })
}

/// As `hobbyfs_pwrite`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_write(
    volume: *mut hobbyfs_volume_t,
    file: u64,
    data: *const c_void,
    size: usize,
    offset: i64,
) -> isize {
    count(volume, |Mounted { volume, .. }| {
        volume.write_at(NodeId::new(file), unsigned(offset)?, bytes(data, size)?)?;
        Ok(size)
    })
}

/// As `hobbyfs_ftruncate`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_truncate(
    volume: *mut hobbyfs_volume_t,
    file: u64,
    length: i64,
) -> c_int {
    status(volume, |mounted| Ok(mounted.volume.set_len(NodeId::new(file), unsigned(length)?)?))
}

/// As `hobbyfs_readlink`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_readlink(
    volume: *mut hobbyfs_volume_t,
    link: u64,
    buffer: *mut c_char,
    size: usize,
) -> isize {
    count(volume, |mounted| read_link(mounted, NodeId::new(link), bytes_mut(buffer.cast(), size)?))
}

/// Opens an existing node, as `hobbyfs_open` does a path.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_open(
    volume: *mut hobbyfs_volume_t,
    node: u64,
    flags: c_int,
) -> c_int {
    count(volume, |Mounted { volume, descriptors, .. }| {
        descriptors.insert(|| Ok(volume.open_node(NodeId::new(node), open_options(flags)?)?))
    }) as c_int
}

/// Adds an empty file to `dir`, with mode 0644, and gives its number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_create(
    volume: *mut hobbyfs_volume_t,
    dir: u64,
    name: *const c_char,
    node: *mut u64,
) -> c_int {
    status(volume, |mounted| create(mounted, dir, name, NewNode::File, node))
}

/// The same for a directory, with mode 0755.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_mkdir(
    volume: *mut hobbyfs_volume_t,
    dir: u64,
    name: *const c_char,
    node: *mut u64,
) -> c_int {
    status(volume, |mounted| create(mounted, dir, name, NewNode::Directory, node))
}

/// The same for a link to `target`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_symlink(
    volume: *mut hobbyfs_volume_t,
    dir: u64,
    name: *const c_char,
    target: *const c_char,
    node: *mut u64,
) -> c_int {
    status(volume, |mounted| create(mounted, dir, name, NewNode::Symlink(string(target)?), node))
}

unsafe fn create(
    mounted: &mut Mounted,
    dir: u64,
    name: *const c_char,
    new: NewNode,
    node: *mut u64,
) -> Result<()> {
    let node = output(node)?;
    node.write(mounted.volume.create_at(NodeId::new(dir), string(name)?, new)?.get());
    Ok(())
}

/// Takes the name of a file, link or empty directory away, and gives its number. The node lives on
/// until `hobbyfs_node_release`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_unlink(
    volume: *mut hobbyfs_volume_t,
    dir: u64,
    name: *const c_char,
    node: *mut u64,
) -> c_int {
    status(volume, |Mounted { volume, .. }| {
        let node = output(node)?;
        node.write(volume.unlink_at(NodeId::new(dir), string(name)?)?.get());
        Ok(())
    })
}

/// Renames, and returns 0. If that replaces a node, it returns 1 and gives that node's number in
/// `replaced`, to be released likewise.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_rename(
    volume: *mut hobbyfs_volume_t,
    from_dir: u64,
    from: *const c_char,
    to_dir: u64,
    to: *const c_char,
    replaced: *mut u64,
) -> c_int {
    number(volume, |Mounted { volume, .. }| {
        let (from, to, replaced) = (string(from)?, string(to)?, output(replaced)?);
        let old = volume.rename_keeping(NodeId::new(from_dir), from, NodeId::new(to_dir), to)?;
        let Some(old) = old else { return Ok(0) };
        replaced.write(old.get());
        Ok(1)
    }) as c_int
}

/// Says that the kernel's last reference to `node` is gone. If it has no name it is freed, and otherwise
/// nothing happens. Unmounting releases every node.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_node_release(volume: *mut hobbyfs_volume_t, node: u64) -> c_int {
    status(volume, |mounted| Ok(mounted.volume.release(NodeId::new(node))?))
}
