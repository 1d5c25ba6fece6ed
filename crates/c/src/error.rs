//! Error numbers, and why a call failed.

use core::ffi::c_int;

use hobbyfs::ErrorKind;
use hobbyfs::blockdev::LimitsError;

use crate::device::DeviceFailure;

/// The format cannot hold a link.
pub const HOBBYFS_EPERM: c_int = 1;
/// Nothing has that name.
pub const HOBBYFS_ENOENT: c_int = 2;
/// A callback failed, or the volume is larger than its device.
pub const HOBBYFS_EIO: c_int = 5;
/// The descriptor is not open, or not for this kind of access.
pub const HOBBYFS_EBADF: c_int = 9;
/// Too little memory was lent.
pub const HOBBYFS_ENOMEM: c_int = 12;
/// A pointer is null or misaligned.
pub const HOBBYFS_EFAULT: c_int = 14;
/// The volume is mounted already or in another call, or the directory is the root.
pub const HOBBYFS_EBUSY: c_int = 16;
/// The name is taken.
pub const HOBBYFS_EEXIST: c_int = 17;
/// The volume is not mounted, or there is no such drive.
pub const HOBBYFS_ENODEV: c_int = 19;
/// A directory was needed.
pub const HOBBYFS_ENOTDIR: c_int = 20;
/// A directory will not do.
pub const HOBBYFS_EISDIR: c_int = 21;
/// An argument makes no sense, or the device holds no known filesystem.
pub const HOBBYFS_EINVAL: c_int = 22;
/// Every descriptor is in use.
pub const HOBBYFS_EMFILE: c_int = 24;
/// The file would outgrow the format.
pub const HOBBYFS_EFBIG: c_int = 27;
/// The volume is full, or the device is too small for the format.
pub const HOBBYFS_ENOSPC: c_int = 28;
/// The volume is read-only: by choice, by its device, or since a device error.
pub const HOBBYFS_EROFS: c_int = 30;
/// The result does not fit the buffer.
pub const HOBBYFS_ERANGE: c_int = 34;
/// The name is longer than the format allows.
pub const HOBBYFS_ENAMETOOLONG: c_int = 36;
/// The directory still has entries.
pub const HOBBYFS_ENOTEMPTY: c_int = 39;
/// Links form a loop, or `HOBBYFS_O_NOFOLLOW` met one.
pub const HOBBYFS_ELOOP: c_int = 40;
/// The format, the drive or this build of the library cannot do that.
pub const HOBBYFS_ENOTSUP: c_int = 95;
/// An ATA drive did not answer.
pub const HOBBYFS_ETIMEDOUT: c_int = 110;
/// No node has that number any more.
pub const HOBBYFS_ESTALE: c_int = 116;
/// The volume is damaged.
pub const HOBBYFS_EUCLEAN: c_int = 117;
/// The volume is encrypted, and no key was given.
pub const HOBBYFS_ENOKEY: c_int = 126;
/// The key does not open the volume.
pub const HOBBYFS_EKEYREJECTED: c_int = 129;

pub(crate) type Result<T> = core::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Volume(#[from] hobbyfs::Error<DeviceFailure>),
    #[error(transparent)]
    Limits(LimitsError),
    /// A mistake that only C can make, with its errno.
    #[error("{1}")]
    Call(c_int, &'static str),
}

impl Failure {
    pub(crate) const fn invalid(why: &'static str) -> Self {
        Self::Call(HOBBYFS_EINVAL, why)
    }

    /// What the call returns.
    pub(crate) fn status(&self) -> c_int {
        match self {
            Self::Volume(error) => -error.errno(),
            Self::Limits(_) => -HOBBYFS_EINVAL,
            Self::Call(errno, _) => -errno,
        }
    }
}

impl From<ErrorKind> for Failure {
    fn from(kind: ErrorKind) -> Self {
        Self::Volume(kind.into())
    }
}

/// Runs a call that has no volume to keep its failure in.
pub(crate) fn status_of(work: impl FnOnce() -> Result<()>) -> c_int {
    work().map_or_else(|failure| failure.status(), |()| 0)
}
