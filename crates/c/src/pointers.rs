//! From C's arguments to Rust's references, refusing what can be seen to be wrong.

use core::ffi::{CStr, c_char, c_void};
use core::mem::MaybeUninit;
use core::slice;

use crate::error::{Failure, HOBBYFS_EFAULT, Result};

pub(crate) fn require_valid<T>(pointer: *const T) -> Result<()> {
    if pointer.is_null() {
        return Err(Failure::Call(HOBBYFS_EFAULT, "a pointer is null"));
    }
    if !pointer.is_aligned() {
        return Err(Failure::Call(HOBBYFS_EFAULT, "a pointer is misaligned"));
    }
    Ok(())
}

pub(crate) unsafe fn input<'a, T>(pointer: *const T) -> Result<&'a T> {
    require_valid(pointer)?;
    // SAFETY: it is neither null nor misaligned, and the caller vouches for the rest.
    Ok(unsafe { &*pointer })
}

pub(crate) unsafe fn output<'a, T>(pointer: *mut T) -> Result<&'a mut MaybeUninit<T>> {
    require_valid(pointer)?;
    // SAFETY: as for `input`.
    Ok(unsafe { &mut *pointer.cast() })
}

pub(crate) unsafe fn string<'a>(start: *const c_char) -> Result<&'a [u8]> {
    require_valid(start)?;
    // SAFETY: it is not null, and the caller vouches that a NUL ends it.
    Ok(unsafe { CStr::from_ptr(start) }.to_bytes())
}

pub(crate) unsafe fn bytes<'a>(start: *const c_void, len: usize) -> Result<&'a [u8]> {
    if len == 0 {
        return Ok(&[]);
    }
    require_range(start, len)?;
    // SAFETY: the range can exist, and the caller vouches that it does.
    Ok(unsafe { slice::from_raw_parts(start.cast(), len) })
}

pub(crate) unsafe fn bytes_mut<'a>(start: *mut c_void, len: usize) -> Result<&'a mut [u8]> {
    if len == 0 {
        return Ok(&mut []);
    }
    require_range(start, len)?;
    // SAFETY: as for `bytes`.
    Ok(unsafe { slice::from_raw_parts_mut(start.cast(), len) })
}

pub(crate) fn require_range(start: *const c_void, len: usize) -> Result<()> {
    require_valid(start)?;
    if isize::try_from(len).is_err() || start.addr().checked_add(len).is_none() {
        return Err(Failure::invalid("a size is larger than any buffer can be"));
    }
    Ok(())
}

/// Refuses a struct from a later release, or one that was never zeroed.
pub(crate) fn require_zero(reserved: &[u64]) -> Result<()> {
    match reserved.iter().all(|&word| word == 0) {
        true => Ok(()),
        false => Err(Failure::invalid("a reserved field is not zero")),
    }
}

/// Refuses flags other than the `known` ones, so that later releases can add some.
pub(crate) fn require_known(flags: i32, known: i32) -> Result<()> {
    if flags & !known == 0 { Ok(()) } else { Err(Failure::invalid("unknown flag")) }
}

pub(crate) fn unsigned(offset: i64) -> Result<u64> {
    u64::try_from(offset).map_err(|_| Failure::invalid("an offset, length or time is negative"))
}
