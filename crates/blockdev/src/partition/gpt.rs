//! The GUID partition table: a header and an array of entries, once at each end of the disk.
//!
//! Its numbers count in sectors of its own, each `scale` of ours. The header's place tells the size.

use core::mem::offset_of;
use core::ops::{Range, RangeInclusive};

use crc::{CRC_32_ISO_HDLC, Crc, NoTable};
use static_assertions::const_assert_eq;
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::sectors::{SCALES, STACK_SCRATCH, Sector, Sectors};
use super::{Damage, Entry, Error, Guid, Kind};
use crate::{BlockDevice, SECTOR_SIZE};

const SIGNATURE: [u8; 8] = *b"EFI PART";
const PRIMARY_LBA: u64 = 1;
/// Bounds the work that a hostile header can ask for. The usual array is 16 KiB.
const MAX_ARRAY_BYTES: usize = 1 << 20;
const CRC32: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISO_HDLC);

#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    signature: [u8; 8],
    revision: U32,
    size: U32,
    crc: U32,
    reserved: U32,
    own_lba: U64,
    other_lba: U64,
    first_usable: U64,
    last_usable: U64,
    disk_guid: [u8; 16],
    array_lba: U64,
    slot_count: U32,
    slot_size: U32,
    array_crc: U32,
}

/// The start of an entry; its attributes and name follow.
#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Slot {
    kind: [u8; 16],
    guid: [u8; 16],
    first: U64,
    last: U64,
}

const_assert_eq!(size_of::<Header>(), 92);
const_assert_eq!(offset_of!(Header, crc), 16);
const_assert_eq!(offset_of!(Header, array_lba), 72);
const_assert_eq!(size_of::<Slot>(), 48);

impl Header {
    /// Returns `None` unless `sector`, read from `lba`, is a header with a correct CRC.
    fn parse(sector: &Sector, lba: u64) -> Option<&Self> {
        let (header, _) = Self::ref_from_prefix(sector).ok()?;
        let covered = sector.get(..header.size.get() as usize)?;
        if header.signature != SIGNATURE
            || header.own_lba != lba
            || covered.len() < size_of::<Self>()
        {
            return None;
        }
        let mut digest = CRC32.digest();
        digest.update(&covered[..offset_of!(Self, crc)]);
        digest.update(&[0; 4]);
        digest.update(&covered[offset_of!(Self, reserved)..]);
        (header.crc == digest.finalize()).then_some(header)
    }

    fn read<'s, D: BlockDevice + ?Sized>(
        device: &mut Sectors<D>,
        lba: u64,
        scale: u64,
        sector: &'s mut Sector,
    ) -> Result<Option<&'s Self>, Error<D::Error>> {
        if lba >= device.sector_count() / scale {
            return Ok(None);
        }
        device.read(lba * scale, sector)?;
        Ok(Self::parse(sector, lba))
    }

    /// The array's length in bytes, if its geometry is sound on a disk of `capacity` sectors.
    fn array_len(&self, capacity: u64, scale: u64) -> Option<usize> {
        let slot_size = self.slot_size.get() as usize;
        let len = slot_size.checked_mul(self.slot_count.get() as usize)?;
        let start = self.array_lba.get().checked_mul(scale)?;
        let end = start.checked_add(len.div_ceil(SECTOR_SIZE) as u64)?;
        let sound = slot_size >= 128
            && slot_size.is_power_of_two()
            && len <= MAX_ARRAY_BYTES
            && end <= capacity
            && self.first_usable.get() > PRIMARY_LBA
            && self.last_usable.get() < u64::MAX / scale;
        sound.then_some(len)
    }
}

impl Slot {
    /// The slot at `offset` of `bytes`, unless it is unused.
    fn used_at(bytes: &[u8], offset: usize) -> Option<&Self> {
        let (slot, _) = Self::ref_from_prefix(bytes.get(offset..)?).ok()?;
        (slot.kind != [0; 16]).then_some(slot)
    }
}

/// Where the backup header may be: where the primary says, which on a disk that has grown is not
/// the end, and in the last sector.
fn backup_lbas(primary: Option<&Header>, capacity: u64) -> impl Iterator<Item = u64> + use<> {
    let last = capacity.saturating_sub(1);
    let named = primary.map(|header| header.other_lba.get()).filter(|&lba| lba != last);
    named.into_iter().chain([last])
}

#[derive(Debug, Clone)]
pub(super) struct Cursor {
    pub(super) scale: u64,
    /// In our sectors.
    array_lba: u64,
    slot_size: usize,
    /// Byte offsets in the array that are still to be listed, up to the last slot in use.
    remaining: Range<usize>,
    usable: RangeInclusive<u64>,
}

/// An array of slots, as a header describes it.
struct Array {
    cursor: Cursor,
    len: usize,
    crc: u32,
}

impl Array {
    fn of(header: &Header, capacity: u64, scale: u64) -> Option<Self> {
        let len = header.array_len(capacity, scale)?;
        let cursor = Cursor {
            scale,
            array_lba: header.array_lba.get() * scale,
            slot_size: header.slot_size.get() as usize,
            remaining: 0..0,
            usable: header.first_usable.get()..=header.last_usable.get(),
        };
        Some(Self { cursor, len, crc: header.array_crc.get() })
    }

    /// Says whether its CRC matches, and notes on the way where its last used slot is.
    fn verify<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut Sectors<D>,
        buffer: &mut [Sector],
    ) -> Result<bool, Error<D::Error>> {
        let cursor = &mut self.cursor;
        let mut digest = CRC32.digest();
        for batch in (0..self.len).step_by(size_of_val(buffer)) {
            let len = (self.len - batch).min(size_of_val(buffer));
            device.read_many(cursor.lba_of(batch), &mut buffer[..len.div_ceil(SECTOR_SIZE)])?;
            let bytes = &buffer.as_flattened()[..len];
            digest.update(bytes);
            let first_slot = batch.next_multiple_of(cursor.slot_size);
            for offset in (first_slot..batch + len).step_by(cursor.slot_size) {
                if Slot::used_at(bytes, offset - batch).is_some() {
                    cursor.remaining.end = offset + cursor.slot_size;
                }
            }
        }
        Ok(self.crc == digest.finalize())
    }
}

impl Cursor {
    /// Finds an intact copy of the table, in sectors of `likely` scale or else any other. `buffer`
    /// comes holding the disk's first two sectors.
    #[inline(never)] // Keeps its headers off the stack of a disk that has no GPT.
    pub(super) fn open<D: BlockDevice + ?Sized>(
        device: &mut Sectors<D>,
        buffer: &mut [Sector],
        likely: u64,
    ) -> Result<Self, Error<D::Error>> {
        let others = SCALES.into_iter().filter(|&scale| scale != likely);
        for scale in core::iter::once(likely).chain(others) {
            let primary = match (scale, likely) {
                (1, 1) => Header::parse(&buffer[PRIMARY_LBA as usize], PRIMARY_LBA),
                _ => Header::read(device, PRIMARY_LBA, scale, &mut buffer[0])?,
            };
            let mut backups = backup_lbas(primary, device.sector_count() / scale);
            let mut header = primary;
            loop {
                let array = header.and_then(|it| Array::of(it, device.sector_count(), scale));
                if let Some(mut array) = array {
                    if array.verify(device, buffer)? {
                        return Ok(array.cursor);
                    }
                }
                let Some(lba) = backups.next() else { break };
                header = Header::read(device, lba, scale, &mut buffer[0])?;
            }
        }
        Err(Damage::NoIntactGpt.at(PRIMARY_LBA * likely))
    }

    fn lba_of(&self, offset: usize) -> u64 {
        self.array_lba + (offset / SECTOR_SIZE) as u64
    }

    pub(super) fn next<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut Sectors<D>,
        sector: &mut Sector,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        let mut loaded = None;
        while !self.remaining.is_empty() {
            let offset = self.remaining.start;
            let lba = self.lba_of(offset);
            if loaded.replace(lba) != Some(lba) {
                device.read(lba, sector)?;
            }
            self.remaining.start += self.slot_size;
            let Some(slot) = Slot::used_at(sector, offset % SECTOR_SIZE) else { continue };
            let (start, last) = (slot.first.get(), slot.last.get());
            if start > last || !self.usable.contains(&start) || !self.usable.contains(&last) {
                return Err(Damage::EntryOutOfBounds.at(lba));
            }
            let number = (offset / self.slot_size + 1) as u32;
            let kind = Kind::Gpt(Guid(slot.kind));
            let (start, sectors) = (start * self.scale, (last - start + 1) * self.scale);
            return Ok(Some(Entry { number, start, sectors, kind }));
        }
        Ok(None)
    }
}

/// Clears the signatures of the valid GPT headers on `device`, for any size of sector, and flushes,
/// so that no tool revives the table once the disk holds something else. No other byte changes, and
/// a disk with no such header is not written to.
///
/// # Errors
/// The device fails or is read-only, or [needs scratch](super#devices-with-limits).
pub fn erase_gpt<D: BlockDevice + ?Sized>(device: &mut D) -> Result<(), Error<D::Error>> {
    let mut scratch = [0; STACK_SCRATCH];
    let (mut device, buffer) = Sectors::new(device, &mut scratch, 1)?;
    erase(&mut device, &mut buffer[0])
}

pub(super) fn erase<D: BlockDevice + ?Sized>(
    device: &mut Sectors<D>,
    sector: &mut Sector,
) -> Result<(), Error<D::Error>> {
    for scale in SCALES {
        let primary = Header::read(device, PRIMARY_LBA, scale, sector)?;
        let backups = backup_lbas(primary, device.sector_count() / scale);
        // The primary goes last, since only it knows where the backup is.
        for lba in backups.chain([PRIMARY_LBA]) {
            if Header::read(device, lba, scale, sector)?.is_some() {
                sector[..SIGNATURE.len()].fill(0);
                device.write_durably(lba * scale, sector)?;
            }
        }
    }
    Ok(())
}
