//! The `hobbyfs` host tool. Build scripts can use its `mkfs` command directly, as [`Mkfs`]:
//!
//! ```
//! use hobbyfs::Format;
//! use hobbyfs_cli::Mkfs;
//!
//! let work = tempfile::tempdir()?;
//! let (tree, image) = (work.path().join("root"), work.path().join("disk.img"));
//! std::fs::create_dir(&tree)?;
//! std::fs::write(tree.join("motd"), "hello\n")?;
//!
//! Mkfs::new(Format::Tfs).size(4 << 20).from_dir(&tree).create(&image)?;
//!
//! let disk = hobbyfs::blockdev::MemDisk::new(std::fs::read(&image)?);
//! assert_eq!(hobbyfs::mount(disk, &mut [0; 4096])?.read("/motd", &mut [0; 16])?, b"hello\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//! `tool`, on by default, is the command line. Turn it off to build only [`Mkfs`].
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![cfg_attr(not(feature = "tool"), allow(dead_code, unused_imports))]

mod clock;
mod error;
mod image;
mod mkfs;
mod progress;
mod scratch;
mod staged;
#[cfg(feature = "tool")]
mod tool;
mod tree;

pub use error::Error;
pub use mkfs::Mkfs;
#[cfg(feature = "tool")]
#[doc(hidden)]
pub use tool::main;
