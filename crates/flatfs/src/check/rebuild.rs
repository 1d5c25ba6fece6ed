//! Finding what is left of a directory whose header or slots were overwritten.
//!
//! Slots lie behind their header and outlive it, so they still say which entries the directory had.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{
    Disk, Link, Result, Salvage, Sector, Sighting, Stage, find_sector, for_each_directory, is_tag,
    unless_damaged,
};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, IntoBytes};

use super::wrecks::{SLOTS_PER_SECTOR, blocks, header_at, wild_pointers};
use crate::block::{self, Block};
use crate::layout::{BlockType, Header, POINTER, ROOT};
use crate::{FlatFs, slots};

/// Free space that is all zeros looks like empty slots, so the search has to end somewhere.
const MOST_EMPTY_SECTORS: u64 = 64;

/// The slots of a block whose header is gone.
pub struct Remains {
    /// The sectors behind the header, up to the last with an entry.
    pub sectors: u64,
    /// The chain of blocks that followed, or 0.
    pub continuation: u64,
}

impl Remains {
    /// Looks behind `salvage.sector`. Both fields are 0 if that was no directory's, or an empty one's.
    pub fn find(fs: &mut FlatFs, disk: &mut Disk, salvage: &mut Salvage) -> Result<Self> {
        let behind = Extent::between(salvage.sector + 1, disk.sectors());
        let own = slots_in(disk, behind)?;
        let mut later = None;
        salvage.for_each_unreferenced(disk, &mut sight_continuations, &mut |disk, first| {
            let reach = &mut |disk: &mut Disk, _, block: Block| {
                let child = slots_in(disk, block.body)?.map(|(_, child)| (first, child));
                later = later.or(child);
                Ok(())
            };
            unless_damaged(Block::walk(disk, Link::head(first), reach)).map(drop)
        })?;
        // A link's target looks like a slot, but is in reach already.
        let [sectors, continuation] = [own, later].map(|found| match found {
            Some((value, child)) if !is_in_reach(fs, disk, child)? => Ok(value),
            _ => Ok(0),
        });
        Ok(Self { sectors: sectors?, continuation: continuation? })
    }
}

#[inline(never)] // Keeps the walk off the stack of the scan.
fn is_in_reach(fs: &mut FlatFs, disk: &mut Disk, entry: u64) -> Result<bool> {
    let mut found = false;
    disk.renew_allowance();
    for_each_directory(fs, disk, &mut |fs, disk, dir| {
        found |= slots::find(fs, disk, dir, 0, &|pointer| pointer == entry)?.is_some();
        Ok(())
    })?;
    Ok(found)
}

/// If `body` starts with slots: how many sectors up to the last entry, and one of the entries.
fn slots_in(disk: &mut Disk, body: Extent) -> Result<Option<(u64, u64)>> {
    let mut found = None;
    for (count, sector) in (1..).zip(body.start..body.end()) {
        let is_far = count > found.map_or(0, |(used, _)| used) + MOST_EMPTY_SECTORS;
        if is_far || wild_pointers(disk, sector)? > 0 {
            break;
        }
        match first_entry(disk, sector)? {
            Some(child) if !is_header(disk, sector)? => found = Some((count, child)),
            _ if disk.read(sector)?.iter().all(|&byte| byte == 0) => {}
            _ => break,
        }
    }
    Ok(found)
}

/// A slot that points to sector 128 or 255, say, also reads as a header, but as one with no name.
fn is_header(disk: &mut Disk, sector: u64) -> Result<bool> {
    let Some(block) = header_at(disk, sector)? else { return Ok(false) };
    Ok(block.kind.node_kind().is_none() || disk.view::<Header>(sector)?.name[0] != 0)
}

fn first_entry(disk: &mut Disk, sector: u64) -> Result<Option<u64>> {
    for slot in 0..SLOTS_PER_SECTOR {
        let pointer = disk.read_u64(sector, slot * POINTER)?;
        if pointer != 0 && header_at(disk, pointer)?.is_some_and(|block| is_entry(&block)) {
            return Ok(Some(pointer));
        }
    }
    Ok(None)
}

fn is_entry(block: &Block) -> bool {
    block.sector != ROOT && block.kind.node_kind().is_some()
}

/// Reads every sector, since the tiling is broken.
fn sight_continuations(disk: &mut Disk, see: &mut dyn FnMut(Sighting)) -> Result<()> {
    const CONTINUED: [BlockType; 4] =
        [BlockType::Root, BlockType::Directory, BlockType::File, BlockType::Continuation];
    let look = &mut |sector, bytes: &Sector| {
        let Ok(header) = Header::ref_from_bytes(bytes) else { return false };
        if header.kind == BlockType::Continuation as u16 {
            see(Sighting::Structure(sector));
        }
        if CONTINUED.iter().any(|&kind| header.kind == kind as u16) {
            see(Sighting::Reference(header.continuation.get()));
        }
        false
    };
    find_sector(disk, Extent::between(ROOT, disk.sectors()), look).map(drop)
}

/// Replaces the wild pointers in `salvage.sector` with the entries that no slot points to.
#[inline(never)] // Keeps its sector off the stack of the other salvages.
pub fn refill_slots(disk: &mut Disk, salvage: &mut Salvage) -> Result<bool> {
    let mut slots: [U64; SLOTS_PER_SECTOR as usize] = *disk.view(salvage.sector)?;
    for slot in slots.iter_mut().filter(|slot| !blocks(disk).contains(slot.get())) {
        *slot = U64::ZERO;
    }
    let (mut empty, mut all_fit) = (slots.iter_mut().filter(|slot| **slot == 0), true);
    salvage.for_each_unreferenced(disk, &mut sight_entries, &mut |_, sector| {
        match empty.next() {
            Some(slot) => slot.set(sector),
            None => all_fit = false,
        }
        Ok(())
    })?;
    if all_fit {
        disk.patch(salvage.sector, 0, slots.as_bytes(), Stage::Content)?;
    }
    Ok(all_fit)
}

fn sight_entries(disk: &mut Disk, see: &mut dyn FnMut(Sighting)) -> Result<()> {
    block::for_each_tile(disk, &mut |disk, tile| {
        if is_entry(&tile) && !is_tag(&disk.view::<Header>(tile.sector)?.name) {
            see(Sighting::Structure(tile.sector));
        }
        if !matches!(tile.kind, BlockType::Root | BlockType::Directory) {
            return Ok(());
        }
        Block::walk(disk, Link::head(tile.sector), &mut |disk, _, block| {
            for offset in (0..block.capacity()).step_by(POINTER as usize) {
                let pointer = disk.read_u64(block.body.start, offset)?;
                if blocks(disk).contains(pointer) {
                    see(Sighting::Reference(pointer));
                }
            }
            Ok(())
        })
    })
}
