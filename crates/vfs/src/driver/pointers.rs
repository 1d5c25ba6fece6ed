//! Files that list their sectors in a chain of pointer tables, as TFS's and OCFS's do.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::{
    Checker, CycleGuard, Disk, Extent, Link, Result, Sector, Stage, Step, ensure, unless_damaged,
};
use crate::{NodeId, Problem, Usage};

/// Hands out sectors and takes them back.
pub trait Allocator {
    /// Between one and `wanted` consecutive sectors.
    ///
    /// # Errors
    /// [`NoSpace`](crate::ErrorKind::NoSpace), or see [`Disk`].
    fn allocate(&mut self, disk: &mut Disk, wanted: u64) -> Result<Extent>;

    /// Frees sectors. Whatever pointed to them must already be gone from the disk.
    ///
    /// # Errors
    /// See [`Disk`].
    fn release(&mut self, disk: &mut Disk, extent: Extent) -> Result<()>;
}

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

/// Consecutive pointers of one table that lead to consecutive sectors.
#[derive(Debug, Clone, Copy)]
pub struct Run {
    /// The sectors; empty for a null pointer.
    pub sectors: Extent,
    /// The run ends its table, and the next table directly follows it on the disk.
    table_behind: bool,
}

/// Something that a chain owns.
#[derive(Debug, Clone, Copy)]
pub enum Block {
    /// A table other than the head.
    Table(Link),
    /// Sectors, and the index of the first one's pointer.
    Data(Extent, u64),
}

impl Block {
    /// Claims a file's block in a check.
    ///
    /// # Errors
    /// As for [`Checker::claim`].
    pub fn claim(self, checker: &mut Checker) -> Result<()> {
        match self {
            Self::Table(link) => checker.claim(Extent::new(link.sector, 1), Usage::Metadata),
            Self::Data(sectors, _) => checker.claim(sectors, Usage::Data),
        }
    }
}

impl Run {
    /// What a sequential reader will probably want next: the run, and if the chain goes on right
    /// behind it, the rest of `data` too.
    pub const fn ahead(&self, data: Extent) -> Extent {
        if self.table_behind {
            Extent::between(self.sectors.start, data.end())
        } else {
            self.sectors
        }
    }

    /// Reads whole-sector contents from `offset` bytes into the run, and says how many bytes.
    ///
    /// # Errors
    /// See [`Disk`].
    pub fn read(&self, disk: &mut Disk, offset: usize, buffer: &mut [u8]) -> Result<usize> {
        let count = self.sectors.len.max(1) as usize;
        let len = buffer.len().min(count * SECTOR_SIZE - offset);
        match buffer.as_chunks_mut().0.get_mut(..=count) {
            _ if self.sectors.is_empty() => buffer[..len].fill(0),
            Some(both) if self.table_behind && offset == 0 && disk.is_bulk() => {
                disk.read_data_and_metadata(self.sectors.start, both)?;
            }
            _ => disk.read_data(self.sectors, offset as u64, &mut buffer[..len])?,
        }
        Ok(len)
    }
}

#[allow(clippy::missing_errors_doc, reason = "all fail as `Disk` does, or report damage")]
impl PointerChain {
    /// The table that holds pointer `index`, or the last one if the chain ends before.
    pub fn seek(&self, disk: &mut Disk, index: u64) -> Result<(Link, Step)> {
        disk.seek(self.owner, self.owner.get(), index, &mut |disk, link| {
            // A bad pointer to the next table fails only a seek that has to follow it.
            let in_range = link.ordinal == 0 || self.data.contains(link.sector);
            ensure(in_range, Problem::OutOfRange, self.owner.get())?;
            let bytes = disk.hold(link.sector)?;
            self.require_tag(bytes, link)?;
            let next = u64::from_le_bytes(self.stored_next(bytes, link));
            let next = (next != 0).then(|| next - self.layout.bias);
            Ok(Step { span: self.table(link).count as u64, next })
        })
    }

    /// Whether a check should report that the chain owns more than its first `count` pointers need.
    /// One empty table behind them is fine, and damage is left for the walk that claims.
    pub fn has_excess(&self, disk: &mut Disk, count: u64, checker: &Checker) -> Result<bool> {
        if !checker.wants_findings() {
            return Ok(false);
        }
        let mut index = count;
        while let Some((link, step)) = unless_damaged(self.seek(disk, index))? {
            let kept = (index - link.start).min(step.span) as usize;
            let excess = self.pointers(disk, link)?[kept..].iter().any(|slot| *slot != [0; 8]);
            if excess || step.next.is_none() || link.ordinal >= self.layout.length_table {
                return Ok(excess || step.next.is_some());
            }
            index = link.start + step.span;
        }
        Ok(false)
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
        if index - link.start >= step.span {
            ensure(index - link.start == step.span, Problem::BadLength, self.owner.get())?;
            link = self.append_table(disk, space, link)?;
        }
        let room = link.start + self.table(link).count as u64 - index;
        Ok((link, space.allocate(disk, wanted.min(room))?))
    }

    /// Stores pointers to `sectors` in a table, from `index` on.
    pub fn point(&self, disk: &mut Disk, link: Link, index: u64, sectors: Extent) -> Result<()> {
        let first = self.offset_of(link, (index - link.start) as usize) as usize;
        let bytes = &mut disk.edit::<Sector>(link.sector, self.stage(link))?[first..];
        for (slot, sector) in bytes.as_chunks_mut().0.iter_mut().zip(sectors.start..sectors.end()) {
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
        let (sector, table) = (space.allocate(disk, 1)?.start, self.table(last));
        disk.create::<Sector>(sector)?[0] = self.layout.tag.unwrap_or(0);
        disk.patch(last.sector, table.next as u64, &self.encode(sector), self.stage(last))?;
        Ok(last.followed_by(table.count as u64, sector))
    }

    /// Keeps the first `count` pointers, and the table with the length. `store_len` runs once the
    /// chain is known to be sound that far, and its change is durable before anything is cut.
    pub fn shrink(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        count: u64,
        store_len: &mut dyn FnMut(&mut Disk) -> Result<()>,
    ) -> Result<()> {
        let head = Link::head(self.owner.get());
        let last = match (count, self.layout.length_table) {
            (0, 0) => head,
            (_, 0) => self.seek(disk, count - 1)?.0,
            _ => self.seek(disk, count.saturating_sub(1).max(self.layout.head.count as u64))?.0,
        };
        store_len(disk)?;
        // From the back, so that the pointers never have a gap.
        self.cut(disk, space, last, count, true)?;
        self.cut(disk, space, head, count, false)
    }

    /// Clears the pointers of `link` from `index` on, and frees what they lead to. With
    /// `and_later_tables`, the rest of the chain goes too.
    pub fn cut(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        link: Link,
        index: u64,
        and_later_tables: bool,
    ) -> Result<()> {
        let table = self.table(link);
        let kept = index.saturating_sub(link.start).min(table.count as u64) as usize;
        let pointers = table.first + 8 * kept..table.first + 8 * table.count;
        let next = table.next..table.next + if and_later_tables { 8 } else { 0 };
        // A table that holds only what is cut off.
        let (mut gone, bytes) = ([0; SECTOR_SIZE], disk.read(link.sector)?);
        for range in [pointers.clone(), next.clone()] {
            gone[range.clone()].copy_from_slice(&bytes[range]);
        }
        if gone.iter().all(|&byte| byte == 0) {
            return Ok(());
        }
        disk.barrier()?;
        let bytes = disk.edit::<Sector>(link.sector, Stage::Content)?;
        bytes[pointers].fill(0);
        bytes[next].fill(0);
        disk.forget_links(self.owner, link.ordinal + 1);
        disk.barrier()?;
        self.release_from(disk, space, link, &mut gone)
    }

    /// Frees all that an unlinked file owns, but for its head. Damage leaks what lies behind it.
    pub fn release(&self, disk: &mut Disk, space: &mut dyn Allocator) -> Result<()> {
        disk.forget_links(self.owner, 0);
        let mut head = *disk.read(self.owner.get())?;
        self.release_from(disk, space, Link::head(self.owner.get()), &mut head)
    }

    /// Visits all that the chain owns, each table after its data.
    pub fn for_each(
        &self,
        disk: &mut Disk,
        visit: &mut dyn FnMut(&mut Disk, Block) -> Result<()>,
    ) -> Result<()> {
        let mut head = *disk.read(self.owner.get())?;
        self.visit_from(disk, Link::head(self.owner.get()), &mut head, visit)
    }

    fn release_from(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        link: Link,
        bytes: &mut Sector,
    ) -> Result<()> {
        let released = self.visit_from(disk, link, bytes, &mut |disk, block| match block {
            Block::Table(link) => space.release(disk, Extent::new(link.sector, 1)),
            Block::Data(sectors, _) => space.release(disk, sectors),
        });
        unless_damaged(released).map(drop)
    }

    /// Works on a copy of each table, in `bytes`, because `visit` may free it.
    fn visit_from(
        &self,
        disk: &mut Disk,
        first: Link,
        bytes: &mut Sector,
        visit: &mut dyn FnMut(&mut Disk, Block) -> Result<()>,
    ) -> Result<()> {
        let (mut link, mut guard) = (first, CycleGuard::new());
        loop {
            let (slots, mut slot) = (self.slots(bytes, link), 0);
            while slot < slots.len() {
                let sectors = self.run_in(&slots[slot..], link)?;
                if !sectors.is_empty() {
                    visit(disk, Block::Data(sectors, link.start + slot as u64))?;
                }
                slot += sectors.len.max(1) as usize;
            }
            if link != first {
                visit(disk, Block::Table(link))?;
            }
            let Some(next) = self.decode(self.stored_next(bytes, link), link.sector)? else {
                return Ok(());
            };
            link = link.followed_by(slots.len() as u64, next);
            guard.visit(link.ordinal, next, disk.sectors())?;
            *bytes = *disk.read(next)?;
            self.require_tag(bytes, link)?;
        }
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
        &bytes[table.first..].as_chunks().0[..table.count]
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
