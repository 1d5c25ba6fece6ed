//! Everything that hobbyfs's drivers share: paths, files, caching and the order of writes.
//!
//! A kernel normally reaches this crate through `hobbyfs`, which adds the five drivers.
//!
//! - [`Volume`] is a mounted filesystem, with methods named after `std::fs`.
//! - [`FileSystem`] is the same volume at node level, for a kernel with a VFS of its own.
//! - [`At`] is the path level from any directory, and [`MountOptions::posix`] gives Unix's rules.
//! - [`driver`] is what a driver implements, and the parts it is built from.
//!
//! Code written against [`FileSystem`] works on any format:
//!
//! ```
//! use hobbyfs_vfs::{Cursor, Error, FileSystem, Limits, Features, ErrorKind};
//!
//! fn count_root_entries<E>(fs: &mut dyn FileSystem<DeviceError = E>) -> Result<usize, Error<E>> {
//!     let (root, mut cursor, mut count) = (fs.root(), Cursor::START, 0);
//!     while fs.next_entry(root, &mut cursor)?.is_some() {
//!         count += 1;
//!     }
//!     Ok(count)
//! }
//!
//! let limits = Limits::new("example", 8, Features::empty());
//! assert_eq!(limits.check_name(b"much-too-long"), Err(ErrorKind::NameTooLong));
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod ancestors;
mod cache;
mod check;
mod cipher;
mod clock;
mod commit;
mod data;
pub mod driver;
mod error;
mod extent;
mod handles;
mod index;
mod limits;
mod memory;
mod name;
mod node;
mod operation;
mod options;
mod path;
mod problem;
mod record;
mod result;
mod room;
mod sector;
mod streams;
mod volume;

pub use check::{Finding, Report, Usage};
pub use cipher::Cipher;
pub use clock::Clock;
pub use error::{Error, ErrorKind};
pub use extent::Extent;
pub use handles::{Handle, OpenOptions};
pub use limits::{Features, Limits, Space};
pub use memory::MIN_MEMORY;
pub use name::{Escaped, Name};
pub use node::{Attributes, Kind, Metadata, NewNode, NodeId};
pub use options::MountOptions;
pub use path::{LastLink, PathWalk, Reached};
pub use problem::Problem;
pub use volume::{At, Cursor, DirEntry, File, FileSystem, MountError, ReadDir, Volume, format};
