//! The node level, for a kernel with a VFS of its own.

use core::borrow::BorrowMut;

use embedded_io::SeekFrom;

use super::{At, Cursor, DirEntry};
use crate::{
    Attributes, Error, Handle, Limits, Metadata, NewNode, NodeId, OpenOptions, PathWalk, Reached,
    Space,
};
#[cfg(doc)]
use crate::{ErrorKind, Features, MountOptions, Volume};

pub(super) type Result<T, F> = core::result::Result<T, Error<<F as FileSystem>::DeviceError>>;

pub(super) mod sealed {
    /// Only volumes implement the trait, so that it can gain methods.
    pub trait Sealed {}
}

/// A volume in terms of nodes instead of paths. It can be used as `dyn`.
///
/// A name here is one component: `.`, `..` and links get no special treatment. For paths, see
/// [`at`](Self::at) and [`walk`](Self::walk).
///
/// # Keeping ids valid
/// An id names its node until that is freed, and may then be given to another. There are two ways
/// to keep a node from being freed:
///
/// - Hold a [`Handle`]. Removing the node then fails or, in [posix mode](MountOptions::posix), frees
///   it at the last close.
/// - Count references yourself, as a kernel's VFS does. Take names away only with
///   [`unlink_at`](Self::unlink_at) and [`rename_keeping`](Self::rename_keeping), and call
///   [`release`](Self::release) when a count falls to zero. That takes no memory for any number of
///   nodes, and works in either mode.
///
/// # Errors
/// Each method fails as its counterpart on [`Volume`] does. The id of a freed node gives
/// [`ErrorKind::StaleHandle`] until its space is reused.
#[allow(clippy::missing_errors_doc, reason = "described once, above")]
pub trait FileSystem: sealed::Sealed {
    /// The block device's error.
    type DeviceError;

    /// What the format can hold.
    fn limits(&self) -> Limits;

    /// Whether changes are refused.
    fn is_read_only(&self) -> bool;

    /// How full the volume is.
    fn space(&mut self) -> Result<Space, Self>;

    /// Makes every change so far durable.
    fn sync(&mut self) -> Result<(), Self>;

    /// The root directory.
    fn root(&self) -> NodeId;

    /// The node that `name` has in `dir`.
    fn lookup(&mut self, dir: NodeId, name: &[u8]) -> Result<NodeId, Self>;

    /// Describes a node.
    fn stat(&mut self, node: NodeId) -> Result<Metadata, Self>;

    /// Sets permissions, owner or times.
    fn set_stat(&mut self, node: NodeId, attributes: &Attributes) -> Result<(), Self>;

    /// The entry of `dir` at `cursor`, which it advances. After [`ErrorKind::Corrupt`] the cursor
    /// is past the damage, so the listing can go on.
    fn next_entry(&mut self, dir: NodeId, cursor: &mut Cursor) -> Result<Option<DirEntry>, Self>;

    /// Like [`next_entry`](Self::next_entry), from an integer for `d_off`, `telldir` and `lseek`.
    ///
    /// A listing starts at 0, and `offset` rises to at most 2^62; at the end it stays as it is. It
    /// needs no state, so any number of listings can be open, and each can go back to an earlier
    /// offset. An entry that stays is listed exactly once, and one that comes or goes at most once.
    fn entry_after(&mut self, dir: NodeId, offset: &mut u64) -> Result<Option<DirEntry>, Self>;

    /// The entry of `dir` that `index` others come before, for a kernel that lists by counting.
    ///
    /// The volume remembers its latest such listings, one for each 8 KiB of memory. Asking for the
    /// next index, or the same again, carries one on at the cost of a step and with the promise of a
    /// [`Cursor`]. Any other index is counted from the start of the directory as it is now.
    fn nth_entry(&mut self, dir: NodeId, index: u64) -> Result<Option<DirEntry>, Self>;

    /// The directory that holds `node`. The root is its own parent, and a nameless directory keeps
    /// the one that it had; any other nameless node gives [`ErrorKind::NotFound`].
    ///
    /// It searches the tree, unless the format knows the parent or, in posix mode, a lookup has
    /// lately passed the directory.
    fn parent(&mut self, node: NodeId) -> Result<NodeId, Self>;

    /// Puts the present path of `node` in the start of `buffer`, and returns that part, as `getcwd`
    /// does. A nameless node gives [`ErrorKind::NotFound`]. It costs as [`parent`](Self::parent).
    fn path_of<'b>(&mut self, node: NodeId, buffer: &'b mut [u8]) -> Result<&'b [u8], Self>;

    /// The path calls, with relative paths starting at `dir`.
    fn at(&mut self, dir: NodeId) -> At<'_, Self::DeviceError>;

    /// Like [`at`](Self::at), from a handle, which must still be open.
    fn at_handle(&mut self, dir: Handle) -> Result<At<'_, Self::DeviceError>, Self>;

    /// Follows `path` from the directory `from`, until it ends or may leave this volume. A mount table
    /// then passes the same `path` to the volume and directory where it goes on.
    ///
    /// Any `&mut PathWalk` will do, [in a room](PathWalk::in_room) or not. `is_mount_point` is asked
    /// about each directory that the walk enters.
    fn walk(
        &mut self,
        from: NodeId,
        path: &mut PathWalk<'_, dyn BorrowMut<[u8]> + '_>,
        is_mount_point: &dyn Fn(NodeId) -> bool,
    ) -> Result<Reached, Self>;

    /// Fills `buffer` from `offset` on, unless the file ends first, and says how much it read.
    fn read_at(&mut self, file: NodeId, offset: u64, buffer: &mut [u8]) -> Result<usize, Self>;

    /// Writes all of `data` at `offset`; a gap reads as zeros. If space runs out, nothing changes.
    fn write_at(&mut self, file: NodeId, offset: u64, data: &[u8]) -> Result<(), Self>;

    /// Cuts a file, or extends it with zeros.
    fn set_len(&mut self, file: NodeId, len: u64) -> Result<(), Self>;

    /// Adds a file, directory or link to `dir`.
    fn create_at(&mut self, dir: NodeId, name: &[u8], new: NewNode) -> Result<NodeId, Self>;

    /// Removes a file, link or empty directory from `dir`.
    fn remove_at(&mut self, dir: NodeId, name: &[u8]) -> Result<(), Self>;

    /// Renames `name` in `from` to `new_name` in `to`. The node keeps its id.
    fn rename_at(
        &mut self,
        from: NodeId,
        name: &[u8],
        to: NodeId,
        new_name: &[u8],
    ) -> Result<(), Self>;

    /// Like [`remove_at`](Self::remove_at), but keeps the node until it is
    /// [released](Self::release), and returns it. [`ErrorKind::Busy`] if the driver cannot.
    fn unlink_at(&mut self, dir: NodeId, name: &[u8]) -> Result<NodeId, Self>;

    /// Like [`rename_at`](Self::rename_at), but keeps the node that it replaces, if any, as
    /// [`unlink_at`](Self::unlink_at) does, and returns it.
    fn rename_keeping(
        &mut self,
        from: NodeId,
        name: &[u8],
        to: NodeId,
        new_name: &[u8],
    ) -> Result<Option<NodeId>, Self>;

    /// Says that the caller is done with `node`. If that has no name, it is freed: now, or when its
    /// last handle is closed. If it has one, nothing happens. Unmounting releases every node.
    fn release(&mut self, node: NodeId) -> Result<(), Self>;

    /// Reads a link's target into the start of `buffer`, and returns that part.
    fn link_target<'b>(&mut self, link: NodeId, buffer: &'b mut [u8]) -> Result<&'b [u8], Self>;

    /// The node that a link points at, unless it dangles. Only with [`Features::NODE_LINKS`].
    fn linked_node(&mut self, link: NodeId) -> Result<Option<NodeId>, Self>;

    /// Points a link at a file or directory that has a name, or with `None` makes it dangle. Only
    /// with [`Features::NODE_LINKS`].
    fn set_link(&mut self, link: NodeId, target: Option<NodeId>) -> Result<(), Self>;

    /// Opens an existing file or [directory](OpenOptions::directory), which keeps it from being freed.
    fn open_node(&mut self, file: NodeId, options: OpenOptions) -> Result<Handle, Self>;

    /// Closes a file or directory, and frees it if it has no name and no other user.
    fn close(&mut self, handle: Handle) -> Result<(), Self>;

    /// Fills `buffer` from a handle's position, which it advances, unless the file ends first.
    fn read_handle(&mut self, handle: Handle, buffer: &mut [u8]) -> Result<usize, Self>;

    /// Writes all of `data` at a handle's position, which it advances.
    fn write_handle(&mut self, handle: Handle, data: &[u8]) -> Result<(), Self>;

    /// Reads at `offset` and leaves the position alone, as `pread` does.
    fn read_handle_at(
        &mut self,
        handle: Handle,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize, Self>;

    /// Writes at `offset` and leaves the position alone, as `pwrite` does. A handle that
    /// [appends](OpenOptions::append) still writes at the end, as on Linux.
    fn write_handle_at(&mut self, handle: Handle, offset: u64, data: &[u8]) -> Result<(), Self>;

    /// Moves a handle's position, and returns it. A directory's is an
    /// [offset](Self::entry_after), and has no end to seek from.
    fn seek_handle(&mut self, handle: Handle, to: SeekFrom) -> Result<u64, Self>;

    /// Cuts or extends a file that is open for writing, as `ftruncate` does.
    fn set_len_handle(&mut self, handle: Handle, len: u64) -> Result<(), Self>;

    /// Describes what is open, as `fstat` does.
    fn stat_handle(&mut self, handle: Handle) -> Result<Metadata, Self>;

    /// Sets permissions, owner or times of what is open.
    fn set_stat_handle(&mut self, handle: Handle, attributes: &Attributes) -> Result<(), Self>;

    /// The [entry after](Self::entry_after) a directory handle's position, which it advances.
    fn next_entry_handle(&mut self, dir: Handle) -> Result<Option<DirEntry>, Self>;
}
