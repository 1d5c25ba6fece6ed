//! A driver's one door to the cache, the commit and the indexes.
//!
//! Metadata and the order of changes are here, and file contents in [`contents`]. [`transfer`] and
//! [`window`] choose their way, [`indexes`] is what is remembered, and [`scratch`] lends buffers.

mod contents;
mod indexes;
mod scratch;
mod transfer;
mod window;

use core::fmt;

pub(crate) use transfer::{Transfer, Via};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Extent, Nameless, Result, Sector, Stage};
use crate::cache::{Cache, DriveCache, Neighbours, Overlay};
use crate::clock::TimeSource;
use crate::commit::Commit;
use crate::index::{ChainIndex, Listings, NameFilters, NameIndex};
use crate::sector::pieces;
use crate::{Cipher, ErrorKind, Name, Problem};

/// A volume's sectors, as a driver reaches them: cached, bounded and written in a safe order.
///
/// Sector numbers count from the start of the volume. Unless it says otherwise, a method fails
/// with [`ErrorKind::Device`], with [`ErrorKind::Corrupt`] for a sector outside the volume, or,
/// if it makes a change, with [`ErrorKind::ReadOnly`].
pub struct Disk<'a> {
    pub(crate) cache: Cache<'a>,
    pub(crate) state: &'a mut DiskState,
    pub(crate) chains: ChainIndex<'a>,
    pub(crate) names: NameIndex<'a>,
    pub(crate) filters: NameFilters<'a>,
    pub(crate) listings: Listings<'a>,
    pub(crate) clock: &'a TimeSource<'a>,
    pub(crate) notes: &'a mut [u8],
    /// Buffers outside the pool, for a tree walk and for sectors that only pass through. A walk that
    /// finds none takes them from the pool.
    pub(crate) scratch: &'a mut [Sector],
    pub(crate) transfer: Transfer,
}

#[derive(Debug, Default)]
pub(crate) struct DiskState {
    pub read_only: bool,
    /// Counts changes, so that a failed operation can tell whether it had begun any.
    pub changes: u64,
    pub commit: Commit,
    pub nameless: Nameless,
}

/// The volume as a whole.
#[allow(clippy::missing_errors_doc, reason = "described once, on the type")]
impl Disk<'_> {
    /// The sectors within reach.
    pub fn sectors(&self) -> u64 {
        self.cache.port.state.sectors
    }

    /// Puts everything past the volume's own size out of reach. Fails with
    /// [`ErrorKind::Truncated`] if the device is smaller than that.
    pub fn restrict(&mut self, sectors: u64) -> Result<()> {
        if sectors > self.sectors() {
            return Err(ErrorKind::Truncated);
        }
        self.cache.pool.forget_all(Extent::between(sectors, self.sectors()));
        self.cache.port.state.sectors = sectors;
        Ok(())
    }

    /// Requires room for a new volume of at least `minimum` sectors, or fails with
    /// [`ErrorKind::TooSmall`].
    pub fn require_sectors(&self, minimum: u64) -> Result<()> {
        if self.sectors() < minimum { Err(ErrorKind::TooSmall { minimum }) } else { Ok(()) }
    }

    /// The time in Unix seconds, or 0 without a clock.
    pub fn now(&self) -> u64 {
        self.clock.now()
    }

    /// Renews the current operation's allowance of reads, about 16 for each sector of the volume, past
    /// which it fails as corrupt. Only for long work that is sure to be making progress.
    pub fn renew_allowance(&mut self) {
        self.cache.port.state.renew_allowance();
    }

    /// Whether changes are refused.
    pub fn is_read_only(&self) -> bool {
        self.state.read_only
    }

    /// Refuses all further changes, for a volume that asks for that.
    pub fn make_read_only(&mut self) {
        self.state.read_only = true;
    }

    /// Whether the caller supplied a key.
    pub fn has_key(&self) -> bool {
        self.key().is_some()
    }

    /// The caller's key.
    pub fn key(&self) -> Option<&dyn Cipher> {
        self.cache.port.key
    }

    /// Passes `first` and every later sector through the caller's key. Fails with
    /// [`ErrorKind::KeyRequired`] if there is none.
    pub fn encrypt_from(&mut self, first: u64) -> Result<()> {
        self.cache.port.key.ok_or(ErrorKind::KeyRequired)?;
        self.barrier()?;
        self.cache.pool.clear();
        self.cache.port.state.encrypted_from = Some(first);
        Ok(())
    }

    pub(crate) fn is_encrypted(&self) -> bool {
        self.cache.port.state.encrypted_from.is_some()
    }

    /// Whether the cache has so few sectors that any guess would push out one that is needed.
    pub fn has_least_memory(&self) -> bool {
        self.longest_run() <= 2
    }

    /// Memory for the driver's own use, until it is mounted again: at least 128 bytes, and more as
    /// the volume has more. It starts out holding anything.
    pub fn notes(&mut self) -> &mut [u8] {
        self.notes
    }

    /// Whether a read-only mount is showing an unfinished change as if it were finished.
    pub(crate) fn has_overlay(&self) -> bool {
        self.cache.state.overlay != Overlay::None
    }

    /// Forgets all that was learned from the disk, and every change that has not reached it.
    pub(crate) fn reset(&mut self) {
        self.cache.pool.clear();
        *self.cache.freed.len = 0;
        let port = &mut self.cache.port.state;
        (port.encrypted_from, port.drive_cache) = (None, DriveCache::Inherited);
        self.state.commit = Commit::default();
        self.forget_hints();
    }

    fn begin_change(&mut self) -> Result<()> {
        if self.state.read_only {
            return Err(ErrorKind::ReadOnly);
        }
        self.state.changes += 1;
        self.cache.pool.close_window();
        // In a copy, the next write would close each window before it is used.
        self.cache.state.streak.interrupt();
        Ok(())
    }
}

/// Metadata.
#[allow(clippy::missing_errors_doc, reason = "described once, on the type")]
impl Disk<'_> {
    /// Views the start of a sector as an on-disk structure.
    pub fn view<T: FromBytes + Immutable + KnownLayout + Unaligned>(
        &mut self,
        sector: u64,
    ) -> Result<&T> {
        let bytes = self.read(sector)?;
        T::ref_from_prefix(bytes).map(|(view, _)| view).map_err(|_| too_large(sector))
    }

    /// Views the start of a sector in order to change it.
    pub fn edit<T: FromBytes + IntoBytes + KnownLayout + Unaligned>(
        &mut self,
        sector: u64,
        stage: Stage,
    ) -> Result<&mut T> {
        let bytes = self.modify(sector, stage)?;
        T::mut_from_prefix(bytes).map(|(view, _)| view).map_err(|_| too_large(sector))
    }

    /// Starts a zeroed structure in a newly allocated sector, without reading it.
    ///
    /// Point to it only at a later [`Stage`] than `Content`, behind a fence, or from another new
    /// sector.
    pub fn create<T: FromBytes + IntoBytes + KnownLayout + Unaligned>(
        &mut self,
        sector: u64,
    ) -> Result<&mut T> {
        let bytes = self.partial_sector(sector, false)?;
        T::mut_from_prefix(bytes).map(|(view, _)| view).map_err(|_| too_large(sector))
    }

    /// A sector's bytes.
    pub fn read(&mut self, sector: u64) -> Result<&Sector> {
        self.cache.look_at(sector, Neighbours::Likely)
    }

    /// Like [`read`](Self::read), for a sector whose neighbours are unlikely to be wanted.
    pub(crate) fn read_alone(&mut self, sector: u64) -> Result<&Sector> {
        self.cache.look_at(sector, Neighbours::Unlikely)
    }

    /// Like [`read`](Self::read), in a scan, for a sector whose next neighbours are wanted too.
    pub fn read_leading(&mut self, sector: u64) -> Result<&Sector> {
        self.expect_scan();
        self.cache.look_at(sector, Neighbours::Certain)
    }

    /// Copies metadata from `offset` bytes past the start of `sector`, across sectors if need be.
    pub fn read_bytes(&mut self, sector: u64, offset: u64, buffer: &mut [u8]) -> Result<()> {
        for (sector, within, part) in pieces(sector, offset, buffer.len()) {
            let len = part.len();
            buffer[part].copy_from_slice(&self.read(sector)?[within..][..len]);
        }
        Ok(())
    }

    /// Sets `name` from a field of `len` bytes, which lies as for [`read_bytes`](Self::read_bytes).
    pub fn read_name(
        &mut self,
        sector: u64,
        offset: u64,
        len: usize,
        name: &mut Name,
    ) -> Result<()> {
        name.set(b"");
        for (sector, within, part) in pieces(sector, offset, len) {
            if !name.push(&self.read(sector)?[within..][..part.len()]) {
                break;
            }
        }
        Ok(())
    }

    /// The little-endian number at `offset` bytes past the start of `sector`.
    pub fn read_u64(&mut self, sector: u64, offset: u64) -> Result<u64> {
        let mut bytes = [0; 8];
        self.read_bytes(sector, offset, &mut bytes)?;
        Ok(u64::from_le_bytes(bytes))
    }

    /// Stores metadata as [`read_bytes`](Self::read_bytes) reads it. A sector that already holds
    /// the bytes is left unwritten.
    pub fn patch(&mut self, sector: u64, offset: u64, bytes: &[u8], stage: Stage) -> Result<()> {
        for (sector, within, part) in pieces(sector, offset, bytes.len()) {
            let bytes = &bytes[part];
            if self.read_alone(sector)?[within..][..bytes.len()] != *bytes {
                self.modify(sector, stage)?[within..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        Ok(())
    }

    /// Caches a sector of metadata that a [`read_direct`](Self::read_direct) just brought along.
    pub fn keep(&mut self, sector: u64, bytes: &Sector) -> Result<()> {
        if self.cache.pool.find(sector).is_none() {
            let buffer = self.cache.place(Extent::new(sector, 1))?.start;
            self.cache.pool.buffers[buffer] = *bytes;
        }
        Ok(())
    }

    fn modify(&mut self, sector: u64, stage: Stage) -> Result<&mut Sector> {
        loop {
            // A failure to read it has changed nothing.
            let id = self.cache.metadata(sector, Neighbours::Unlikely)?;
            self.begin_change()?;
            if self.state.commit.admit_change(&mut self.cache, id, stage)? {
                return Ok(self.cache.pool.bytes(id));
            }
        }
    }
}

/// The order of changes.
#[allow(clippy::missing_errors_doc, reason = "described once, on the type")]
impl Disk<'_> {
    /// Keeps every later [`edit`](Self::edit) and [`patch`](Self::patch) from reaching the disk
    /// before an earlier change. New sectors, file contents and [`Stage::Loose`] may still pass.
    ///
    /// It costs nothing on a volume with a [journal](super::Driver::find_journal), and is otherwise
    /// a [`barrier`](Self::barrier).
    pub fn fence(&mut self) -> Result<()> {
        self.state.commit.fence(&mut self.cache)
    }

    /// Makes every change so far durable. It costs nothing when there is none.
    pub fn barrier(&mut self) -> Result<()> {
        self.state.commit.barrier(&mut self.cache)
    }

    /// Lets `edit` change each of `sectors`, which may hold contents too, so that they land together. Says
    /// whether it could: several take a journal.
    pub fn edit_together(
        &mut self,
        sectors: &[u64],
        edit: &mut dyn FnMut(u64, &mut Sector),
    ) -> Result<bool> {
        // A failure to read them has changed nothing.
        sectors.iter().try_for_each(|&sector| self.read_alone(sector).map(drop))?;
        self.at_once(sectors.len(), |disk| {
            sectors.iter().try_for_each(|&sector| {
                // A new sector would not be held, and among contents that may be only a guess.
                let id = disk.cache.metadata(sector, Neighbours::Unlikely)?;
                Commit::mark_old(&mut disk.cache, id);
                disk.modify(sector, Stage::Link).map(|bytes| edit(sector, bytes))
            })
        })
    }

    /// Runs `work` so that its [edits](Self::edit), of at most so many `sectors`, land together, and says
    /// whether it could. Several take a journal. `work` must do nothing but read and edit.
    #[inline]
    pub(crate) fn at_once(
        &mut self,
        sectors: usize,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<bool> {
        if sectors > 1 && !self.state.commit.begin_atomic(&mut self.cache, sectors)? {
            return Ok(false);
        }
        // Half of it must never be committed.
        work(self).inspect_err(|_| self.cache.port.state.broken |= sectors > 1).map(|()| true)
    }

    /// Notes that nothing leads to `extent` behind the last fence. Its next use then waits until
    /// that is so on the disk too.
    pub fn discard(&mut self, extent: Extent) -> Result<()> {
        self.state.commit.discard(&mut self.cache, extent, false)
    }

    /// Like [`discard`](Self::discard), and zeroes the sectors once nothing on the disk leads to
    /// them. They read as zeros at once.
    pub fn wipe(&mut self, extent: Extent) -> Result<()> {
        self.begin_change()?;
        self.state.commit.discard(&mut self.cache, extent, true)
    }

    /// Whether fences share commits at present, and so whether [`discard`](Self::discard) delays
    /// the reuse of anything.
    pub fn has_journal(&self) -> bool {
        self.state.commit.has_journal()
    }

    /// Whether any of `extent` was [discarded](Self::discard) since the last commit, so that writing
    /// there would force the next.
    pub fn is_just_freed(&self, extent: Extent) -> bool {
        self.cache.freed.overlaps(extent)
    }

    /// Whether `sector` is known to have been allocated since the last commit.
    pub fn is_new(&self, sector: u64) -> bool {
        self.cache.pool.find(sector).is_some_and(|id| self.state.commit.is_new(&self.cache, id))
    }

    /// Whether `sector` has a change that is waiting for the next commit.
    pub fn is_waiting(&self, sector: u64) -> bool {
        self.cache.pool.dirt_of(sector).is_held() || self.is_new(sector)
    }
}

fn too_large(sector: u64) -> ErrorKind {
    ErrorKind::corrupt(Problem::BadHeader, sector)
}

impl fmt::Debug for Disk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Disk").field("sectors", &self.sectors()).finish_non_exhaustive()
    }
}
