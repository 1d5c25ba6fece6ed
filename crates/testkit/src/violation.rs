//! How a test reports a broken promise.

use std::fmt;

use hobbyfs_vfs::{Error, ErrorKind};

use crate::device::Fault;

pub(crate) type Result<T = ()> = std::result::Result<T, Violation>;

/// Something that a driver did wrong, and the steps that led there.
#[derive(Clone)]
pub struct Violation {
    message: String,
    /// Set if the fault was an operation that failed.
    pub(crate) error: Option<Error<Fault>>,
}

impl Violation {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), error: None }
    }

    pub(crate) fn is_no_space(&self) -> bool {
        self.error == Some(ErrorKind::NoSpace.into())
    }
}

/// Returns a [`Violation`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::Violation::new(format!($($message)*)));
        }
    };
}
pub(crate) use require;

pub(crate) trait Context<T> {
    /// Adds a line that says what was going on.
    fn during(self, what: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Violation>> Context<T> for std::result::Result<T, E> {
    fn during(self, what: impl fmt::Display) -> Result<T> {
        self.map_err(|error| {
            let Violation { message, error } = error.into();
            Violation { message: format!("{message}\n  during {what}"), error }
        })
    }
}

impl From<Error<Fault>> for Violation {
    fn from(error: Error<Fault>) -> Self {
        Self { message: error.to_string(), error: Some(error) }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

// A test that returns an error prints it with `Debug`, which should not escape the line breaks.
impl fmt::Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Violation {}
