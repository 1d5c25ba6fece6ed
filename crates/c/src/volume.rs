//! What a `hobbyfs_volume_t` holds, and the one door that every call goes through.

use core::ffi::{c_char, c_int};
use core::ops::Range;

use hobbyfs::{At, FileSystem, NodeId};
use spin::mutex::{SpinMutex, SpinMutexGuard};

use crate::descriptors::Descriptors;
use crate::device::{Device, DeviceFailure};
use crate::error::{Failure, HOBBYFS_EBUSY, HOBBYFS_ENODEV, Result};
use crate::sealed::{self, Opaque};
use crate::text;

/// In place of a directory's descriptor: a relative path starts at the volume's root.
pub const HOBBYFS_AT_ROOT: c_int = -100;

/// A volume, mounted or not. Zero it before its first use, and do not move or copy it while it is
/// mounted. Zeroing it again abandons the volume, which is as safe as a power cut.
#[derive(Debug)]
#[repr(C)]
pub struct hobbyfs_volume_t {
    opaque: [u64; 40],
}

impl Opaque for hobbyfs_volume_t {
    // It is never waited for: it turns a caller's missing lock into an error.
    type Value = SpinMutex<State>;
}

pub(crate) struct State {
    pub mounted: Option<&'static mut Mounted>,
    pub last_failure: Option<Failure>,
    sentence: [u8; 192],
}

pub(crate) type DeviceVolume = hobbyfs::Volume<'static, Device>;

/// It lives in the lent memory, so it can grow without changing the header.
pub(crate) struct Mounted {
    pub volume: DeviceVolume,
    pub descriptors: Descriptors,
    /// The addresses of all the lent memory.
    pub memory: Range<usize>,
    /// For text that would be too much for a kernel's stack.
    pub spare: &'static mut [u8],
}

pub(crate) const NOT_MOUNTED: Failure = Failure::Call(HOBBYFS_ENODEV, "the volume is not mounted");

impl Mounted {
    /// The node of an open descriptor.
    pub(crate) fn node(&mut self, fd: c_int) -> Result<NodeId> {
        let handle = self.descriptors.get(fd)?;
        // A device error may have closed it behind the table's back.
        self.volume.at_handle(handle)?;
        Ok(handle.node())
    }

    /// Where `path` starts. As in Unix, an absolute one ignores the descriptor.
    pub(crate) fn start(&mut self, dir: c_int, path: &[u8]) -> Result<NodeId> {
        if dir == HOBBYFS_AT_ROOT || path.starts_with(b"/") {
            return Ok(self.volume.root());
        }
        self.node(dir)
    }

    pub(crate) fn at(&mut self, dir: c_int, path: &[u8]) -> Result<At<'_, DeviceFailure>> {
        let start = self.start(dir, path)?;
        Ok(self.volume.at(start))
    }
}

unsafe fn lock(volume: *mut hobbyfs_volume_t) -> Result<SpinMutexGuard<'static, State>> {
    let unused = || SpinMutex::new(State { mounted: None, last_failure: None, sentence: [0; 192] });
    let state = match sealed::get(volume)? {
        Some(state) => state,
        None => sealed::put(volume, unused())?,
    };
    state.try_lock().ok_or(Failure::Call(HOBBYFS_EBUSY, "the volume is in another call"))
}

/// Runs one call, and returns its result or `-errno`.
#[inline(never)] // Shared by every call.
pub(crate) unsafe fn enter(
    volume: *mut hobbyfs_volume_t,
    work: &mut dyn FnMut(&mut State) -> Result<i64>,
) -> i64 {
    let mut state = match lock(volume) {
        Ok(state) => state,
        Err(failure) => return failure.status().into(),
    };
    work(&mut state).unwrap_or_else(|failure| state.last_failure.insert(failure).status().into())
}

/// Runs a call on a mounted volume.
pub(crate) unsafe fn number(
    volume: *mut hobbyfs_volume_t,
    mut work: impl FnMut(&mut Mounted) -> Result<i64>,
) -> i64 {
    enter(volume, &mut |state| work(state.mounted.as_deref_mut().ok_or(NOT_MOUNTED)?))
}

/// The same, for a call that returns a count. That is at most a buffer's length, and so fits.
pub(crate) unsafe fn count(
    volume: *mut hobbyfs_volume_t,
    mut work: impl FnMut(&mut Mounted) -> Result<usize>,
) -> isize {
    number(volume, |mounted| work(mounted).map(|count| count as i64)) as isize
}

/// The same, for a call that returns 0.
pub(crate) unsafe fn status(
    volume: *mut hobbyfs_volume_t,
    mut work: impl FnMut(&mut Mounted) -> Result<()>,
) -> c_int {
    number(volume, |mounted| work(mounted).map(|()| 0)) as c_int
}

/// Why the latest call that failed on `volume` did, such as "volume is encrypted and needs a key".
/// It is never null, and lasts until this is called on the volume again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hobbyfs_last_error(volume: *mut hobbyfs_volume_t) -> *const c_char {
    let mut sentence = c"no error".as_ptr();
    let status = enter(volume, &mut |state| {
        if let Some(failure) = &state.last_failure {
            sentence = text::print(&mut state.sentence, failure);
        }
        Ok(0)
    });
    match -status as c_int {
        0 => sentence,
        HOBBYFS_EBUSY => c"the volume is in another call".as_ptr(),
        _ => c"the pointer to the volume is null or misaligned".as_ptr(),
    }
}
