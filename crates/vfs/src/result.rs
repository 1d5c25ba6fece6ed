//! How failure travels inside a volume.

use crate::{ErrorKind, Problem};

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
