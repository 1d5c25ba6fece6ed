//! Writes that are held back until a whole command is known to succeed.
//!
//! Whether a tree fits depends on each format's overheads and on where the free space lies, so the
//! only sure test is to do the work. The data waits in a scratch file; memory holds only its index.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::SECTOR;
use crate::progress::Progress;

/// What a flush adds to the progress bar: about the bytes that could be written in its time.
const FLUSH_WEIGHT: u64 = 256 << 10;

/// One thing to do to the real device.
pub enum Step<'a> {
    Write { lba: u64, data: &'a [u8] },
    Flush,
    Extend { len: u64 },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Record {
    Write { lba: u64, bytes: usize },
    Flush,
    Extend { len: u64 },
}

/// Sectors whose latest contents are in the log.
#[derive(Debug, Clone, Copy)]
struct Run {
    end: u64,
    offset: u64,
}

#[derive(Debug)]
pub struct Journal {
    log: File,
    log_len: u64,
    device_len: u64,
    records: Vec<Record>,
    /// By first sector. Runs never overlap.
    runs: BTreeMap<u64, Run>,
}

impl Journal {
    pub fn new(log: File, device_len: u64) -> Self {
        Self { log, log_len: 0, device_len, records: Vec::new(), runs: BTreeMap::new() }
    }

    pub fn device_len(&self) -> u64 {
        self.device_len
    }

    pub fn extend(&mut self, len: u64) {
        self.device_len = len;
        self.records.push(Record::Extend { len });
    }

    pub fn write(&mut self, lba: u64, data: &[u8]) -> io::Result<()> {
        let end = lba + data.len() as u64 / SECTOR;
        if end == lba {
            return Ok(());
        }
        self.log.write_all_at(data, self.log_len)?;
        self.split_at(lba);
        self.split_at(end);
        self.runs.extract_if(lba..end, |_, _| true).for_each(drop);
        self.runs.insert(lba, Run { end, offset: self.log_len });
        self.records.push(Record::Write { lba, bytes: data.len() });
        self.log_len += data.len() as u64;
        Ok(())
    }

    pub fn flush(&mut self) {
        if self.records.last() != Some(&Record::Flush) {
            self.records.push(Record::Flush);
        }
    }

    /// Lays what was written over `buffer`, which holds the device's sectors from `lba` on.
    pub fn overlay(&self, lba: u64, buffer: &mut [u8]) -> io::Result<()> {
        let end = lba + buffer.len() as u64 / SECTOR;
        let place = |sector: u64| ((sector - lba) * SECTOR) as usize;
        for (&start, run) in self.runs.range(..end).rev().take_while(|(_, run)| run.end > lba) {
            let first = start.max(lba);
            let part = &mut buffer[place(first)..place(run.end.min(end))];
            self.log.read_exact_at(part, run.offset + (first - start) * SECTOR)?;
        }
        Ok(())
    }

    /// Passes everything to `apply`, in the order in which it was asked for.
    pub fn replay(self, mut apply: impl FnMut(Step) -> io::Result<()>) -> io::Result<()> {
        let weight = |record: &Record| match *record {
            Record::Write { bytes, .. } => bytes as u64,
            _ => FLUSH_WEIGHT,
        };
        let mut progress = Progress::bar("writing", self.records.iter().map(weight).sum());
        let (mut offset, mut data) = (0, Vec::new());
        for record in &self.records {
            apply(match *record {
                Record::Write { lba, bytes } => {
                    data.resize(bytes, 0);
                    self.log.read_exact_at(&mut data, offset)?;
                    offset += bytes as u64;
                    Step::Write { lba, data: &data }
                }
                Record::Flush => Step::Flush,
                Record::Extend { len } => Step::Extend { len },
            })?;
            progress.advance(weight(record));
        }
        Ok(())
    }

    /// Cuts in two the run that spans the boundary before `sector`, if there is one.
    fn split_at(&mut self, sector: u64) {
        if let Some((&start, run)) = self.runs.range_mut(..sector).next_back()
            && run.end > sector
        {
            let tail = Run { end: run.end, offset: run.offset + (sector - start) * SECTOR };
            run.end = sector;
            self.runs.insert(sector, tail);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_and_the_replay_agree_with_a_plain_disk_for_every_overlap() {
        const SECTORS: usize = 5;
        let spans = || (0..SECTORS).flat_map(|a| (a + 1..=SECTORS).map(move |b| (a, b)));
        for (first, second) in spans().flat_map(|first| spans().map(move |second| (first, second)))
        {
            let mut journal = Journal::new(tempfile::tempfile().unwrap(), 0);
            let mut plain = [[0; 512]; SECTORS];
            for (round, (start, end)) in [(1, 4), first, second].into_iter().enumerate() {
                (start..end).for_each(|at| plain[at].fill((16 * round + at + 1) as u8));
                journal.write(start as u64, plain[start..end].as_flattened()).unwrap();
                journal.flush();
            }
            for (start, end) in spans() {
                let mut read = vec![0; (end - start) * 512];
                journal.overlay(start as u64, &mut read).unwrap();
                assert_eq!(read, plain[start..end].as_flattened());
            }
            let (mut replayed, mut order) = (vec![0; SECTORS * 512], String::new());
            let apply = |step: Step| {
                if let Step::Write { lba, data } = step {
                    replayed[lba as usize * 512..][..data.len()].copy_from_slice(data);
                }
                order.push(if matches!(step, Step::Flush) { 'f' } else { 'w' });
                Ok(())
            };
            journal.replay(apply).unwrap();
            assert_eq!((&replayed[..], &order[..]), (plain.as_flattened(), "wfwfwf"));
        }
    }
}
