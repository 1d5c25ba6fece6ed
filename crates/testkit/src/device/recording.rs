//! Records writes and flushes, and replays what a power cut could leave of them.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use hobbyfs_blockdev::{BlockDevice, DeviceLimits, SECTOR_SIZE};
use hobbyfs_vfs::driver::Sector;

use super::{Fault, SparseDisk};

/// With up to this many unflushed sectors, every subset is tried.
const EXHAUSTIVE: usize = 5;
/// Longer runs without a flush are cut at this many points.
const MOST_POINTS: usize = 100;

/// The writes between two flushes.
#[derive(Debug, Clone)]
struct Epoch {
    /// What was durable when it began.
    base: SparseDisk,
    /// The time at which it began.
    start: usize,
    writes: Vec<(u64, Sector)>,
    /// Which of the device's own sectors each command wrote.
    commands: Vec<Range<usize>>,
}

/// A disk with a volatile write cache, whose history can be cut at any point.
#[derive(Debug, Clone)]
pub struct Recording {
    disk: SparseDisk,
    past: Vec<Epoch>,
    open: Epoch,
    flushes: bool,
}

/// One state that a power cut can leave.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Cut {
    /// The disk after the cut.
    pub disk: SparseDisk,
    /// The values of [`Recording::time`] at which a cut can leave this.
    pub times: RangeInclusive<usize>,
    /// The sectors that were written since the last flush and survived, in order.
    pub kept: Vec<u64>,
    /// Those that were written before the last survivor, and lost.
    pub lost: Vec<u64>,
}

impl Cut {
    /// Whether it comes after `time`, and has lost a write although no flush came since before then.
    pub(crate) fn spans(&self, time: usize) -> bool {
        let last_flush = self.times.start() - self.kept.len() - self.lost.len();
        last_flush < time && time < *self.times.start() && !self.lost.is_empty()
    }
}

impl Recording {
    /// Starts recording on `disk`.
    pub fn new(disk: SparseDisk) -> Self {
        Self { open: Epoch::new(&disk, 0), disk, past: Vec::new(), flushes: true }
    }

    /// Makes flushes do nothing, as on a drive that lies. No filesystem survives that, so it shows
    /// whether a test can fail.
    #[must_use]
    pub fn ignoring_flushes(self) -> Self {
        Self { flushes: false, ..self }
    }

    /// The disk with every write so far.
    pub fn disk(&self) -> &SparseDisk {
        &self.disk
    }

    /// The disk as of the last flush.
    pub fn durable(&self) -> &SparseDisk {
        &self.open.base
    }

    /// Sectors written and flushes made, so far.
    pub fn time(&self) -> usize {
        self.open.start + self.open.writes.len()
    }

    pub(crate) fn flush_count(&self) -> usize {
        self.past.len()
    }

    /// Moves the disk's end, durably.
    pub fn resize(&mut self, sectors: u64) {
        self.disk.resize(sectors);
        self.open.base.resize(sectors);
    }

    /// The states that a cut can leave: after every sector in order, and with subsets of the
    /// unflushed sectors lost. Where there are too many subsets to try, it takes each command alone,
    /// all but each command, and `samples` random ones. A run of over 100 sectors without a
    /// flush is cut at 100 evenly spaced points.
    pub fn cuts(&self, samples: usize) -> impl Iterator<Item = Cut> {
        self.cuts_from(0, samples)
    }

    /// The states that a cut at `time` or later can leave.
    pub(crate) fn cuts_from(&self, time: usize, samples: usize) -> impl Iterator<Item = Cut> {
        let epochs = self.past.iter().chain([&self.open]);
        epochs.filter(move |epoch| epoch.start + epoch.writes.len() >= time).flat_map(
            move |epoch| epoch.subsets(samples).into_iter().map(|kept| epoch.replay(&kept)),
        )
    }
}

impl Epoch {
    fn new(disk: &SparseDisk, start: usize) -> Self {
        Self { base: disk.clone(), start, writes: Vec::new(), commands: Vec::new() }
    }

    /// How many of `writes` make one of the device's own sectors, which a cut does not tear.
    fn per_sector(&self) -> usize {
        self.base.device_limits().sector_size() / SECTOR_SIZE
    }

    /// Each is a choice of the device's own sectors, numbered in the order of their writes.
    fn subsets(&self, samples: usize) -> BTreeSet<Vec<usize>> {
        let count = self.writes.len() / self.per_sector();
        let select = |keep: &mut dyn FnMut(&usize) -> bool| (0..count).filter(keep).collect();
        if count <= EXHAUSTIVE {
            return (0..1 << count).map(|mask| select(&mut |nth| mask >> nth & 1 != 0)).collect();
        }
        let ends = (0..count).step_by(count.div_ceil(MOST_POINTS)).chain([count]);
        let mut subsets: BTreeSet<_> = ends.map(|end| (0..end).collect()).collect();
        for command in self.commands.iter().step_by(self.commands.len().div_ceil(MOST_POINTS)) {
            subsets.insert(command.clone().collect());
            subsets.insert(select(&mut |nth| !command.contains(nth)));
        }
        let mut rng = fastrand::Rng::with_seed(self.base.fingerprint());
        for _ in 0..samples {
            let odds = rng.u8(1..8);
            subsets.insert(select(&mut |_| rng.u8(..8) < odds));
        }
        subsets
    }

    fn replay(&self, subset: &[usize]) -> Cut {
        let per_sector = self.per_sector();
        let kept: Vec<_> =
            subset.iter().flat_map(|nth| nth * per_sector..(nth + 1) * per_sector).collect();
        let mut disk = self.base.clone();
        for (lba, bytes) in kept.iter().map(|&nth| &self.writes[nth]) {
            disk.set_sector(*lba, bytes);
        }
        let issued = kept.last().map_or(0, |last| last + 1);
        let lost = (0..issued).filter(|nth| kept.binary_search(nth).is_err());
        Cut {
            disk,
            times: self.start + issued..=self.start + self.writes.len(),
            kept: kept.iter().map(|&nth| self.writes[nth].0).collect(),
            lost: lost.map(|nth| self.writes[nth].0).collect(),
        }
    }
}

impl BlockDevice for Recording {
    type Error = Fault;

    fn sector_count(&self) -> u64 {
        self.disk.sector_count()
    }

    fn device_limits(&self) -> DeviceLimits {
        self.disk.device_limits()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Fault> {
        self.disk.read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), Fault> {
        self.disk.write(lba, data)?;
        let first = self.open.writes.len();
        self.open.writes.extend((lba..).zip(data.as_chunks().0.iter().copied()));
        let per_sector = self.open.per_sector();
        self.open.commands.push(first / per_sector..self.open.writes.len() / per_sector);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Fault> {
        if self.flushes {
            let next = Epoch::new(&self.disk, self.time() + 1);
            self.past.push(std::mem::replace(&mut self.open, next));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_bytes(mut disk: Recording) -> BTreeSet<[u8; 3]> {
        disk.write(0, &[1; 512]).unwrap();
        disk.flush().unwrap();
        disk.write(1, &[2; 1024]).unwrap();
        disk.cuts(0).map(|cut| [0, 1, 2].map(|lba| cut.disk.sector(lba)[0])).collect()
    }

    #[test]
    fn cuts_tear_writes_but_respect_flushes() {
        let disk = Recording::new(SparseDisk::zeroed(3));
        let expected = [[0, 0, 0], [1, 0, 0], [1, 2, 0], [1, 0, 2], [1, 2, 2]];
        assert_eq!(first_bytes(disk.clone()), expected.into());
        assert_eq!(first_bytes(disk.ignoring_flushes()).len(), 8);
    }

    #[test]
    fn large_sectors_are_written_whole_or_refused() {
        let limits = DeviceLimits::NONE.with_sector_size(4096).with_max_transfer(8192);
        let mut disk = Recording::new(SparseDisk::zeroed(35).with_limits(limits));
        assert_eq!(disk.sector_count(), 32);
        for (lba, len) in [(1, 4096), (8, 512), (0, 12_288)] {
            assert!(matches!(disk.write(lba, &vec![1; len]), Err(Fault::Request(_))));
        }
        disk.write(8, &[1; 8192]).unwrap();
        let ends = |cut: Cut| [8, 15, 16, 23].map(|lba| cut.disk.sector(lba)[0]);
        let expected = [[0, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 1, 1]];
        assert_eq!(disk.cuts(0).map(ends).collect::<BTreeSet<_>>(), expected.into());
    }
}
