//! A host file, or a part of one, as a block device.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use hobbyfs::blockdev::{BlockDevice, check_read, check_write};

use super::holes;
use super::journal::{Journal, Step};
use super::{Access, SECTOR};
use crate::progress::Progress;

/// From this size on, it pays to ask the host whether a read would be all hole.
const LARGE_READ: usize = 16 << 10;

#[derive(Debug)]
pub struct Device {
    file: File,
    /// The device is `len` bytes of the file, from `start`.
    start: u64,
    len: u64,
    /// Where in the file it must end, even if it is enlarged.
    limit: Option<u64>,
    access: Access,
    /// True at first too: an earlier command may have left its writes in the host's cache.
    unflushed: bool,
    /// While there is one, writes go to it and the file stays as it is.
    journal: Option<Journal>,
    /// Counts the bytes that pass, for work that reports no progress of its own.
    pub meter: Option<Progress>,
    /// The sector after the furthest that has been read.
    pub furthest_read: u64,
}

impl Device {
    pub fn new(mut file: File, access: Access) -> io::Result<Self> {
        // Unlike the file's metadata, this also measures a real disk.
        let len = file.seek(SeekFrom::End(0))?;
        Ok(Self {
            file,
            start: 0,
            len,
            limit: None,
            access,
            unflushed: true,
            journal: None,
            meter: None,
            furthest_read: 0,
        })
    }

    /// The same bytes of the same open file, without any writes that are held back.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { file: self.file.try_clone()?, journal: None, meter: None, ..*self })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Narrows a device that is the whole file to the bytes from `start`, and up to `limit`.
    pub fn confine(&mut self, start: u64, limit: Option<u64>) {
        self.len = self.len.min(limit.unwrap_or(u64::MAX)).saturating_sub(start);
        (self.start, self.limit) = (start, limit);
    }

    /// Ends the device after `len` bytes, if it has more.
    pub fn shorten(&mut self, len: u64) {
        if len < self.len {
            (self.len, self.limit) = (len, Some(self.start + len));
        }
    }

    /// Where the hole in the file starts that these bytes of the device end with.
    pub fn end_of_data(&self, bytes: Range<u64>) -> u64 {
        let [start, end] = [bytes.start, bytes.end].map(|at| at.min(self.len) + self.start);
        holes::end_of_data(&self.file, start..end) - self.start
    }

    /// The most that the device can be enlarged to.
    pub fn max_len(&self) -> u64 {
        self.limit.unwrap_or(u64::MAX).min(i64::MAX as u64).saturating_sub(self.start)
    }

    /// The size of a real disk's own sectors, and 512 for a file.
    pub fn sector_size(&self) -> usize {
        #[cfg(target_os = "linux")]
        if let Ok(bytes @ (1024 | 2048 | 4096)) = rustix::fs::ioctl_blksszget(&self.file) {
            return bytes as usize;
        }
        SECTOR as usize
    }

    /// Up to `most` of the file's own bytes at `offset`, whole sectors or not.
    pub fn peek(&self, offset: u64, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.len.saturating_sub(offset).min(most) as usize];
        self.read_file(offset, &mut bytes).map(|()| bytes)
    }

    /// Enlarges the device. Only a journal can be enlarged, and the file follows at the commit.
    pub fn extend(&mut self, len: u64) {
        if let Some(journal) = self.journal.as_mut().filter(|_| len > self.len) {
            journal.extend(len);
        }
    }

    /// Holds all writes back in `log` from now on.
    pub fn begin(&mut self, log: File) {
        self.journal = Some(Journal::new(log, self.len));
    }

    /// Forgets the writes that were held back.
    pub fn roll_back(&mut self) {
        self.journal = None;
    }

    /// Carries out the writes that were held back. They keep their order and their flushes, so a
    /// power cut is as safe as if they had gone straight to the file.
    pub fn commit(&mut self) -> io::Result<()> {
        self.meter = None;
        let Some(journal) = self.journal.take() else { return Ok(()) };
        journal.replay(|step| match step {
            Step::Write { lba, data } => self.write(lba, data),
            Step::Flush => self.flush(),
            Step::Extend { len } => {
                self.file.set_len(self.start + len)?;
                self.len = len;
                self.file.sync_all()
            }
        })?;
        self.flush()
    }

    /// Reads the file itself, with zeros past its end.
    fn read_file(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let present = self.len.saturating_sub(offset).min(buffer.len() as u64);
        let (inside, beyond) = buffer.split_at_mut(present as usize);
        beyond.fill(0);
        let at = self.start.saturating_add(offset);
        if inside.len() >= LARGE_READ && holes::next_data(&self.file, at) >= at + present {
            // Reading would have the host fill its cache with zeros.
            inside.fill(0);
            return Ok(());
        }
        self.file.read_exact_at(inside, at)
    }

    /// Whether `data` is zeros that would land on zeros. Leaving those out keeps an image sparse.
    fn is_needless(&self, offset: u64, data: &[u8]) -> io::Result<bool> {
        if !is_zero(data) {
            return Ok(false);
        }
        let mut old = vec![0; data.len()];
        self.read_file(offset, &mut old)?;
        Ok(is_zero(&old))
    }

    fn count(&mut self, bytes: &[u8]) {
        if let Some(meter) = &mut self.meter {
            meter.advance(bytes.len() as u64);
        }
    }
}

pub fn is_zero(bytes: &[u8]) -> bool {
    const ZEROS: [u8; 4096] = [0; 4096];
    bytes.chunks(ZEROS.len()).all(|chunk| *chunk == ZEROS[..chunk.len()])
}

impl BlockDevice for Device {
    type Error = io::Error;

    fn sector_count(&self) -> u64 {
        self.journal.as_ref().map_or(self.len, Journal::device_len) / SECTOR
    }

    fn is_read_only(&self) -> bool {
        self.access == Access::Read
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> io::Result<()> {
        check_read(self, lba, buffer).map_err(io::Error::other)?;
        self.count(buffer);
        self.furthest_read = self.furthest_read.max(lba + buffer.len() as u64 / SECTOR);
        self.read_file(lba * SECTOR, buffer)?;
        self.journal.as_ref().map_or(Ok(()), |journal| journal.overlay(lba, buffer))
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> io::Result<()> {
        check_write(self, lba, data).map_err(io::Error::other)?;
        self.count(data);
        if let Some(journal) = &mut self.journal {
            return journal.write(lba, data);
        }
        if self.is_needless(lba * SECTOR, data)? {
            return Ok(());
        }
        self.unflushed = true;
        self.file.write_all_at(data, self.start + lba * SECTOR)
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(journal) = &mut self.journal {
            journal.flush();
        } else if self.unflushed && self.access == Access::Write {
            self.file.sync_data()?;
            self.unflushed = false;
        }
        Ok(())
    }
}
