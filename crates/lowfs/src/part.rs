//! One part of a file: its data, and the checksum and permissions that trail it.

use hobbyfs_vfs::driver::{Data, Disk, Link, Result, SECTOR, Sector, Stage, ensure};
use hobbyfs_vfs::{Extent, Problem};
use zerocopy::{FromZeros, IntoBytes};

use crate::LowFs;
use crate::entry::{HEADER_STAGE, Header, Named};
use crate::layout::{
    BODY, DEFAULT_PERM, EntryKind, EntryStart, MARKER, PartStart, PartTail, TAIL, TRAILER,
    size_filling,
};
use crate::pointer::Pointer;

const SHORT_PART: u64 = 4;
/// A reader that begins a part of up to this many sectors is expected to finish it.
const READ_WHOLE: u64 = 40;

/// The data that fits in a part of `sectors`.
pub const fn capacity(sectors: u64) -> u64 {
    sectors * SECTOR - BODY - TAIL - TRAILER
}

/// The sectors that a part with `bytes` of data needs.
pub const fn sectors_for(bytes: u64) -> u64 {
    (BODY + bytes + TAIL + TRAILER).div_ceil(SECTOR)
}

/// Writes an empty part that fills newly allocated `sectors`.
pub fn start(disk: &mut Disk, sectors: Extent, previous: Pointer, perm: u8) -> Result<Header> {
    let size = size_filling(sectors.len);
    let start = disk.create::<EntryStart>(sectors.start)?;
    (start.header.marker, start.header.kind) = (MARKER, EntryKind::Part.byte());
    (start.header.previous, start.header.size) = (previous.into(), size.into());
    disk.patch(
        sectors.start,
        BODY,
        PartTail { checksum: 0.into(), perm }.as_bytes(),
        HEADER_STAGE,
    )?;
    Ok(Header { previous, size, ..Header::unlinked(sectors.start, EntryKind::Part) })
}

#[inline(never)] // Keeps its header out of the frame of every search for a later part.
pub fn first_part(fs: &LowFs, disk: &mut Disk, file: &Named) -> Result<Option<Header>> {
    let sector = fs.follow(file.header.nn_entry, file.header.sector)?;
    sector.map(|sector| fs.header(disk, sector)?.require_part()).transpose()
}

/// A file's permissions, which its first part holds.
pub fn perm(fs: &LowFs, disk: &mut Disk, file: &Named) -> Result<u8> {
    if let Ok(Some(sector)) = fs.follow(file.header.nn_entry, file.header.sector) {
        // Most parts are short, and one command then brings both their ends.
        disk.prefetch(Extent::between(sector, disk.sectors()).take(SHORT_PART))?;
    }
    match (fs.unclean.perm_of(file.node()), first_part(fs, disk, file)?) {
        (Some(perm), _) => Ok(perm),
        (None, Some(part)) => Ok(part.tail(disk)?.perm),
        (None, None) => Ok(DEFAULT_PERM),
    }
}

impl Header {
    pub fn require_part(self) -> Result<Self> {
        ensure(self.kind == EntryKind::Part, Problem::BadHeader, self.sector).map(|()| self)
    }

    pub fn tail(&self, disk: &mut Disk) -> Result<PartTail> {
        let mut tail = PartTail::new_zeroed();
        disk.read_bytes(self.sector, BODY + self.count, tail.as_mut_bytes()).map(|()| tail)
    }

    /// Like [`tail`](Self::tail), in a file's last part. Reading on behind that would only push other
    /// files' tails out of the cache.
    pub fn last_tail(&self, disk: &mut Disk) -> Result<PartTail> {
        disk.fetch_alone(self.tail_sector())?;
        self.tail(disk)
    }

    /// Reads a short part whole, so that its checksum takes no command of its own.
    pub fn prefetch_if_short(&self, disk: &mut Disk) -> Result<()> {
        let whole = Extent::between(self.sector, self.tail_sector() + 1);
        if whole.len > READ_WHOLE.min(disk.longest_run()) {
            return Ok(());
        }
        if self.runs_into_next() {
            return disk.prefetch_contents(whole);
        }
        let rest = whole.skip(disk.cached_prefix(whole).len);
        if rest.is_empty() { Ok(()) } else { disk.prefetch(rest) }
    }

    /// Whether it is short and the next part follows directly, as in a log that grew among many others.
    pub fn runs_into_next(&self) -> bool {
        let sectors = self.extent();
        sectors.len <= READ_WHOLE && self.nn_entry == Pointer::to(sectors.end())
    }

    /// Whether the tail shares the header's sector, so that one write replaces both.
    pub fn has_tail_beside_header(&self) -> bool {
        BODY + self.count + TAIL <= SECTOR
    }

    /// The sector in which the tail starts.
    pub fn tail_sector(&self) -> u64 {
        self.sector + (BODY + self.count) / SECTOR
    }

    /// Whether the tail can be overwritten without the disk seeing that before the next commit: nothing
    /// leads to it yet, or it is held.
    pub fn has_waiting_tail(&self, disk: &Disk) -> bool {
        let (first, last) =
            (self.tail_sector(), self.sector + (BODY + self.count + TAIL - 1) / SECTOR);
        disk.is_new(first) || disk.is_waiting(first) && disk.is_waiting(last)
    }

    /// In an unclean file, makes up for a last part's count that a cut has kept from landing with `len`.
    pub fn catch_up(&mut self, link: Link, len: u64) {
        let missing = len.saturating_sub(link.start).saturating_sub(self.count);
        if self.nn_entry.is_null() && missing <= self.room() {
            self.count += missing;
        }
    }

    /// How much more data its sectors hold.
    pub fn room(&self) -> u64 {
        capacity(self.extent().len).saturating_sub(self.count)
    }

    pub fn has_bad_checksum(&self, disk: &mut Disk) -> Result<bool> {
        Ok(self.tail(disk)?.checksum != self.checksum(disk, 0, Data::zeros(0))?)
    }

    /// The checksum once `data` is written at `offset`.
    fn checksum(&self, disk: &mut Disk, offset: u64, data: Data) -> Result<u16> {
        let Some(last) = self.count.checked_sub(1) else { return Ok(0) };
        let mut both = u8::MAX;
        for index in [0, last] {
            let new = index.checked_sub(offset).and_then(|index| data.get(index.try_into().ok()?));
            let mut byte = [new.unwrap_or(0)];
            if new.is_none() {
                disk.read_bytes(self.sector, BODY + index, &mut byte)?;
            }
            both &= byte[0];
        }
        Ok(both.into())
    }

    /// Writes `data` at `offset`, but for what belongs in the header's sector, which it returns.
    fn write_behind_header<'d>(
        &self,
        disk: &mut Disk,
        offset: u64,
        mut data: Data<'d>,
        appends: bool,
    ) -> Result<Data<'d>> {
        let at = BODY + offset;
        let head = data.take(SECTOR.saturating_sub(at));
        let valid = if appends { at } else { u64::MAX };
        disk.write_data(self.sector, at.max(SECTOR), data, valid).map(|()| head)
    }

    /// Writes `data` at `offset`, away from both ends, which leaves the checksum as it is.
    pub fn write_inside(&self, disk: &mut Disk, offset: u64, data: Data) -> Result<()> {
        let (at, mut head) = (BODY + offset, self.write_behind_header(disk, offset, data, false)?);
        if !head.is_empty() {
            head.move_into(&mut disk.edit::<Sector>(self.sector, HEADER_STAGE)?[at as usize..]);
        }
        Ok(())
    }

    /// Writes `data` at `offset` and a tail to match, and stores the part's count, size and next
    /// link as `self` has them. The first sector changes last, and in one piece.
    pub fn rewrite(&self, disk: &mut Disk, offset: u64, data: Data, perm: u8) -> Result<()> {
        self.store(disk, (offset, data), perm, None)
    }

    /// Like [`rewrite`](Self::rewrite), for a last part that has grown and ends with `data`. The sectors
    /// behind its old end are not read, and count as [new](Disk::is_new).
    pub fn append(&self, disk: &mut Disk, data: Data, perm: u8, stage: Stage) -> Result<()> {
        self.store(disk, (self.count - data.len() as u64, data), perm, Some(stage))
    }

    fn store(
        &self,
        disk: &mut Disk,
        (offset, data): (u64, Data),
        perm: u8,
        append_at: Option<Stage>,
    ) -> Result<()> {
        let (appends, stage) = (append_at.is_some(), append_at.unwrap_or(HEADER_STAGE));
        let data_head = self.write_behind_header(disk, offset, data, appends)?;
        // Only now, when the data's last byte is in the processor's cache.
        let tail = self.tail_after(disk, offset, data, perm)?;
        let tail = Data::bytes(tail.as_bytes());
        let tail_head = self.write_behind_header(disk, self.count, tail, appends)?;
        let PartStart { start, data: room } = disk.edit(self.sector, stage)?;
        for (offset, mut head) in [(offset, data_head), (self.count, tail_head)] {
            head.move_into(&mut room[offset.min(SECTOR - BODY) as usize..]);
        }
        self.store_in(start);
        Ok(())
    }

    /// Stores the part's count, size and next link.
    pub fn store_in(&self, start: &mut EntryStart) {
        (start.count, start.header.size) = (self.count.into(), self.size.into());
        (start.header.nn_entry, start.header.next_entry) =
            (self.nn_entry.into(), self.nn_entry.into());
    }

    /// The tail once `data` is written at `offset`.
    pub fn tail_after(
        &self,
        disk: &mut Disk,
        offset: u64,
        data: Data,
        perm: u8,
    ) -> Result<PartTail> {
        Ok(PartTail { checksum: self.checksum(disk, offset, data)?.into(), perm })
    }
}
