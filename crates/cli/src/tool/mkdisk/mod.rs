//! `mkdisk`.

mod kind;
mod part;
mod table;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser};
use hobbyfs::Format;
use part::{Filling, Part};
use table::{Scheme, Table};

use super::copying::Copying;
use super::key::KeyFile;
use super::size;
use super::target::Options;
use crate::clock;
use crate::error::{Context, Error, Result, shown};
use crate::image::{SECTOR, Selection, is_zero};
use crate::mkfs::{Claim, Plan, Size, load_boot_sector, read_start, replace, typed};
use crate::tree::Fingerprint;

/// Partitions start on multiples of this, and as much is kept at each end for the table.
const ALIGNMENT: u64 = 1 << 20;
/// What an MBR leaves to code, before the disk's identifier.
const BOOT_CODE_LEN: usize = 440;

/// Make a partitioned disk from images, directories and archives
#[derive(Debug, Args)]
#[command(after_help = "A partition's settings, separated by commas:
  image=FILE      a copy of FILE, or
  type=TYPE       a new volume, with any of mkfs's from=, exclude=, owner=, dereference,
                  skip-errors, key-file=, boot-code= and reserved=
  size=SIZE       64M, or +8M or 150% for room beyond the need
  kind=KIND       linux (the default), esp, fat, swap, bios-boot, an MBR type or a GUID
  name=NAME       its name in a GPT
  bootable        marks it so

Examples:
  hobbyfs mkdisk disk.img --table gpt --part image=esp.img,kind=esp --part type=flatfs,from=sysroot,size=64M
  hobbyfs mkdisk disk.img --table mbr --part image=boot.img,kind=fat,bootable --part type=tfs,from=root.tar.gz")]
pub struct Mkdisk {
    /// The image to make
    image: PathBuf,
    /// The kind of partition table
    #[arg(long, ignore_case = true, default_value = "gpt")]
    table: Scheme,
    /// A partition; repeat it for each, in order
    #[arg(long = "part", required = true, value_name = "SETTINGS")]
    #[arg(value_parser = OsStringValueParser::new().try_map(Part::parse))]
    parts: Vec<Part>,
    /// The disk's size, if it is to be more than its partitions need
    #[arg(short, long, value_parser = size::parse_relative, allow_hyphen_values = true)]
    size: Option<Size>,
    /// Overwrite a volume, a partition table or another kind of file that is already there
    #[arg(short, long)]
    force: bool,
    /// Install FILE, up to 440 bytes, as the MBR's boot code
    #[arg(long, value_name = "FILE")]
    boot_code: Option<PathBuf>,
    /// Fill the gap between an MBR and the first partition from FILE, such as GRUB's core image
    #[arg(long, value_name = "FILE")]
    reserved: Option<PathBuf>,
    #[command(flatten, next_help_heading = "For every new volume")]
    copying: Copying,
}

/// What goes into a partition, ready to be written.
enum Loaded<'a> {
    Nothing,
    Image { file: File, path: &'a Path, len: u64 },
    Volume(Box<Plan<'a>>),
}

impl Mkdisk {
    pub fn run(mut self, options: &Options) -> Result {
        let selection = options.selection()?;
        self.check(&selection)?;
        self.load_keys(options)?;
        for part in &mut self.parts {
            if let Filling::Volume { mkfs, .. } = &mut part.filling {
                mkfs.rules.add(self.copying.rules());
            }
        }
        let (name, sector_size) =
            (shown(&self.image), selection.sector_size.map_or(SECTOR, |it| it as u64));
        let code =
            self.boot_code.as_deref().map(|path| load_boot_sector(path, BOOT_CODE_LEN, "an MBR"));
        let (code, reserved) = (code.transpose()?, self.load_reserved(sector_size)?);
        let old = Claim::new(&self.image, Selection::default(), self.force)?;
        if old.as_ref().map(|old| old.image.is_file()).transpose()? == Some(false) {
            return Err(Error::new(name, "is a real disk; make an image, and copy that to it"));
        }

        let (mut loaded, mut parts, mut end) = (Vec::new(), Vec::new(), ALIGNMENT);
        for (number, part) in (1..).zip(&self.parts) {
            let (filling, len) = self.load(number, part)?;
            let bytes = place(end, len, sector_size);
            let bytes = bytes.ok_or_else(|| Error::new(self.name_of(number), "is too large"))?;
            end = bytes.end.next_multiple_of(ALIGNMENT);
            loaded.push(filling);
            parts.push((part, bytes));
        }
        let need = if self.table == Scheme::Gpt { end + ALIGNMENT } else { end };
        let len = self.size.map_or(need, |size| size.beyond(need)) / sector_size * sector_size;
        if len < need {
            let why = format!("no space: its partitions need --size {} or more", typed(need));
            return Err(Error::new(name, why));
        }

        let table = Table { scheme: self.table, sector_size, parts, epoch: clock::fixed()? };
        replace(&self.image, old.as_ref(), len, !options.no_sync, |file| {
            table.write(file).map_err(|error| Error::new(name, error))?;
            file.write_all_at(&code.unwrap_or_default(), 0).about(name)?;
            file.write_all_at(&reserved, sector_size).about(name)?;
            for ((number, filling), (_, bytes)) in (1..).zip(loaded).zip(&table.parts) {
                self.fill(file, number, filling, bytes)?;
            }
            Ok(())
        })
    }

    fn name_of(&self, number: usize) -> String {
        format!("{} (partition {number})", shown(&self.image))
    }

    fn check(&self, selection: &Selection) -> Result {
        if selection.partition.is_some() || selection.offset.is_some() {
            let why = "makes a whole disk; --partition and --offset are for the other commands";
            return Err(Error::new("mkdisk", why));
        }
        for (number, part) in (1..).zip(&self.parts) {
            if let Some(why) = self.table.objection(number, part) {
                return Err(Error::new(self.name_of(number), why));
            }
        }
        Ok(())
    }

    /// `--key-file` is for every OCFS partition that names no key of its own.
    fn load_keys(&mut self, options: &Options) -> Result {
        let (common, mut is_used) = (options.new_key()?, false);
        for part in &mut self.parts {
            match &mut part.filling {
                Filling::Volume { mkfs, key_file: Some(path) } => {
                    mkfs.key = Some(KeyFile::read(path)?.for_new_volume())
                }
                Filling::Volume { mkfs, .. } if mkfs.format == Format::Ocfs => {
                    (mkfs.key, is_used) = (common.clone(), true);
                }
                _ => {}
            }
        }
        if common.is_some() && !is_used {
            return Err(Error::new(
                "--key-file",
                "only OCFS can be encrypted, and no partition takes it",
            ));
        }
        Ok(())
    }

    fn load_reserved(&self, sector_size: u64) -> Result<Vec<u8>> {
        let Some(path) = &self.reserved else { return Ok(Vec::new()) };
        if self.table == Scheme::Gpt {
            return Err(Error::new(
                shown(path),
                "a GPT leaves no gap; use a partition of kind=bios-boot",
            ));
        }
        let room = (ALIGNMENT - sector_size) as usize;
        let bytes = read_start(path, room + 1)?;
        if bytes.len() > room {
            return Err(Error::new(
                shown(path),
                format_args!("is too large: the gap has room for {room} bytes"),
            ));
        }
        Ok(bytes)
    }

    /// Also returns the partition's size.
    fn load<'a>(&self, number: usize, part: &'a Part) -> Result<(Loaded<'a>, u64)> {
        let (loaded, len) = match &part.filling {
            Filling::Nothing => (Loaded::Nothing, part.size.map(|size| size.beyond(0))),
            Filling::Image(path) => {
                let mut file = File::open(path).about(shown(path))?;
                if file.metadata().about(shown(path))?.is_dir() {
                    return Err(Error::new(shown(path), "is a directory; use type= and from="));
                }
                let len = file.seek(SeekFrom::End(0)).about(shown(path))?;
                let size = part.size.map_or(len, |size| size.beyond(len));
                if size < len {
                    let why = format!("no space: {} needs size={}", shown(path), typed(len));
                    return Err(Error::new(self.name_of(number), why));
                }
                (Loaded::Image { file, path, len }, Some(size))
            }
            Filling::Volume { mkfs, .. } => {
                let room = part.size.and_then(Size::exact).or(self.size.and_then(Size::exact));
                let mut plan = Plan::load(mkfs, &self.image, room)?;
                plan.size_option = "size=";
                let len = plan.size().or(plan.roomy_size());
                (Loaded::Volume(Box::new(plan)), len)
            }
        };
        let missing = || Error::new(self.name_of(number), "is empty, and needs a size=");
        Ok((loaded, len.filter(|&len| len > 0).ok_or_else(missing)?))
    }

    fn fill(&self, disk: &File, number: usize, filling: Loaded, bytes: &Range<u64>) -> Result {
        let name = self.name_of(number);
        match filling {
            Loaded::Nothing => Ok(()),
            Loaded::Image { file, path, len } => {
                copy_sparsely(file, path, len, disk, bytes.start, &name)
            }
            Loaded::Volume(mut plan) => plan.build_in(disk, name, bytes.clone()),
        }
    }
}

/// Whole sectors for `len` bytes from `start`, unless no file could hold them.
fn place(start: u64, len: u64, sector_size: u64) -> Option<Range<u64>> {
    let end = start.checked_add(len.checked_next_multiple_of(sector_size)?)?;
    i64::try_from(end).is_ok().then_some(start..end)
}

/// Copies the `len` bytes of an image to `start` in a disk that is all zeros there.
fn copy_sparsely(
    mut image: File,
    path: &Path,
    len: u64,
    disk: &File,
    start: u64,
    name: &str,
) -> Result {
    const PIECE: usize = 1 << 20;
    const BLOCK: usize = 4096;
    let seen = Fingerprint::of(&image.metadata().about(shown(path))?);
    image.rewind().about(shown(path))?;
    let mut piece = vec![0; PIECE];
    for offset in (0..len).step_by(PIECE) {
        piece.truncate((len - offset).try_into().unwrap_or(PIECE));
        image.read_exact(&mut piece).about(shown(path))?;
        for (at, block) in (start + offset..).step_by(BLOCK).zip(piece.chunks(BLOCK)) {
            if !is_zero(block) {
                disk.write_all_at(block, at).about(name)?;
            }
        }
    }
    seen.verify(&image).about(shown(path))
}
