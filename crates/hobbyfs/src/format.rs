//! The five formats, by name and by signature.

use core::fmt;
use core::str::FromStr;

use hobbyfs_difffs::DiffFs;
use hobbyfs_flatfs::FlatFs;
use hobbyfs_lowfs::LowFs;
use hobbyfs_ocfs::Ocfs;
use hobbyfs_tfs::Tfs;
use hobbyfs_vfs::ErrorKind;
use hobbyfs_vfs::driver::{Disk, Layout, Result, Sector, Stage};

/// An on-disk format. It displays as its type name, and parses from that in any case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// DiffFS, from DifferentOS.
    DiffFs,
    /// Tiago's File System.
    Tfs,
    /// lowFS, first called uniFS.
    LowFs,
    /// Ocawesome101's File System.
    Ocfs,
    /// flat_fs, revision r03.
    FlatFs,
}

pub(crate) const LEFT_OUT: ErrorKind =
    ErrorKind::Unsupported("a format whose cargo feature is off");

impl Format {
    /// Every format, whether or not its feature is on.
    pub const ALL: &[Self] = &[Self::DiffFs, Self::Tfs, Self::LowFs, Self::Ocfs, Self::FlatFs];

    /// The type name: `difffs`, `tfs`, `lowfs`, `ocfs` or `flatfs`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::DiffFs => "difffs",
            Self::Tfs => "tfs",
            Self::LowFs => "lowfs",
            Self::Ocfs => "ocfs",
            Self::FlatFs => "flatfs",
        }
    }

    /// The format of `disk`. A near miss is the error only if nothing matches.
    pub(crate) fn of(disk: &mut Disk) -> Result<Self> {
        // Boot code can be anything, so the signatures that are least likely by chance go first.
        let mut miss = ErrorKind::UnknownFormat;
        for format in [Self::Ocfs, Self::LowFs, Self::Tfs, Self::FlatFs, Self::DiffFs] {
            match format.probe(disk) {
                Ok(true) => return Ok(format),
                Err(ErrorKind::Device) => return Err(ErrorKind::Device),
                Err(near) if miss == ErrorKind::UnknownFormat => miss = near,
                _ => {}
            }
        }
        Err(miss)
    }

    /// Erases this format's signature from `disk`, if it or a near miss is there.
    pub(crate) fn erase(self, disk: &mut Disk) -> Result<()> {
        match self.probe(disk) {
            Ok(false) => Ok(()),
            Err(ErrorKind::Device) => Err(ErrorKind::Device),
            // Its numbers lie where an MBR's last two slots do, and would pass for partitions.
            Ok(true) if self == Self::FlatFs => {
                disk.edit::<Sector>(0, Stage::Content)?[hobbyfs_flatfs::BOOT_CODE_LEN..510].fill(0);
                Ok(())
            }
            _ => match self {
                Self::DiffFs => DiffFs::erase_signature(disk),
                Self::Tfs => Tfs::erase_signature(disk),
                Self::LowFs => LowFs::erase_signature(disk),
                Self::Ocfs => Ocfs::erase_signature(disk),
                Self::FlatFs => FlatFs::erase_signature(disk),
            },
        }
    }

    fn probe(self, disk: &mut Disk) -> Result<bool> {
        match self {
            Self::DiffFs => DiffFs::probe(disk),
            Self::Tfs => Tfs::probe(disk),
            Self::LowFs => LowFs::probe(disk),
            Self::Ocfs => Ocfs::probe(disk),
            Self::FlatFs => FlatFs::probe(disk),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = ErrorKind;

    /// Also takes `flat_fs` and `unifs`.
    fn from_str(name: &str) -> Result<Self> {
        let aliases = [("flat_fs", Self::FlatFs), ("unifs", Self::LowFs)];
        let mut known = Self::ALL.iter().map(|&format| (format.name(), format)).chain(aliases);
        let found = known.find(|(known, _)| known.eq_ignore_ascii_case(name));
        found
            .map(|(_, format)| format)
            .ok_or(ErrorKind::InvalidInput("unknown type: use difffs, tfs, lowfs, ocfs or flatfs"))
    }
}
