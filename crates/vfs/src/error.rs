//! What can go wrong, and how it maps to `embedded_io` and errno.

use core::fmt;

use hobbyfs_blockdev::ata::AtaError;
#[cfg(feature = "virtio")]
use hobbyfs_blockdev::virtio::VirtioError;
use hobbyfs_blockdev::{DebugError, DeviceError, RequestError};

use crate::Problem;

/// A failed operation. `E` is the block device's own error type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error<E> {
    kind: ErrorKind,
    device: Option<E>,
}

/// The cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[repr(usize)] // A result is then copied in whole words, which takes less code.
pub enum ErrorKind {
    /// The device failed; [`Error::device_error`] says how.
    Device,
    /// The volume is damaged.
    #[non_exhaustive]
    Corrupt {
        /// What is wrong.
        problem: Problem,
        /// Where, counted from the start of the volume.
        sector: u64,
    },
    /// No known filesystem is on the device.
    UnknownFormat,
    /// The volume claims more sectors than the device has.
    Truncated,
    /// The device is too small for the format.
    #[non_exhaustive]
    TooSmall {
        /// The fewest sectors that would do.
        minimum: u64,
    },
    /// The format, or this driver, cannot do what the text names.
    Unsupported(&'static str),
    /// The volume is encrypted and no key was given.
    KeyRequired,
    /// The key does not open the volume.
    WrongKey,
    /// The caller lent less than [`MIN_MEMORY`](crate::MIN_MEMORY) bytes, besides a bounce buffer and
    /// the [open files](crate::MountOptions::open_files).
    TooLittleMemory,
    /// The volume, or its device, is read-only.
    ReadOnly,
    /// A device error interrupted a change, so the volume is read-only until it is mounted again.
    ReadOnlyAfterError,
    /// Nothing has that name.
    NotFound,
    /// The name is taken.
    AlreadyExists,
    /// The name differs from a sibling's only in case, on a format that ignores case.
    CaseCollision,
    /// A directory was needed.
    NotADirectory,
    /// A directory will not do.
    IsADirectory,
    /// The directory still has entries.
    DirectoryNotEmpty,
    /// The name is empty, `.` or `..`, or holds `/` or NUL.
    InvalidName,
    /// The name or link target is longer than the format allows.
    NameTooLong,
    /// The request makes no sense, for the reason in the text.
    InvalidInput(&'static str),
    /// Symbolic links form a loop, or too long a chain.
    LinkLoop,
    /// The link's target was removed, and the format does not keep its path.
    DanglingLink,
    /// The volume is full.
    NoSpace,
    /// There is enough free space, but not in one piece.
    Fragmented,
    /// The format's table of entries is full.
    TooManyEntries,
    /// The file would outgrow the format.
    FileTooLarge,
    /// The file is open, or the directory is a root or mount point.
    Busy,
    /// Every slot for an open file or a mount is taken.
    TooManyOpen,
    /// The handle is closed, or the node or listing position no longer exists.
    StaleHandle,
    /// The file was not opened for this kind of access.
    WrongMode,
    /// The result does not fit the caller's buffer.
    BufferTooSmall,
    /// A rename cannot leave its volume.
    CrossesVolumes,
    /// The handle is not open. Only in [posix mode](crate::MountOptions::posix).
    BadHandle,
    /// The format cannot hold what the text names. Only in [posix mode](crate::MountOptions::posix).
    NotPermitted(&'static str),
}

impl ErrorKind {
    /// Damage of the given kind at `sector`.
    pub const fn corrupt(problem: Problem, sector: u64) -> Self {
        Self::Corrupt { problem, sector }
    }

    /// A device with fewer than `minimum` sectors.
    pub const fn too_small(minimum: u64) -> Self {
        Self::TooSmall { minimum }
    }

    /// Whether this reports damage to the volume.
    pub const fn is_corrupt(self) -> bool {
        matches!(self, Self::Corrupt { .. })
    }

    /// The nearest errno, in Linux's numbering.
    pub const fn errno(self) -> i32 {
        match self {
            Self::NotPermitted(_) => 1,
            Self::NotFound | Self::DanglingLink => 2,
            Self::Device | Self::Truncated => 5,
            Self::WrongMode | Self::BadHandle => 9,
            Self::TooLittleMemory => 12,
            Self::Busy => 16,
            Self::AlreadyExists | Self::CaseCollision => 17,
            Self::CrossesVolumes => 18,
            Self::NotADirectory => 20,
            Self::IsADirectory => 21,
            Self::UnknownFormat | Self::InvalidName | Self::InvalidInput(_) => 22,
            Self::TooManyOpen => 24,
            Self::FileTooLarge => 27,
            Self::NoSpace | Self::Fragmented | Self::TooManyEntries | Self::TooSmall { .. } => 28,
            Self::ReadOnly | Self::ReadOnlyAfterError => 30,
            Self::BufferTooSmall => 34,
            Self::NameTooLong => 36,
            Self::DirectoryNotEmpty => 39,
            Self::LinkLoop => 40,
            Self::Unsupported(_) => 95,
            Self::StaleHandle => 116,
            Self::Corrupt { .. } => 117,
            Self::KeyRequired => 126,
            Self::WrongKey => 129,
        }
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Corrupt { problem, sector } => {
                return write!(f, "volume is corrupt at sector {sector}: {problem}");
            }
            Self::TooSmall { minimum } => {
                return write!(f, "device is too small: the format needs {minimum} sectors");
            }
            Self::Unsupported(what) => return write!(f, "unsupported: {what}"),
            Self::InvalidInput(why) | Self::NotPermitted(why) => why,
            Self::Device => "device error",
            Self::UnknownFormat => "no known filesystem found",
            Self::Truncated => "volume is truncated: it is larger than its device",
            Self::KeyRequired => "volume is encrypted and needs a key",
            Self::WrongKey => "wrong key for this encrypted volume",
            Self::TooLittleMemory => {
"too little memory: at least 4 KiB is needed, and more for a device with limits or for many open files"
}
            Self::ReadOnly => "volume is read-only",
            Self::ReadOnlyAfterError => "volume turned read-only after a device error",
            Self::NotFound => "no such file or directory",
            Self::AlreadyExists => "already exists",
            Self::CaseCollision => "name differs from an existing one only in case",
            Self::NotADirectory => "not a directory",
            Self::IsADirectory => "is a directory",
            Self::DirectoryNotEmpty => "directory is not empty",
            Self::InvalidName => "invalid name: empty, . or .., or holds / or NUL",
            Self::NameTooLong => "name is too long for this format",
            Self::LinkLoop => "too many levels of symbolic links (a loop?)",
            Self::DanglingLink => "link dangles: its target was removed",
            Self::NoSpace => "no space left on the volume",
            Self::Fragmented => "free space is too fragmented: the file needs it in one piece",
            Self::TooManyEntries => "the file table is full",
            Self::FileTooLarge => "file is too large for this format",
            Self::Busy => "in use",
            Self::TooManyOpen => "too many open files or mounts",
            Self::StaleHandle => "stale handle",
            Self::BadHandle => "handle is not open",
            Self::WrongMode => "file is not open for that kind of access",
            Self::BufferTooSmall => "buffer is too small",
            Self::CrossesVolumes => "cannot rename across volumes",
        })
    }
}

impl core::error::Error for ErrorKind {}

impl From<ErrorKind> for embedded_io::ErrorKind {
    fn from(kind: ErrorKind) -> Self {
        use ErrorKind as K;
        match kind {
            K::NotFound | K::DanglingLink => Self::NotFound,
            K::AlreadyExists | K::CaseCollision => Self::AlreadyExists,
            K::Corrupt { .. } | K::UnknownFormat | K::Truncated => Self::InvalidData,
            K::Unsupported(_) | K::NotPermitted(_) => Self::Unsupported,
            K::TooLittleMemory => Self::OutOfMemory,
            K::NoSpace | K::Fragmented | K::TooManyEntries | K::FileTooLarge => Self::WriteZero,
            K::ReadOnly | K::ReadOnlyAfterError | K::WrongMode | K::KeyRequired | K::WrongKey => {
                Self::PermissionDenied
            }
            K::InvalidName
            | K::NameTooLong
            | K::InvalidInput(_)
            | K::StaleHandle
            | K::BadHandle => Self::InvalidInput,
            _ => Self::Other,
        }
    }
}

impl<E> Error<E> {
    /// Wraps a failure of the block device.
    pub const fn from_device(error: E) -> Self {
        Self { kind: ErrorKind::Device, device: Some(error) }
    }

    /// The cause.
    pub const fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The device's own error, when the cause is [`ErrorKind::Device`].
    pub const fn device_error(&self) -> Option<&E> {
        self.device.as_ref()
    }

    /// The nearest errno, in Linux's numbering.
    pub const fn errno(&self) -> i32 {
        self.kind.errno()
    }
}

impl<E> From<ErrorKind> for Error<E> {
    fn from(kind: ErrorKind) -> Self {
        Self { kind, device: None }
    }
}

/// Lets `?` mix probing a disk with mounting it. A blanket impl would collide with the above.
macro_rules! from_device_error {
    ($error:ident $(<$inner:ident>)?) => {
        impl$(<$inner>)? From<$error$(<$inner>)?> for Error<$error$(<$inner>)?> {
            fn from(error: $error$(<$inner>)?) -> Self {
                Self::from_device(error)
            }
        }
    };
}

from_device_error!(AtaError);
from_device_error!(RequestError);
from_device_error!(DeviceError<E>);
from_device_error!(DebugError<E>);
#[cfg(feature = "virtio")]
from_device_error!(VirtioError);

impl<E: fmt::Display> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.device {
            Some(error) => write!(f, "{}: {error}", self.kind),
            None => self.kind.fmt(f),
        }
    }
}

// No `source`: the message already includes the device's, and a reporter would print it twice.
impl<E: core::error::Error> core::error::Error for Error<E> {}

impl<E: core::error::Error> embedded_io::Error for Error<E> {
    fn kind(&self) -> embedded_io::ErrorKind {
        self.kind.into()
    }
}
