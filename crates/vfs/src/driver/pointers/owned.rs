//! Visiting, cutting and freeing what a chain owns.

use hobbyfs_blockdev::SECTOR_SIZE;

use super::PointerChain;
use crate::driver::{
    Allocator, CycleGuard, Disk, Extent, Link, Result, Sector, Stage, unless_damaged,
};

/// Something that a chain owns.
#[derive(Debug, Clone, Copy)]
pub enum Block {
    /// A table other than the head.
    Table(Link),
    /// Sectors, and the index of the first one's pointer.
    Data(Extent, u64),
}

#[allow(clippy::missing_errors_doc, reason = "all fail as `Disk` does, or report damage")]
impl PointerChain {
    /// Whether it owns more than its first `count` pointers need. One empty table behind them does not
    /// count, nor does damage.
    pub fn owns_more_than(&self, disk: &mut Disk, count: u64) -> Result<bool> {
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

    /// Keeps the first `count` pointers, and the table with the length. `store_len` runs once the
    /// chain is known to be sound that far, and its change goes before anything is cut.
    pub fn shrink(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        count: u64,
        store_len: &mut dyn FnMut(&mut Disk) -> Result<()>,
    ) -> Result<()> {
        let last = self.last_kept(disk, count)?;
        store_len(disk)?;
        // From the back, so that the pointers never have a gap.
        self.cut(disk, space, last, count, true)?;
        self.cut(disk, space, Link::head(self.owner.get()), count, false)
    }

    /// The last table that stays if `count` pointers do.
    #[inline(never)] // Leaves the stack before anything is freed.
    fn last_kept(&self, disk: &mut Disk, count: u64) -> Result<Link> {
        let index = match (count, self.layout.length_table) {
            (0, 0) => return Ok(Link::head(self.owner.get())),
            (_, 0) => count - 1,
            _ => count.saturating_sub(1).max(self.layout.head.count as u64),
        };
        self.seek(disk, index).map(|(table, _)| table)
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
        disk.fence()?;
        let bytes = disk.edit::<Sector>(link.sector, Stage::Content)?;
        bytes[pointers].fill(0);
        bytes[next].fill(0);
        disk.forget_links(self.owner, link.ordinal + 1);
        disk.fence()?;
        self.release_from(disk, space, link, &mut gone)
    }

    /// Frees all that an unlinked file owns, but for its head. Damage leaks what lies behind it.
    pub fn release(&self, disk: &mut Disk, space: &mut dyn Allocator) -> Result<()> {
        disk.forget_chain(self.owner);
        let mut head = *disk.read(self.owner.get())?;
        self.release_from(disk, space, Link::head(self.owner.get()), &mut head)
    }

    /// Visits all that the chain owns, each table after its data.
    pub fn for_each(
        &self,
        disk: &mut Disk,
        visit: &mut dyn FnMut(&mut Disk, Block) -> Result<()>,
    ) -> Result<()> {
        let mut bytes = *disk.read(self.owner.get())?;
        let mut blocks = Blocks::starting_at(Link::head(self.owner.get()));
        while let Some(block) = blocks.next(self, disk, &mut bytes)? {
            visit(disk, block)?;
        }
        Ok(())
    }

    fn release_from(
        &self,
        disk: &mut Disk,
        space: &mut dyn Allocator,
        link: Link,
        bytes: &mut Sector,
    ) -> Result<()> {
        let mut blocks = Blocks::starting_at(link);
        let mut release_all = || {
            while let Some(block) = blocks.next(self, disk, bytes)? {
                let sectors = match block {
                    Block::Table(link) => Extent::new(link.sector, 1),
                    Block::Data(sectors, _) => sectors,
                };
                space.release(disk, sectors)?;
            }
            Ok(())
        };
        unless_damaged(release_all()).map(drop)
    }
}

/// How far a walk over a chain's blocks has come. Each table follows its data.
struct Blocks {
    link: Link,
    slot: usize,
    /// The table of `link` is still to come. The first one never does.
    owes_table: bool,
    guard: CycleGuard,
}

impl Blocks {
    fn starting_at(link: Link) -> Self {
        Self { link, slot: 0, owes_table: false, guard: CycleGuard::new() }
    }

    /// Works on a copy of each table, in `bytes`, because the caller may free it, or read so much
    /// that it leaves the pool.
    #[inline(never)] // Leaves the stack before the block is visited.
    fn next(
        &mut self,
        chain: &PointerChain,
        disk: &mut Disk,
        bytes: &mut Sector,
    ) -> Result<Option<Block>> {
        loop {
            let (link, slots) = (self.link, chain.slots(bytes, self.link));
            while self.slot < slots.len() {
                let index = link.start + self.slot as u64;
                let sectors = chain.run_in(&slots[self.slot..], link)?;
                self.slot += sectors.len.max(1) as usize;
                if !sectors.is_empty() {
                    return Ok(Some(Block::Data(sectors, index)));
                }
            }
            if core::mem::take(&mut self.owes_table) {
                return Ok(Some(Block::Table(link)));
            }
            let Some(next) = chain.decode(chain.stored_next(bytes, link), link.sector)? else {
                return Ok(None);
            };
            self.link = link.followed_by(slots.len() as u64, next);
            self.guard.visit(self.link.ordinal, next, disk.sectors())?;
            *bytes = *disk.read(next)?;
            chain.require_tag(bytes, self.link)?;
            (self.slot, self.owes_table) = (0, true);
        }
    }
}
