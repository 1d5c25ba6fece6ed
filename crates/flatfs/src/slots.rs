//! A directory's slots, which fill the whole capacity of its blocks and never shift.

use hobbyfs_vfs::driver::{Disk, Link, Result, SECTOR, Stage, chunks, ensure, unless_damaged};
use hobbyfs_vfs::{ErrorKind, NodeId, Problem};

use crate::block::Block;
use crate::layout::{BlockType, Header, POINTER, ROOT};
use crate::{FlatFs, chain};

/// The largest block that a directory grows by: 512 slots.
const LARGEST_BLOCK: u64 = 8;

#[derive(Debug, Clone, Copy)]
pub struct Slot {
    /// Its number within the directory, which is also its entry's place.
    pub index: u64,
    pub sector: u64,
    pub offset: u64,
    pub pointer: u64,
}

impl Slot {
    pub fn set(&self, disk: &mut Disk, pointer: u64) -> Result<()> {
        disk.patch(self.sector, self.offset, &pointer.to_le_bytes(), Stage::Content)
    }
}

/// The first slot from `index` on whose pointer is `wanted`.
pub fn find(
    fs: &FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    mut index: u64,
    wanted: &dyn Fn(u64) -> bool,
) -> Result<Option<Slot>> {
    loop {
        let (link, block) = fs.seek(disk, dir, index.saturating_mul(POINTER))?;
        let within = index.saturating_mul(POINTER) - link.start;
        if within >= block.capacity() {
            return Ok(None);
        }
        let (sector, first) = (block.body.start + within / SECTOR, within % SECTOR);
        let slots = chunks(&disk.read(sector)?[first as usize..]);
        for (nth, pointer) in (0..).zip(slots.iter().copied().map(u64::from_le_bytes)) {
            if wanted(pointer) {
                return Ok(Some(Slot {
                    index: index + nth,
                    sector,
                    offset: first + nth * POINTER,
                    pointer,
                }));
            }
        }
        index += slots.len() as u64;
    }
}

pub fn next_used(fs: &FlatFs, disk: &mut Disk, dir: NodeId, index: u64) -> Result<Option<Slot>> {
    find(fs, disk, dir, index, &|pointer| pointer != 0)
}

/// The block that a slot points to.
pub fn child(disk: &mut Disk, slot: &Slot) -> Result<Block> {
    ensure(slot.pointer > ROOT && slot.pointer < disk.sectors(), Problem::OutOfRange, slot.sector)?;
    Block::read(disk, slot.pointer)
}

/// Visits each slot of `dir` that points to a readable block. Damage is left to listings to report.
pub fn for_each_child(
    fs: &mut FlatFs,
    disk: &mut Disk,
    dir: NodeId,
    visit: &mut dyn FnMut(&mut FlatFs, &mut Disk, Slot, Block) -> Result<()>,
) -> Result<()> {
    let mut index = 0;
    while let Some(slot) = unless_damaged(next_used(fs, disk, dir, index))?.flatten() {
        if let Some(block) = unless_damaged(child(disk, &slot))? {
            visit(fs, disk, slot, block)?;
        }
        index = slot.index + 1;
    }
    Ok(())
}

/// The slot at `place`, which must hold `node`.
pub fn locate(fs: &FlatFs, disk: &mut Disk, dir: NodeId, place: u64, node: NodeId) -> Result<Slot> {
    let slot = find(fs, disk, dir, place, &|pointer| pointer == node.get())?;
    slot.ok_or(ErrorKind::corrupt(Problem::WrongParent, node.get()))
}

/// An empty slot, in a new block if need be.
pub fn vacancy(fs: &mut FlatFs, disk: &mut Disk, dir: NodeId) -> Result<Slot> {
    let slot = match find(fs, disk, dir, disk.vacancy(dir), &|pointer| pointer == 0)? {
        Some(slot) => slot,
        None => {
            let (link, last) = fs.seek(disk, dir, u64::MAX)?;
            let held = link.start + last.capacity();
            let slack = (held / SECTOR).clamp(1, LARGEST_BLOCK) - 1;
            let new = fs.tiling.allocate(disk, BlockType::Continuation, 1, slack)?;
            disk.fill(new.body, 0)?;
            chain::attach(disk, link, &new)?;
            store_capacity(disk, dir, held + new.capacity())?;
            Slot { index: held / POINTER, sector: new.body.start, offset: 0, pointer: 0 }
        }
    };
    disk.set_vacancy(dir, slot.index);
    Ok(slot)
}

/// Notes that slot `index` is empty, and frees the empty blocks at the chain's end.
pub fn tidy(fs: &mut FlatFs, disk: &mut Disk, dir: NodeId, index: u64) -> Result<()> {
    disk.set_vacancy(dir, disk.vacancy(dir).min(index));
    let mut block = fs.seek(disk, dir, index * POINTER)?;
    while let (link @ Link { ordinal: 1.., .. }, Block { next: None, .. }) = block {
        if next_used(fs, disk, dir, link.start / POINTER)?.is_some() {
            break;
        }
        let kept = chain::last_needed(fs, disk, dir, link.start)?;
        chain::detach(fs, disk, dir, kept)?;
        store_capacity(disk, dir, link.start)?;
        disk.set_vacancy(dir, disk.vacancy(dir).min(link.start / POINTER));
        block = chain::last_needed(fs, disk, dir, link.start)?;
    }
    Ok(())
}

/// A directory's file size is its chain's capacity. We never read it, but others may.
pub fn store_capacity(disk: &mut Disk, dir: NodeId, bytes: u64) -> Result<()> {
    if dir.get() != ROOT {
        disk.edit::<Header>(dir.get(), Stage::Loose)?.file_size = bytes.into();
    }
    Ok(())
}
