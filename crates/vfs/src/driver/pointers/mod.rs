//! Files that list their sectors in a chain of pointer tables, as TFS's and OCFS's do.

mod bulk;
mod growth;
mod owned;
mod run;

pub use owned::Block;
pub use run::Run;

use super::{Disk, Extent, Link, Result, Sector, Step, chunks, ensure, unless_damaged};
use crate::cache::WIDEST_READ_GAP;
use crate::{NodeId, Problem};

/// A read of up to this many sectors brings a table that lies among them with the same command.
const MOST_ACROSS_A_TABLE: u64 = 64;

/// The sectors that are set aside for more tables, when the one behind `last` starts a new stretch.
fn table_room(last: Link) -> u64 {
    last.ordinal.saturating_mul(8).min(4096)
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

#[allow(clippy::missing_errors_doc, reason = "all fail as `Disk` does, or report damage")]
impl PointerChain {
    /// The table that holds pointer `index`, or the last one if the chain ends before.
    pub fn seek(&self, disk: &mut Disk, index: u64) -> Result<(Link, Step)> {
        let mut together = false;
        disk.seek(self.owner, self.owner.get(), index, &mut |disk, link| {
            // A bad pointer to the next table fails only a seek that has to follow it.
            let in_range = link.ordinal == 0 || self.data.contains(link.sector);
            ensure(in_range, Problem::OutOfRange, self.owner.get())?;
            let bytes = disk.read_alone(link.sector)?;
            self.require_tag(bytes, link)?;
            let next = u64::from_le_bytes(self.stored_next(bytes, link));
            let next = (next != 0).then(|| next - self.layout.bias);
            let mut step = Step::new(self.table(link).count as u64, next);
            if index - link.start < step.span {
                return Ok(step);
            }
            step.run_start = self.run_start(self.slots(bytes, link));
            // Tables that lie together do so to the end of their room, and then start another.
            let came_together = core::mem::replace(&mut together, next == Some(link.sector + 1));
            let goes_on = together || came_together && link.ordinal > 1;
            if let Some(next) = next.filter(|&next| goes_on && self.data.contains(next)) {
                let wanted = (index - link.start) / step.span.max(1);
                let tables = Extent::new(next, wanted.min(table_room(link) + 1));
                disk.prefetch(tables.intersection(self.data))?;
            }
            Ok(step)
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
        self.stored(sector).to_le_bytes()
    }

    /// The run that starts at pointer `index`. A chain too short to have one is damaged.
    pub fn run(&self, disk: &mut Disk, index: u64) -> Result<Run> {
        if let Some((sectors, next)) = disk.chains.run_at(self.owner, index) {
            return Ok(Run { sectors, table_behind: next == sectors.end(), jumps: false });
        }
        let (link, step) = self.seek(disk, index)?;
        let slot = index - link.start;
        ensure(slot < step.span, Problem::BadLength, self.owner.get())?;
        let pointers = &self.pointers(disk, link)?[slot as usize..];
        let sectors = self.run_in(pointers, link)?;
        let next = pointers.get(sectors.len as usize).map_or(0, |next| u64::from_le_bytes(*next));
        let jumps = next != 0 && next.wrapping_sub(self.stored(sectors.end())) > WIDEST_READ_GAP;
        let table_behind = slot + sectors.len == step.span && step.next == Some(sectors.end());
        // The first table follows the node even in a file whose others lie apart.
        let lie_together = link.ordinal > 0 && step.next == Some(link.sector + 1);
        let is_first_visit = !disk.chains.has_passed(self.owner, link);
        if slot + sectors.len == step.span && lie_together && is_first_visit {
            // Small reads would push these tables out of the pool, so the index takes them in now.
            let ahead = disk.worth_reading_ahead(step.span);
            unless_damaged(self.seek(disk, index + ahead))?;
        }
        Ok(Run { sectors, table_behind, jumps })
    }

    /// Like [`run`](Self::run), but it goes on through later tables until it has `wanted` sectors.
    pub fn long_run(&self, disk: &mut Disk, index: u64, wanted: u64) -> Result<Run> {
        let mut run = self.run(disk, index)?;
        while (1..wanted).contains(&run.sectors.len) && !run.table_behind {
            let next = unless_damaged(self.run(disk, index + run.sectors.len))?;
            let goes_on = |next: &Run| next.sectors.start == run.sectors.end();
            let Some(next) = next.filter(goes_on) else { break };
            run = Run { sectors: Extent::between(run.sectors.start, next.sectors.end()), ..next };
        }
        if run.jumps {
            disk.expect_jump_after(run.sectors.len);
        }
        Ok(run)
    }

    /// For a read that wants this many sectors of `run`, which starts at pointer `index`: the first
    /// of them, if it pays to read them with those of later calls. They must then be copied.
    pub fn read_ahead<'d>(
        &self,
        disk: &'d mut Disk,
        index: u64,
        mut run: Run,
        wanted: u64,
    ) -> Result<Option<&'d [Sector]>> {
        let Some(len) = disk.plan_window(run.ahead(self.data).take(wanted)) else {
            if run.table_behind && run.sectors.len < wanted && wanted <= MOST_ACROSS_A_TABLE {
                disk.expect_reading(wanted as u8 + 1);
            }
            return Ok(None);
        };
        // Reading a table later would close the window, so those that it will lack come first.
        if !disk.cache.pool.window().contains(run.sectors.start) {
            if run.table_behind {
                let (link, _) = self.seek(disk, index)?;
                disk.fetch_alone(link.sector)?;
            } else {
                // On a damaged volume the chain index and the disk may disagree.
                let longer = self.long_run(disk, index, len)?;
                run = if longer.sectors.start == run.sectors.start { longer } else { run };
            }
        }
        let sectors = disk.read_window(run.ahead(self.data).take(len))?;
        Ok(Some(&sectors[..run.sectors.take(wanted).len.min(sectors.len() as u64) as usize]))
    }

    fn stored(&self, sector: u64) -> u64 {
        sector + self.layout.bias
    }

    fn table(&self, link: Link) -> &PointerTable {
        if link.ordinal == 0 { &self.layout.head } else { &self.layout.more }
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

    /// The first sector of a table whose pointers all lead to consecutive ones.
    fn run_start(&self, slots: &[[u8; 8]]) -> Option<u64> {
        let first = u64::from_le_bytes(*slots.first()?);
        let sectors = Extent::new(first.checked_sub(self.layout.bias)?, slots.len() as u64);
        let is_one_run =
            first != 0 && self.data.covers(sectors) && consecutive(slots) == slots.len();
        is_one_run.then_some(sectors.start)
    }

    fn run_in(&self, slots: &[[u8; 8]], link: Link) -> Result<Extent> {
        let first = slots.first().copied().unwrap_or_default();
        let Some(start) = self.decode(first, link.sector)? else { return Ok(Extent::default()) };
        Ok(Extent::between(start, self.data.end()).take(consecutive(slots) as u64))
    }
}

/// How many of the first `slots` count up by one.
fn consecutive(slots: &[[u8; 8]]) -> usize {
    let first = u64::from_le_bytes(slots.first().copied().unwrap_or_default());
    let stray = |(index, slot): (usize, &[u8; 8])| {
        u64::from_le_bytes(*slot) ^ first.wrapping_add(index as u64)
    };
    let mut strays = slots.iter().enumerate().map(stray);
    // Mostly all do. With no early exit, that is tested for several at once.
    if strays.clone().next_back() == Some(0) && strays.clone().fold(0, |any, one| any | one) == 0 {
        return slots.len();
    }
    strays.position(|stray| stray != 0).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_at_its_first_stray_wherever_that_is() {
        let slots: [_; 63] = core::array::from_fn(|nth| (100 + nth as u64).to_le_bytes());
        assert_eq!([0, 1, 63].map(|len| consecutive(&slots[..len])), [0, 1, 63]);
        for stray in 1..63 {
            let mut broken = slots;
            broken[stray] = [0; 8];
            assert_eq!(consecutive(&broken), stray);
        }
    }
}
