//! A volume in memory whose raw bytes the drivers' own tests inspect and patch.
//!
//! Every operation mounts afresh and unmounts, so between two of them a test can play another
//! system. A method that returns no `Result` panics on an error.

use std::marker::PhantomData;

use hobbyfs_blockdev::{BlockDevice, MemDisk, RequestError};
use hobbyfs_vfs::driver::{Layout, Maintain};
use hobbyfs_vfs::{Attributes, Error, ErrorKind, MountOptions, Problem, Volume};

/// What a new specimen's device holds before it is formatted.
pub const JUNK: u8 = 0xA5;
/// What the clock always says.
pub const NOW: u64 = 1_700_000_000;

/// What work on a mounted specimen returns.
pub type Outcome<T> = Result<T, Error<RequestError>>;

/// A mounted specimen.
pub type Mounted<'a, F> = Volume<'a, Recorder<'a>, F>;

/// The byte offset of `offset` in `sector`.
pub const fn at(sector: u64, offset: u64) -> u64 {
    sector * 512 + offset
}

/// `len` bytes, none of them zero, whose period shares no factor with a sector's size.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8 + 1).collect()
}

/// The damage that `result` reports, if any.
pub fn damage<T>(result: Result<T, ErrorKind>) -> Option<Problem> {
    match result {
        Err(ErrorKind::Corrupt { problem, .. }) => Some(problem),
        _ => None,
    }
}

/// Whether `result` is [`ErrorKind::Unsupported`] with a reason that holds `words`.
pub fn is_refused<T>(result: Result<T, ErrorKind>, words: &str) -> bool {
    matches!(result, Err(ErrorKind::Unsupported(reason)) if reason.contains(words))
}

/// A memory disk that logs each sector written.
#[derive(Debug)]
pub struct Recorder<'a> {
    disk: MemDisk<&'a mut [u8]>,
    log: &'a mut Vec<(u64, [u8; 512])>,
}

impl BlockDevice for Recorder<'_> {
    type Error = RequestError;

    fn sector_count(&self) -> u64 {
        self.disk.sector_count()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), RequestError> {
        self.disk.read(lba, buffer)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> Result<(), RequestError> {
        self.log.extend((lba..).zip(data.as_chunks().0.iter().copied()));
        self.disk.write(lba, data)
    }

    fn flush(&mut self) -> Result<(), RequestError> {
        Ok(())
    }
}

/// A device's bytes, and the driver `F` to mount them with.
#[derive(Debug)]
pub struct Specimen<F> {
    /// The whole device.
    pub bytes: Vec<u8>,
    /// How it is mounted.
    pub options: MountOptions<'static>,
    /// The sectors that the last operation wrote, in order.
    pub written: Vec<(u64, [u8; 512])>,
    driver: PhantomData<F>,
}

impl<F: Layout + Maintain> Specimen<F> {
    /// An empty volume over [`JUNK`].
    pub fn new(sectors: usize) -> Self {
        Self::holding(vec![JUNK; sectors * 512]).formatted(&F::Options::default())
    }

    /// A device that holds `bytes`.
    pub fn holding(bytes: Vec<u8>) -> Self {
        let options = MountOptions::new().clock(|| NOW);
        Self { bytes, options, written: Vec::new(), driver: PhantomData }
    }

    /// Formats the device.
    #[must_use]
    pub fn formatted(mut self, layout: &F::Options) -> Self {
        let options = self.options;
        hobbyfs_vfs::format::<F, _>(&mut self.device(), &mut [0; 4096], &options, layout).unwrap();
        self
    }

    /// The device, with an empty log.
    pub fn device(&mut self) -> Recorder<'_> {
        self.written.clear();
        Recorder { disk: MemDisk::new(&mut self.bytes), log: &mut self.written }
    }

    /// Mounts, runs `work` and unmounts.
    ///
    /// # Errors
    /// The first of the three that fails.
    pub fn attempt<T>(
        &mut self,
        work: impl FnOnce(&mut Mounted<F>) -> Outcome<T>,
    ) -> Result<T, ErrorKind> {
        let (options, mut memory) = (self.options, vec![0; 32 << 10]);
        let outcome = Volume::mount(self.device(), &mut memory, &options).and_then(|mut volume| {
            let outcome = work(&mut volume);
            volume.unmount().and(outcome)
        });
        outcome.map_err(|error| error.kind())
    }

    /// Like [`attempt`](Self::attempt), for work that must succeed.
    #[track_caller]
    pub fn with<T>(&mut self, work: impl FnOnce(&mut Mounted<F>) -> Outcome<T>) -> T {
        self.attempt(work).unwrap()
    }

    /// Runs `work`, and returns what a power cut after each of its writes would have left.
    pub fn cuts(&mut self, work: impl FnOnce(&mut Mounted<F>) -> Outcome<()>) -> Vec<Self> {
        let mut bytes = self.bytes.clone();
        self.with(work);
        let cut = |(sector, new): &(u64, [u8; 512])| {
            bytes[at(*sector, 0) as usize..][..512].copy_from_slice(new);
            Self { options: self.options, ..Self::holding(bytes.clone()) }
        };
        self.written.iter().map(cut).collect()
    }

    /// `len` raw bytes.
    pub fn slice(&self, offset: u64, len: usize) -> &[u8] {
        &self.bytes[offset as usize..][..len]
    }

    /// Whether `len` raw bytes are all `byte`.
    pub fn is_filled(&self, offset: u64, len: usize, byte: u8) -> bool {
        self.slice(offset, len).iter().all(|&stored| stored == byte)
    }

    /// Replaces raw bytes.
    pub fn put(&mut self, offset: u64, bytes: &[u8]) {
        self.bytes[offset as usize..][..bytes.len()].copy_from_slice(bytes);
    }

    /// The little-endian number of `width` bytes at `offset`.
    pub fn get(&self, offset: u64, width: usize) -> u64 {
        self.slice(offset, width).iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte))
    }

    /// Stores what [`get`](Self::get) reads.
    pub fn set(&mut self, offset: u64, width: usize, value: u64) {
        self.put(offset, &value.to_le_bytes()[..width]);
    }

    /// Writes a whole file, and returns its [`node`](Self::node).
    #[track_caller]
    pub fn write(&mut self, path: &str, data: impl AsRef<[u8]>) -> u64 {
        self.with(|volume| volume.write(path, data).and_then(|()| volume.metadata(path))).node.get()
    }

    /// Reads a whole file.
    ///
    /// # Errors
    /// Those of mounting and reading.
    pub fn read(&mut self, path: &str) -> Result<Vec<u8>, ErrorKind> {
        self.attempt(|volume| {
            let mut buffer = vec![0; volume.metadata(path)?.len as usize];
            Ok(volume.read(path, &mut buffer)?.to_vec())
        })
    }

    /// The id of a node, which on most formats is its sector. Links are not followed.
    #[track_caller]
    pub fn node(&mut self, path: &str) -> u64 {
        self.with(|volume| volume.symlink_metadata(path)).node.get()
    }

    /// A node's attributes.
    #[track_caller]
    pub fn attributes(&mut self, path: &str) -> Attributes {
        self.with(|volume| volume.metadata(path)).attributes
    }

    /// The names in a directory, sorted.
    #[track_caller]
    pub fn names(&mut self, dir: &str) -> Vec<String> {
        let mut names: Vec<_> = self.with(|volume| {
            volume.read_dir(dir)?.map(|entry| Ok(entry?.name.to_string())).collect()
        });
        names.sort();
        names
    }

    /// What a check finds, without repeats in a row.
    #[track_caller]
    pub fn findings(&mut self) -> Vec<Problem> {
        let mut found = Vec::new();
        self.with(|volume| volume.check(&mut [0; 8192], |finding| found.push(finding.problem)));
        found.dedup();
        found
    }

    /// Requires that a check finds exactly `problems`, and nothing after a repair.
    #[track_caller]
    pub fn assert_repairs(&mut self, problems: &[Problem]) {
        assert_eq!(self.findings(), problems);
        self.with(|volume| volume.repair(&mut [0; 8192], |_| {}));
        assert_eq!(self.findings(), []);
    }
}
