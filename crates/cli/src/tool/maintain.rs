//! `resize`, `compact` and `protect`.

use std::path::PathBuf;

use clap::Args;
use hobbyfs::vfs::driver::with_disk;
use hobbyfs::{ErrorKind, ocfs};

use super::target::{Options, change};
use super::{CHECK_SCRATCH, size};
use crate::error::{Context, Error, Failure, Result};
use crate::mkfs::Size;
use crate::progress::Progress;

/// Grow an image and its volume in place, safely against a power cut
#[derive(Debug, Args)]
#[command(after_help = "Examples:\n  hobbyfs resize disk.img 128M\n  hobbyfs resize disk.img +8M")]
pub struct Resize {
    /// The disk image
    image: PathBuf,
    /// Its new size, such as 128M or 1.5G; or +8M or 150% of its present one
    #[arg(value_parser = size::parse_relative, allow_hyphen_values = true)]
    size: Size,
}

/// Gather a DiffFS volume's free space into one piece
#[derive(Debug, Args)]
#[command(after_help = "Examples:\n  hobbyfs compact disk.img")]
pub struct Compact {
    /// The disk image
    image: PathBuf,
}

/// Set or clear an OCFS volume's read-only flag
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs protect disk.img
  hobbyfs protect disk.img --off")]
pub struct Protect {
    /// The disk image
    image: PathBuf,
    /// Clear the flag
    #[arg(long)]
    off: bool,
}

impl Resize {
    pub fn run(self, options: &Options) -> Result {
        let mut image = options.open(&self.image, options.write_access())?;
        let len = image.device.len();
        let size = self.size.beyond(len);
        let refusal = if image.partition.is_some() || image.ignores_table {
            "cannot grow a volume inside a partition table".into()
        } else if size < len {
            format!("cannot shrink from {len} to {size} bytes")
        } else if size > image.device.max_len() {
            format!("has room for only {} bytes there", image.device.max_len())
        } else if size > len && !image.is_file()? {
            "cannot enlarge a real disk".into()
        } else {
            return image.transaction(|image| {
                change(image, |volume, name| {
                    // Only now: an OCFS volume is as large as the device that it was mounted on.
                    volume.device_mut().extend(size);
                    volume.device_mut().meter = Some(Progress::meter("growing"));
                    volume.grow(&mut vec![0; CHECK_SCRATCH]).about(name)
                })
            });
        };
        let advice = "`hobbyfs convert --size` makes a copy of any size";
        Err(Error::new(image.name, format_args!("{refusal}; {advice}")))
    }
}

impl Compact {
    pub fn run(self, options: &Options) -> Result {
        options.edit(&self.image, |volume, name| {
            volume.device_mut().meter = Some(Progress::meter("compacting"));
            volume.compact(&mut vec![0; CHECK_SCRATCH]).about(name)
        })
    }
}

impl Protect {
    pub fn run(self, options: &Options) -> Result {
        let mut image = options.open(&self.image, options.write_access())?;
        let name = image.name_of(image.partition);
        let (device, memory, mount) = image.parts();
        let set = with_disk(device, memory, &mount, |disk| ocfs::set_read_only(disk, !self.off));
        set.map_err(|error| match error.kind() {
            ErrorKind::UnknownFormat => Error::new(name, "only ocfs has a read-only flag"),
            _ => error.about(name),
        })
    }
}
