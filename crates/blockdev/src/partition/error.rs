//! Why a table or a partition cannot be used.

use crate::RequestError;

/// Why an operation on a table or a partition failed. `E` is the device's own error.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error<E> {
    /// The device failed.
    #[error(transparent)]
    Device(E),
    /// The request does not fit the partition, or the partition does not fit the disk.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The table is damaged.
    #[error("damaged partition table in sector {sector}: {damage}")]
    Damaged {
        /// Where the damage is.
        sector: u64,
        /// What is wrong there.
        damage: Damage,
    },
    /// An MBR cannot describe the partition that was asked for.
    #[error("an MBR partition needs a data type, and a start and size from 1 to 2^32 - 1")]
    Unrepresentable,
    /// The scratch memory cannot hold two sectors and what the device's limits need.
    #[error(
        "reading a partition table needs 1 KiB of scratch memory, and more for a device with limits"
    )]
    TooLittleScratch,
    /// No table counts in sectors of the size that was asked for.
    #[error("a partition table's sectors have 512, 1,024, 2,048 or 4,096 bytes")]
    BadSectorSize,
}

/// What is wrong with a damaged table.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Damage {
    /// Neither copy of the GPT passes its checks.
    #[error("neither the GPT nor its backup is intact")]
    NoIntactGpt,
    /// A partition lies outside the space that its table gives to partitions.
    #[error("a partition lies outside the space for partitions")]
    EntryOutOfBounds,
    /// The chain of logical partitions leaves its extended partition, loops or never ends.
    #[error("the chain of logical partitions is broken")]
    BrokenChain,
}

impl Damage {
    pub(super) fn at<E>(self, sector: u64) -> Error<E> {
        Error::Damaged { sector, damage: self }
    }
}
