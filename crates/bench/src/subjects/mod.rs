//! What is measured, behind one small interface.

#[cfg_attr(not(has_fatfs), path = "chan/absent.rs")]
mod chan;
mod fat;
mod mounted;
mod ours;
mod plain;
mod sdmmc;

use hobbyfs::Format;
pub use mounted::{Mounted, Slot};
use mounted::{Slots, Work, split};

use crate::{Ram, Result};

/// Enough memory that work outside the count is quick.
const AMPLE_MEMORY: usize = 4 << 20;

/// A driver to measure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// One of ours, with this many bytes of memory in all.
    Hobbyfs(Format, usize),
    /// ChaN's FatFs R0.15, with its default layout.
    ChanFatFs,
    /// The `fatfs` crate.
    Fatfs,
    /// The `embedded-sdmmc` crate.
    Sdmmc,
    /// No filesystem: one file that is the device itself.
    PlainCopy,
}

impl Subject {
    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hobbyfs(format, _) => format.name(),
            Self::ChanFatFs => "chan-fatfs",
            Self::Fatfs => "fatfs",
            Self::Sdmmc => "embedded-sdmmc",
            Self::PlainCopy => "plain-copy",
        }
    }

    /// Its memory in bytes. For the FAT drivers that is their one sector of cache; FatFs has
    /// another for each open file.
    pub fn memory(self) -> usize {
        match self {
            Self::Hobbyfs(_, memory) => memory,
            Self::ChanFatFs | Self::Fatfs | Self::Sdmmc => 512,
            Self::PlainCopy => 0,
        }
    }

    /// Whether it is in this build. FatFs is not if its source could not be fetched.
    pub fn is_built(self) -> bool {
        self != Self::ChanFatFs || cfg!(has_fatfs)
    }

    /// The subject that fills and verifies volumes for this one.
    pub(crate) fn stand_in(self) -> Self {
        match self {
            Self::Hobbyfs(format, _) => Self::Hobbyfs(format, AMPLE_MEMORY),
            _ => self,
        }
    }

    /// `embedded-sdmmc` leaks what it removes, and ageing would fill the volume.
    pub(crate) fn ager(self) -> Self {
        if self == Self::Sdmmc { Self::Fatfs } else { self }
    }

    pub(crate) fn format(self, ram: &Ram) -> Result<()> {
        match self {
            Self::Hobbyfs(format, _) => ours::format(ram, format),
            Self::ChanFatFs => chan::format(ram),
            Self::Fatfs | Self::Sdmmc => fat::format(ram),
            Self::PlainCopy => Ok(()),
        }
    }

    /// Mounts, runs `work`, and syncs.
    pub(crate) fn run(self, ram: &Ram, work: Work) -> Result<()> {
        match self {
            Self::Hobbyfs(_, memory) => ours::run(ram, memory, work),
            Self::ChanFatFs => chan::run(ram, work),
            Self::Fatfs => fat::run(ram, work),
            Self::Sdmmc => sdmmc::run(ram, work),
            Self::PlainCopy => plain::run(ram, work),
        }
    }
}
