//! Directories, which exist only as the `parent_id` of their entries.

use hobbyfs_vfs::driver::{Blueprint, Disk, Entry, Intent, Position, Rename, Result, store_padded};
use hobbyfs_vfs::{Extent, Kind, Name, NodeId};
use zerocopy::little_endian::U32;
use zerocopy::{FromZeros, IntoBytes};

use crate::census::{erase_tag, prepare, vacancy};
use crate::layout::{DIRECTORY, FILE, Head, NAME_BYTES, SPARE, SYMLINK, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps, space};

/// A search that passes this many slots for one entry may have reached the table's blank end.
const LONG_SEARCH: u64 = 4;

/// The `entry_id` of a directory.
fn id_of(fs: &DiffFs, disk: &mut Disk, dir: NodeId) -> Result<U32> {
    let (slot, kind) = fs.geometry.node(disk, dir)?;
    kind.require_dir()?;
    fs.geometry.read(disk, slot, field::ID)
}

pub fn next_entry(
    fs: &mut DiffFs,
    disk: &mut Disk,
    dir: NodeId,
    position: &mut Position,
    name: &mut Name,
) -> Result<Option<Entry>> {
    let id = fs.motion.final_id(id_of(fs, disk, dir)?);
    if id == 0 {
        // It is nameless.
        return Ok(None);
    }
    // In the least memory trimming takes many commands, which a lookup that ends early can do without.
    let trims_from = position.index + if disk.has_least_memory() { LONG_SEARCH } else { 0 };
    // The root may be its own parent.
    for slot in fs.geometry.slots().skip(position.index as usize).filter(|&slot| slot != fs.root) {
        if u64::from(slot.0) >= trims_from {
            fs.geometry.trim(disk)?;
        }
        if fs
            .geometry
            .scan(disk, slot)?
            .is_some_and(|head| fs.motion.final_id(head.parent_id) == id)
        {
            position.index = u64::from(slot.0) + 1;
            let (node, place) = (slot.node(), 0);
            return describe(fs, disk, node, name).map(|kind| Some(Entry { node, kind, place }));
        }
    }
    Ok(None)
}

pub fn describe(fs: &DiffFs, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
    let (slot, kind) = fs.geometry.node(disk, node)?;
    fs.geometry.read_text(disk, slot, (field::NAME, NAME_BYTES), name)?;
    Ok(kind)
}

/// The directory that holds `node`, if that is in the usual slot for its id.
pub fn parent(fs: &DiffFs, disk: &mut Disk, node: NodeId) -> Result<Option<NodeId>> {
    let (slot, _) = fs.geometry.node(disk, node)?;
    let id: U32 = fs.geometry.read(disk, slot, field::PARENT_ID)?;
    let Some(usual) = Slot::of(NodeId::new(id.into())) else { return Ok(None) };
    let head: Head = fs.geometry.read(disk, usual, 0)?;
    Ok((head.id == id && head.kind == DIRECTORY).then(|| usual.node()))
}

/// An entry may straddle two sectors, so all but its type goes first; the type then brings it to life.
pub fn create(
    fs: &mut DiffFs,
    disk: &mut Disk,
    dir: NodeId,
    name: &[u8],
    new: Blueprint,
) -> Result<Entry> {
    let parent_id = id_of(fs, disk, dir)?;
    prepare(fs, disk)?;
    let ((slot, id), geometry) = (vacancy(fs, disk)?, fs.geometry);
    fs.geometry.include(slot);
    if geometry.read::<Head>(disk, slot, 0)?.kind != 0 {
        geometry.patch(disk, slot, field::KIND, &[0; 4], TABLE_STAGE)?;
        disk.fence()?;
    }
    bitmaps::mark_slot(&geometry, disk, slot, true)?;
    let target = if let Blueprint::PathLink(target) = new { target } else { &[] };
    let head = Head { id: id.into(), parent_id, kind: U32::ZERO };
    geometry.write_entry(disk, slot, head, name, target)?;
    disk.fence()?;
    let kind = match new.kind() {
        Kind::Directory => DIRECTORY,
        Kind::Symlink => SYMLINK,
        _ => FILE,
    };
    geometry.patch(disk, slot, field::KIND, &kind.to_le_bytes(), TABLE_STAGE)?;
    Ok(Entry { node: slot.node(), kind: new.kind(), place: 0 })
}

/// A slot that is about to be emptied, and the sectors that go with it.
#[derive(Clone, Copy)]
struct Doomed {
    slot: Slot,
    kind: U32,
    sectors: Extent,
}

impl Doomed {
    fn find(fs: &DiffFs, disk: &mut Disk, node: NodeId) -> Result<Self> {
        let (slot, _) = fs.geometry.node(disk, node)?;
        let head = match fs.geometry.nameless_head(disk, slot)? {
            Some(head) => head,
            None => fs.geometry.read(disk, slot, 0)?,
        };
        Ok(Self { slot, kind: head.kind, sectors: fs.geometry.holding(disk, slot, head)? })
    }

    /// Runs once the head is empty. What is `kept` only needs its type noted elsewhere.
    fn dispose(self, fs: &mut DiffFs, disk: &mut Disk, kept: bool) -> Result<()> {
        if kept {
            let kind = self.kind.as_bytes();
            return fs.geometry.patch(disk, self.slot, field::NAMELESS_KIND, kind, TABLE_STAGE);
        }
        if let Some(census) = &mut fs.census {
            census.first_free = census.first_free.min(self.slot.index());
        }
        bitmaps::mark_slot(&fs.geometry, disk, self.slot, false)?;
        space::release(fs, disk, self.sectors)
    }
}

/// Clearing either the id or the type frees a slot, so the two need no order.
pub fn remove(fs: &mut DiffFs, disk: &mut Disk, node: NodeId, kept: bool) -> Result<()> {
    let doomed = Doomed::find(fs, disk, node)?;
    prepare(fs, disk)?;
    fs.geometry.patch(disk, doomed.slot, 0, Head::new_zeroed().as_bytes(), TABLE_STAGE)?;
    disk.fence()?;
    doomed.dispose(fs, disk, kept)
}

pub fn release(fs: &mut DiffFs, disk: &mut Disk, node: NodeId) -> Result<()> {
    let doomed = Doomed::find(fs, disk, node)?;
    prepare(fs, disk)?;
    erase_tag(fs, disk, doomed.slot)?;
    doomed.dispose(fs, disk, false)
}

pub fn rename(fs: &mut DiffFs, disk: &mut Disk, rename: &Rename) -> Result<()> {
    let (geometry, parent_id) = (fs.geometry, id_of(fs, disk, rename.to)?);
    let (slot, _) = geometry.node(disk, rename.entry.node)?;
    let replaced = rename.replaced.map(|entry| Doomed::find(fs, disk, entry.node)).transpose()?;
    prepare(fs, disk)?;
    let (mut name, mut intent) = ([0; NAME_BYTES], Intent::new());
    store_padded(&mut name, rename.name);
    geometry.intend(disk, &mut intent, slot, field::PARENT_ID, parent_id.as_bytes())?;
    geometry.intend(disk, &mut intent, slot, field::NAME, &name)?;
    if let Some(replaced) = replaced {
        geometry.intend(disk, &mut intent, replaced.slot, 0, Head::new_zeroed().as_bytes())?;
    }
    intent.commit(disk, &SPARE)?;
    replaced.map_or(Ok(()), |replaced| replaced.dispose(fs, disk, rename.keeps_replaced))
}
