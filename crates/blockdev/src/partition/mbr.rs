//! The master boot record, and the chain of records that lists logical partitions.

use core::mem::offset_of;

use static_assertions::const_assert_eq;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};
use zerocopy::{transmute_mut, transmute_ref};

use super::{Damage, Entry, Error, Kind, Sector};
use crate::request::check_range;
use crate::{BlockDevice, SECTOR_SIZE};

const SIGNATURE: [u8; 2] = [0x55, 0xAA];
const BOOTABLE: u8 = 0x80;
const GPT_PROTECTIVE: u8 = 0xEE;
const FIRST_LOGICAL: u32 = 5;
/// Bounds the walk of a hostile chain. Partitioning tools stop well short of it.
const MAX_CHAIN: u32 = 128;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct BootRecord {
    code: [u8; 446],
    slots: [Slot; 4],
    signature: [u8; 2],
}

#[derive(Debug, Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Slot {
    status: u8,
    first_chs: [u8; 3],
    kind: u8,
    last_chs: [u8; 3],
    start: U32,
    sectors: U32,
}

const_assert_eq!(size_of::<BootRecord>(), SECTOR_SIZE);
const_assert_eq!(offset_of!(BootRecord, slots), 0x1BE);
const_assert_eq!(offset_of!(Slot, start), 8);

impl BootRecord {
    /// Whether the code begins with a FAT volume's parameter block.
    fn has_fat_parameters(&self) -> bool {
        let code = &self.code;
        let sector_size = u16::from_le_bytes([code[11], code[12]]);
        let (cluster_sectors, fats, media) = (code[13], code[16], code[21]);
        matches!(code[0], 0xEB | 0xE9)
            && matches!(sector_size, 512 | 1024 | 2048 | 4096)
            && cluster_sectors.is_power_of_two()
            && matches!(fats, 1 | 2)
            && media >= 0xF0
    }
}

impl Slot {
    fn start(&self) -> u64 {
        self.start.get().into()
    }

    fn end(&self) -> u64 {
        self.start() + u64::from(self.sectors.get())
    }

    /// A partition that starts at 0 would hold its own table, so it does not count.
    fn is_used(&self) -> bool {
        self.kind != 0 && self.start != 0 && self.sectors != 0
    }

    fn is_extended(&self) -> bool {
        self.is_used() && matches!(self.kind, 0x05 | 0x0F | 0x85)
    }

    fn holds_data(&self) -> bool {
        self.is_used() && !self.is_extended()
    }

    fn entry(&self, number: u32, base: u64) -> Entry {
        let (start, sectors) = (base + self.start(), self.sectors.get().into());
        Entry { number, start, sectors, kind: Kind::Mbr(self.kind) }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Cursor {
    primaries: [Slot; 4],
    next_primary: usize,
    logicals: Option<Chain>,
}

impl Cursor {
    /// Returns `None` unless `sector` is an MBR that lists a partition.
    pub(super) fn parse(sector: &Sector, capacity: u64) -> Option<Self> {
        let record: &BootRecord = transmute_ref!(sector);
        let used = || record.slots.iter().filter(|slot| slot.is_used());
        let plausible = record.signature == SIGNATURE
            && record.slots.iter().all(|slot| slot.status & !BOOTABLE == 0)
            && used().next().is_some();
        let cursor = Self {
            primaries: record.slots,
            next_primary: 0,
            logicals: used().find(|slot| slot.is_extended()).map(Chain::new),
        };
        // Partitioning a FAT disk can leave its parameters behind, so they alone do not decide.
        let is_fat = record.has_fat_parameters()
            && !cursor.protects_gpt()
            && used().any(|slot| slot.end() > capacity);
        (plausible && !is_fat).then_some(cursor)
    }

    pub(super) fn protects_gpt(&self) -> bool {
        self.primaries.iter().any(|slot| slot.kind == GPT_PROTECTIVE && slot.start == 1)
    }

    pub(super) fn next<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut D,
        sector: &mut Sector,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        while let Some(slot) = self.primaries.get(self.next_primary) {
            self.next_primary += 1;
            if slot.holds_data() {
                return Ok(Some(slot.entry(self.next_primary as u32, 0)));
            }
        }
        self.logicals.as_mut().map_or(Ok(None), |chain| chain.next(device, sector))
    }
}

/// A position in the records of an extended partition. Each holds one logical partition,
/// counted from the record, and a link to the next, counted from the first.
#[derive(Debug, Clone)]
struct Chain {
    first: u64,
    end: u64,
    next: Option<u64>,
    visited: u32,
    highest_visited: u64,
    next_number: u32,
}

struct Record {
    logical: Option<Slot>,
    link: Option<u64>,
}

impl Chain {
    fn new(extended: &Slot) -> Self {
        Self {
            first: extended.start(),
            end: extended.end(),
            next: Some(extended.start()),
            visited: 0,
            highest_visited: 0,
            next_number: FIRST_LOGICAL,
        }
    }

    fn next<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut D,
        sector: &mut Sector,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        while let Some(lba) = self.next {
            if lba >= self.end.min(device.sector_count())
                || self.visited == MAX_CHAIN
                || self.has_visited(device, lba, sector)?
            {
                self.next = None;
                return Err(Damage::BrokenChain.at(lba));
            }
            let Record { logical, link } = self.read_record(device, lba, sector)?;
            self.next = link;
            self.visited += 1;
            self.highest_visited = self.highest_visited.max(lba);
            if let Some(slot) = logical {
                let entry = slot.entry(self.next_number, lba);
                self.next_number += 1;
                if lba + slot.end() > self.end {
                    return Err(Damage::EntryOutOfBounds.at(lba));
                }
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }

    /// A loop must be caught before it lists a partition again, or one volume could be mounted
    /// twice. Links may point backwards, but seldom do, so the chain is then walked afresh.
    fn has_visited<D: BlockDevice + ?Sized>(
        &self,
        device: &mut D,
        lba: u64,
        sector: &mut Sector,
    ) -> Result<bool, Error<D::Error>> {
        if lba > self.highest_visited {
            return Ok(false);
        }
        let mut earlier = self.first;
        for _ in 0..self.visited {
            if earlier == lba {
                return Ok(true);
            }
            earlier = self.read_record(device, earlier, sector)?.link.unwrap_or(lba);
        }
        Ok(false)
    }

    fn read_record<D: BlockDevice + ?Sized>(
        &self,
        device: &mut D,
        lba: u64,
        sector: &mut Sector,
    ) -> Result<Record, Error<D::Error>> {
        device.read(lba, sector).map_err(Error::Device)?;
        let record: &BootRecord = transmute_ref!(&*sector);
        // An empty extended partition need not have a record at all.
        let slots = if record.signature == SIGNATURE { &record.slots[..2] } else { &[] };
        let link = slots.iter().find(|slot| slot.is_extended());
        let logical = slots.iter().find(|slot| slot.holds_data());
        Ok(Record { logical: logical.copied(), link: link.map(|slot| self.first + slot.start()) })
    }
}

/// Replaces the MBR's table with one bootable partition of type `kind`, and flushes. The boot
/// code and disk identifier are kept.
///
/// # Errors
/// The partition passes the device's end, an MBR cannot describe it, or the device fails.
pub fn write_mbr<D: BlockDevice + ?Sized>(
    device: &mut D,
    kind: u8,
    start: u64,
    sectors: u64,
) -> Result<(), Error<D::Error>> {
    check_range(start, sectors, device.sector_count())?;
    let narrow = |value| u32::try_from(value).map(U32::new).map_err(|_| Error::Unrepresentable);
    let slot = Slot {
        status: BOOTABLE,
        first_chs: chs(start),
        kind,
        last_chs: chs((start + sectors).saturating_sub(1)),
        start: narrow(start)?,
        sectors: narrow(sectors)?,
    };
    if !slot.holds_data() || kind == GPT_PROTECTIVE {
        return Err(Error::Unrepresentable);
    }
    let mut sector = [0; SECTOR_SIZE];
    device.read(0, &mut sector).map_err(Error::Device)?;
    let record: &mut BootRecord = transmute_mut!(&mut sector);
    record.slots.zero();
    record.slots[0] = slot;
    record.signature = SIGNATURE;
    device.write(0, &sector).and_then(|()| device.flush()).map_err(Error::Device)
}

/// `lba` as head, sector and cylinder in the customary geometry, or the last such address.
fn chs(lba: u64) -> [u8; 3] {
    const HEADS: u64 = 255;
    const TRACK: u64 = 63;
    let lba = lba.min(1024 * HEADS * TRACK - 1);
    let (cylinder, head, sector) = (lba / (HEADS * TRACK), lba / TRACK % HEADS, lba % TRACK + 1);
    [head as u8, (sector | (cylinder >> 8) << 6) as u8, cylinder as u8]
}
