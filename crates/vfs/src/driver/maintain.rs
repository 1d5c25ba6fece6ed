//! The traits that a driver implements in order to be checked, repaired and grown.

use super::{Disk, Driver, Mountable, Result};
pub use crate::check::Checker;
use crate::{ErrorKind, NodeId};

/// Checking, repairing and growing. It is apart from [`Driver`] so that a kernel that does none of
/// these links none of it.
///
/// # Errors
/// As for [`Driver`]. Damage that a `check_` method returns becomes a finding.
#[allow(clippy::missing_errors_doc, reason = "described once, above")]
pub trait Maintain: Driver + sealed::AsDriver {
    /// Claims the sectors that belong to no node, and checks the volume's own structures.
    fn check_volume(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()>;

    /// Checks one node, held by `parent` (`None` for the root), and claims its sectors.
    fn check_node(
        &mut self,
        disk: &mut Disk,
        parent: Option<NodeId>,
        node: NodeId,
        checker: &mut Checker,
    ) -> Result<()>;

    /// Compares what is marked as used with what was claimed, within [`Checker::window`].
    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()>;

    /// Extends the volume to all of `disk`. It may leak space: the volume is mounted again and
    /// repaired afterwards.
    fn grow(&mut self, disk: &mut Disk) -> Result<()> {
        let _ = disk;
        Err(ErrorKind::Unsupported("this format cannot grow"))
    }

    /// Gathers free space into one piece; only with [`CONTIGUOUS`](crate::Features::CONTIGUOUS).
    fn compact(&mut self, disk: &mut Disk) -> Result<()> {
        let _ = disk;
        Err(ErrorKind::Unsupported("this format cannot be compacted"))
    }
}

/// A [`Mountable`] whose driver implements [`Maintain`].
pub trait Maintainable: Mountable {
    /// The mounted driver.
    fn maintainer(&mut self) -> &mut dyn Maintain;
}

impl<T: Maintain> Maintainable for T {
    fn maintainer(&mut self) -> &mut dyn Maintain {
        self
    }
}

mod sealed {
    use super::Driver;

    /// Turns a `dyn Maintain` into a `dyn Driver`, which Rust does by itself only from 1.86 on.
    pub trait AsDriver {
        fn as_driver(&mut self) -> &mut dyn Driver;
    }

    impl<T: Driver> AsDriver for T {
        fn as_driver(&mut self) -> &mut dyn Driver {
            self
        }
    }
}
