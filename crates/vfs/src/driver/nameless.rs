//! Nodes that have lost their name, but are still in use.
//!
//! Each holds a [`Tag`] where its name was, and the tags form two linked lists: of directories, and
//! of all other nodes. So there can be any number of them. Only memory knows where the lists start,
//! which makes such a node a plain leak after a cut.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::{Disk, Driver, Result, Stage, ensure};
use crate::{ErrorKind, NodeId, Problem};

/// The room that a driver gives the volume in each nameless node; see [`Driver::tag_place`].
pub const TAG_LEN: usize = size_of::<Tag>();

/// It starts with NUL, as no name does.
const MAGIC: [u8; 3] = *b"\0rm";
const END: u64 = u64::MAX;

/// Whether `bytes` start with the tag of a nameless node, of this mount or of an earlier one. A
/// salvage must never link such a node again.
pub fn is_tag(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC)
}

bitflags::bitflags! {
    #[derive(Clone, Copy)]
    pub(crate) struct TagFlags: u8 {
        const DIRECTORY = 1;
        /// The caller has yet to release it, whether or not it is open.
        const KEPT = 2;
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Tag {
    magic: [u8; 3],
    flags: u8,
    epoch: U32,
    previous: U64,
    next: U64,
    /// The directory that held it.
    parent: U64,
}

impl Tag {
    pub fn has(&self, flag: TagFlags) -> bool {
        self.flags & flag.bits() != 0
    }

    pub fn clear(&mut self, flag: TagFlags) {
        self.flags &= !flag.bits();
    }

    pub fn parent(&self) -> NodeId {
        NodeId::new(self.parent.get())
    }

    /// The tag of `node`, if that is nameless.
    pub fn of(driver: &dyn Driver, disk: &mut Disk, node: NodeId) -> Result<Option<Self>> {
        match driver.tag_place(node) {
            Some((sector, offset)) => Self::at(disk, sector, offset),
            None => Ok(None),
        }
    }

    /// The tag at `offset` bytes past the start of `sector`, if this mount has put one there.
    pub fn at(disk: &mut Disk, sector: u64, offset: u64) -> Result<Option<Self>> {
        if disk.state.nameless.is_empty() {
            return Ok(None);
        }
        let mut tag = Self::new_zeroed();
        disk.read_bytes(sector, offset, tag.as_mut_bytes())?;
        Ok((tag.magic == MAGIC && tag.epoch == disk.state.nameless.epoch).then_some(tag))
    }

    /// The tag of a node that a list leads to.
    fn listed(driver: &dyn Driver, disk: &mut Disk, node: u64) -> Result<Self> {
        let lost = ErrorKind::corrupt(Problem::BadHeader, driver.sector_of(NodeId::new(node)));
        Self::of(driver, disk, NodeId::new(node))?.ok_or(lost)
    }

    pub fn store(&self, driver: &dyn Driver, disk: &mut Disk, node: NodeId) -> Result<()> {
        let (sector, offset) = driver.tag_place(node).ok_or(ErrorKind::Busy)?;
        disk.patch(sector, offset, self.as_bytes(), Stage::Content)
    }

    /// Tags a node that the driver has just unlinked from `parent`, and puts it first in its list.
    pub fn enlist(
        driver: &dyn Driver,
        disk: &mut Disk,
        parent: NodeId,
        node: NodeId,
        flags: TagFlags,
    ) -> Result<()> {
        let list = usize::from(flags.contains(TagFlags::DIRECTORY));
        let Nameless { first, counts, epoch } = disk.state.nameless;
        let next = if counts[list] == 0 { END } else { first[list] };
        if next != END {
            let behind = Self { previous: node.get().into(), ..Self::listed(driver, disk, next)? };
            behind.store(driver, disk, NodeId::new(next))?;
        }
        let tag = Self {
            magic: MAGIC,
            flags: flags.bits(),
            epoch: epoch.into(),
            previous: END.into(),
            next: next.into(),
            parent: parent.get().into(),
        };
        tag.store(driver, disk, node)?;
        disk.state.nameless.first[list] = node.get();
        disk.state.nameless.counts[list] += 1;
        Ok(())
    }

    /// Takes the tag's node out of its list, and has the driver free it.
    pub fn release(&self, driver: &mut dyn Driver, disk: &mut Disk, node: NodeId) -> Result<()> {
        let list = usize::from(self.has(TagFlags::DIRECTORY));
        let (previous, next) = (self.previous.get(), self.next.get());
        ensure(disk.state.nameless.counts[list] > 0, Problem::BadHeader, driver.sector_of(node))?;
        if next != END {
            let behind = Self { previous: self.previous, ..Self::listed(driver, disk, next)? };
            behind.store(driver, disk, NodeId::new(next))?;
        }
        if previous == END {
            disk.state.nameless.first[list] = next;
        } else {
            let before = Self { next: self.next, ..Self::listed(driver, disk, previous)? };
            before.store(driver, disk, NodeId::new(previous))?;
        }
        // The driver knows the node by its tag, which counts only while some list has a member.
        let released = driver.release(disk, node);
        disk.state.nameless.counts[list] -= 1;
        released
    }
}

/// The heads of the two lists: of files and links, and of directories.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Nameless {
    first: [u64; 2],
    counts: [u32; 2],
    /// Tells this mount's tags from those that a cut has left behind.
    epoch: u32,
}

impl Nameless {
    pub fn is_empty(&self) -> bool {
        self.counts == [0; 2]
    }

    /// Unless tags are in use, picks an epoch for the next ones.
    pub fn stir(&mut self, entropy: u64) {
        if self.is_empty() {
            let mixed = (u64::from(self.epoch) ^ entropy).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            self.epoch = (mixed >> 32) as u32;
        }
    }

    /// Directories come first.
    pub fn walk(&self) -> NamelessWalk {
        NamelessWalk(*self)
    }

    pub fn walk_directories(&self) -> NamelessWalk {
        NamelessWalk(Self { counts: [0, self.counts[1]], ..*self })
    }
}

/// Visits each nameless node once. The counts end it, whatever the disk says.
#[derive(Debug)]
pub struct NamelessWalk(Nameless);

impl NamelessWalk {
    /// The next node.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn next(&mut self, driver: &dyn Driver, disk: &mut Disk) -> Result<Option<NodeId>> {
        Ok(self.next_tagged(driver, disk)?.map(|(node, _)| node))
    }

    pub(crate) fn next_tagged(
        &mut self,
        driver: &dyn Driver,
        disk: &mut Disk,
    ) -> Result<Option<(NodeId, Tag)>> {
        let Some(list) = self.0.counts.iter().rposition(|&count| count > 0) else {
            return Ok(None);
        };
        self.0.counts[list] -= 1;
        let node = self.0.first[list];
        let tag = Tag::listed(driver, disk, node)?;
        self.0.first[list] = tag.next.get();
        Ok(Some((NodeId::new(node), tag)))
    }
}
