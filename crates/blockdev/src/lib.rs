//! Block devices for hobby kernels.
#![no_std]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod device;

pub use device::{BlockDevice, SECTOR_SIZE};
