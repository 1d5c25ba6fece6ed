//! Why a drive cannot be used, or a command failed.

use crate::RequestError;

/// Why probing a drive, or a request to it, failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AtaError {
    /// The request was refused before it reached the drive.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// Nothing answers at this position, or there is no controller.
    #[error("no drive")]
    NoDrive,
    /// The drive speaks ATAPI, as CD-ROM drives do.
    #[error("an ATAPI drive (CD-ROM), not a disk")]
    Atapi,
    /// The drive's logical sectors are not 512, 1,024, 2,048 or 4,096 bytes.
    #[error("the drive has {bytes}-byte sectors, not a power of two from 512 to 4096")]
    SectorSize {
        /// The size of its logical sectors.
        bytes: u64,
    },
    /// The drive is addressed only by cylinder, head and sector.
    #[error("the drive does not support LBA addressing")]
    NoLba,
    /// The drive's description of itself fails its checksum, or gives no size.
    #[error("the drive's IDENTIFY data is invalid")]
    BadIdentity,
    /// The drive stayed busy, or never offered or finished a transfer.
    #[error("the drive timed out with status {status:#04x}")]
    Timeout {
        /// The status register when the driver gave up.
        status: u8,
    },
    /// The drive reported an error.
    #[error("ATA command {command:#04x} from sector {lba} failed: {cause}")]
    Failed {
        /// The command's opcode.
        command: u8,
        /// The command's first sector, or 0 if it takes no address.
        lba: u64,
        /// What the drive gave as the reason.
        cause: Cause,
    },
}

/// A drive's reason for failing a command, decoded from its status and error registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The DF status bit: the drive itself is failing.
    #[error("drive fault")]
    DriveFault,
    /// ICRC, which on old drives marks a bad block.
    #[error("interface CRC error or bad block")]
    InterfaceCrc,
    /// UNC: the sector cannot be read.
    #[error("uncorrectable data error")]
    Uncorrectable,
    /// IDNF or AMNF: the drive cannot find the sector.
    #[error("sector not found")]
    SectorNotFound,
    /// MC, MCR or NM: the medium was changed or removed.
    #[error("medium changed or removed")]
    MediumChanged,
    /// ABRT alone, or no reason: the drive does not support or cannot complete the command.
    #[error("command aborted")]
    Aborted,
}

impl Cause {
    /// Drives set ABRT along with other bits, so the more specific ones win.
    pub(super) fn from_error_register(bits: u8) -> Self {
        [
            (0x80, Self::InterfaceCrc),
            (0x40, Self::Uncorrectable),
            (0x11, Self::SectorNotFound),
            (0x2A, Self::MediumChanged),
        ]
        .into_iter()
        .find_map(|(mask, cause)| (bits & mask != 0).then_some(cause))
        .unwrap_or(Self::Aborted)
    }
}

impl AtaError {
    pub(super) fn is_abort(&self) -> bool {
        matches!(self, Self::Failed { cause: Cause::Aborted, .. })
    }
}
