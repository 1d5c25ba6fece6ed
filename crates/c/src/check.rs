//! Checking and repairing.

use core::ffi::{c_char, c_int, c_void};

use hobbyfs::{Finding, Report};

use crate::device::DeviceFailure;
use crate::error::Failure;
use crate::pointers::{bytes_mut, output};
use crate::text;
use crate::volume::{DeviceVolume, hobbyfs_volume_t, status};

/// The least scratch memory for a check. One pass over the tree covers 7 sectors for each byte.
pub const HOBBYFS_MIN_SCRATCH: usize = 4096;

const _: () = assert!(HOBBYFS_MIN_SCRATCH == hobbyfs::MIN_MEMORY);

/// The sum of a check or a repair. The volume was clean if the first two are 0.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_report_t {
    /// Faults that were mended.
    pub repaired: u64,
    /// Faults that were not.
    pub remaining: u64,
    /// Files, directories and links reached, the root included.
    pub nodes: u64,
    /// Zero.
    pub reserved: [u64; 5],
}

/// Is told of one fault, in a sentence that lasts until it returns. It cannot use the volume.
pub type hobbyfs_finding_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, sentence: *const c_char)>;

/// Syncs and checks the whole volume, and mends nothing. Damage is no error: it is counted in `report`
/// and passed to `found`, which is optional. `scratch` must not be the volume's own memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_check(
    volume: *mut hobbyfs_volume_t,
    scratch: *mut c_void,
    scratch_size: usize,
    found: hobbyfs_finding_fn,
    context: *mut c_void,
    report: *mut hobbyfs_report_t,
) -> c_int {
    let check: Pass = |volume, scratch, tell| volume.check(scratch, tell);
    run(volume, check, (scratch, scratch_size), (found, context), report)
}

/// The same, and mends what is unambiguous. It never discards data that can be read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_repair(
    volume: *mut hobbyfs_volume_t,
    scratch: *mut c_void,
    scratch_size: usize,
    found: hobbyfs_finding_fn,
    context: *mut c_void,
    report: *mut hobbyfs_report_t,
) -> c_int {
    let repair: Pass = |volume, scratch, tell| volume.repair(scratch, tell);
    run(volume, repair, (scratch, scratch_size), (found, context), report)
}

type Pass = fn(
    &mut DeviceVolume,
    &mut [u8],
    &mut dyn FnMut(&Finding),
) -> Result<Report, hobbyfs::Error<DeviceFailure>>;

unsafe fn run(
    volume: *mut hobbyfs_volume_t,
    pass: Pass,
    (scratch, scratch_size): (*mut c_void, usize),
    (found, context): (hobbyfs_finding_fn, *mut c_void),
    report: *mut hobbyfs_report_t,
) -> c_int {
    status(volume, |mounted| {
        let scratch_end = scratch.addr().saturating_add(scratch_size);
        if scratch.addr() < mounted.memory.end && mounted.memory.start < scratch_end {
            return Err(Failure::invalid("the scratch memory overlaps the volume's"));
        }
        let (scratch, report) = (bytes_mut(scratch, scratch_size)?, output(report)?);
        let Report { repaired, remaining, nodes, .. } =
            pass(&mut mounted.volume, scratch, &mut |finding| {
                if let Some(found) = found {
                    found(context, text::print(mounted.spare, finding));
                }
            })?;
        report.write(hobbyfs_report_t { repaired, remaining, nodes, reserved: [0; 5] });
        Ok(())
    })
}
