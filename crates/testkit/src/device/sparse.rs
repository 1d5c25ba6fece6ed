//! A disk of any size that stores only what differs from its background.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::{DefaultHasher, Hasher};
use std::ops::Range;
use std::sync::Arc;

use hobbyfs_blockdev::{BlockDevice, DeviceLimits, SECTOR_SIZE, check_read, check_write};
use hobbyfs_vfs::driver::{SECTOR, Sector};

use super::Fault;

const GROUP: u64 = 64;

/// Consecutive sectors, shared among clones until one of them writes.
type Group = [Option<Arc<Sector>>; GROUP as usize];

/// A disk in memory that starts as zeros or as garbage. It can be far larger than memory, and is
/// cheap to clone.
#[derive(Clone)]
pub struct SparseDisk {
    sectors: u64,
    garbage: Option<u64>,
    groups: BTreeMap<u64, Arc<Group>>,
    fingerprint: u64,
    limits: DeviceLimits,
}

impl SparseDisk {
    /// A disk of zeros.
    pub fn zeroed(sectors: u64) -> Self {
        let limits = DeviceLimits::NONE;
        Self { sectors, garbage: None, groups: BTreeMap::new(), fingerprint: 0, limits }
    }

    /// A disk of random bytes that depend on `seed`.
    pub fn garbage(sectors: u64, seed: u64) -> Self {
        Self { garbage: Some(seed), ..Self::zeroed(sectors) }
    }

    /// A copy of the whole sectors of `image`.
    pub fn from_bytes(image: &[u8]) -> Self {
        let sectors = image.as_chunks().0;
        let mut disk = Self::zeroed(sectors.len() as u64);
        (0..).zip(sectors).for_each(|(lba, bytes)| disk.set_sector(lba, bytes));
        disk
    }

    /// Makes it state `limits` and refuse requests outside them. Its clones do so too, and a
    /// [`Recording`](super::Recording) of it writes each of its larger sectors whole or not at all.
    #[must_use]
    pub fn with_limits(self, limits: DeviceLimits) -> Self {
        Self { limits, ..self }
    }

    /// Moves the disk's end. Sectors that come into view hold what they last did.
    pub fn resize(&mut self, sectors: u64) {
        self.sectors = sectors;
    }

    /// The bytes in `range`.
    pub fn bytes(&self, range: Range<u64>) -> Vec<u8> {
        let sectors = range.start / SECTOR..range.end.div_ceil(SECTOR);
        let whole: Vec<_> = sectors.map(|lba| self.sector(lba)).collect();
        let (skip, len) = (range.start % SECTOR, range.end - range.start);
        whole.as_flattened()[skip as usize..][..len as usize].to_vec()
    }

    /// Overwrites the bytes from `offset` on.
    pub fn patch(&mut self, offset: u64, bytes: &[u8]) {
        let first = offset / SECTOR;
        let end = (offset + bytes.len() as u64).next_multiple_of(SECTOR);
        let mut whole = self.bytes(first * SECTOR..end);
        whole[(offset % SECTOR) as usize..][..bytes.len()].copy_from_slice(bytes);
        (first..).zip(whole.as_chunks().0).for_each(|(lba, bytes)| self.set_sector(lba, bytes));
    }

    /// One sector.
    pub fn sector(&self, lba: u64) -> Sector {
        self.stored(lba).map_or_else(|| self.background(lba), |bytes| *bytes)
    }

    /// How many sectors differ from the background.
    pub fn stored_sectors(&self) -> u64 {
        self.groups.values().map(|group| group.iter().flatten().count() as u64).sum()
    }

    /// A hash of the sectors that differ from the background. It costs nothing to ask.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// The runs of bytes that may have been written since `earlier` was cloned from this disk.
    pub(crate) fn touched_since(&self, earlier: &Self) -> impl Iterator<Item = Range<u64>> {
        let groups = self.groups.iter().filter(|(index, group)| {
            earlier.groups.get(index).is_none_or(|old| !Arc::ptr_eq(old, group))
        });
        groups.map(|(index, _)| index * GROUP * SECTOR..(index + 1) * GROUP * SECTOR)
    }

    pub(super) fn set_sector(&mut self, lba: u64, bytes: &Sector) {
        let old = self.stored(lba).map(|old| hash(lba, old));
        let new = (*bytes != self.background(lba)).then(|| Arc::new(*bytes));
        if old.is_some() || new.is_some() {
            self.fingerprint ^= old.unwrap_or(0) ^ new.as_ref().map_or(0, |new| hash(lba, new));
            let empty = || Arc::new([const { None }; GROUP as usize]);
            let group = self.groups.entry(lba / GROUP).or_insert_with(empty);
            Arc::make_mut(group)[(lba % GROUP) as usize] = new;
        }
    }

    fn stored(&self, lba: u64) -> Option<&Sector> {
        self.groups.get(&(lba / GROUP))?[(lba % GROUP) as usize].as_deref()
    }

    fn background(&self, lba: u64) -> Sector {
        let mut bytes = [0; SECTOR_SIZE];
        if let Some(seed) = self.garbage {
            fastrand::Rng::with_seed(seed.rotate_left(32) ^ lba).fill(&mut bytes);
        }
        bytes
    }
}

fn hash(lba: u64, bytes: &Sector) -> u64 {
    let mut hasher = DefaultHasher::new();
    // Not through `Hash`, which adds a length that differs between 32-bit and 64-bit hosts.
    hasher.write(&lba.to_le_bytes());
    hasher.write(bytes);
    hasher.finish()
}

impl BlockDevice for SparseDisk {
    type Error = Fault;

    fn sector_count(&self) -> u64 {
        let per_sector = (self.limits.sector_size() / SECTOR_SIZE).max(1) as u64;
        self.sectors - self.sectors % per_sector
    }

    fn device_limits(&self) -> DeviceLimits {
        self.limits
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Fault> {
        check_read(self, lba, buffer)?;
        (lba..).zip(buffer.as_chunks_mut().0).for_each(|(lba, bytes)| *bytes = self.sector(lba));
        Ok(())
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Fault> {
        check_write(self, lba, data)?;
        (lba..).zip(data.as_chunks().0).for_each(|(lba, bytes)| self.set_sector(lba, bytes));
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}

impl fmt::Debug for SparseDisk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SparseDisk").field("sectors", &self.sectors).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clones_are_independent_and_the_fingerprint_follows_the_contents() {
        let original = SparseDisk::garbage(100, 1);
        let (mut copy, before) = (original.clone(), original.bytes(510..514));
        copy.patch(510, b"abcd");
        assert_eq!(copy.bytes(510..514), b"abcd");
        assert_eq!(original.bytes(510..514), before);
        assert_ne!(copy.fingerprint(), original.fingerprint());
        copy.patch(510, &before);
        assert_eq!((copy.fingerprint(), copy.stored_sectors()), (original.fingerprint(), 0));
    }
}
