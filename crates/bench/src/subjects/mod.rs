//! What is measured, behind one small interface.

mod fat;
mod ours;
mod plain;
mod sdmmc;

use hobbyfs::Format;

use crate::{Ram, Result};

/// A mounted filesystem with at most one open file. All names are in one directory.
pub trait Mounted {
    fn make_dir(&mut self) -> Result<()>;
    fn create(&mut self, name: &str) -> Result<()>;
    fn open(&mut self, name: &str) -> Result<()>;
    fn write(&mut self, data: &[u8]) -> Result<()>;
    fn read(&mut self, buffer: &mut [u8]) -> Result<()>;
    fn seek(&mut self, offset: u64) -> Result<()>;
    fn close(&mut self) -> Result<()>;
    fn len(&mut self, name: &str) -> Result<u64>;
    fn list(&mut self) -> Result<Vec<String>>;
    fn remove(&mut self, name: &str) -> Result<()>;
}

pub type Work<'a> = &'a mut dyn FnMut(&mut dyn Mounted) -> Result<()>;

const DIRECTORY: &str = "D";

fn path(name: &str) -> String {
    format!("{DIRECTORY}/{name}")
}

/// A driver to measure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// One of ours, with this many bytes of memory in all.
    Hobbyfs(Format, usize),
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
            Self::Fatfs => "fatfs",
            Self::Sdmmc => "embedded-sdmmc",
            Self::PlainCopy => "plain-copy",
        }
    }

    /// Its memory in bytes. For the FAT crates that is their one sector of cache.
    pub fn memory(self) -> usize {
        match self {
            Self::Hobbyfs(_, memory) => memory,
            Self::Fatfs | Self::Sdmmc => 512,
            Self::PlainCopy => 0,
        }
    }

    pub(crate) fn format(self, ram: &Ram) -> Result<()> {
        match self {
            Self::Hobbyfs(format, _) => ours::format(ram, format),
            Self::Fatfs | Self::Sdmmc => fat::format(ram),
            Self::PlainCopy => Ok(()),
        }
    }

    /// Mounts, runs `work`, and syncs.
    pub(crate) fn run(self, ram: &Ram, work: Work) -> Result<()> {
        match self {
            Self::Hobbyfs(_, memory) => ours::run(ram, memory, work),
            Self::Fatfs => fat::run(ram, work),
            Self::Sdmmc => sdmmc::run(ram, work),
            Self::PlainCopy => plain::run(ram, work),
        }
    }
}
