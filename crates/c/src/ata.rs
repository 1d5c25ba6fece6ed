//! The ATA driver, behind the callbacks of a C device.

use core::ffi::{c_int, c_void};
use core::slice;

use hobbyfs::blockdev::ata::{AtaError, AtaPio, Drive, SharedChannel, X86Ports};
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use spin::mutex::SpinMutex;

use crate::device::hobbyfs_device_t;
use crate::error::{
    Failure, HOBBYFS_EIO, HOBBYFS_ENODEV, HOBBYFS_ENOTSUP, HOBBYFS_ETIMEDOUT, status_of,
};
use crate::pointers::{output, require_known};
use crate::sealed::{self, Opaque};

/// For `hobbyfs_ata_init`: move 32 bits at a time. PCI controllers and emulators can; ISA cannot.
pub const HOBBYFS_ATA_32_BIT: c_int = 1;

/// An IDE channel and its two drives. It must stay where it is while they are in use.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_ata_t {
    opaque: [u64; 64],
}

impl Opaque for hobbyfs_ata_t {
    type Value = Channel;
}

type Disk = AtaPio<&'static SharedChannel<X86Ports>>;
/// A device's context. Several volumes may use one drive at once.
type Position = SpinMutex<Option<Disk>>;

pub(crate) struct Channel {
    shared: SharedChannel<X86Ports>,
    positions: [Position; 2],
}

/// Prepares the channel at these I/O ports, which nothing else may drive, without touching them. A
/// PC's first is at 0x1F0 and 0x3F6, and its second at 0x170 and 0x376.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_ata_init(
    channel: *mut hobbyfs_ata_t,
    base: u16,
    control: u16,
    flags: c_int,
) -> c_int {
    status_of(|| {
        require_known(flags, HOBBYFS_ATA_32_BIT)?;
        let mut ports = X86Ports::new(base, control);
        if flags & HOBBYFS_ATA_32_BIT != 0 {
            ports = ports.with_32_bit_transfers();
        }
        let positions = [const { SpinMutex::new(None) }; 2];
        sealed::put(channel, Channel { shared: SharedChannel::new(ports), positions }).map(drop)
    })
}

/// Makes `device` the channel's master (`drive` 0) or slave (1). The driver polls, needs ring 0, and
/// holds a spin lock during a request, so any number of volumes can share the channel.
///
/// An empty position gives `-HOBBYFS_ENODEV`, and a CD-ROM drive `-HOBBYFS_ENOTSUP`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_ata_disk(
    device: *mut hobbyfs_device_t,
    channel: *mut hobbyfs_ata_t,
    drive: c_int,
) -> c_int {
    status_of(|| {
        let device = output(device)?;
        let channel = sealed::get(channel)?.ok_or(Failure::invalid("no such channel"))?;
        let (drive, position) = match drive {
            0 => (Drive::Master, &channel.positions[0]),
            1 => (Drive::Slave, &channel.positions[1]),
            _ => return Err(Failure::invalid("no such position")),
        };
        let disk = AtaPio::probe(&channel.shared, drive)
            .map_err(|error| Failure::Call(errno(error), "no usable drive"))?;
        let limits = disk.device_limits();
        device.write(hobbyfs_device_t {
            context: core::ptr::from_ref(position).cast_mut().cast(),
            read: Some(read),
            write: Some(write),
            flush: Some(flush),
            sector_count: limits.device_sector(disk.sector_count()),
            sector_size: limits.sector_size() as u32,
            ..hobbyfs_device_t::ZERO
        });
        *position.lock() = Some(disk);
        Ok(())
    })
}

fn errno(error: AtaError) -> c_int {
    match error {
        AtaError::NoDrive => HOBBYFS_ENODEV,
        AtaError::Atapi | AtaError::NoLba | AtaError::SectorSize { .. } => HOBBYFS_ENOTSUP,
        AtaError::Timeout { .. } => HOBBYFS_ETIMEDOUT,
        _ => HOBBYFS_EIO,
    }
}

unsafe fn with_disk(
    context: *mut c_void,
    work: impl FnOnce(&mut Disk) -> Result<(), AtaError>,
) -> c_int {
    // SAFETY: `hobbyfs_ata_disk` made the context from a position, which the caller keeps.
    let position = unsafe { &*context.cast::<Position>() };
    let outcome = position.lock().as_mut().map_or(Err(AtaError::NoDrive), work);
    outcome.map_or_else(|error| -errno(error), |()| 0)
}

/// A request's address in 512-byte sectors, and its length in bytes.
fn locate(disk: &Disk, sector: u64, count: u32) -> (u64, usize) {
    let sector_size = disk.device_limits().sector_size();
    (sector.saturating_mul((sector_size / SECTOR_SIZE) as u64), count as usize * sector_size)
}

unsafe extern "C" fn read(
    context: *mut c_void,
    sector: u64,
    count: u32,
    buffer: *mut c_void,
) -> c_int {
    with_disk(context, |disk| {
        let (lba, len) = locate(disk, sector, count);
        disk.read(lba, slice::from_raw_parts_mut(buffer.cast(), len))
    })
}

unsafe extern "C" fn write(
    context: *mut c_void,
    sector: u64,
    count: u32,
    data: *const c_void,
) -> c_int {
    with_disk(context, |disk| {
        let (lba, len) = locate(disk, sector, count);
        disk.write(lba, slice::from_raw_parts(data.cast(), len))
    })
}

unsafe extern "C" fn flush(context: *mut c_void) -> c_int {
    with_disk(context, Disk::flush)
}
