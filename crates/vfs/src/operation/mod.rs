//! The rules of every operation, written once for all formats and all devices.

mod contents;
mod copying;
mod direct;
mod handles;
mod lending;
mod lifetimes;
mod links;
mod listing;
mod lookup;
mod namespace;
mod resolve;
mod scan;
mod search;
mod streaming;
mod stretches;
mod tree;

use direct::DirectAppend;
pub(crate) use lifetimes::{Fate, LIFETIMES, Lifetimes};
pub(crate) use streaming::Emptying;

use crate::driver::{Disk, Driver, Result, unless_damaged};
use crate::handles::HandleTable;
use crate::streams::Streams;
use crate::{Attributes, ErrorKind, Features, Limits, Metadata, NodeId, Problem};

/// What a volume keeps between operations, besides its caches.
#[derive(Debug, Default)]
pub(crate) struct VolumeState {
    /// A device error interrupted a change.
    pub failed: bool,
    /// The driver's state may not match the disk, so it must be mounted again before use.
    pub needs_reload: bool,
    /// The operation has ended early, and is to be run again.
    pub restarts: bool,
    pub posix: bool,
    /// Set in posix mode, and once the caller has kept a node.
    lifetimes: Option<&'static Lifetimes>,
    /// The disk's count of changes when the last removal ended.
    changes_at_removal: u64,
    direct: Option<DirectAppend>,
}

impl VolumeState {
    pub fn new(posix: Option<&'static Lifetimes>) -> Self {
        Self { posix: posix.is_some(), lifetimes: posix, ..Self::default() }
    }

    /// Whether `error` is what an id from the caller meets once its node has been freed.
    pub fn is_stale(&self, driver: &dyn Driver, node: NodeId, error: ErrorKind) -> bool {
        match error {
            ErrorKind::Corrupt { problem: Problem::Dangling, .. } => true,
            // Had the node been like that when the caller got its id, the lookup would have failed.
            ErrorKind::Corrupt { problem: Problem::BadHeader, sector } => {
                self.posix && sector == driver.sector_of(node)
            }
            _ => false,
        }
    }

    /// Drops the direct append, and says whether that has lost any data.
    pub fn abandon_direct_append(&mut self) -> bool {
        self.direct.take().is_some_and(|direct| direct.is_pending())
    }

    pub fn require_writable(&self, read_only: bool) -> Result<()> {
        match (self.failed, read_only) {
            (true, _) => Err(ErrorKind::ReadOnlyAfterError),
            (_, true) => Err(ErrorKind::ReadOnly),
            _ => Ok(()),
        }
    }
}

/// What a volume is to be ready for, once it is synced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Afterwards {
    /// More of the same changes.
    InUse,
    /// Another mount, a check or a repair.
    AtRest,
}

/// The handles and their buffers, which serve most small calls by themselves.
pub(crate) struct OpenFiles<'a> {
    pub handles: HandleTable<'a>,
    pub streams: Streams<'a>,
}

/// What one call does. A `dyn FnMut` would hold its code twice, for `FnOnce` too.
pub(crate) trait Work {
    fn run(&mut self, operation: &mut Operation) -> Result<()>;
}

impl<F: FnMut(&mut Operation) -> Result<()>> Work for F {
    fn run(&mut self, operation: &mut Operation) -> Result<()> {
        self(operation)
    }
}

/// A volume for the length of one operation, with the types of its device and driver erased.
pub(crate) struct Operation<'s, 'd> {
    pub disk: &'s mut Disk<'d>,
    pub driver: &'s mut dyn Driver,
    pub handles: &'s mut HandleTable<'d>,
    pub streams: &'s mut Streams<'d>,
    pub state: &'s mut VolumeState,
    /// The disk's count of changes before this operation's own.
    pub changes_before: u64,
    /// This operation only refills a stream or seeks, so the streams' loan outlasts it.
    pub keeps_loan: bool,
    /// While it has changed nothing on the disk, running it again does no harm.
    pub may_restart: bool,
}

impl Operation<'_, '_> {
    #[inline(never)] // Would be copied into many callers.
    pub fn require_writable(&self) -> Result<()> {
        self.state.require_writable(self.disk.is_read_only())
    }

    /// Makes this mount's changes durable.
    pub fn make_durable(&mut self, next: Afterwards) -> Result<()> {
        if self.disk.is_read_only() && !self.state.failed {
            return Ok(());
        }
        self.require_writable()?;
        if next == Afterwards::AtRest {
            self.driver.leave_clean(self.disk)?;
        }
        self.driver.sync(self.disk)?;
        self.disk.barrier()
    }

    /// Also makes durable what an earlier mount may have left in the drive's cache.
    pub fn sync(&mut self, next: Afterwards) -> Result<()> {
        self.make_durable(next)?;
        if self.disk.is_read_only() { Ok(()) } else { self.disk.cache.port.flush() }
    }

    /// Gives up the streams and the journal, before the driver works on the volume by itself.
    pub fn step_aside(&mut self) -> Result<()> {
        self.streams.clear();
        self.disk.barrier()?;
        self.disk.state.commit.drop_journal();
        Ok(())
    }

    pub fn metadata(&mut self, node: NodeId) -> Result<Metadata> {
        let metadata = self.driver.metadata(self.disk, node)?;
        Ok(Metadata { links: self.tag_of(node)?.is_none().into(), ..metadata })
    }

    pub fn set_attributes(&mut self, node: NodeId, attributes: &Attributes) -> Result<()> {
        self.require_writable()?;
        if self.state.posix {
            let kept = self.driver.limits().nearest_attributes(attributes);
            return self.offer_attributes(node, &kept);
        }
        self.driver.limits().check_attributes(attributes)?;
        self.driver.set_attributes(self.disk, node, attributes)
    }

    /// Runs before `node` changes or goes, or a directory's entries do.
    fn begin_change(&mut self, node: NodeId) -> Result<()> {
        self.streams.forget(node);
        self.look_for_journal()
    }

    fn look_for_journal(&mut self) -> Result<()> {
        if self.disk.state.commit.wants_journal(&self.disk.cache) {
            // If the search meets a bad sector, the call's next try must do without it.
            self.disk.state.commit.set_journal(None);
            let journal = unless_damaged(self.driver.find_journal(self.disk))?.flatten();
            self.disk.state.commit.set_journal(journal);
        }
        Ok(())
    }

    /// Sets a node's modification time to now, if it has one.
    fn touch(&mut self, node: NodeId) -> Result<()> {
        self.touch_at(node, self.disk.now())
    }

    #[inline(never)] // Keeps its attributes out of the frame of every change.
    fn touch_at(&mut self, node: NodeId, time: u64) -> Result<()> {
        let Limits { features, max_time, .. } = self.driver.limits();
        if !features.contains(Features::MODIFIED) {
            return Ok(());
        }
        self.offer_attributes(node, &Attributes::new().with_modified(time.min(max_time)))
    }

    /// Sets attributes that the format keeps, unless it keeps none for this node.
    fn offer_attributes(&mut self, node: NodeId, attributes: &Attributes) -> Result<()> {
        match self.driver.set_attributes(self.disk, node, attributes) {
            Err(ErrorKind::Unsupported(_)) => Ok(()),
            other => other,
        }
    }
}
