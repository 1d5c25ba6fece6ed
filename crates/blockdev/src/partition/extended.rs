//! The chain of records in an extended partition. Each lists logical partitions, counted from the
//! record, and a link to the next, counted from the first.

use zerocopy::{FromZeros, transmute_ref};

use super::record::{BootRecord, SIGNATURE, Slot};
use super::sectors::{Sector, Sectors};
use super::{Damage, Entry, Error};
use crate::BlockDevice;

/// Bounds the walk of a hostile chain. Partitioning tools stop well short of it.
const MAX_CHAIN: u32 = 128;
/// Tools use two slots of a record, and some leave junk in the others.
const USUAL_SLOTS: usize = 2;

/// A position in a chain. Sector numbers are the table's own, each `scale` of ours.
#[derive(Debug, Clone)]
pub struct Chain {
    extended: Slot,
    scale: u64,
    /// The record that is being listed, and its slots. Those that are done with are emptied.
    record: u64,
    slots: [Slot; 4],
    /// What leads to the next record.
    link: Option<Slot>,
    visited: u32,
    highest_visited: u64,
}

impl Chain {
    pub fn new(extended: Slot, scale: u64) -> Self {
        Self {
            extended,
            scale,
            record: 0,
            slots: FromZeros::new_zeroed(),
            link: Some(Slot { start: 0.into(), ..extended }),
            visited: 0,
            highest_visited: 0,
        }
    }

    /// The next logical partition. It takes `number` and advances it, even if it is damaged.
    pub fn next<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut Sectors<D>,
        sector: &mut Sector,
        number: &mut u32,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        loop {
            if let Some(slot) = self.slots.iter_mut().find(|slot| !slot.is_empty()) {
                let slot = core::mem::replace(slot, Slot::new_zeroed());
                let entry = slot.entry(*number, self.record, self.scale);
                *number += 1;
                if !slot.is_usable() || self.record + slot.end() > self.extended.end() {
                    return Err(Damage::EntryOutOfBounds.at(self.record * self.scale));
                }
                return Ok(Some(entry));
            }
            let Some(link) = self.link else { return Ok(None) };
            self.follow(device, link, sector)?;
        }
    }

    fn follow<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut Sectors<D>,
        link: Slot,
        sector: &mut Sector,
    ) -> Result<(), Error<D::Error>> {
        let record = self.extended.start() + link.start();
        if record >= self.extended.end().min(device.sector_count() / self.scale)
            || self.visited == MAX_CHAIN
            || self.has_visited(device, record, sector)?
        {
            return Err(Damage::BrokenChain.at(record * self.scale));
        }
        self.slots = self.read_slots(device, record, sector)?;
        self.link = link_among(&self.slots);
        self.record = record;
        self.visited += 1;
        self.highest_visited = self.highest_visited.max(record);
        for (index, slot) in self.slots.iter_mut().enumerate() {
            // Linux's test of the last two slots. Any other would shift the numbers that follow.
            let fits = slot.end() <= link.len() && record + slot.end() <= self.extended.end();
            if slot.is_extended() || (index >= USUAL_SLOTS && !fits) {
                slot.zero();
            }
        }
        Ok(())
    }

    /// A loop must be caught before it lists a partition again, or one volume could be mounted
    /// twice. Links may point backwards, but seldom do, so the chain is then walked afresh.
    fn has_visited<D: BlockDevice + ?Sized>(
        &self,
        device: &mut Sectors<D>,
        record: u64,
        sector: &mut Sector,
    ) -> Result<bool, Error<D::Error>> {
        if record > self.highest_visited {
            return Ok(false);
        }
        let mut earlier = self.extended.start();
        for _ in 0..self.visited {
            if earlier == record {
                return Ok(true);
            }
            let link = link_among(&self.read_slots(device, earlier, sector)?);
            earlier = link.map_or(record, |link| self.extended.start() + link.start());
        }
        Ok(false)
    }

    fn read_slots<D: BlockDevice + ?Sized>(
        &self,
        device: &mut Sectors<D>,
        record: u64,
        sector: &mut Sector,
    ) -> Result<[Slot; 4], Error<D::Error>> {
        device.read(record * self.scale, sector)?;
        let record: &BootRecord = transmute_ref!(&*sector);
        // An empty extended partition need not have a record at all.
        Ok(if record.signature == SIGNATURE { record.slots } else { FromZeros::new_zeroed() })
    }
}

fn link_among(slots: &[Slot; 4]) -> Option<Slot> {
    slots.iter().copied().find(|slot| slot.is_usable() && slot.is_extended())
}
