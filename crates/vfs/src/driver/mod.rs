//! What a driver implements, and the parts it is built from.
//!
//! A driver implements [`Driver`] and gets paths, open files, name checks, zero-filling, the rules
//! of rename and name indexing from [`Volume`](crate::Volume). [`Layout`] adds detection and
//! formatting, and [`Maintain`] adds checking and growing.

mod allocator;
mod bitmap;
pub(crate) mod bits;
mod contract;
mod cycle;
mod entry;
mod extent;
mod intent;
mod maintain;
mod pointers;
mod position;
mod record;
mod walk;

pub use allocator::Allocator;
pub use bitmap::Bitmap;
pub use bits::BitOrder;
pub use contract::{Driver, Layout, Mountable};
pub use cycle::CycleGuard;
pub use entry::{Blueprint, Entry, LinkTarget, Rename};
pub use extent::Extent;
pub use intent::Intent;
pub(crate) use intent::{INTENT_CAPACITY, apply_intent};
pub use maintain::*;
pub use pointers::{Block, PointerChain, PointerLayout, PointerTable, Run};
pub use position::Position;
pub use record::SpareArea;
pub(crate) use walk::Walk;
pub use walk::for_each_directory;

pub use crate::disk::{Data, Disk, Stage};
pub use crate::hints::{Link, NameHash, Step};
pub use crate::volume::with_disk;
use crate::{ErrorKind, Problem};

/// One sector's bytes.
pub type Sector = [u8; hobbyfs_blockdev::SECTOR_SIZE];

/// Bytes in a sector, in the type of file offsets.
pub const SECTOR: u64 = hobbyfs_blockdev::SECTOR_SIZE as u64;

/// A driver's result. The volume adds the device's own error on the way out.
pub type Result<T> = core::result::Result<T, ErrorKind>;

/// Requires something of what was read from `sector`.
///
/// # Errors
/// [`ErrorKind::Corrupt`] with `problem`, unless `holds`.
#[inline]
pub fn ensure(holds: bool, problem: Problem, sector: u64) -> Result<()> {
    if holds { Ok(()) } else { Err(ErrorKind::corrupt(problem, sector)) }
}

/// Turns damage into `None`, for work that should carry on around it.
///
/// # Errors
/// Every other error of `result`.
pub fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(ErrorKind::Corrupt { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// The text in a fixed-size on-disk `field`: up to its first NUL, or all of it.
pub fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or(field)
}

/// Fills a fixed-size on-disk `field` with `bytes`, which are known to fit, and then NULs.
pub fn store_padded(field: &mut [u8], bytes: &[u8]) {
    let len = Data::bytes(bytes).pour(field);
    field[len..].fill(0);
}
