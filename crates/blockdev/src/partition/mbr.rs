//! The master boot record. Its partitions get the numbers that Linux gives them.

use zerocopy::little_endian::U32;
use zerocopy::{FromZeros, transmute_mut, transmute_ref};

use super::extended::Chain;
use super::record::{BOOTABLE, BootRecord, GPT_PROTECTIVE, SIGNATURE, Slot};
use super::sectors::{STACK_SCRATCH, Sector, Sectors};
use super::{Damage, Entry, Error};
use crate::request::{check_range, check_whole_device_sectors};
use crate::{BlockDevice, SECTOR_SIZE};

const FIRST_LOGICAL: u32 = 5;

/// Whether a disk that starts with `sector` may have a partition table. If not, there is no need to
/// [read](super::Table::read) one.
pub fn may_be_table(sector: &[u8; SECTOR_SIZE]) -> bool {
    let record: &BootRecord = transmute_ref!(sector);
    record.signature == SIGNATURE && !record.slots.iter().all(Slot::is_empty)
}

#[derive(Debug, Clone)]
pub(super) struct Cursor {
    primaries: [Slot; 4],
    /// How many of our sectors make one of the table's.
    pub(super) scale: u64,
    /// The primaries are passed twice: to list them, and then for the extended ones' chains.
    next_primary: usize,
    next_extended: usize,
    chain: Option<Chain>,
    next_logical: u32,
}

impl Cursor {
    /// Returns `None` unless `sector` is an MBR that lists a partition.
    pub(super) fn parse(sector: &Sector, capacity: u64, scale: u64) -> Option<Self> {
        let record: &BootRecord = transmute_ref!(sector);
        let fits = |slot: &Slot| slot.end() * scale <= capacity;
        let usable = || record.slots.iter().filter(|slot| slot.is_usable());
        let plausible = record.signature == SIGNATURE
            && record.has_valid_statuses()
            && usable().any(|slot| slot.kind != 0 || fits(slot));
        let cursor = Self {
            primaries: record.slots,
            scale,
            next_primary: 0,
            next_extended: 0,
            chain: None,
            next_logical: FIRST_LOGICAL,
        };
        // Partitioning a FAT disk can leave its parameters behind, so they alone do not decide.
        let is_fat = record.has_fat_parameters() && !cursor.protects_gpt() && !usable().all(fits);
        (plausible && !is_fat).then_some(cursor)
    }

    pub(super) fn protects_gpt(&self) -> bool {
        self.primaries.iter().any(|slot| slot.kind == GPT_PROTECTIVE && slot.start != 0)
    }

    pub(super) fn next<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut Sectors<D>,
        sector: &mut Sector,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        while let Some(slot) = self.primaries.get(self.next_primary) {
            self.next_primary += 1;
            if slot.is_usable() && !slot.is_extended() {
                return Ok(Some(slot.entry(self.next_primary as u32, 0, self.scale)));
            }
        }
        let logical = self.next_logical(device, sector);
        if let Err(Error::Damaged { damage: Damage::BrokenChain, .. }) = logical {
            // There is no telling which numbers the partitions of a later chain have.
            (self.chain, self.next_extended) = (None, self.primaries.len());
        }
        logical
    }

    fn next_logical<D: BlockDevice + ?Sized>(
        &mut self,
        device: &mut Sectors<D>,
        sector: &mut Sector,
    ) -> Result<Option<Entry>, Error<D::Error>> {
        let is_extended = |slot: &Slot| slot.is_usable() && slot.is_extended();
        loop {
            if let Some(chain) = &mut self.chain {
                match chain.next(device, sector, &mut self.next_logical)? {
                    None => self.chain = None,
                    entry => return Ok(entry),
                }
            }
            let (passed, rest) = self.primaries.split_at(self.next_extended);
            let Some(slot) = rest.first() else { return Ok(None) };
            self.next_extended += 1;
            if is_extended(slot) {
                let overlaps = |it: &Slot| it.start() < slot.end() && slot.start() < it.end();
                if passed.iter().any(|earlier| is_extended(earlier) && overlaps(earlier)) {
                    return Err(Damage::BrokenChain.at(slot.start() * self.scale));
                }
                self.chain = Some(Chain::new(*slot, self.scale));
            }
        }
    }
}

/// Replaces the MBR's table with one bootable partition of type `kind`, and flushes. The boot
/// code and disk identifier are kept. `start` and `sectors` count in 512s; the table, in the
/// device's own sectors.
///
/// # Errors
/// The partition passes the device's end, an MBR cannot describe it, or the device fails or
/// [needs scratch](super#devices-with-limits).
pub fn write_mbr<D: BlockDevice + ?Sized>(
    device: &mut D,
    kind: u8,
    start: u64,
    sectors: u64,
) -> Result<(), Error<D::Error>> {
    write_mbr_using(device, &mut [0; STACK_SCRATCH], kind, start, sectors)
}

/// Like [`write_mbr`], with `scratch` in place of stack.
///
/// # Errors
/// As for [`write_mbr`].
pub fn write_mbr_using<D: BlockDevice + ?Sized>(
    device: &mut D,
    scratch: &mut [u8],
    kind: u8,
    start: u64,
    sectors: u64,
) -> Result<(), Error<D::Error>> {
    let limits = device.device_limits();
    check_range(start, sectors, device.sector_count())?;
    check_whole_device_sectors(start, sectors, limits)?;
    let (start, sectors) = (limits.device_sector(start), limits.device_sector(sectors));
    let narrow = |value| u32::try_from(value).map(U32::new).map_err(|_| Error::Unrepresentable);
    let slot = Slot {
        status: BOOTABLE,
        first_chs: chs(start),
        kind,
        last_chs: chs((start + sectors).saturating_sub(1)),
        start: narrow(start)?,
        sectors: narrow(sectors)?,
    };
    if !slot.is_usable() || slot.is_extended() || matches!(kind, 0 | GPT_PROTECTIVE) {
        return Err(Error::Unrepresentable);
    }
    let (mut device, buffer) = Sectors::new(device, scratch, 1)?;
    let sector = &mut buffer[0];
    device.read(0, sector)?;
    let record: &mut BootRecord = transmute_mut!(&mut *sector);
    record.slots.zero();
    record.slots[0] = slot;
    record.signature = SIGNATURE;
    device.write_durably(0, sector)
}

/// Clears the MBR's slots and signature, but leaves a boot sector that lists no partition on this disk.
pub(super) fn erase<D: BlockDevice + ?Sized>(
    device: &mut Sectors<D>,
    sector: &mut Sector,
) -> Result<(), Error<D::Error>> {
    let capacity = device.sector_count();
    if capacity == 0 {
        return Ok(());
    }
    device.read(0, sector)?;
    let record: &mut BootRecord = transmute_mut!(&mut *sector);
    let is_on_disk = |slot: &Slot| match slot.kind {
        0 => slot.is_usable() && slot.end() <= capacity,
        _ => !slot.is_empty() && slot.start() < capacity,
    };
    // Even without the signature, which the next format may supply.
    let has_partitions = record.has_valid_statuses() && record.slots.iter().any(is_on_disk);
    // With no code, the signature only announces a table, if an empty one.
    let is_bare = record.signature == SIGNATURE && record.code.iter().all(|&byte| byte == 0);
    if !has_partitions && !is_bare {
        return Ok(());
    }
    if has_partitions {
        record.slots.zero();
    }
    record.signature.zero();
    device.write_durably(0, sector)
}

/// `lba` as head, sector and cylinder in the customary geometry, or the last such address.
fn chs(lba: u64) -> [u8; 3] {
    const HEADS: u64 = 255;
    const TRACK: u64 = 63;
    let lba = lba.min(1024 * HEADS * TRACK - 1);
    let (cylinder, head, sector) = (lba / (HEADS * TRACK), lba / TRACK % HEADS, lba % TRACK + 1);
    [head as u8, (sector | (cylinder >> 8) << 6) as u8, cylinder as u8]
}
