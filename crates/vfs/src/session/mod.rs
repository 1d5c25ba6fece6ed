//! The rules of every operation, written once for all formats and all devices.

mod contents;
mod handles;
mod lookup;
mod namespace;
mod resolve;
mod search;
mod tree;

pub(crate) use handles::OpenFile;
pub use handles::{Handle, OpenOptions};
pub(crate) use resolve::LastLink;

use crate::driver::{Disk, Driver, Result};
use crate::{Attributes, ErrorKind, Features, NodeId};

/// What a volume keeps between operations, besides its caches.
#[derive(Debug, Default)]
pub(crate) struct SessionState {
    /// A device error interrupted a change.
    pub failed: bool,
    /// The driver's state may not match the disk, so it must be mounted again before use.
    pub needs_reload: bool,
    /// Tells each opening of a file from all others.
    serial: u32,
    /// The disk's count of changes when the last removal ended.
    changes_at_removal: u64,
}

impl SessionState {
    pub fn new(files: &mut [OpenFile]) -> Self {
        Self { serial: handles::close_all(files), ..Self::default() }
    }

    pub fn require_writable(&self, read_only: bool) -> Result<()> {
        match (self.failed, read_only) {
            (true, _) => Err(ErrorKind::ReadOnlyAfterError),
            (_, true) => Err(ErrorKind::ReadOnly),
            _ => Ok(()),
        }
    }
}

/// A volume for the length of one operation, with the types of its device and driver erased.
pub(crate) struct Session<'s, 'd> {
    pub disk: &'s mut Disk<'d>,
    pub driver: &'s mut dyn Driver,
    pub files: &'s mut [OpenFile],
    pub state: &'s mut SessionState,
}

impl Session<'_, '_> {
    pub fn require_writable(&self) -> Result<()> {
        self.state.require_writable(self.disk.is_read_only())
    }

    pub fn sync(&mut self) -> Result<()> {
        if self.disk.is_read_only() && !self.state.failed {
            return Ok(());
        }
        self.require_writable()?;
        self.driver.sync(self.disk)?;
        self.disk.barrier()
    }

    pub fn set_attributes(&mut self, node: NodeId, attributes: &Attributes) -> Result<()> {
        self.require_writable()?;
        self.driver.limits().check_attributes(attributes)?;
        self.driver.set_attributes(self.disk, node, attributes)
    }

    /// Sets a node's modification time to now, if it has one.
    fn touch(&mut self, node: NodeId) -> Result<()> {
        let limits = self.driver.limits();
        if !limits.features.contains(Features::MODIFIED) {
            return Ok(());
        }
        let now = Attributes::new().with_modified(self.disk.now().min(limits.max_time));
        match self.driver.set_attributes(self.disk, node, &now) {
            Err(ErrorKind::Unsupported(_)) => Ok(()),
            other => other,
        }
    }
}
