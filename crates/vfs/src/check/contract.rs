//! The traits that a driver implements in order to be checked, repaired and grown.

use super::{Checker, Salvage};
use crate::driver::{Disk, Driver, Mountable, Result};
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

    /// Checks one node, held by `parent` (`None` for the root and for a nameless node), and claims its sectors.
    fn check_node(
        &mut self,
        disk: &mut Disk,
        parent: Option<NodeId>,
        node: NodeId,
        checker: &mut Checker,
    ) -> Result<()>;

    /// Compares what is marked as used with what was claimed, within [`Checker::window`].
    fn check_allocation(&mut self, disk: &mut Disk, checker: &mut Checker) -> Result<()>;

    /// Gets rid of something that a `check_` method reported as a [wreck](Checker::wreck), and says
    /// whether it could. What lay behind it must be in reach again, or in a
    /// [rebuilt directory](super::name_rebuilt_directory); removed nodes must stay removed.
    ///
    /// It may leak space. The last write makes the wreck vanish, so that a cut leaves it for the next
    /// repair. The driver is mounted again afterwards.
    fn salvage(&mut self, disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
        let _ = (disk, salvage);
        Ok(false)
    }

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

    /// Whether [`tidy`](Self::tidy) has anything to do.
    fn needs_tidying(&mut self, disk: &mut Disk) -> Result<bool> {
        let _ = disk;
        Ok(false)
    }

    /// Rearranges a sound volume as the format's own system needs it. Node ids may change, and the
    /// driver is mounted again afterwards.
    fn tidy(&mut self, disk: &mut Disk) -> Result<()> {
        let _ = disk;
        Ok(())
    }

    /// Whether the format's own system cares which node has which id.
    fn minds_ids(&self) -> bool {
        false
    }

    /// Makes two nodes of a sound volume trade ids, if it [minds](Self::minds_ids) them. The driver
    /// is mounted again afterwards.
    fn exchange_ids(&mut self, disk: &mut Disk, nodes: [NodeId; 2]) -> Result<()> {
        let _ = (disk, nodes);
        Ok(())
    }

    /// Gives the file or link `old` all of `new` but its name and id, and removes `new`, atomically.
    /// Says whether the format does that; if so, the driver is mounted again afterwards.
    fn transplant(&mut self, disk: &mut Disk, new: NodeId, old: NodeId) -> Result<bool> {
        let _ = (disk, new, old);
        Ok(false)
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
