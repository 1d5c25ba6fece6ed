//! Block devices for hobby kernels.
#![no_std]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod device;
mod memory;
pub mod partition;
mod request;

pub use device::{BlockDevice, SECTOR_SIZE};
pub use memory::{MemDisk, RomDisk};
pub use partition::Partition;
pub use request::{RequestError, check_read, check_write};
