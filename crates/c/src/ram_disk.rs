//! Disks in memory. The context is the first byte, and `Device` has checked each request's range.

use core::ffi::{c_int, c_void};

use hobbyfs::blockdev::SECTOR_SIZE;

use crate::device::hobbyfs_device_t;
use crate::error::status_of;
use crate::pointers::{output, require_range};

/// Makes `device` a disk of the `size` bytes at `bytes`, less any part of a 512-byte sector.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_ram_disk(
    device: *mut hobbyfs_device_t,
    bytes: *mut c_void,
    size: usize,
) -> c_int {
    let status = hobbyfs_rom_disk(device, bytes, size);
    if status == 0 {
        (*device).write = Some(write);
    }
    status
}

/// The same, read-only: for an initrd or a Multiboot module.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_rom_disk(
    device: *mut hobbyfs_device_t,
    bytes: *const c_void,
    size: usize,
) -> c_int {
    status_of(|| {
        require_range(bytes, size)?;
        output(device)?.write(hobbyfs_device_t {
            context: bytes.cast_mut(),
            read: Some(read),
            sector_count: (size / SECTOR_SIZE) as u64,
            ..hobbyfs_device_t::ZERO
        });
        Ok(())
    })
}

unsafe extern "C" fn read(
    disk: *mut c_void,
    sector: u64,
    count: u32,
    buffer: *mut c_void,
) -> c_int {
    let start = disk.byte_add(sector as usize * SECTOR_SIZE);
    start.copy_to(buffer, count as usize * SECTOR_SIZE);
    0
}

unsafe extern "C" fn write(
    disk: *mut c_void,
    sector: u64,
    count: u32,
    data: *const c_void,
) -> c_int {
    let start = disk.byte_add(sector as usize * SECTOR_SIZE);
    start.copy_from(data, count as usize * SECTOR_SIZE);
    0
}
