//! Errors as users read them: a line for each, with a path and a cause.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use hobbyfs::{ErrorKind, Escaped};

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// The kind of an error that has no other.
const OTHERS: &str = "things that cannot be copied";
/// How many errors of one kind a refusal spells out.
const MOST_ALIKE: usize = 3;

/// Why something failed. It displays as one line for each offender, with its path and the cause.
#[derive(Clone)]
pub struct Error {
    lines: Vec<String>,
    cause: Cause,
    /// What to call many errors like this one.
    kind: &'static str,
    has_advice: bool,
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
        Self {
            lines: vec![format!("{subject}: {why}")],
            cause: Cause::Other,
            kind: OTHERS,
            has_advice: false,
        }
    }

    pub(crate) fn of_kind(self, kind: &'static str) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn caused_by(self, cause: Cause) -> Self {
        Self { cause, ..self }
    }

    /// Adds what to do about it.
    pub(crate) fn with_advice(mut self, advice: impl Display) -> Self {
        if let Some(line) = self.lines.last_mut() {
            *line = format!("{line}; {advice}");
        }
        Self { has_advice: true, ..self }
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

    pub fn followed_by(mut self, later: Self) -> Self {
        self.0.extend(later.0);
        self
    }

    pub fn into_result(self) -> Result {
        let lines: Vec<_> = self.0.into_iter().flat_map(|error| error.lines).collect();
        if lines.is_empty() { Ok(()) } else { Err(Error { lines, ..Error::new("", "") }) }
    }

    /// Like [`into_result`](Self::into_result), but with only the first few of each kind, a count of
    /// the rest, and the way past them.
    pub fn into_refusal(mut self) -> Result {
        let mut brief = Self::default();
        while let Some(kind) = self.0.first().map(|error| error.kind) {
            let mut alike: Vec<_> = self.0.extract_if(.., |error| error.kind == kind).collect();
            let count = alike.len();
            if count > MOST_ALIKE {
                alike.truncate(MOST_ALIKE);
                let more = format!("and {} more", count - MOST_ALIKE);
                alike.push(Error::new(more, format_args!("{count} {kind} in all")));
            }
            if let Some(last) = alike.pop_if(|last| !last.has_advice) {
                let them = if count == 1 { "it" } else { "them" };
                alike.push(last.with_advice(format_args!("--skip-errors leaves {them} out")));
            }
            brief.0.append(&mut alike);
        }
        brief.into_result()
    }
}
