//! Files that list their sectors in a chain of pointer tables, as TFS's and OCFS's do.

mod owned;
mod run;

pub use owned::Block;
pub use run::Run;

use super::{
    Allocator, Disk, Extent, Link, Result, Sector, Stage, Step, chunks, chunks_mut, ensure,
};
use crate::{NodeId, Problem};

/// The room that a file gets ahead of it when it grows in turns: its own size, within these.
const LEAST_ROOM: u64 = 64;
const MOST_ROOM: u64 = 4096;

/// Where a sector keeps its 64-bit pointers.
#[derive(Debug, Clone, Copy)]
pub struct PointerTable {
    /// The offset of the first.
    pub first: usize,
    /// How many there are.
    pub count: usize,
    /// The offset of the pointer to the next table.
    pub next: usize,
}

/// How a format lays out its chains. A stored 0 is null.
#[derive(Debug, Clone, Copy)]
pub struct PointerLayout {
    /// The table in the node's own sector.
    pub head: PointerTable,
    /// Every later table.
    pub more: PointerTable,
    /// The first byte of every later table, if the format tags them.
    pub tag: Option<u8>,
    /// What is added to a sector's number to store it: 0 or 1.
    pub bias: u64,
    /// The ordinal of the table whose sector also holds the file's length: 0 or 1.
    pub length_table: u64,
}

/// One node's chain. The node's id is the sector of its head.
#[derive(Debug, Clone, Copy)]
pub struct PointerChain {
    /// The format's layout.
    pub layout: &'static PointerLayout,
    /// The node.
    pub owner: NodeId,
    /// Where pointers may lead.
    pub data: Extent,
}

#[allow(clippy::missing_errors_doc, reason = "all fail as `Disk` does, or report damage")]
impl PointerChain {
    /// The table that holds pointer `index`, or the last one if the chain ends before.
    pub fn seek(&self, disk: &mut Disk, index: u64) -> Result<(Link, Step)> {
        disk.seek(self.owner, self.owner.get(), index, &mut |disk, link| {
            // A bad pointer to the next table fails only a seek that has to follow it.
            let in_range = link.ordinal == 0 || self.data.contains(link.sector);
            ensure(in_range, Problem::OutOfRange, self.owner.get())?;
            let bytes = disk.read_alone(link.sector)?;
            self.require_tag(bytes, link)?;
            let next = u64::from_le_bytes(self.stored_next(bytes, link));
            let next = (next != 0).then(|| next - self.layout.bias);
            let behind = Extent::new(link.sector + 1, self.table(link).count as u64);
            let packed = index - link.start >= behind.len
                && next == Some(behind.end())
                && self.run_in(self.slots(bytes, link), link) == Ok(behind);
            Ok(Step { span: behind.len, next, packed })
        })
    }

    /// The stored pointers of a table.
    pub fn pointers<'d>(&self, disk: &'d mut Disk, link: Link) -> Result<&'d [[u8; 8]]> {
        Ok(self.slots(disk.read(link.sector)?, link))
    }

    /// The byte offset of a table's `slot`th pointer.
    pub fn offset_of(&self, link: Link, slot: usize) -> u64 {
        (self.table(link).first + 8 * slot) as u64
    }

    /// The sector that a stored pointer, found in `holder`, leads to.
    pub fn decode(&self, stored: [u8; 8], holder: u64) -> Result<Option<u64>> {
        let stored = u64::from_le_bytes(stored);
        let sector = stored.wrapping_sub(self.layout.bias);
        ensure(stored == 0 || self.data.contains(sector), Problem::OutOfRange, holder)?;
        Ok((stored != 0).then_some(sector))
    }

    /// A pointer to `sector`, as it is stored.
    pub fn encode(&self, sector: u64) -> [u8; 8] {
        (sector + self.layout.bias).to_le_bytes()
    }

    /// The run that starts at pointer `index`. A chain too short to have one is damaged.
    pub fn run(&self, disk: &mut Disk, index: u64) -> Result<Run> {
        if let Some(link) = disk.chains.packed_link(self.owner, index) {
            let behind = Extent::new(link.sector + 1, self.table(link).count as u64);
            return Ok(Run { sectors: behind.skip(index - link.start), table_behind: true });
        }
        let (link, step) = self.seek(disk, index)?;
        let slot = index - link.start;
        ensure(slot < step.span, Problem::BadLength, self.owner.get())?;
        let sectors = self.run_in(&self.pointers(disk, link)?[slot as usize..], link)?;
        let table_behind = slot + sectors.len == step.span && step.next == Some(sectors.end());
        Ok(Run { sectors, table_behind })
    }

    /// Allocates up to `wanted` sectors for the pointers from `index` on, and a table for them if
    /// need be. Fill the sectors, and then [`point`](Self::point) to them.
    pub fn allocate(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        index: u64,
        wanted: u64,
    ) -> Result<(Link, Extent)> {
        let (mut link, step) = self.seek(disk, index)?;
        ensure(index - link.start <= step.span, Problem::BadLength, self.owner.get())?;
        let slot = (index - link.start) as usize;
        let mut last = match slot.checked_sub(1) {
            Some(before) => self.decode(self.pointers(disk, link)?[before], link.sector)?,
            None => None,
        };
        let mut take = |disk: &mut Disk, last: Option<u64>, wanted| match last {
            Some(last) => {
                space.allocate_near(disk, last + 1, wanted, index.clamp(LEAST_ROOM, MOST_ROOM))
            }
            None => space.allocate(disk, wanted),
        };
        if slot as u64 == step.span {
            let sector = take(disk, last, 1)?.start;
            link = self.link_table(disk, link, sector)?;
            last = last.and(Some(sector));
        } else if slot == 0 && index > 0 {
            // A table that came with the node, as the one with the length does.
            let (before, _) = self.seek(disk, index - 1)?;
            let pointer = self.pointers(disk, before)?.last().copied().unwrap_or_default();
            last = self.decode(pointer, before.sector)?;
        }
        let room = link.start + self.table(link).count as u64 - index;
        Ok((link, take(disk, last, wanted.min(room))?))
    }

    /// Stores pointers to `sectors` in a table, from `index` on.
    pub fn point(&self, disk: &mut Disk, link: Link, index: u64, sectors: Extent) -> Result<()> {
        let first = self.offset_of(link, (index - link.start) as usize) as usize;
        let bytes = &mut disk.edit::<Sector>(link.sector, self.stage(link))?[first..];
        for (slot, sector) in chunks_mut(bytes).iter_mut().zip(sectors.start..sectors.end()) {
            *slot = self.encode(sector);
        }
        Ok(())
    }

    /// Adds an empty table behind `last`.
    pub fn append_table(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        last: Link,
    ) -> Result<Link> {
        let sector = space.allocate(disk, 1)?.start;
        self.link_table(disk, last, sector)
    }

    fn link_table(&self, disk: &mut Disk, last: Link, sector: u64) -> Result<Link> {
        let table = self.table(last);
        disk.create::<Sector>(sector)?[0] = self.layout.tag.unwrap_or(0);
        disk.patch(last.sector, table.next as u64, &self.encode(sector), self.stage(last))?;
        Ok(last.followed_by(table.count as u64, sector))
    }

    fn table(&self, link: Link) -> &PointerTable {
        if link.ordinal == 0 { &self.layout.head } else { &self.layout.more }
    }

    /// A sector has one stage at a time, so pointers beside the length travel with it.
    fn stage(&self, link: Link) -> Stage {
        if link.ordinal == self.layout.length_table { Stage::Length } else { Stage::Link }
    }

    fn slots<'b>(&self, bytes: &'b Sector, link: Link) -> &'b [[u8; 8]] {
        let table = self.table(link);
        &chunks(&bytes[table.first..])[..table.count]
    }

    fn stored_next(&self, bytes: &Sector, link: Link) -> [u8; 8] {
        bytes[self.table(link).next..].first_chunk().copied().unwrap_or_default()
    }

    fn require_tag(&self, bytes: &Sector, link: Link) -> Result<()> {
        let tagged = link.ordinal == 0 || self.layout.tag.is_none_or(|tag| bytes[0] == tag);
        ensure(tagged, Problem::BadHeader, link.sector)
    }

    fn run_in(&self, slots: &[[u8; 8]], link: Link) -> Result<Extent> {
        let first = slots.first().copied().unwrap_or_default();
        let Some(start) = self.decode(first, link.sector)? else { return Ok(Extent::default()) };
        let expected = start + self.layout.bias..self.data.end() + self.layout.bias;
        let pairs = slots.iter().zip(expected);
        let len = pairs.take_while(|(slot, next)| u64::from_le_bytes(**slot) == *next).count();
        Ok(Extent::new(start, len as u64))
    }
}
