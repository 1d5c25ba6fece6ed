//! Arranging a volume for DifferentOS.
//!
//! Its kernel rejects every slot from the number of entries up, and takes the first free sectors to
//! be contiguous. Its boot loader reaches only the first slots.

use hobbyfs_vfs::driver::{Disk, Intent, Result, SECTOR};
use hobbyfs_vfs::{Kind, NodeId};
use zerocopy::little_endian::U32;
use zerocopy::{FromZeros, IntoBytes};

use crate::holdings::Holdings;
use crate::layout::{Contents, DIRECTORY, FileEntry, Head, SPARE, TARGET_BYTES, field};
use crate::table::{Slot, TABLE_STAGE};
use crate::{DiffFs, bitmaps, compact, motion};

pub fn is_differentos(fs: &DiffFs) -> bool {
    fs.geometry.bias != 0
}

pub fn is_needed(fs: &DiffFs, disk: &mut Disk) -> Result<bool> {
    Ok(is_differentos(fs)
        && (next_move(fs, disk)?.is_some()
            || next_renumbering(fs, disk)?.is_some()
            || has_gaps(fs, disk)?))
}

pub fn run(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    while let Some((last, hole)) = next_move(fs, disk)? {
        disk.renew_allowance();
        move_entry(fs, disk, last, hole)?;
    }
    renumber_all(fs, disk)?;
    compact::compact(fs, disk)
}

/// Swaps two entries by way of a free slot.
pub fn exchange(fs: &mut DiffFs, disk: &mut Disk, nodes: [NodeId; 2]) -> Result<()> {
    let (mut spare, mut in_use) = (None, [None; 2]);
    for slot in Slot::all().filter(|&slot| slot != fs.root) {
        if fs.geometry.scan(disk, slot)?.is_none() {
            spare = spare.or(Some(slot));
        } else if let Some(nth) = nodes.iter().position(|&node| node == slot.node()) {
            in_use[nth] = Some(slot);
        }
    }
    let (Some(spare), [Some(first), Some(second)]) = (spare, in_use) else { return Ok(()) };
    for (from, to) in [(first, spare), (second, first), (spare, second)] {
        disk.renew_allowance();
        move_entry(fs, disk, from, to)?;
        // At once, since two entries with each other's ids could never be renumbered.
        renumber_all(fs, disk)?;
    }
    Ok(())
}

/// An id that is not its slot plus one would clash with that of a later entry in that slot.
fn renumber_all(fs: &mut DiffFs, disk: &mut Disk) -> Result<()> {
    while let Some((slot, head)) = next_renumbering(fs, disk)? {
        disk.renew_allowance();
        if head.kind == DIRECTORY {
            motion::renumber(fs, disk, head.id, usual_id(slot))?;
        } else {
            fs.geometry.patch(disk, slot, field::ID, usual_id(slot).as_bytes(), TABLE_STAGE)?;
            disk.barrier()?;
        }
    }
    Ok(())
}

fn usual_id(slot: Slot) -> U32 {
    U32::new(u32::from(slot.0) + 1)
}

/// The last entry, and the first hole before it. The superblock names the root, so that stays.
fn next_move(fs: &DiffFs, disk: &mut Disk) -> Result<Option<(Slot, Slot)>> {
    let (mut hole, mut last) = (None, None);
    for slot in Slot::all().filter(|&slot| slot != fs.root) {
        match fs.geometry.scan(disk, slot)? {
            None => hole = hole.or(Some(slot)),
            Some(_) => last = Some(slot),
        }
    }
    Ok(last.zip(hole).filter(|(last, hole)| hole < last))
}

/// An entry whose id is not the usual one for its slot, which no other entry has.
#[inline(never)] // Keeps its table out of its callers' frames.
fn next_renumbering(fs: &DiffFs, disk: &mut Disk) -> Result<Option<(Slot, Head)>> {
    let mut is_taken = [false; 256];
    for slot in Slot::all() {
        let head = fs.geometry.scan(disk, slot)?;
        if let Some(usual) = head.and_then(|head| Slot::of(NodeId::new(head.id.into()))) {
            is_taken[usual.index()] = true;
        }
    }
    for slot in Slot::all().filter(|&slot| slot != fs.root && !is_taken[slot.index()]) {
        if let Some(head) = fs.geometry.scan(disk, slot)? {
            return Ok(Some((slot, head)));
        }
    }
    Ok(None)
}

/// Whether any unused sector lies before the end of the last file.
#[inline(never)] // Keeps its batch of holdings out of its callers' frames.
fn has_gaps(fs: &DiffFs, disk: &mut Disk) -> Result<bool> {
    let (mut holdings, mut packed) = (Holdings::new(), fs.geometry.data.start);
    while let Some((slot, sectors)) = holdings.next(&fs.geometry, disk)? {
        let contents: Contents = fs.geometry.read(disk, slot, field::DATA)?;
        if sectors.start > packed || sectors.len > u64::from(contents.len).div_ceil(SECTOR) {
            return Ok(true);
        }
        packed = sectors.end();
    }
    Ok(false)
}

/// Copies all but the head, and then moves that in one step. The entry keeps its id for now.
#[inline(never)] // As above, for its entry.
fn move_entry(fs: &mut DiffFs, disk: &mut Disk, from: Slot, to: Slot) -> Result<()> {
    fs.geometry.include(to);
    let geometry = &fs.geometry;
    let mut entry = FileEntry::new_zeroed();
    geometry.read_into(disk, from, 0, entry.as_mut_bytes())?;
    let head = core::mem::replace(&mut entry.head, Head::new_zeroed());
    geometry.patch(disk, to, 0, entry.as_bytes(), TABLE_STAGE)?;
    disk.barrier()?;
    let mut intent = Intent::new();
    geometry.intend(disk, &mut intent, to, 0, head.as_bytes())?;
    geometry.intend(disk, &mut intent, from, 0, entry.head.as_bytes())?;
    intent.commit(disk, &SPARE)?;
    disk.barrier()
}

/// Gives the slot of `old` the type, contents and times of `new`, whose own slot it empties.
pub fn transplant(fs: &DiffFs, disk: &mut Disk, new: NodeId, old: NodeId) -> Result<bool> {
    let geometry = &fs.geometry;
    let ((new, new_kind), (old, old_kind)) = (geometry.node(disk, new)?, geometry.node(disk, old)?);
    if new_kind == Kind::Directory || old_kind == Kind::Directory {
        return Ok(false);
    }
    let kind: U32 = geometry.read(disk, new, field::KIND)?;
    let contents_and_times: [u8; TARGET_BYTES + 8] = geometry.read(disk, new, field::DATA)?;
    disk.barrier()?;
    let mut intent = Intent::new();
    geometry.intend(disk, &mut intent, old, field::KIND, kind.as_bytes())?;
    geometry.intend(disk, &mut intent, old, field::DATA, &contents_and_times)?;
    geometry.intend(disk, &mut intent, new, 0, Head::new_zeroed().as_bytes())?;
    intent.commit(disk, &SPARE)?;
    disk.barrier()?;
    bitmaps::rewrite(geometry, disk).map(|()| true)
}
