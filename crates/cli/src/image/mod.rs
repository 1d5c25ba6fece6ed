//! A disk image on the host: opening it, finding its volume, and changing it all or not at all.

mod device;
mod foreign;
mod holes;
mod journal;
mod lock;
mod sector_size;
mod select;
mod survey;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use device::{Device, is_zero};
pub use foreign::{Foreign, is_tar};
use hobbyfs::blockdev::partition::Entry;
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::ocfs::Key;
use hobbyfs::{AnyDriver, ErrorKind, Extent, MountOptions};
pub use lock::{is_at, is_same};
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
pub use select::Selection;
pub use survey::{Area, Content, Rival, Standing, Survey};

use crate::error::{Context, Failure, Result, shown};
use crate::{clock, staged};

pub const SECTOR: u64 = SECTOR_SIZE as u64;

/// The library's caches. Most of it indexes names, which keeps large directories fast.
const MEMORY: usize = 8 << 20;

/// The checker's working memory. One pass covers 14 GiB of volume.
pub const CHECK_SCRATCH: usize = 4 << 20;

pub type Volume<'a> = hobbyfs::Volume<'a, &'a mut Device>;

/// The result of a call on a [`Volume`].
pub type VolumeResult<T = ()> = Result<T, hobbyfs::Error<std::io::Error>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// Each flush waits for the host's disk, so that the image survives a power cut.
    Write,
    /// Flushes are ignored.
    WriteUnsynced,
}

#[derive(Debug)]
pub struct Image {
    pub path: PathBuf,
    /// The path, as messages show it.
    pub name: String,
    pub device: Device,
    /// Where the volume is, unless it fills the disk.
    pub partition: Option<Entry>,
    pub key: Option<Arc<Key>>,
    /// The volume that fills the disk is meant, though there is a partition table too.
    pub ignores_table: bool,
    /// What the selected offset is in the middle of, such as a partition.
    pub enclosing: Option<String>,
    memory: Vec<u8>,
}

impl Image {
    /// Opens and locks an image, whatever it holds.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        Self::new(lock::open(path, access)?, path, access)
    }

    /// The image in `file`, which is at `path` or is going to be.
    pub fn new(file: File, path: &Path, access: Access) -> Result<Self> {
        if access != Access::Read {
            clock::fixed()?;
        }
        let name = shown(path).to_string();
        let device = Device::new(file, access).about(&name)?;
        let memory = vec![0; MEMORY];
        Ok(Self {
            path: path.into(),
            name,
            device,
            partition: None,
            key: None,
            ignores_table: false,
            enclosing: None,
            memory,
        })
    }

    /// Whether this is a plain file, and not a real disk.
    pub fn is_file(&self) -> Result<bool> {
        Ok(self.device.file().metadata().about(&self.name)?.is_file())
    }

    pub fn writes(&self) -> bool {
        !self.device.is_read_only()
    }

    /// The volume's sectors.
    pub fn place(&self) -> Extent {
        self.partition.map_or(Extent::new(0, self.device.sector_count()), survey::place_of)
    }

    /// What the library needs to reach the volume.
    pub fn parts(&mut self) -> (&mut Device, &mut [u8], MountOptions<'_>) {
        let mut options = MountOptions::new().clock(clock::now);
        if self.partition.is_some() || self.ignores_table {
            options = options.region(self.place());
        }
        if let Some(key) = &self.key {
            options = options.key(&**key);
        }
        (&mut self.device, &mut self.memory, options)
    }

    /// Before a volume may be changed, all that is in use on it is marked so. Another system may
    /// have left files marked free, and new ones would take their space.
    pub fn mount(&mut self, read_only: bool) -> Result<Volume<'_>> {
        self.mount_with(read_only, |options| options)
    }

    /// Like [`mount`](Self::mount), with whatever options `adjust` adds.
    pub fn mount_with(
        &mut self,
        read_only: bool,
        adjust: fn(MountOptions) -> MountOptions,
    ) -> Result<Volume<'_>> {
        let name = self.name_of(self.partition);
        let (device, memory, options) = self.parts();
        let options = adjust(options);
        let options = if read_only {
            options.read_only(true)
        } else {
            options.verify_allocation::<AnyDriver>()
        };
        hobbyfs::mount_with(device, memory, &options).map_err(|error| match error.kind() {
            ErrorKind::Corrupt { .. } if !read_only => error
                .about(name)
                .with_advice("writing could make that worse, so see `hobbyfs check`"),
            _ => error.about(name),
        })
    }

    /// Mounts for changes whatever the damage.
    pub fn mount_for_repair(&mut self) -> Result<Volume<'_>> {
        let name = self.name_of(self.partition);
        let (device, memory, options) = self.parts();
        hobbyfs::mount_with(device, memory, &options).about(name)
    }

    /// A second way to the same volume, which shares this one's lock.
    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self {
            path: self.path.clone(),
            name: self.name.clone(),
            device: self.device.try_clone().about(&self.name)?,
            key: self.key.clone(),
            enclosing: self.enclosing.clone(),
            memory: vec![0; MEMORY],
            ..*self
        })
    }

    /// Runs `work`, and lets its writes reach the image only if it succeeds.
    pub fn transaction<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let log = staged::scratch_near(&self.path);
        self.device.begin(log.about(format_args!("{}: scratch file", self.name))?);
        let value = work(self).inspect_err(|_| self.device.roll_back())?;
        // Stopping halfway would be as safe as a power cut, but finishing leaves nothing to repair.
        let mask = stop_signals().thread_swap_mask(SigmaskHow::SIG_BLOCK);
        let committed = self.device.commit();
        let _ = mask.and_then(|mask| mask.thread_set_mask());
        committed.about(&self.name).map(|()| value)
    }

    /// How messages name the whole disk or one of its partitions.
    pub fn name_of(&self, partition: Option<Entry>) -> String {
        match partition {
            Some(entry) => format!("{} (partition {})", self.name, entry.number),
            None => self.name.clone(),
        }
    }
}

/// The signals by which a user asks a program to end.
pub fn stop_signals() -> SigSet {
    [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP].into_iter().collect()
}
