//! What links point at, so that a removal need not search the whole volume for them.
//!
//! The disk's notes hold a list of the links, sorted by target. When that overflows it keeps only the
//! targets, and the room that this frees becomes a Bloom filter of further ones. Then only the removal
//! of a target takes a search, which fills all of the notes with a new filter.

use hobbyfs_vfs::driver::{Disk, chunks, chunks_mut};
use zerocopy::FromBytes;

/// A sector's number, big-endian so that it sorts as bytes.
type Key = [u8; 4];
/// A target, and a link to it.
type Entry = [Key; 2];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Targets {
    /// Every link is among so many entries. Some may point elsewhere by now.
    Listed(u16),
    /// Every target is among so many keys, or in the filter behind them.
    Filtered(u16),
    /// A change to them has failed halfway.
    Unknown,
}

impl Default for Targets {
    fn default() -> Self {
        Self::Listed(0)
    }
}

impl Targets {
    pub fn empty_filter(disk: &mut Disk) -> Self {
        disk.notes().fill(0);
        Self::Filtered(0)
    }

    /// Notes that the link in sector `link`, which is not listed, points at `target`.
    pub fn insert(&mut self, disk: &mut Disk, link: u64, target: u64) {
        if let Self::Listed(count) = *self {
            let room = entries(disk).get_mut(..=count.into());
            if let (Some(list), Some(target), Some(link)) = (room, key(target), key(link)) {
                let index = list[..count.into()].partition_point(|entry| entry[0] <= target);
                list.copy_within(index..count.into(), index + 1);
                (list[index], *self) = ([target, link], Self::Listed(count + 1));
                return;
            }
            let keys: &mut [Key] = chunks_mut(disk.notes());
            (0..count.into()).for_each(|index| keys[index] = keys[2 * index]);
            keys[count.into()..].fill([0; 4]);
            *self = Self::Filtered(count);
        }
        if let Self::Filtered(count) = *self {
            let (_, filter) = keys_and_filter(disk, count);
            bits(target, filter.len()).into_iter().for_each(|(byte, bit)| filter[byte] |= bit);
        }
    }

    /// Must precede the freeing of a link, whose sector may then hold anything.
    pub fn forget_link(&mut self, disk: &mut Disk, link: u64) {
        if let Some(index) = self.list(disk).iter().position(|entry| Some(entry[1]) == key(link)) {
            self.take(disk, index);
        }
    }

    pub fn may_hold(self, disk: &mut Disk, target: u64) -> bool {
        match self {
            Self::Listed(_) => self.position(disk, target).is_some(),
            Self::Filtered(count) => {
                let (keys, filter) = keys_and_filter(disk, count);
                let is_set = |(byte, bit): (usize, u8)| filter[byte] & bit != 0;
                key(target).is_some_and(|target| keys.binary_search(&target).is_ok())
                    || bits(target, filter.len()).into_iter().all(is_set)
            }
            Self::Unknown => true,
        }
    }

    /// Takes a link to `target` off the list.
    pub fn take_link_to(&mut self, disk: &mut Disk, target: u64) -> Option<u64> {
        self.position(disk, target).map(|index| self.take(disk, index))
    }

    fn position(self, disk: &mut Disk, target: u64) -> Option<usize> {
        self.list(disk).binary_search_by_key(&key(target)?, |entry| entry[0]).ok()
    }

    fn take(&mut self, disk: &mut Disk, index: usize) -> u64 {
        let list = self.list(disk);
        let [_, link] = list[index];
        list.copy_within(index + 1.., index);
        *self = Self::Listed(list.len() as u16 - 1);
        u32::from_be_bytes(link).into()
    }

    fn list<'d>(self, disk: &'d mut Disk) -> &'d mut [Entry] {
        let count = if let Self::Listed(count) = self { count } else { 0 };
        &mut entries(disk)[..count.into()]
    }
}

fn key(sector: u64) -> Option<Key> {
    u32::try_from(sector).ok().map(u32::to_be_bytes)
}

fn entries<'d>(disk: &'d mut Disk) -> &'d mut [Entry] {
    <[Entry]>::mut_from_prefix(disk.notes()).map(|(entries, _)| entries).unwrap_or_default()
}

fn keys_and_filter<'d>(disk: &'d mut Disk, count: u16) -> (&'d [Key], &'d mut [u8]) {
    let (keys, filter) = disk.notes().split_at_mut(usize::from(count) * size_of::<Key>());
    (chunks(keys), filter)
}

fn bits(target: u64, bytes: usize) -> [(usize, u8); 6] {
    let mut hash = target;
    core::array::from_fn(|_| {
        hash = (hash ^ hash >> 31).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let bit = ((hash >> 32) * (bytes as u64 * 8)) >> 32;
        (bit as usize / 8, 1 << (bit % 8))
    })
}
