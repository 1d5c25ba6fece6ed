//! Block devices for tests. Those that wrap another device can be stacked.
//!
//! ```
//! use hobbyfs_blockdev::BlockDevice;
//! use hobbyfs_testkit::device::{Counting, SparseDisk};
//!
//! let mut disk = Counting::new(SparseDisk::zeroed(1 << 32));
//! disk.write(1 << 31, &[7; 1024])?;
//! assert_eq!((disk.counts().writes, disk.counts().sectors_written), (1, 2));
//! assert_eq!(disk.inner().stored_sectors(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bounded;
mod counting;
mod failing;
mod recording;
mod sparse;

pub use bounded::Bounded;
pub use counting::{Counting, Counts};
pub use failing::Failing;
use hobbyfs_blockdev::RequestError;
pub use recording::{Cut, Recording};
pub use sparse::SparseDisk;

/// Why a test device failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// No device could carry out the request.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// [`Failing`] was told to fail.
    #[error("injected failure")]
    Injected,
    /// [`Bounded`] was asked for a sector that it does not allow.
    #[error("the request at sector {0} leaves the allowed area")]
    OutOfBounds(u64),
    /// [`Bounded`] was given more commands than it allows.
    #[error("the budget of commands is spent")]
    OverBudget,
}
