//! `mkfs` and `convert`.

use std::ffi::OsStr;
use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValue, TypedValueParser};
use hobbyfs::Format;

use super::copying::Copying;
use super::size;
use super::target::{Options, is_encrypted};
use crate::error::{Context, Error, Result, shown, warn};
use crate::image::{Access, SECTOR, is_at};
use crate::mkfs::{Claim, From, Plan, Size};
use crate::tree::{Depth, Exclusions, Tree, WhenFull};

/// Make an image, empty or from a directory or a tar archive
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs mkfs disk.img --type tfs --size 64M
  hobbyfs mkfs disk.img --type flatfs --from sysroot --force
  hobbyfs mkfs disk.img --type ocfs --from rootfs.tar.gz --size +8M --exclude '*.a' --skip-errors
  hobbyfs mkfs disk.img --type tfs --size 8M --boot-code boot.bin --reserved kernel.bin
  hobbyfs mkfs disk.img --type ocfs --size 16M --key-file disk.key
  hobbyfs mkfs partitioned.img --type lowfs --partition 2")]
pub struct Mkfs {
    /// The image to make. Without --size, a file that exists is formatted at its size, and grows
    /// if it held a volume that the tree has outgrown
    image: PathBuf,
    #[command(flatten)]
    new: NewVolume,
    /// Fill the volume from a directory, a tar archive (plain or gzipped), or - for an archive on
    /// standard input
    #[arg(long, value_name = "TREE")]
    from: Option<PathBuf>,
}

/// Copy a volume's tree into a new image of any format
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs convert old.img new.img --type flatfs
  hobbyfs convert big.img small.img --type tfs --size 8M
  hobbyfs convert damaged.img rescued.img --type tfs --skip-errors")]
pub struct Convert {
    /// The image to read
    image: PathBuf,
    /// The image to make; by default as large as the old volume, or larger if need be
    new_image: PathBuf,
    #[command(flatten)]
    new: NewVolume,
}

#[derive(Debug, Args)]
struct NewVolume {
    /// The format
    #[arg(short = 't', long = "type", value_name = "TYPE", value_parser = FormatParser)]
    format: Format,
    /// The image's size, such as 64M or 1.5G; or +8M or 150% for room beyond what the tree needs
    #[arg(short, long, value_parser = size::parse_relative, allow_hyphen_values = true)]
    size: Option<Size>,
    /// Overwrite a volume, a partition table or another kind of file that is already there
    #[arg(short, long)]
    force: bool,
    /// Install FILE as boot code (tfs, flatfs, and difffs with --different-os)
    #[arg(long, value_name = "FILE")]
    boot_code: Option<PathBuf>,
    /// Fill TFS's reserved area, sectors 1 to 2047, from FILE
    #[arg(long, value_name = "FILE")]
    reserved: Option<PathBuf>,
    /// Write DiffFS as DifferentOS does, in an MBR partition at 8 MiB
    #[arg(long)]
    different_os: bool,
    #[command(flatten)]
    copying: Copying,
}

impl NewVolume {
    fn plan(self, options: &Options) -> crate::Mkfs {
        let Self { format, size, force, boot_code, reserved, different_os, copying } = self;
        let (syncs, plain) = (!options.no_sync, crate::Mkfs::new(format));
        crate::Mkfs {
            size,
            force,
            boot_code,
            reserved,
            different_os,
            rules: copying.rules(),
            syncs,
            ..plain
        }
    }
}

impl Mkfs {
    pub fn run(self, options: &Options) -> Result {
        let (from, key, selection) =
            (self.from.map(From::at), options.new_key()?, options.selection()?);
        crate::Mkfs { from, key, selection, ..self.new.plan(options) }.create(self.image)
    }
}

impl Convert {
    pub fn run(self, options: &Options) -> Result {
        let mut old = options.open(&self.image, Access::Read)?;
        let (name, new_name) = (old.name.clone(), shown(&self.new_image));
        if is_at(&old.device.file().metadata().about(&name)?, &self.new_image) {
            return Err(Error::new(new_name, "is the image being converted; choose a new name"));
        }
        let sectors = old.place().len;
        let mut volume = old.mount(true)?;
        let root = volume.metadata("/").about(&name)?;
        let mut mkfs = self.new.plan(options);
        let exclusions = Exclusions::new(&mkfs.rules.exclude, b"/")?;
        let tree =
            Tree::on_volume_except(&mut volume, &name, (b"/", root), Depth::All, &exclusions);

        let decrypts = is_encrypted(&volume) && mkfs.format != Format::Ocfs;
        mkfs.key = if decrypts { None } else { options.new_key()? };
        let claim = Claim::new(&self.new_image, mkfs.selection, mkfs.force)?;
        let mut plan = Plan::new(&mkfs, &tree, Box::new(&mut volume))?;
        if mkfs.rules.skip_errors {
            plan.when_full = WhenFull::GoOn;
        }
        let size = plan.size().or(plan.roomy_size().max(Some(sectors * SECTOR)));
        mkfs.place(&self.new_image, claim, &mut plan, size)?;
        if decrypts {
            warn(new_name, "is not encrypted: only ocfs can be");
        }
        Ok(())
    }
}

/// Parses as the library does, aliases included, and gives help and completions the plain names.
#[derive(Debug, Clone)]
struct FormatParser;

impl TypedValueParser for FormatParser {
    type Value = Format;

    fn parse_ref(
        &self,
        command: &clap::Command,
        arg: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Format, clap::Error> {
        (|text: &str| text.trim().parse::<Format>()).parse_ref(command, arg, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Format::ALL.iter().map(|format| PossibleValue::new(format.name()))))
    }
}
