//! What the tests need to know about a driver.

use std::fmt;
use std::ops::Range;

use hobbyfs_blockdev::{DeviceLimits, SECTOR_SIZE};
use hobbyfs_vfs::driver::{Layout, Maintainable, Mountable};
use hobbyfs_vfs::{Error, ErrorKind, Extent, Finding, MountOptions, Problem, Report, Usage};

use crate::device::{Fault, SparseDisk};
use crate::rig::{AMPLE_MEMORY, Mounted, tick};

type Outcome<T = ()> = Result<T, Error<Fault>>;
type Format = dyn Fn(&mut SparseDisk, &mut [u8], &MountOptions) -> Outcome;
type Inspect<F> = fn(&mut Mounted<F>, &mut [u8], &mut dyn FnMut(&Finding)) -> Outcome<Report>;
type Map<F> = fn(&mut Mounted<F>, &mut [u8], &mut dyn FnMut(Extent, Usage)) -> Outcome;
type Reshape<F> = fn(&mut Mounted<F>, &mut [u8]) -> Outcome;

/// The methods that only a [`Maintainable`] volume has, so that tests need no such bound.
pub(crate) struct Tools<F> {
    pub check: Inspect<F>,
    pub repair: Inspect<F>,
    pub map: Map<F>,
    pub grow: Reshape<F>,
    pub compact: Reshape<F>,
}

/// A driver under test: how to format and mount it, and what its limits do not say.
pub struct Subject<F> {
    format: Box<Format>,
    underlay: SparseDisk,
    device_limits: DeviceLimits,
    pub(crate) options: MountOptions<'static>,
    pub(crate) tools: Option<Tools<F>>,
    pub(crate) directories: bool,
    pub(crate) hints: Vec<Problem>,
    pub(crate) protected: Vec<Range<u64>>,
}

impl<F: Mountable + Layout> Subject<F> {
    /// The driver `F`, formatted with its default options.
    pub fn new() -> Self {
        Self::formatted_by(|disk, memory, options| {
            hobbyfs_vfs::format::<F, _>(disk, memory, options, &F::Options::default())
        })
    }
}

impl<F: Mountable + Layout> Default for Subject<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<F: Mountable> Subject<F> {
    /// The driver `F`, on volumes that `format` makes from a disk, memory and the mount options.
    pub fn formatted_by(
        format: impl Fn(&mut SparseDisk, &mut [u8], &MountOptions) -> Outcome + 'static,
    ) -> Self {
        Self {
            format: Box::new(format),
            underlay: SparseDisk::garbage(0, 1),
            device_limits: DeviceLimits::NONE,
            options: MountOptions::new().clock(tick),
            tools: None,
            directories: true,
            hints: Vec::new(),
            protected: Vec::new(),
        }
    }

    /// Also tests the checker, repair, growing and compacting, and checks after every change.
    #[must_use]
    pub fn with_checker(self) -> Self
    where
        F: Maintainable,
    {
        let tools = Tools {
            check: |volume, scratch, report| volume.check(scratch, report),
            repair: |volume, scratch, report| volume.repair(scratch, report),
            map: |volume, scratch, visit| volume.map(scratch, visit),
            grow: |volume, scratch| volume.grow(scratch),
            compact: |volume, scratch| volume.compact(scratch),
        };
        Self { tools: Some(tools), ..self }
    }

    /// For a format whose root is its only directory.
    #[must_use]
    pub fn without_directories(self) -> Self {
        Self { directories: false, ..self }
    }

    /// Formats and mounts with these options, for a key or a region. The tests supply the clock.
    #[must_use]
    pub fn with_options(self, options: MountOptions<'static>) -> Self {
        Self { options: options.clock(tick), ..self }
    }

    /// Lets a power cut leave this finding, because in this format it concerns a mere hint.
    #[must_use]
    pub fn with_stale_hint(mut self, problem: Problem) -> Self {
        self.hints.push(problem);
        self
    }

    /// Names bytes of the disk, such as boot code, that no damage may lead a write onto.
    #[must_use]
    pub fn protecting(mut self, bytes: Range<u64>) -> Self {
        self.protected.push(bytes);
        self
    }

    /// Formats over what `disk` holds, instead of over garbage.
    #[must_use]
    pub fn over(self, disk: SparseDisk) -> Self {
        Self { underlay: disk, ..self }
    }

    /// Tests on a device with these limits, such as sectors of 4,096 bytes. Each mount gets the
    /// memory for a bounce buffer on top of its own.
    #[must_use]
    pub fn on_device_with(self, device_limits: DeviceLimits) -> Self {
        Self { device_limits, ..self }
    }

    /// A new volume of `sectors`, rounded up to the device's own.
    ///
    /// # Errors
    /// Those of formatting.
    pub fn volume_of(&self, sectors: u64) -> Outcome<SparseDisk> {
        let mut disk = self.underlay.clone().with_limits(self.device_limits);
        let per_sector = self.device_limits.sector_size() / SECTOR_SIZE;
        disk.resize(sectors.next_multiple_of(per_sector as u64));
        (self.format)(&mut disk, &mut vec![0; AMPLE_MEMORY], &self.options).map(|()| disk)
    }

    /// The size of the smallest volume, which formatting an empty device reveals.
    ///
    /// # Panics
    /// If that fails with anything but [`ErrorKind::TooSmall`].
    pub fn fewest_sectors(&self) -> u64 {
        match self.volume_of(0).map_err(|error| error.kind()) {
            Err(ErrorKind::TooSmall { minimum, .. }) => minimum,
            other => panic!("formatting an empty device gave {other:?}, not TooSmall"),
        }
    }

    /// A new volume, `spare` sectors larger than the smallest.
    pub(crate) fn blank(&self, spare: u64) -> Outcome<SparseDisk> {
        self.volume_of(self.fewest_sectors() + spare)
    }
}

impl<F> fmt::Debug for Subject<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subject").field("checker", &self.tools.is_some()).finish_non_exhaustive()
    }
}
