//! Links, which point at a header. When that is removed they must dangle, and never reach whatever
//! takes its place.

use hobbyfs_vfs::driver::{Disk, LinkTarget, Result, Stage, ensure, unless_damaged};
use hobbyfs_vfs::{NodeId, Problem};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::layout::{Block, BlockType, SPARE};
use crate::slots::Slot;
use crate::{FlatFs, space, targets};

/// The driver's part of the state record: a node that is being removed while links point at it.
/// Once its slot no longer holds it, its links dangle, whether or not they have been cleared yet.
#[derive(Debug, Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Dying {
    node: U64,
    slot_sector: U64,
    slot_offset: U64,
}

impl Dying {
    pub fn is_pending(&self) -> bool {
        self.node != 0
    }
}

/// Where `block` points, if it is a link that points anywhere.
pub fn stored_target(disk: &mut Disk, block: &Block) -> Result<Option<u64>> {
    if !block.is_link() || block.is_hidden() || block.body.is_empty() {
        return Ok(None);
    }
    Ok(Some(disk.read_u64(block.body.start, 0)?).filter(|&target| target != 0))
}

pub fn target(fs: &FlatFs, disk: &mut Disk, link: NodeId) -> Result<LinkTarget> {
    let (block, _) = fs.node(disk, link)?;
    ensure(block.is_link() && !block.body.is_empty(), Problem::BadLength, block.sector)?;
    let target = stored_target(disk, &block)?.filter(|&target| fs.dying.node != target);
    let Some(node) = target.map(NodeId::new) else { return Ok(LinkTarget::Dangling) };
    if points_to_free(disk, &block)? {
        return Ok(LinkTarget::Dangling);
    }
    let (target, kind) = fs.node(disk, node)?;
    Ok(if target.is_hidden() { LinkTarget::Dangling } else { LinkTarget::Node(node, kind) })
}

/// Whether `block` is a link that another system has left pointing at a free block.
pub fn points_to_free(disk: &mut Disk, block: &Block) -> Result<bool> {
    let Some(target) = stored_target(disk, block)? else { return Ok(false) };
    Ok(unless_damaged(space::tile(disk, target))?
        .is_some_and(|target| target.kind == BlockType::Free))
}

pub fn clear(disk: &mut Disk, link: &Block) -> Result<()> {
    disk.patch(link.body.start, 0, &[0; 8], Stage::Content)
}

fn may_be_target(fs: &mut FlatFs, disk: &mut Disk, node: u64) -> Result<bool> {
    fs.tiling.survey(disk)?;
    Ok(targets::may_hold(disk, node))
}

/// Clears every link to `node`, before a fence.
pub fn clear_all_to(fs: &mut FlatFs, disk: &mut Disk, node: u64) -> Result<()> {
    if !may_be_target(fs, disk, node)? {
        return Ok(());
    }
    // On a broken tiling nothing is allocated, so links that this misses cannot come alive.
    unless_damaged(space::for_each_tile(disk, &mut |disk, block| {
        if stored_target(disk, &block)? == Some(node) { clear(disk, &block) } else { Ok(()) }
    }))?;
    disk.fence()
}

/// Runs `unlink`, which takes `node` out of `slot` before a fence, and clears the links to it.
pub fn unlinking(
    fs: &mut FlatFs,
    disk: &mut Disk,
    node: NodeId,
    slot: Slot,
    unlink: &mut dyn FnMut(&mut Disk) -> Result<()>,
) -> Result<()> {
    if !may_be_target(fs, disk, node.get())? {
        return unlink(disk);
    }
    let dying = Dying {
        node: node.get().into(),
        slot_sector: slot.sector.into(),
        slot_offset: slot.offset.into(),
    };
    SPARE.update_state(disk, &dying)?;
    unlink(disk)?;
    clear_all_to(fs, disk, node.get())?;
    SPARE.update_state(disk, &Dying::default())
}

pub fn recover(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    let dying: Dying = SPARE.load_state(disk)?;
    if !dying.is_pending() {
        return Ok(());
    }
    let slot = unless_damaged(disk.read_u64(dying.slot_sector.get(), dying.slot_offset.get()))?;
    let is_gone = slot.is_some_and(|slot| dying.node != slot);
    match (disk.is_read_only(), is_gone) {
        (true, true) => fs.dying = dying,
        (true, false) => {}
        (false, _) => {
            if is_gone {
                clear_all_to(fs, disk, dying.node.get())?;
            }
            SPARE.store_state(disk, &Dying::default())?;
        }
    }
    Ok(())
}
