//! Reading and changing the file table, one field at a time.

use hobbyfs_vfs::driver::{Disk, Intent, Result, SECTOR, Stage, store_padded};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, Name, NodeId, Problem};
use zerocopy::{FromBytes, FromZeros, IntoBytes};

use crate::layout::{
    Contents, DIRECTORY, FILE, FileEntry, Geometry, Head, SLOTS, SYMLINK, TABLE_SECTORS, field,
};

/// Entries share sectors, and a cached sector has one stage. So every ordered change to the table
/// takes the last stage, and follows the data that it describes.
pub const TABLE_STAGE: Stage = Stage::Length;

/// A place in the table. A node's id is its slot plus one, whatever `entry_id` it stores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(pub u8);

impl Slot {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..SLOTS).map(|slot| Self(slot as u8))
    }

    pub fn of(node: NodeId) -> Option<Self> {
        node.get().checked_sub(1)?.try_into().ok().map(Self)
    }

    pub fn node(self) -> NodeId {
        NodeId::new(u64::from(self.0) + 1)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The offset of one of its fields from the start of the table.
    pub fn offset(self, field: usize) -> u64 {
        (self.index() * size_of::<FileEntry>() + field) as u64
    }
}

impl Geometry {
    /// The slots up to the last that may be in use.
    pub fn slots(&self) -> impl Iterator<Item = Slot> + use<> {
        (0..self.slots_in_use).map(|slot| Slot(slot as u8))
    }

    /// Makes later passes reach `slot`, which is about to be filled.
    pub fn include(&mut self, slot: Slot) {
        self.slots_in_use = self.slots_in_use.max(u16::from(slot.0) + 1);
    }

    /// Leaves the zeros at the table's end out of all later passes. Finding them is much quicker than
    /// a pass, and it is tried only once, so that a bad sector there does not hide the entries.
    pub fn trim(&mut self, disk: &mut Disk) -> Result<()> {
        if core::mem::replace(&mut self.is_trimmed, true) {
            return Ok(());
        }
        let mut used = self.table.take(TABLE_SECTORS.into());
        while !used.is_empty() {
            let last_run = used.take_last(disk.longest_run());
            let kept = without_blank_end(disk, last_run)?;
            used = Extent::between(used.start, kept.end());
            if !kept.is_empty() {
                break;
            }
        }
        self.slots_in_use = (used.len * SECTOR).div_ceil(size_of::<FileEntry>() as u64) as u16;
        Ok(())
    }

    pub fn sector_of(&self, slot: Slot) -> u64 {
        self.table.start + slot.offset(0) / SECTOR
    }

    pub fn read<T: FromBytes + IntoBytes>(
        &self,
        disk: &mut Disk,
        slot: Slot,
        field: usize,
    ) -> Result<T> {
        let mut value = T::new_zeroed();
        self.read_into(disk, slot, field, value.as_mut_bytes()).map(|()| value)
    }

    pub fn read_into(
        &self,
        disk: &mut Disk,
        slot: Slot,
        field: usize,
        bytes: &mut [u8],
    ) -> Result<()> {
        disk.read_bytes(self.table.start, slot.offset(field), bytes)
    }

    pub fn read_text(
        &self,
        disk: &mut Disk,
        slot: Slot,
        (field, len): (usize, usize),
        text: &mut Name,
    ) -> Result<()> {
        disk.read_name(self.table.start, slot.offset(field), len, text)
    }

    pub fn patch(
        &self,
        disk: &mut Disk,
        slot: Slot,
        field: usize,
        bytes: &[u8],
        stage: Stage,
    ) -> Result<()> {
        disk.patch(self.table.start, slot.offset(field), bytes, stage)
    }

    /// Fills a slot with an entry that was made just now. Only a link has a `target`.
    #[inline(never)] // Keeps the entry out of its callers' frames.
    pub fn write_entry(
        &self,
        disk: &mut Disk,
        slot: Slot,
        head: Head,
        name: &[u8],
        target: &[u8],
    ) -> Result<()> {
        let mut entry = FileEntry::new_zeroed();
        entry.head = head;
        store_padded(&mut entry.name, name);
        store_padded(&mut entry.data, target);
        entry.created = u32::try_from(disk.now()).unwrap_or(u32::MAX).into();
        entry.modified = entry.created;
        self.patch(disk, slot, 0, entry.as_bytes(), TABLE_STAGE)
    }

    pub fn intend(
        &self,
        disk: &mut Disk,
        intent: &mut Intent,
        slot: Slot,
        field: usize,
        bytes: &[u8],
    ) -> Result<()> {
        intent.patch(disk, self.table.start, slot.offset(field), bytes)
    }

    /// A slot's head, if it is in use. For passes over the table: it reads ahead.
    pub fn scan(&self, disk: &mut Disk, slot: Slot) -> Result<Option<Head>> {
        if u16::from(slot.0) >= self.slots_in_use {
            return Ok(None);
        }
        let in_use = usize::from(self.slots_in_use) * size_of::<FileEntry>();
        let table = self.table.take((in_use as u64).div_ceil(SECTOR));
        for field in [0, size_of::<FileEntry>() - 1] {
            disk.prefetch(table.skip(slot.offset(field) / SECTOR))?;
        }
        Ok(Some(self.read(disk, slot, 0)?).filter(Head::is_used))
    }

    /// Like [`scan`](Self::scan), but a nameless entry counts too. On the disk its head is empty, so
    /// that a cut frees it; the head given here has a type and no ids.
    pub fn occupant(&self, disk: &mut Disk, slot: Slot) -> Result<Option<Head>> {
        match self.scan(disk, slot)? {
            None if u16::from(slot.0) < self.slots_in_use => self.nameless_head(disk, slot),
            head => Ok(head),
        }
    }

    pub fn nameless_head(&self, disk: &mut Disk, slot: Slot) -> Result<Option<Head>> {
        if !disk.is_nameless(self.table.start, slot.offset(field::NAME))? {
            return Ok(None);
        }
        let kind = self.read(disk, slot, field::NAMELESS_KIND)?;
        Ok(Some(Head { kind, ..Head::new_zeroed() }))
    }

    /// The sectors of the data area that a slot holds. An entry of unknown type may be a file.
    pub fn holding(&self, disk: &mut Disk, slot: Slot, head: Head) -> Result<Extent> {
        if matches!(head.kind.get(), DIRECTORY | SYMLINK) {
            return Ok(Extent::default());
        }
        let contents: Contents = self.read(disk, slot, field::DATA)?;
        Ok(self.extent(contents.region).intersection(self.data))
    }

    pub fn kind(&self, slot: Slot, head: Head) -> Result<Kind> {
        match head.kind.get() {
            FILE => Ok(Kind::File),
            DIRECTORY => Ok(Kind::Directory),
            SYMLINK => Ok(Kind::Symlink),
            _ => Err(ErrorKind::corrupt(Problem::BadHeader, self.sector_of(slot))),
        }
    }

    pub fn node(&self, disk: &mut Disk, node: NodeId) -> Result<(Slot, Kind)> {
        let slot = Slot::of(node).ok_or(ErrorKind::StaleHandle)?;
        let mut head: Head = self.read(disk, slot, 0)?;
        if !head.is_used() {
            let gone = ErrorKind::corrupt(Problem::Dangling, self.sector_of(slot));
            head = self.nameless_head(disk, slot)?.ok_or(gone)?;
        }
        Ok((slot, self.kind(slot, head)?))
    }
}

/// `extent`, up to its last sector that is not all zeros.
fn without_blank_end(disk: &mut Disk, extent: Extent) -> Result<Extent> {
    let (mut kept, mut rest) = (extent.take(0), extent);
    while !rest.is_empty() {
        let sectors = disk.read_run(rest)?;
        if let Some(last) = sectors.iter().rposition(|sector| *sector != [0; SECTOR as usize]) {
            kept = Extent::between(extent.start, rest.start + last as u64 + 1);
        }
        rest = rest.skip(sectors.len() as u64);
    }
    Ok(kept)
}
