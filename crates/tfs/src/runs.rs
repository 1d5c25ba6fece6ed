//! Listing in descending order of block, so that a block number is a position that outlives its node.
//!
//! A list is in no order, but new nodes go to its front and take ever higher blocks, so it mostly
//! consists of a few descending runs. One pass finds where they start, and the listing merges them.
//! The merges in progress are kept in the disk's notes; losing one only costs another pass.

use hobbyfs_vfs::driver::{Disk, Position, Result};
use hobbyfs_vfs::{ErrorKind, NodeId};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::Tfs;
use crate::layout::{Node, ROOT};
use crate::list::{Child, step};

/// Bytes for each merge, as long as there are no more than [`MOST_MERGES`].
const MERGE_BYTES: usize = 256;
const MOST_MERGES: usize = 16;
/// A floor that no block reaches. It makes a listing end with another pass, which reports damage.
const DAMAGED: u64 = 1;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Merge {
    /// 0 if it is unused.
    dir: U64,
    /// The blocks from this one up have been listed.
    limit: U64,
    /// The highest head that did not fit. From there down, entries may be missing.
    floor: U64,
    /// The first block below `limit` of each run, highest first, and then zeros.
    heads: [U64],
}

impl Merge {
    fn offer(&mut self, block: u64) {
        let at = self.heads.partition_point(|head| head.get() > block);
        if block <= ROOT
            || block >= self.limit.get()
            || self.heads.get(at).is_some_and(|head| *head == block)
        {
            return;
        }
        let mut spilled = U64::new(block);
        for head in &mut self.heads[at..] {
            core::mem::swap(head, &mut spilled);
        }
        self.floor = self.floor.max(spilled);
    }

    /// If `block` is a head, its run goes on with `next`, or ends if that is no lower.
    fn pass(&mut self, block: u64, next: u64) {
        let Some(at) = self.heads.iter().position(|head| *head == block) else { return };
        self.heads.copy_within(at + 1.., at);
        self.heads[self.heads.len() - 1] = U64::ZERO;
        if next < block {
            self.offer(next);
        }
    }
}

/// Which of the notes hold merges.
#[derive(Debug, Default)]
pub struct Merges {
    used: u8,
    /// The next to be replaced.
    turn: u8,
}

fn capacity(disk: &mut Disk) -> usize {
    (disk.notes().len() / MERGE_BYTES).clamp(1, MOST_MERGES)
}

fn merge<'d>(disk: &'d mut Disk, index: u8) -> Result<&'d mut Merge> {
    let len = disk.notes().len() / capacity(disk) / 8 * 8;
    let bytes = &mut disk.notes()[usize::from(index) * len..][..len];
    Merge::mut_from_bytes(bytes).map_err(|_| ErrorKind::TooLittleMemory)
}

impl Merges {
    /// Notes that `block` has left its list, where it led to `next`.
    pub fn left(&self, disk: &mut Disk, block: u64, next: u64) {
        self.for_each(disk, &mut |_, merge| merge.pass(block, next));
    }

    /// Notes that `block` may start a new run in `dir`.
    pub fn arrived(&self, disk: &mut Disk, dir: NodeId, block: u64) {
        self.for_each(disk, &mut |_, merge| {
            if merge.dir == dir.get() {
                merge.offer(block);
            }
        });
    }

    fn for_each(&self, disk: &mut Disk, visit: &mut dyn FnMut(u8, &mut Merge)) {
        for index in 0..self.used {
            if let Ok(merge) = merge(disk, index) {
                visit(index, merge);
            }
        }
    }

    /// The merge of `dir` that has the least way to go to `limit`, or else an empty one.
    fn choose(&mut self, disk: &mut Disk, dir: NodeId, limit: u64) -> u8 {
        let (mut chosen, mut nearest) = (None, u64::MAX);
        self.for_each(disk, &mut |index, merge| {
            if merge.dir == dir.get() && (limit..nearest).contains(&merge.limit.get()) {
                (chosen, nearest) = (Some(index), merge.limit.get());
            }
        });
        chosen.unwrap_or_else(|| {
            let index = self.turn;
            self.used = self.used.max(index + 1);
            self.turn = (index + 1) % capacity(disk) as u8;
            if let Ok(merge) = merge(disk, index) {
                merge.zero();
            }
            index
        })
    }
}

/// The highest block below `limit` in the list of `dir`. Damage to the list is reported once nothing
/// is left before it.
pub fn next_below(tfs: &mut Tfs, disk: &mut Disk, dir: NodeId, limit: u64) -> Result<Option<u64>> {
    let index = tfs.merges.choose(disk, dir, limit);
    loop {
        let merge = merge(disk, index)?;
        let (head, floor) = (merge.heads[0].get(), merge.floor.get());
        if merge.dir == 0 || (floor != 0 && head <= floor) {
            find_heads(tfs, disk, index, dir, limit)?;
        } else if head >= limit {
            merge.limit = (head + 1).into();
            let next = successor(tfs, disk, dir, head)?;
            self::merge(disk, index)?.pass(head, next);
        } else {
            merge.limit = limit.into();
            return Ok(Some(head).filter(|&head| head != 0));
        }
    }
}

fn find_heads(tfs: &Tfs, disk: &mut Disk, index: u8, dir: NodeId, limit: u64) -> Result<()> {
    let empty = merge(disk, index)?;
    empty.zero();
    empty.limit = limit.into();
    let (mut position, mut before) = (Position::START, u64::MAX);
    loop {
        let stepped = step(tfs, disk, dir, &mut position);
        let merge = merge(disk, index)?;
        match stepped {
            Ok(Some(Child { block, .. })) => {
                if before >= limit || before < block {
                    merge.offer(block);
                }
                before = block;
                continue;
            }
            Ok(None) => {}
            Err(error) if error.is_corrupt() && merge.heads[0] != 0 => {
                merge.floor = merge.floor.max(DAMAGED.into());
            }
            Err(error) => return Err(error),
        }
        merge.dir = dir.get().into();
        return Ok(());
    }
}

/// The sibling behind `block`, or 0 if the list ends or breaks there.
fn successor(tfs: &Tfs, disk: &mut Disk, dir: NodeId, block: u64) -> Result<u64> {
    let node = disk.view::<Node>(block)?;
    let leads_on =
        node.is_sibling(block, dir.get()) && tfs.geometry.data().contains(node.next.get());
    Ok(if leads_on { node.next.get() } else { 0 })
}
