//! Calls on a whole volume: making, finding, mounting, measuring and syncing it.

use core::ffi::{c_char, c_int};
use core::mem::MaybeUninit;
use core::ops::Range;

use hobbyfs::blockdev::SECTOR_SIZE;
use hobbyfs::{ErrorKind, Format, FormatOptions};

use crate::config::{Config, HOBBYFS_READ_ONLY, hobbyfs_config_t, set_aside};
use crate::descriptors::Descriptors;
use crate::device::DeviceFailure;
use crate::error::{Failure, HOBBYFS_EBUSY, Result};
use crate::pointers::{output, require_known, string};
use crate::text;
use crate::volume::{DeviceVolume, Mounted, NOT_MOUNTED, State, enter, hobbyfs_volume_t, status};

/// For `hobbyfs_format`: give a flat_fs volume the BIOS boot signature.
pub const HOBBYFS_FORMAT_BOOTABLE: c_int = 1;
/// For `hobbyfs_format`: put DiffFS in an MBR partition at 8 MiB, as DifferentOS does.
pub const HOBBYFS_FORMAT_DIFFERENT_OS: c_int = 2;

/// For `hobbyfs_statfs_t.features`: the format keeps permissions, perhaps fewer than Unix's nine.
pub const HOBBYFS_HAS_MODE: u32 = 1;
/// It keeps a user and a group.
pub const HOBBYFS_HAS_OWNER: u32 = 2;
/// It keeps the time of last access.
pub const HOBBYFS_HAS_ACCESSED: u32 = 4;
/// It keeps the time of last change.
pub const HOBBYFS_HAS_MODIFIED: u32 = 8;
/// It keeps the time of creation.
pub const HOBBYFS_HAS_CREATED: u32 = 16;
/// It has links that store a path.
pub const HOBBYFS_HAS_PATH_LINKS: u32 = 64;
/// It has links that point at an existing node, and follow it through renames.
pub const HOBBYFS_HAS_NODE_LINKS: u32 = 128;

const SPARE_LEN: usize = 1024;

/// A volume that `hobbyfs_find_volume` found.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_found_t {
    /// Its format, as `hobbyfs_format` names it. Empty if there is an `error`.
    pub format: [c_char; 16],
    /// Copy this and `length` to the `hobbyfs_config_t` to mount it. Both are 0 if it fills the disk.
    pub offset: u64,
    /// Its partition's size, in bytes.
    pub length: u64,
    /// Its partition's number as Linux counts them, or 0.
    pub partition: u32,
    /// 0, or `-errno` for a damaged table entry or a variant that we cannot mount.
    /// `hobbyfs_last_error` then has the sentence.
    pub error: c_int,
    /// Zero.
    pub reserved: [u64; 4],
}

/// A volume's size and limits.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_statfs_t {
    /// Its format, as `hobbyfs_format` names it.
    pub format: [c_char; 16],
    /// Its size.
    pub total_bytes: u64,
    /// The size of its free sectors. New files spend some of it on their own structures.
    pub free_bytes: u64,
    /// How many more files, directories and links fit, or `UINT64_MAX` if only space limits them.
    pub free_nodes: u64,
    /// The longest file, in bytes.
    pub max_file_size: u64,
    /// The longest name, in bytes.
    pub max_name_length: u32,
    /// The `HOBBYFS_HAS_` bits. Ignore any others.
    pub features: u32,
    /// `HOBBYFS_READ_ONLY` if changes are refused.
    pub flags: c_int,
    /// Zero.
    pub reserved: [u32; 9],
}

/// Runs a call that needs a volume that is not mounted.
unsafe fn configured(
    volume: *mut hobbyfs_volume_t,
    config: *const hobbyfs_config_t,
    mut work: impl FnMut(&mut State, Config) -> Result<i64>,
) -> c_int {
    enter(volume, &mut |state| {
        if state.mounted.is_some() {
            return Err(Failure::Call(HOBBYFS_EBUSY, "the volume is mounted"));
        }
        work(state, Config::new(config)?)
    }) as c_int
}

/// Makes an empty volume of `format`: "difffs", "tfs", "lowfs", "ocfs" or "flatfs". Whatever was
/// there is lost, a partition table too. `flags` is 0 or `HOBBYFS_FORMAT_` bits. It does not mount.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_format(
    volume: *mut hobbyfs_volume_t,
    config: *const hobbyfs_config_t,
    format: *const c_char,
    flags: c_int,
) -> c_int {
    configured(volume, config, |_, mut config| {
        require_known(flags, HOBBYFS_FORMAT_BOOTABLE | HOBBYFS_FORMAT_DIFFERENT_OS)?;
        let format: Format = core::str::from_utf8(string(format)?).unwrap_or_default().parse()?;
        let options = FormatOptions::new(format)
            .bootable(flags & HOBBYFS_FORMAT_BOOTABLE != 0)
            .different_os(flags & HOBBYFS_FORMAT_DIFFERENT_OS != 0);
        hobbyfs::format_with(&mut config.device, config.memory, &options, &config.options)?;
        Ok(0)
    })
}

/// Describes the disk's volume number `index`, counted from 0: the one that fills it, or those in its
/// MBR or GPT partitions. Returns 1, or 0 if there are no more. It ignores `offset` and `length`, and
/// needs a `volume` that is not mounted only to report errors.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_find_volume(
    volume: *mut hobbyfs_volume_t,
    config: *const hobbyfs_config_t,
    index: u32,
    found: *mut hobbyfs_found_t,
) -> c_int {
    configured(volume, config, |state, mut config| {
        let found = output(found)?;
        let mut volumes = hobbyfs::volumes(&mut config.device, config.memory);
        let mut wanted = None;
        for _ in 0..=index {
            wanted = match volumes.next() {
                None => return Ok(0),
                Some(Err(error)) if ends_search(error.kind()) => return Err(error.into()),
                item => item,
            };
        }
        let (format, error) = match wanted {
            Some(Ok(info)) => (info.format.name(), 0),
            Some(Err(error)) => ("", state.last_failure.insert(error.into()).status()),
            None => return Ok(0),
        };
        let partition = volumes.last_partition();
        let bytes = |sectors: u64| sectors.saturating_mul(SECTOR_SIZE as u64);
        found.write(hobbyfs_found_t {
            format: text::field(format.as_bytes()),
            offset: partition.map_or(0, |entry| bytes(entry.start)),
            length: partition.map_or(0, |entry| bytes(entry.sectors)),
            partition: partition.map_or(0, |entry| entry.number),
            error,
            reserved: [0; 4],
        });
        Ok(1)
    })
}

fn ends_search(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::Device | ErrorKind::TooLittleMemory)
}

/// Mounts a volume of whichever format. It writes only to finish a change that a power cut interrupted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_mount(
    volume: *mut hobbyfs_volume_t,
    config: *const hobbyfs_config_t,
) -> c_int {
    configured(volume, config, |state, Config { device, mut memory, options, open_files }| {
        let start = memory.as_ptr().addr();
        let addresses = start..start + (*config).memory_size;
        let room = &mut set_aside(&mut memory, 1)?[0];
        let descriptors = Descriptors::new(set_aside(&mut memory, open_files.into())?);
        let spare = set_aside(&mut memory, 1)?[0].write([0; SPARE_LEN]);
        let volume = hobbyfs::mount_with(device, memory, &options.open_files(open_files));
        state.mounted = Some(move_in(room, volume, descriptors, addresses, spare)?);
        Ok(0)
    })
}

#[inline(never)] // Its copies of the volume stay off the stack while that is being mounted.
fn move_in(
    room: &'static mut MaybeUninit<Mounted>,
    volume: core::result::Result<DeviceVolume, hobbyfs::Error<DeviceFailure>>,
    descriptors: Descriptors,
    memory: Range<usize>,
    spare: &'static mut [u8],
) -> Result<&'static mut Mounted> {
    Ok(room.write(Mounted { volume: volume?, descriptors, memory, spare }))
}

/// Syncs, closes every descriptor, and gives the memory back. If it fails because the disk does, the
/// volume is unmounted all the same.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_unmount(volume: *mut hobbyfs_volume_t) -> c_int {
    enter(volume, &mut |state| {
        let mounted = state.mounted.take().ok_or(NOT_MOUNTED)?;
        // SAFETY: the only reference to the volume has just been taken, so nothing uses it again.
        unsafe { core::ptr::read(&mounted.volume) }.unmount()?;
        Ok(0)
    }) as c_int
}

/// Makes every change so far durable. It serves for `fsync` too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_sync(volume: *mut hobbyfs_volume_t) -> c_int {
    status(volume, |mounted| Ok(mounted.volume.sync()?))
}

/// Describes the volume. The first call may have to count the free space.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_statfs(
    volume: *mut hobbyfs_volume_t,
    statfs: *mut hobbyfs_statfs_t,
) -> c_int {
    status(volume, |Mounted { volume, .. }| {
        let statfs = output(statfs)?;
        let (space, limits) = (volume.space()?, volume.limits());
        statfs.write(hobbyfs_statfs_t {
            format: text::field(limits.type_name.as_bytes()),
            total_bytes: space.total_bytes,
            free_bytes: space.free_bytes,
            free_nodes: space.free_nodes.unwrap_or(u64::MAX),
            max_file_size: limits.max_file_len,
            max_name_length: limits.max_name_len as u32,
            features: limits.features.bits(),
            flags: if volume.is_read_only() { HOBBYFS_READ_ONLY } else { 0 },
            reserved: [0; 9],
        });
        Ok(())
    })
}
