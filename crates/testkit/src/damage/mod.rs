//! Damages a volume's metadata, and requires the driver to cope. The fuzz targets share this.
//!
//! Errors are fine. These are not:
//!
//! - a panic, a request outside the volume, or more commands than its size warrants;
//! - a write from a read-only mount or a check, or onto [protected](Subject::protecting) bytes;
//! - a repair that makes readable data unreadable, or that leaves more than it says.

mod edits;
mod exercise;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use edits::inflict;
use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{MIN_MEMORY, Usage};

use crate::crash::Workload;
use crate::device::SparseDisk;
use crate::rig::{AMPLE_MEMORY, Machine};
use crate::violation::{Context, Result};
use crate::{Subject, Violation, effort};

const FILES: &str = "create /empty; replace /small 20; replace /a 450; replace /b 450;
    append /a 520; append /b 520; append /a 520; append /b 520; append /a 520; append /b 520;
    append /a 600; append /b 600; append /a 700; append /b 700; append /a 900; append /b 900;
    append /a 1000; append /b 1000; append /a 1500; append /b 1500; append /a 1500;
    replace /gone 900; replace /large 34000; symlink /a /link; create /x; create /y; remove /gone;";
const DIRECTORIES: &str =
    "mkdir /d; mkdir /d/e; mkdir /d/f; replace /d/e/g 600; symlink /d /d/e/up;";

/// A sound volume, and the sectors of it that are worth damaging.
pub struct Target<'s, F> {
    subject: &'s Subject<F>,
    disk: SparseDisk,
    sectors: Vec<u64>,
}

impl<'s, F: Mountable> Target<'s, F> {
    /// A small new volume with every kind of node that the format has.
    ///
    /// # Errors
    /// The driver misbehaves while it is filled.
    pub fn populated(subject: &'s Subject<F>) -> Result<Self> {
        let script = [FILES, if subject.directories { DIRECTORIES } else { "" }].concat();
        Self::new(
            subject,
            Workload::scripted(subject, subject.blank(300)?, &script)?.finish(subject)?,
        )
    }

    /// The volume in `disk`.
    ///
    /// # Errors
    /// It does not mount.
    pub fn new(subject: &'s Subject<F>, disk: SparseDisk) -> Result<Self> {
        let first = subject.options.chosen_region().map_or(0, |region| region.start);
        let mut sectors = Vec::new();
        let mut machine = Machine::new(disk.clone(), AMPLE_MEMORY);
        match &subject.tools {
            Some(tools) => {
                let mut volume = machine.mount(subject, true)?;
                (tools.map)(&mut volume, &mut [0; MIN_MEMORY], &mut |extent, usage| {
                    // A run of data may start with a header.
                    let len = match usage {
                        Usage::Reserved => 0,
                        Usage::Data => 1,
                        _ => extent.len,
                    };
                    sectors.extend((first + extent.start..).take(len as usize));
                })?;
            }
            None => sectors.extend(first..disk.sector_count()),
        }
        // Metadata is rich in zeros, unlike data and garbage, but an unused table is nothing else.
        let zeros = |lba: &u64| disk.sector(*lba).iter().filter(|byte| **byte == 0).count();
        let is_encrypted = !sectors.iter().skip(1).any(|lba| zeros(lba) > 16);
        sectors.retain(|lba| {
            zeros(lba) < 512 && (subject.tools.is_some() || is_encrypted || zeros(lba) > 16)
        });
        sectors.sort_unstable();
        Ok(Self { subject, disk, sectors })
    }

    /// Damages a copy of the volume as `input` says, then mounts, reads, checks, writes and repairs
    /// it. Any bytes make a valid input.
    ///
    /// # Errors
    /// The driver did one of the things that the [module](self) rules out.
    pub fn attack(&self, input: &[u8]) -> Result {
        let (style, edits) = input.split_first().unwrap_or((&0, &[]));
        let mut disk = self.disk.clone();
        let changes = inflict(&mut disk, &self.sectors, edits);
        exercise::run(self.subject, &disk, *style).during(format_args!("the damage {changes:?}"))
    }
}

/// Gives `count` seeded inputs to a fuzz target, such as [`Target::attack`].
///
/// # Errors
/// The first failure or panic, with its input.
pub fn mutate(count: u64, target: impl Fn(&[u8]) -> Result) -> Result {
    for seed in (effort::first_seed()..).take(effort::scaled(count) as usize) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut input = vec![0; 1 + edits::EDIT_BYTES * usize::from(rng.u8(1..4))];
        rng.fill(&mut input);
        let outcome = catch_unwind(AssertUnwindSafe(|| target(&input)));
        let outcome = outcome.unwrap_or_else(|_| Err(Violation::new("a panic")));
        outcome.during(format_args!("the input {input:?}"))?;
    }
    Ok(())
}

/// Like [`Target::attack`], on a disk that is damaged already.
///
/// # Errors
/// As for [`Target::attack`].
pub fn withstand<F: Mountable>(subject: &Subject<F>, disk: &SparseDisk) -> Result {
    (0..exercise::STYLES).try_for_each(|style| exercise::run(subject, disk, style))
}

impl<F> fmt::Debug for Target<'_, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Target").field("sectors", &self.sectors.len()).finish_non_exhaustive()
    }
}
