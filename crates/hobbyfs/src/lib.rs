//! Five small filesystems for hobby kernels: read-write, with no allocator, safe across power cuts.
//!
//! [`mount`] finds the volume on a disk and its format, and returns a [`Volume`], whose methods are
//! named after `std::fs`. The caller supplies the device and the memory:
//!
//! ```
//! use hobbyfs::blockdev::MemDisk;
//! use hobbyfs::prelude::*;
//!
//! let mut disk = MemDisk::new(vec![0; 2 << 20]);
//! let mut memory = [0; 16 << 10];
//! hobbyfs::format(&mut disk, &mut memory, hobbyfs::Format::Tfs)?;
//!
//! let mut volume = hobbyfs::mount(disk, &mut memory)?;
//! volume.create_dir_all("/etc")?;
//! volume.create("/etc/motd")?.write_all(b"hello\n")?;
//! for entry in volume.read_dir("/etc")? {
//!     assert_eq!(entry?.name.as_bytes(), b"motd");
//! }
//! volume.unmount()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! - [`Memory`] and [`MountTable`] let volumes live in a `static`, and [`Handle`]s go in a
//!   descriptor table.
//! - [`FileSystem`] is the node level, for a kernel with a VFS of its own.
//! - [`MountOptions::posix`] and [`At`] serve Unix system calls, and [`TableAt`] does across volumes.
//! - [`volumes`] lists the volumes on a partitioned disk.
//! - [`blockdev`] has the device trait, ATA PIO and RAM disks.
//!
//! # Features
//! `difffs`, `tfs`, `lowfs`, `ocfs` and `flatfs` each link one driver, and are on by default.
//! `encryption` adds `ocfs::Key`, for encrypted OCFS volumes, and `virtio` adds `blockdev::virtio`.
//! The first needs Rust 1.89 and the second 1.88; all else needs 1.85.
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod any;
mod detect;
mod erase;
mod foreign;
mod format;
mod memory;
mod mkfs;
mod partitions;
mod precedence;
mod table;

pub use any::AnyDriver;
pub use detect::{VolumeInfo, Volumes, mount, mount_with, try_mount, volumes};
pub use embedded_io;
pub use foreign::Foreign;
pub use format::Format;
pub use hobbyfs_blockdev as blockdev;
#[cfg(feature = "difffs")]
pub use hobbyfs_difffs as difffs;
#[cfg(feature = "flatfs")]
pub use hobbyfs_flatfs as flatfs;
#[cfg(feature = "lowfs")]
pub use hobbyfs_lowfs as lowfs;
#[cfg(feature = "ocfs")]
pub use hobbyfs_ocfs as ocfs;
#[cfg(feature = "tfs")]
pub use hobbyfs_tfs as tfs;
pub use hobbyfs_vfs as vfs;
pub use hobbyfs_vfs::{
    At, Attributes, Clock, Cursor, DirEntry, Error, ErrorKind, Escaped, Extent, Features,
    FileSystem, Finding, Handle, Kind, LastLink, Limits, MIN_MEMORY, Metadata, MountError,
    MountOptions, Name, NewNode, NodeId, OpenOptions, PathWalk, Problem, Reached, Report, Space,
    Usage,
};
pub use memory::Memory;
pub use mkfs::{FormatOptions, format, format_with};
pub use table::{Descriptor, MountId, MountTable, TableAt};

/// A mounted volume of any format; see [`vfs::Volume`] for its methods.
pub type Volume<'m, D> = vfs::Volume<'m, D, AnyDriver>;

/// An open file on a [`Volume`]; see [`vfs::File`].
pub type File<'v, 'm, D> = vfs::File<'v, 'm, D, AnyDriver>;

/// The traits whose methods most programs call.
pub mod prelude {
    pub use embedded_io::{Read as _, Seek as _, SeekFrom, Write as _};
    pub use hobbyfs_blockdev::BlockDevice as _;
    pub use hobbyfs_vfs::FileSystem as _;
}
