//! Finding the entries that no chain reaches any more.
//!
//! A removal turns an entry vacant in the very write that unlinks it. So a file or directory that
//! is marked as used, and that nothing points to, was never removed.

use hobbyfs_vfs::driver::{CycleGuard, Disk, Result, Sighting, unless_damaged};
use hobbyfs_vfs::{Extent, NodeId};

use crate::LowFs;
use crate::entry::Header;
use crate::layout::EntryKind;
use crate::pointer::Pointer;

/// Entries of a directory, as far as they can be read.
#[derive(Clone, Copy, Default)]
pub struct Chain {
    pub first: Pointer,
    /// The sector of the last entry.
    pub last: u64,
    pub len: u64,
    /// Whether any of them is a file or a directory.
    pub is_used: bool,
}

impl Chain {
    pub fn from(fs: &LowFs, disk: &mut Disk, head: u64) -> Result<Self> {
        let mut chain = Self { first: Pointer::to(head), ..Self::default() };
        let (mut next, mut guard) = (Some(head), CycleGuard::new());
        while let Some(sector) = next {
            guard.visit(chain.len + 1, sector, disk.sectors())?;
            let entry = unless_damaged(fs.header(disk, sector))?;
            let Some(entry) = entry.filter(|entry| entry.kind != EntryKind::Part) else { break };
            (chain.last, chain.len) = (sector, chain.len + 1);
            chain.is_used =
                chain.is_used || unless_damaged(is_live(fs, disk, sector))? == Some(true);
            next = fs.follow(entry.next_entry, sector).unwrap_or(None);
        }
        Ok(chain)
    }
}

/// The padding of a lost entry can hold one from long ago, whose parts are gone.
fn is_live(fs: &LowFs, disk: &mut Disk, sector: u64) -> Result<bool> {
    let named = fs.named(disk, NodeId::new(sector))?;
    let has_contents = match fs.follow(named.header.nn_entry, sector)? {
        Some(first) => fs.bitmap.find(disk, Extent::new(first, 1), true)? == first,
        None => named.len == 0,
    };
    Ok(has_contents && !named.name(disk)?.is_empty())
}

/// A pass over all that the bitmap marks as used.
pub struct Scan<'f> {
    pub fs: &'f LowFs,
    /// A sector to take for unreadable, even if a stray copy of another entry lies there.
    pub wreck: Option<u64>,
    /// Sectors that the tree does not own, up to one that it does. Nothing there reaches beyond.
    pub unowned: Extent,
}

impl Scan<'_> {
    /// Sees the entries of directories, and what all entries point to.
    pub fn sight(&self, disk: &mut Disk, see: &mut dyn FnMut(Sighting)) -> Result<()> {
        self.for_each_entry(disk, &mut |sector, header| {
            let Some(entry) = header else { return };
            if sector != self.fs.root && entry.kind != EntryKind::Part {
                see(Sighting::Structure(sector));
            }
            for pointer in [entry.nn_entry, entry.next_entry] {
                if let Ok(Some(target)) = self.fs.follow(pointer, sector) {
                    see(Sighting::Reference(target));
                }
            }
        })
    }

    /// Whether an unreferenced chain, whose first entry names `previous`, has lost its directory.
    pub fn is_stray(&self, disk: &mut Disk, chain: &Chain, previous: Pointer) -> Result<bool> {
        let Ok(Some(before)) = self.fs.follow(previous, 0) else { return Ok(true) };
        if let Some(before) = unless_damaged(self.fs.header(disk, before))? {
            // A single entry is one that a cut kept from being linked. And a wrong size can hide
            // from the scan the entry that does lead here.
            return Ok(chain.len > 1 && before.next_entry != chain.first);
        }
        // It follows another wreck, and waits for that one's salvage if anything leads there.
        Ok(self.references(disk, before)? == 0)
    }

    fn references(&self, disk: &mut Disk, sector: u64) -> Result<u64> {
        let mut count = 0;
        self.sight(disk, &mut |seen| count += u64::from(seen == Sighting::Reference(sector)))?;
        Ok(count)
    }

    /// Visits each sector at which an entry starts, or would if it were readable.
    fn for_each_entry(
        &self,
        disk: &mut Disk,
        visit: &mut dyn FnMut(u64, Option<Header>),
    ) -> Result<()> {
        let (fs, mut rest) = (self.fs, self.fs.bitmap.data());
        while !rest.is_empty() {
            let sector = fs.bitmap.find(disk, rest, true)?;
            let mut end = sector + 1;
            if sector == fs.root || fs.bitmap.manages(Extent::new(sector, 1)) {
                let header = unless_damaged(fs.header(disk, sector))?;
                let header = header.filter(|_| Some(sector) != self.wreck);
                visit(sector, header);
                // A part's spare room can hold anything, even the entries of an earlier volume.
                end = header.map_or(end, |header| header.extent().end());
                if self.unowned.contains(sector) {
                    end = end.min(self.unowned.end());
                }
            }
            rest = Extent::between(end, rest.end());
        }
        Ok(())
    }
}

/// Whether an entry started at `sector`, which only one pointer leads to.
pub fn was_entry(fs: &LowFs, disk: &mut Disk, sector: u64) -> Result<bool> {
    let (scan, mut found) = (Scan { fs, wreck: Some(sector), unowned: Extent::default() }, false);
    scan.for_each_entry(disk, &mut |start, _| found |= start == sector)?;
    Ok(found && scan.references(disk, sector)? <= 1)
}
