//! Errors as users read them: a line for each, with a path and a cause.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use hobbyfs::{ErrorKind, Escaped};

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why something failed. It displays as one line for each offender, with its path and the cause.
#[derive(Clone)]
pub struct Error {
    lines: Vec<String>,
    cause: Cause,
}

/// As much of the cause as the program acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Volume(ErrorKind),
    Host(io::ErrorKind),
    Other,
}

impl Error {
    pub(crate) fn new(subject: impl Display, why: impl Display) -> Self {
        Self { lines: vec![format!("{subject}: {why}")], cause: Cause::Other }
    }

    pub(crate) fn cause(&self) -> Cause {
        self.cause
    }

    /// Prints the error on standard error. If that is closed, there is nobody left to tell.
    pub(crate) fn report(&self) {
        for line in &self.lines {
            let _ = io::stderr().write_all(format!("hobbyfs: {line}\n").as_bytes());
        }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.lines.join("\n"))
    }
}

// Returning an error from `main` prints this form.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Tells the user of something that does not make the command fail.
pub fn warn(subject: impl Display, what: impl Display) {
    Error::new(subject, format_args!("warning: {what}")).report();
}

/// A host path, made safe to print.
pub fn shown(path: &Path) -> Escaped<'_> {
    Escaped(path.as_os_str().as_bytes())
}

/// A failure that does not yet say what it happened to.
pub trait Failure {
    fn about(self, subject: impl Display) -> Error;
}

impl Failure for io::Error {
    fn about(self, subject: impl Display) -> Error {
        let text = self.to_string();
        let why = text.split(" (os error").next().unwrap_or(&text);
        Error { cause: Cause::Host(self.kind()), ..Error::new(subject, why) }
    }
}

impl Failure for ErrorKind {
    fn about(self, subject: impl Display) -> Error {
        let advice = match self {
            Self::KeyRequired => "; pass it with --key-file",
            Self::Fragmented => "; `hobbyfs compact` gathers it",
            _ => "",
        };
        Error { cause: Cause::Volume(self), ..Error::new(subject, format_args!("{self}{advice}")) }
    }
}

impl Failure for hobbyfs::Error<io::Error> {
    fn about(self, subject: impl Display) -> Error {
        match self.device_error() {
            Some(_) => Error { cause: Cause::Volume(self.kind()), ..Error::new(subject, self) },
            None => self.kind().about(subject),
        }
    }
}

/// Names the subject of a result's failure.
pub trait Context<T> {
    fn about(self, subject: impl Display) -> Result<T>;
}

impl<T, E: Failure> Context<T> for Result<T, E> {
    fn about(self, subject: impl Display) -> Result<T> {
        self.map_err(|failure| failure.about(subject))
    }
}

/// The errors of work that goes on past them.
#[derive(Debug, Clone, Default)]
pub struct Problems(Vec<Error>);

impl Problems {
    pub fn push(&mut self, error: Error) {
        self.0.push(error);
    }

    /// The value of `result`, or else `None` with its error kept.
    pub fn note<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.push(error)).ok()
    }

    pub fn into_result(self) -> Result {
        let lines: Vec<_> = self.0.into_iter().flat_map(|error| error.lines).collect();
        if lines.is_empty() { Ok(()) } else { Err(Error { lines, cause: Cause::Other }) }
    }
}
