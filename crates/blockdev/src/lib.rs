//! Block devices for hobby kernels, with no allocator.
//!
//! - [`BlockDevice`] is the trait that the filesystems are written against.
//! - [`ata::AtaPio`] drives IDE disks, and with the `virtio` feature `virtio::VirtioBlk` drives
//!   virtio ones; [`MemDisk`] and [`RomDisk`] are disks in memory.
//! - [`partition`] reads MBR and GPT tables, and [`Partition`] makes a device of one entry.
//! - [`FnDisk`] makes a device of a driver that you have already.
//! - [`DeviceLimits`] says what a controller needs of a request, and [`Bounced`] meets them.
//! - [`Shared`] lets several volumes use one disk.
//!
//! Two halves of a RAM disk, in use at once:
//!
//! ```
//! use hobbyfs_blockdev::{BlockDevice, MemDisk, Partition, SECTOR_SIZE, Shared};
//!
//! static DISK: Shared<MemDisk<[u8; 8192]>> = Shared::new(MemDisk::new([0; 8192]));
//!
//! let mut low = Partition::new(&DISK, 0, 8)?;
//! let mut high = Partition::new(&DISK, 8, 8)?;
//! high.write(0, &[7; SECTOR_SIZE])?;
//! assert!(low.write(8, &[9; SECTOR_SIZE]).is_err());
//!
//! let mut sector = [0; SECTOR_SIZE];
//! (&DISK).read(8, &mut sector)?;
//! assert_eq!(sector, [7; SECTOR_SIZE]);
//! # Ok::<(), Box<dyn core::error::Error>>(())
//! ```
#![no_std]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod ata;
pub mod bounce;
mod closures;
mod device;
mod error;
mod limited;
mod limits;
mod memory;
pub mod partition;
mod request;
mod shared;
#[cfg(feature = "virtio")]
pub mod virtio;

pub use bounce::Bounced;
pub use closures::FnDisk;
pub use device::{BlockDevice, SECTOR_SIZE};
pub use error::{DebugError, DeviceError};
pub use limited::Limited;
pub use limits::{DeviceLimits, LimitsError};
pub use memory::{MemDisk, RomDisk};
pub use partition::Partition;
pub use request::{RequestError, check_read, check_write};
pub use shared::Shared;
