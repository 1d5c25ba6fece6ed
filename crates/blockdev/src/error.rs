//! Errors for devices that stand in front of another device or driver.

use core::fmt;

use crate::RequestError;

/// Why a request failed. `E` is the error of the device or driver beneath.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DeviceError<E> {
    /// The device failed.
    #[error(transparent)]
    Device(E),
    /// The request was refused before it reached the device.
    #[error(transparent)]
    Request(#[from] RequestError),
}

/// Makes a [`core::error::Error`] of any `Debug` value, such as `()`, a number or a plain enum.
/// `?` converts to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DebugError<E>(pub E);

impl<E> From<E> for DebugError<E> {
    fn from(error: E) -> Self {
        Self(error)
    }
}

impl<E: fmt::Debug> fmt::Display for DebugError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the driver reported {:?}", self.0)
    }
}

impl<E: fmt::Debug> core::error::Error for DebugError<E> {}
