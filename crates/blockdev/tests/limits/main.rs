//! Devices that state limits, and the bounce buffer that meets them.

mod bouncing;
mod closures;
mod stating;

use hobbyfs_blockdev::DeviceLimits;

fn limits(alignment: usize, max_transfer: usize, sector_size: usize) -> DeviceLimits {
    DeviceLimits::NONE
        .with_alignment(alignment)
        .with_max_transfer(max_transfer)
        .with_sector_size(sector_size)
}

/// Memory from which buffers are cut at known addresses.
#[repr(align(4096))]
struct Pages([u8; 64 << 10]);

fn pages() -> Box<Pages> {
    Box::new(Pages([0xEE; 64 << 10]))
}
