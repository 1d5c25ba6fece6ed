//! Files whose parts are being changed in place.
//!
//! A part's length, ends, checksum and permissions can lie in different sectors, which a cut can
//! leave at odds. So a file is named in the state record before such a change. Mounting rebuilds those
//! fields of any file still named; a read-only mount ignores them.
//!
//! A sync empties the record. But a log that is synced after each line would then spend half of its
//! commands on the record, so it is *kept* while sync after sync has need of it.

use hobbyfs_vfs::NodeId;
use hobbyfs_vfs::driver::{Disk, Result};

use crate::entry::{Header, Named};
use crate::layout::{UncleanFile, UncleanFiles};
use crate::{LowFs, part};

/// A sync that has needed the record adds this much to the demand for it. Any other takes one away.
const DEMAND_PER_NEED: u8 = 2;
const DEMAND_TO_KEEP: u8 = 5;
const MOST_DEMAND: u8 = 12;

#[derive(Debug, Default)]
pub struct Unclean {
    pub files: UncleanFiles,
    demand: u8,
    /// How many of `files` have changed since the last sync. They come first.
    changed: u8,
    /// Some file has changed in place since that sync, even if it is no longer named.
    has_changes: bool,
    /// Since the last sync, a file other than `begun` has changed in place.
    was_needed: bool,
    /// The low bits of the last file that got its first bytes since that sync. It is no log.
    begun: u32,
}

impl Unclean {
    /// The permissions of `file`, if it is named.
    pub fn perm_of(&self, file: NodeId) -> Option<u8> {
        self.files.position(file).map(|index| self.files.0[index].perm)
    }

    /// Whether a file has changed in place since the last sync.
    pub fn has_changes(&self) -> bool {
        self.has_changes
    }

    /// Whether naming another file would push out one that is in use.
    pub fn is_crowded(&self) -> bool {
        usize::from(self.changed) == self.files.0.len()
    }

    /// Whether the last sync has left the record on the disk.
    pub fn is_kept(&self) -> bool {
        self.demand >= DEMAND_TO_KEEP
    }

    pub fn note_first_bytes(&mut self, file: &Named) {
        self.begun = file.header.sector as u32;
    }

    /// Says whether `file` is named, and so may change in place. If so, it now counts as changed, which
    /// keeps its slot from being reused before that change is on the disk.
    pub fn admits_change(&mut self, file: NodeId) -> bool {
        let index = self.files.position(file);
        if let Some(index) = index.filter(|&index| index >= self.changed.into()) {
            self.files.0[..=index].rotate_right(1);
            self.changed += 1;
        }
        self.has_changes |= index.is_some();
        index.is_some()
    }
}

/// Has the record on the disk name `file`.
pub fn mark_unclean(fs: &mut LowFs, disk: &mut Disk, file: &Named) -> Result<()> {
    name(fs, disk, file, None)?;
    // An append may have named it, and left that waiting.
    if disk.is_waiting(fs.root) { disk.barrier() } else { Ok(()) }
}

/// Like [`mark_unclean`], before the tail of `part` is overwritten. While that tail waits for a commit,
/// the record can wait too.
pub fn mark_unclean_for_append(
    fs: &mut LowFs,
    disk: &mut Disk,
    file: &Named,
    part: &Header,
) -> Result<()> {
    name(fs, disk, file, Some(part))
}

fn name(fs: &mut LowFs, disk: &mut Disk, file: &Named, growing: Option<&Header>) -> Result<()> {
    let can_wait = |disk: &Disk| growing.is_some_and(|part| part.has_waiting_tail(disk));
    let sector = file.header.sector as u32;
    fs.unclean.was_needed |= !can_wait(disk) && sector != fs.unclean.begun;
    if fs.unclean.admits_change(file.node()) {
        return Ok(());
    }
    let mut record = fs.unclean.files;
    record.0.rotate_right(1);
    record.0[0] = UncleanFile { file: sector.into(), perm: part::perm(fs, disk, file)? };
    if fs.unclean.is_crowded() || can_wait(disk) {
        // Other files' parts are finished in the cache, so the fence before the record makes the oldest clean.
        fs.spare().update_state(disk, &record)?;
        if !can_wait(disk) {
            disk.barrier()?;
        }
    } else {
        fs.spare().store_state_ahead(disk, &record)?;
    }
    (fs.unclean.files, fs.unclean.has_changes) = (record, true);
    fs.unclean.changed += u8::from(!fs.unclean.is_crowded());
    Ok(())
}

/// Takes `file`, which is about to be removed or get new permissions, out of the record. The others stay,
/// since naming them again would take a commit.
pub fn mark_clean(fs: &mut LowFs, disk: &mut Disk, file: NodeId) -> Result<()> {
    let Some(index) = fs.unclean.files.position(file) else { return Ok(()) };
    let mut record = fs.unclean.files;
    record.0[index] = UncleanFile::default();
    record.0[index..].rotate_left(1);
    fs.spare().update_state(disk, &record)?;
    fs.unclean.files = record;
    fs.unclean.changed -= u8::from(index < fs.unclean.changed.into());
    Ok(())
}

pub fn mark_all_clean(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    if !fs.unclean.files.is_empty() {
        fs.spare().update_state(disk, &UncleanFiles::default())?;
        (fs.unclean.files, fs.unclean.changed) = (UncleanFiles::default(), 0);
    }
    Ok(())
}

/// Empties the record, unless the next changes are likely to need it again.
pub fn sync(fs: &mut LowFs, disk: &mut Disk) -> Result<()> {
    let Unclean { demand, was_needed, .. } = fs.unclean;
    let demand = match was_needed {
        true => MOST_DEMAND.min(demand + DEMAND_PER_NEED),
        false => demand.saturating_sub(1),
    };
    // Until this has succeeded, the files that have changed must go on counting as such.
    if demand >= DEMAND_TO_KEEP {
        disk.barrier()?;
    } else {
        mark_all_clean(fs, disk)?;
    }
    fs.unclean = Unclean { files: fs.unclean.files, demand, ..Unclean::default() };
    Ok(())
}
