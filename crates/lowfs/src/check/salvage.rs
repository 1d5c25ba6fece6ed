//! Getting past an entry that was overwritten.

use hobbyfs_vfs::driver::{
    Blueprint, CycleGuard, Disk, Result, Salvage, Stage, name_rebuilt_directory, unless_damaged,
    until_nul,
};
use hobbyfs_vfs::{Extent, Kind, NodeId};

use super::orphans::{Chain, Scan, was_entry};
use crate::LowFs;
use crate::entry::{Header, Named, compose};
use crate::layout::{BODY, EntryHeader, EntryKind, MARKER, NEXT_ENTRY, NN_ENTRY};
use crate::pointer::Pointer;

/// A pointer that leads to no entry.
pub struct Break {
    /// The entry that holds the pointer.
    pub holder: u64,
    /// The `previous` of the entry that should be there.
    previous: Pointer,
    /// Where it leads; `None` if out of range.
    pub sector: Option<u64>,
    /// The bytes in the parts before it.
    held: u64,
}

impl Break {
    /// The first in the chain that hangs from `named`.
    pub fn find(fs: &LowFs, disk: &mut Disk, named: &Named) -> Result<Option<Self>> {
        let is_file = named.kind() == Kind::File;
        let mut at =
            Self { holder: named.header.sector, previous: Pointer::NULL, sector: None, held: 0 };
        let (mut pointer, mut guard) = (named.header.nn_entry, CycleGuard::new());
        for step in 1.. {
            let sector = match fs.follow(pointer, at.holder) {
                Ok(Some(sector)) => sector,
                // The rest of a file may be sound, and a repair does not discard it.
                Err(_) if !is_file => return Ok(Some(at)),
                _ => break,
            };
            guard.visit(step, sector, disk.sectors())?;
            let header = unless_damaged(fs.header(disk, sector))?;
            let stored = *disk.view::<EntryHeader>(sector)?;
            // With one bad field, an entry is still known by the others.
            let has_type =
                EntryKind::from_byte(stored.kind).is_some_and(|kind| kind != EntryKind::Vacant);
            let is_known =
                at.previous == stored.previous.into() && (stored.marker == MARKER || has_type);
            let is_foreign = header.is_none_or(|header| header.kind == EntryKind::Part && !is_file);
            if is_foreign && !is_known {
                return Ok(Some(Self { sector: Some(sector), ..at }));
            }
            if is_file {
                let Some(part) = header.filter(|header| header.kind == EntryKind::Part) else {
                    break;
                };
                at.held = at.held.saturating_add(part.count);
            }
            pointer = if is_file { stored.nn_entry } else { stored.next_entry }.into();
            (at.holder, at.previous) = (sector, Pointer::to(sector));
        }
        Ok(None)
    }
}

/// Ends `file` before its overwritten part.
pub fn truncate(disk: &mut Disk, file: &Named, at: &Break) -> Result<bool> {
    disk.patch(file.header.sector, BODY, &file.len.min(at.held).to_le_bytes(), Stage::Content)?;
    disk.barrier()?;
    let holder = disk.edit::<EntryHeader>(at.holder, Stage::Content)?;
    holder.nn_entry = Pointer::NULL.into();
    if holder.kind == EntryKind::Part.byte() {
        holder.next_entry = Pointer::NULL.into();
    }
    Ok(true)
}

/// Joins a directory's chain to the entries behind its break. The overwritten entry becomes vacant
/// or, if other entries have lost their directory, a new one for them.
pub fn rejoin(fs: &LowFs, disk: &mut Disk, salvage: &mut Salvage, at: &Break) -> Result<bool> {
    // If no entry can have been there, it is the pointer that was damaged.
    let wreck = match at.sector {
        Some(sector) if !salvage.is_claimed() && was_entry(fs, disk, sector)? => Some(sector),
        _ => None,
    };
    let unowned = Extent::between(salvage.sector, salvage.next_claimed);
    let scan = Scan { fs, wreck, unowned };
    // Listings follow even a wreck's next pointer, so what that leads to must stay in reach.
    let stored =
        at.sector.map_or(Ok(Pointer::NULL), |sector| Pointer::load(disk, sector, NEXT_ENTRY))?;
    let kept = fs.follow(stored, 0).is_ok_and(|next| next.is_some()).then_some(stored);
    if kept.is_some() && wreck.is_none() {
        return Ok(false);
    }
    let (mut successor, mut strays) = (Chain::default(), Pointer::NULL);
    let visit = &mut |disk: &mut Disk, head| {
        let chain = unless_damaged(Chain::from(fs, disk, head))?;
        let Some(chain) = chain.filter(|chain| Some(chain.first) != kept) else { return Ok(()) };
        let Header { previous, kind, nn_entry, .. } = fs.header(disk, head)?;
        // The lost entry may have owned more sectors, and what looks like an empty file there is junk.
        if unowned.contains(head)
            && chain.len == 1
            && (kind, nn_entry, previous) == (EntryKind::File, Pointer::NULL, Pointer::NULL)
        {
            return Ok(());
        }
        let follows = at.sector.is_some_and(|sector| previous == Pointer::to(sector))
            || (wreck.is_none() && previous == at.previous);
        if follows && kept.is_none() {
            successor = if chain.len > successor.len { chain } else { successor };
        } else if wreck.is_some()
            && chain.is_used
            && (follows || scan.is_stray(disk, &chain, previous)?)
        {
            // Until the new directory is there, a cut leaves one longer stray chain.
            if !strays.is_null() {
                strays.store(disk, chain.last, NEXT_ENTRY, Stage::Content)?;
            }
            strays = chain.first;
        }
        Ok(())
    };
    salvage.for_each_unreferenced(disk, &mut |disk, see| scan.sight(disk, see), visit)?;
    disk.barrier()?;

    let Some(sector) = wreck else {
        let offset = if at.previous.is_null() { NN_ENTRY } else { NEXT_ENTRY };
        successor.first.store(disk, at.holder, offset, Stage::Content)?;
        return Ok(true);
    };
    let (previous, next_entry) = (at.previous, kept.unwrap_or(successor.first));
    let mut header = Header { previous, next_entry, ..Header::unlinked(sector, EntryKind::Vacant) };
    let (mut name, mut perm) = ([0; 32], 0);
    if !strays.is_null() {
        (header.kind, header.nn_entry) = (EntryKind::Directory, strays);
        perm = Blueprint::Directory.mode() as u8;
        name_rebuilt_directory(NodeId::new(sector), &mut name);
    }
    compose(disk.edit(sector, Stage::Content)?, &header, until_nul(&name), 0, perm);
    Ok(true)
}
