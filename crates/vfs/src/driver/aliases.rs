//! Methods that our drivers have no use for, but others may rely on.

use super::{Data, Disk};

impl Disk<'_> {
    /// The same as [`renew_allowance`](Self::renew_allowance).
    pub fn refuel(&mut self) {
        self.renew_allowance();
    }

    /// Whether `sector` continues an earlier read, so that reading ahead is likely to pay.
    pub fn continues_reading(&self, sector: u64) -> bool {
        // One sector of metadata may lie between two runs of data.
        [1, 2].into_iter().any(|back| self.cache.pool.find(sector.wrapping_sub(back)).is_some())
    }
}

impl Data<'_> {
    /// The same as [`move_into`](Self::move_into).
    #[inline]
    pub fn pour(&mut self, target: &mut [u8]) -> usize {
        self.move_into(target)
    }

    /// The same as [`move_into_padded`](Self::move_into_padded).
    #[inline]
    pub fn pour_padded<const N: usize>(&mut self, target: &mut [u8; N]) {
        self.move_into_padded(target);
    }
}

#[cfg(test)]
mod tests {
    use hobbyfs_blockdev::MemDisk;

    use crate::driver::{Data, with_disk};
    use crate::{MIN_MEMORY, MountOptions};

    #[test]
    fn pouring_moves_bytes() {
        let mut data = Data::bytes(b"abcde");
        let (mut front, mut back) = ([9; 2], [9; 4]);
        assert_eq!(data.pour(&mut front), 2);
        data.pour_padded(&mut back);
        assert_eq!((&front, &back), (b"ab", b"cde\0"));
    }

    #[test]
    fn reading_continues_behind_a_cached_sector() {
        let (mut image, mut memory) = ([0; 4096], [0; MIN_MEMORY]);
        let mut device = MemDisk::new(&mut image[..]);
        let answers = with_disk(&mut device, &mut memory, &MountOptions::new(), |disk| {
            disk.fetch_alone(3)?;
            Ok([3, 4, 5, 6].map(|sector| disk.continues_reading(sector)))
        });
        assert_eq!(answers, Ok([false, true, true, false]));
    }

    #[test]
    fn refuelling_allows_more_reads() {
        let (mut image, mut memory) = ([0; 4096], [0; MIN_MEMORY]);
        let mut device = MemDisk::new(&mut image[..]);
        let allowed = with_disk(&mut device, &mut memory, &MountOptions::new(), |disk| {
            disk.cache.port.state.allowance = 0;
            let before = disk.read(1).is_ok();
            disk.refuel();
            Ok((before, disk.read(1).is_ok()))
        });
        assert_eq!(allowed, Ok((false, true)));
    }
}
