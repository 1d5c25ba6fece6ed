//! Finding the disks. `ata.rs` and `virtio.rs` offer the same names to the rest of the kernel.

#[cfg_attr(target_arch = "x86_64", path = "ata.rs")]
#[cfg_attr(target_arch = "riscv64", path = "virtio.rs")]
mod controller;

use core::fmt;

pub use controller::{Disk, DiskError, model, probe, textbook_driver};

/// A place for a disk, named as in Linux: `hda` is the primary IDE master, and `vda` the first
/// virtio slot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Position(usize);

impl Position {
    pub const COUNT: usize = 4;

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", controller::PREFIX, char::from(b'a' + self.0 as u8))
    }
}
