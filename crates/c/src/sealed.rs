//! Rust values inside the opaque structs that C declares.
//!
//! A word in front of the value says that we put it there. The word depends on the address, so a
//! struct that is zeroed, uninitialised or copied from elsewhere is seen to hold nothing.

use crate::error::Result;
use crate::pointers::require_valid;

/// A C struct with room for a `Value` and its seal.
pub(crate) trait Opaque: Sized {
    type Value: 'static;
}

#[repr(C)]
struct Sealed<T> {
    seal: usize,
    value: T,
}

fn locate<O: Opaque>(storage: *const O) -> Result<(*mut Sealed<O::Value>, usize)> {
    const { assert!(size_of::<Sealed<O::Value>>() + align_of::<Sealed<O::Value>>() <= size_of::<O>()) };
    require_valid(storage)?;
    // The size tells the kinds of struct apart. The result is odd, so it is never zero.
    let seal = storage.addr() ^ (size_of::<O>() << 8) ^ 0x68F5_C0DB;
    // C99 cannot ask for more alignment than a `uint64_t` has, and a key may need more.
    let align = align_of::<Sealed<O::Value>>();
    Ok((storage.cast_mut().map_addr(|start| start.next_multiple_of(align)).cast(), seal))
}

/// The value in `storage`, if [`put`] has left one.
pub(crate) unsafe fn get<O: Opaque>(storage: *const O) -> Result<Option<&'static O::Value>> {
    let (sealed, seal) = locate(storage)?;
    // SAFETY: the storage is large enough and aligned, and the seal shows that the value is valid.
    Ok(unsafe { ((*sealed).seal == seal).then(|| &(*sealed).value) })
}

/// Overwrites whatever `storage` holds.
pub(crate) unsafe fn put<O: Opaque>(storage: *mut O, value: O::Value) -> Result<&'static O::Value> {
    let (sealed, seal) = locate(storage)?;
    // SAFETY: the storage is large enough and aligned, and the caller keeps it while it is in use.
    unsafe {
        sealed.write(Sealed { seal, value });
        Ok(&(*sealed).value)
    }
}
