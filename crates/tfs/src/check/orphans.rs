//! Finding the nodes that name a directory as their parent, but that its list no longer reaches.
//!
//! Removed nodes can look just like them. The author's tool only clears a node's bit in the bitmap,
//! and a cut can leave even that set. But nothing points to a removed node, so it can only be the
//! head of a run; and the directory's count says how long the true run is.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{Bitmap, CycleGuard, Disk, Result, Sector, find_sector, unless_damaged};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::layout::Node;

/// Nodes with one parent, each of which leads to the next.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Run {
    /// The first node; 0 if there is none.
    pub head: U64,
    pub len: U64,
    /// Where the last leads.
    pub end: U64,
}

impl Run {
    pub fn keep_longer(&mut self, other: Self) {
        if other.len.get() > self.len.get() {
            *self = other;
        }
    }
}

/// Visits the run from each child of `parent` whose bit in the bitmap says `marked`.
pub fn for_each_run(
    bitmap: &Bitmap,
    disk: &mut Disk,
    scratch: &mut [u8],
    (parent, marked): (u64, bool),
    visit: &mut dyn FnMut(&mut Disk, Run) -> Result<()>,
) -> Result<()> {
    let Ok((known, _)) = <[Run]>::mut_from_prefix(scratch) else { return Ok(()) };
    let (data, slots) = (bitmap.data(), known.len().min(bitmap.data().len as usize));
    let known = &mut known[..slots];
    known.zero();
    disk.renew_allowance();
    let mut rest = data;
    while !rest.is_empty() {
        rest = Extent::between(bitmap.find(disk, rest, marked)?, rest.end());
        let mut alike = Extent::between(rest.start, bitmap.find(disk, rest, !marked)?);
        rest = rest.skip(alike.len);
        let is_wanted = &mut |block, bytes: &Sector| next_of(bytes, block, parent).is_some();
        while let Some(head) = find_sector(disk, alike, is_wanted)? {
            alike = Extent::between(head + 1, alike.end());
            disk.renew_allowance();
            if let Some(run) = unless_damaged(measure(disk, data, known, parent, head))? {
                visit(disk, run)?;
            }
        }
    }
    Ok(())
}

/// The sibling behind the node in `bytes`, if that is a child of `parent` and lies in `block`.
fn next_of(bytes: &Sector, block: u64, parent: u64) -> Option<u64> {
    let node = Node::ref_from_bytes(bytes).ok()?;
    (node.parent == parent && node.validate(block).is_ok()).then(|| node.next.get())
}

/// Runs share their tails, so `known` keeps earlier results, and few steps are taken twice.
fn measure(
    disk: &mut Disk,
    data: Extent,
    known: &mut [Run],
    parent: u64,
    head: u64,
) -> Result<Run> {
    let slots = known.len() as u64;
    let slot = |block: u64| (block % slots) as usize;
    let (mut len, mut end, mut guard) = (0, head, CycleGuard::new());
    let mut second = 0;
    while data.contains(end) {
        let tail = known[slot(end)];
        if tail.head == end {
            (len, end) = (len + tail.len.get(), tail.end.get());
            break;
        }
        guard.visit(len + 1, end, data.len)?;
        let Some(next) = next_of(disk.read(end)?, end, parent) else { break };
        (len, end) = (len + 1, next);
        if len == 1 {
            second = next;
        }
    }
    if second != 0 && len > 1 {
        known[slot(second)] = Run { head: second.into(), len: (len - 1).into(), end: end.into() };
    }
    known[slot(head)] = Run { head: head.into(), len: len.into(), end: end.into() };
    Ok(known[slot(head)])
}
