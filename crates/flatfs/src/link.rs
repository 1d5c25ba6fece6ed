//! Links, which point at a header. When that is removed they must dangle or pass to its heir, and
//! never reach whatever takes its space.

use hobbyfs_vfs::driver::{Disk, Intent, LinkTarget, Result, Stage, ensure, unless_damaged};
use hobbyfs_vfs::{Kind, NodeId, Problem};

use crate::FlatFs;
use crate::block::{self, Block, points_to_free, stored_target};
use crate::layout::{BlockType, Dying, SPARE};
use crate::slots::Slot;
use crate::targets::Targets;

fn open(fs: &FlatFs, disk: &mut Disk, link: NodeId) -> Result<Block> {
    let (block, _) = fs.node(disk, link)?;
    ensure(block.is_link() && !block.body.is_empty(), Problem::BadLength, block.sector)?;
    Ok(block)
}

/// A link's type has to match its target's, and lies in another sector than the pointer.
pub fn set(
    fs: &mut FlatFs,
    disk: &mut Disk,
    link: NodeId,
    target: Option<(NodeId, Kind)>,
) -> Result<()> {
    let (block, mut intent) = (open(fs, disk, link)?, Intent::new());
    let (pointer, kind) = match target {
        Some((node, kind)) => (node.get(), BlockType::link_to(kind)),
        None => (0, block.kind),
    };
    intent.patch(disk, block.sector, 0, &(kind as u16).to_le_bytes())?;
    intent.patch(disk, block.body.start, 0, &pointer.to_le_bytes())?;
    intent.commit(disk, &SPARE)?;
    if let Some((node, _)) = target {
        fs.tiling.note_link(disk, &block, node);
    }
    Ok(())
}

pub fn target(fs: &FlatFs, disk: &mut Disk, link: NodeId) -> Result<LinkTarget> {
    let block = open(fs, disk, link)?;
    let node = match stored_target(disk, &block)? {
        Some(target) if fs.dying.node == target => fs.dying.heir(),
        Some(target) if !points_to_free(disk, &block)? => Some(NodeId::new(target)),
        _ => None,
    };
    let Some(node) = node else { return Ok(LinkTarget::Dangling) };
    let (target, kind) = fs.node(disk, node)?;
    Ok(if target.is_hidden() { LinkTarget::Dangling } else { LinkTarget::Node(node, kind) })
}

pub fn clear(disk: &mut Disk, link: &Block) -> Result<()> {
    disk.patch(link.body.start, 0, &[0; 8], Stage::Content)
}

fn may_be_target(fs: &mut FlatFs, disk: &mut Disk, node: u64) -> Result<bool> {
    Ok(fs.tiling.survey(disk)?.targets.may_hold(disk, node))
}

/// Clears every link to `node`, before a fence.
pub fn clear_all_to(fs: &mut FlatFs, disk: &mut Disk, node: u64) -> Result<()> {
    redirect_all(fs, disk, node, None)
}

/// Points every link to `node` at `heir` instead, before a fence.
fn redirect_all(fs: &mut FlatFs, disk: &mut Disk, node: u64, heir: Option<NodeId>) -> Result<()> {
    if !may_be_target(fs, disk, node)? {
        return Ok(());
    }
    // If this fails halfway, the list or the filter lacks some links.
    let known = &mut fs.tiling.survey(disk)?.targets;
    let mut targets = core::mem::replace(known, Targets::Unknown);
    while let Some(link) = targets.take_link_to(disk, node) {
        if let Some(link) = unless_damaged(Block::read(disk, link))? {
            redirect(&mut targets, disk, &link, node, heir)?;
        }
    }
    if !matches!(targets, Targets::Listed(_)) {
        targets = Targets::empty_filter(disk);
        // On a broken tiling nothing is allocated, so links that this misses cannot come alive.
        unless_damaged(block::for_each_tile(disk, &mut |disk, block| {
            redirect(&mut targets, disk, &block, node, heir)
        }))?;
    }
    *known = targets;
    disk.fence()
}

/// If `block` is a link, points it at `heir` in place of `node`, and adds it to `targets`.
fn redirect(
    targets: &mut Targets,
    disk: &mut Disk,
    block: &Block,
    node: u64,
    heir: Option<NodeId>,
) -> Result<()> {
    let mut target = stored_target(disk, block)?;
    if target == Some(node) {
        target = heir.map(NodeId::get);
        disk.patch(block.body.start, 0, &target.unwrap_or(0).to_le_bytes(), Stage::Content)?;
    }
    if let Some(target) = target {
        targets.insert(disk, block.sector, target);
    }
    Ok(())
}

/// Runs `unlink`, which takes `node` out of `slot` before a fence, and passes the links to it on
/// to `heir`. Without one they dangle.
pub fn unlinking(
    fs: &mut FlatFs,
    disk: &mut Disk,
    (node, slot): (NodeId, Slot),
    heir: Option<NodeId>,
    unlink: &mut dyn FnMut(&mut Disk) -> Result<()>,
) -> Result<()> {
    if !may_be_target(fs, disk, node.get())? {
        return unlink(disk);
    }
    let dying = Dying::new(node.get(), slot.sector, slot.offset, heir);
    note_dying(disk, &dying)?;
    unlink(disk)?;
    redirect_all(fs, disk, node.get(), dying.heir())?;
    note_dying(disk, &Dying::default())
}

#[inline(never)] // Keeps the state record off the stack while the node is unlinked.
fn note_dying(disk: &mut Disk, dying: &Dying) -> Result<()> {
    SPARE.update_state(disk, dying)
}

pub fn recover(fs: &mut FlatFs, disk: &mut Disk) -> Result<()> {
    let mut dying: Dying = SPARE.load_state(disk)?;
    if !dying.is_pending() {
        return Ok(());
    }
    let slot = unless_damaged(disk.read_u64(dying.slot_sector.get(), dying.slot_offset.into()))?;
    // Another system may have removed the heir since, and only damage makes a node its own.
    if let Some(heir) = dying.heir() {
        if dying.node == heir.get() || unless_damaged(fs.node(disk, heir))?.is_none() {
            dying.disinherit();
        }
    }
    let is_gone = slot.is_some_and(|slot| dying.node != slot);
    match (disk.is_read_only(), is_gone) {
        (true, true) => fs.dying = dying,
        (true, false) => {}
        (false, _) => {
            if is_gone {
                redirect_all(fs, disk, dying.node.get(), dying.heir())?;
            }
            SPARE.store_state(disk, &Dying::default())?;
        }
    }
    Ok(())
}
