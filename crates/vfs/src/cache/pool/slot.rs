//! What is known of one cached sector.

use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Names a slot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct SlotId(pub(super) u16);

pub(super) const NO_SLOT: SlotId = SlotId(u16::MAX);
pub(super) const NO_SECTOR: u64 = u64::MAX;
pub(crate) const MOST_SLOTS: usize = NO_SLOT.0 as usize;

/// Whether a sector differs from the disk, and when it may be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Dirt(u8);

impl Dirt {
    pub const CLEAN: Self = Self(0);
    /// These two may be written at any time.
    pub const LOOSE: Self = Self(1);
    pub const CONTENT: Self = Self(2);
    /// These three are *held*: they stay in memory until a commit writes them.
    pub const COUNT: Self = Self(3);
    pub const LINK: Self = Self(4);
    pub const LENGTH: Self = Self(5);

    /// What is changed behind a fence is held as long as a length.
    pub const FENCED: Self = Self::LENGTH;
    /// Once its turn in a commit has come, a sector may be written like any contents.
    pub const RELEASED: Self = Self::CONTENT;

    pub fn is_held(self) -> bool {
        self >= Self::COUNT
    }

    pub fn is_writable(self) -> bool {
        self != Self::CLEAN && !self.is_held()
    }
}

/// The most that has been done with a sector as metadata. A [shortage](crate::cache::shortage) clears it
/// for held sectors, to see which are idle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct MetadataUse(u8);

impl MetadataUse {
    pub const NONE: Self = Self(0);
    pub const READ: Self = Self(1);
    pub const EDITED: Self = Self(2);
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Slot {
    pub(super) sector: u64,
    /// The checksum of what the disk holds instead, or 0 if that is not known.
    pub on_disk: u32,
    /// The commit for which the sector was allocated. Until that one, nothing leads to it.
    pub born: u32,
    /// Neighbours in the ring of slots that may be reused. Held slots are not in it.
    pub(super) newer: SlotId,
    pub(super) older: SlotId,
    /// The next slot whose sector has the same hash.
    pub(super) next: SlotId,
    pub(super) buffer: u16,
    /// Two more tables of the same length are stored in the slots: by hash the first slot, and by buffer
    /// the slot that has it.
    pub(super) bucket: SlotId,
    pub(super) owner: SlotId,
    pub(super) dirt: Dirt,
    /// How often it is still passed over when its turn comes to be reused.
    pub second_chances: u8,
    pub metadata_use: MetadataUse,
    /// While it is held, its place in the order of the commit.
    pub step: u8,
}

impl Slot {
    /// The `index`th slot, with the buffer of that index, and in a ring of its own.
    pub(super) fn empty(index: u16) -> Self {
        Self {
            sector: NO_SECTOR,
            on_disk: 0,
            born: 0,
            newer: SlotId(index),
            older: SlotId(index),
            next: NO_SLOT,
            buffer: index,
            bucket: NO_SLOT,
            owner: SlotId(index),
            dirt: Dirt::CLEAN,
            second_chances: 0,
            metadata_use: MetadataUse::NONE,
            step: 0,
        }
    }

    pub fn sector(&self) -> u64 {
        self.sector
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sector == NO_SECTOR
    }

    pub fn dirt(&self) -> Dirt {
        self.dirt
    }

    /// The slot that is reused after this one.
    pub fn newer(&self) -> SlotId {
        self.newer
    }

    /// The slot that is reused before this one; for the oldest, the newest.
    pub fn older(&self) -> SlotId {
        self.older
    }
}
