//! What every command is aimed at: a volume in an image, and paths in it.

use std::cell::OnceCell;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser, ValueParser, ValueParserFactory};
use hobbyfs::ocfs::Key;
use hobbyfs::{AnyDriver, Escaped};

use super::key::KeyFile;
use super::slots::Slots;
use super::{CHECK_SCRATCH, size};
use crate::error::{Context, Error, Failure, Result, warn};
use crate::image::{Access, Image, Selection, Volume};
use crate::tree::join;

// The options that all commands share.
#[derive(Debug, Args)]
#[command(next_help_heading = "Common options")]
pub struct Options {
    /// Use the volume in partition N; needed only if the disk has several
    #[arg(long, global = true, value_name = "N")]
    pub partition: Option<u32>,
    /// Use the volume that starts BYTES into the image, whatever a partition table says
    #[arg(long, global = true, value_name = "BYTES", value_parser = size::parse_offset, conflicts_with = "partition")]
    offset: Option<u64>,
    /// With --offset: touch nothing past this many bytes from there
    #[arg(long, global = true, value_name = "BYTES", value_parser = size::parse_offset)]
    length: Option<u64>,
    /// The size of the sectors that an MBR counts in [default: 512, or the disk's own]
    #[arg(long, global = true, value_name = "BYTES", value_parser = size::parse_sector_size)]
    sector_size: Option<usize>,
    /// Open or make an encrypted OCFS volume with the key in FILE: 64 bytes, raw or in hex
    #[arg(long, global = true, value_name = "FILE")]
    key_file: Option<PathBuf>,
    // The file may be a pipe, which can be read only once.
    #[arg(skip)]
    read_key: OnceCell<Result<KeyFile>>,
    /// Do not wait for the host's disk: faster, but a crash of the host may damage the image
    #[arg(long, global = true)]
    pub no_sync: bool,
}

impl Options {
    pub fn write_access(&self) -> Access {
        if self.no_sync { Access::WriteUnsynced } else { Access::Write }
    }

    pub fn selection(&self) -> Result<Selection> {
        let Self { partition, offset, length, sector_size, .. } = *self;
        // These are global, so the parser misses a clash across the command's name.
        if partition.is_some() && offset.is_some() {
            return Err(Error::new("--offset", "cannot be used with --partition"));
        }
        if length.is_some() && offset.is_none() {
            return Err(Error::new("--length", "needs --offset"));
        }
        Ok(Selection { partition, offset, length, sector_size })
    }

    pub fn has_key(&self) -> bool {
        self.key_file.is_some()
    }

    pub fn key(&self) -> Result<Option<Arc<Key>>> {
        Ok(self.read_key_file()?.map(|file| file.key))
    }

    /// The key for a volume that is about to be made.
    pub fn new_key(&self) -> Result<Option<Arc<Key>>> {
        Ok(self.read_key_file()?.map(|file| file.for_new_volume()))
    }

    fn read_key_file(&self) -> Result<Option<KeyFile>> {
        let read = |path| self.read_key.get_or_init(|| KeyFile::read(path)).clone();
        self.key_file.as_deref().map(read).transpose()
    }

    /// Opens an image, and finds the volume that is meant.
    pub fn open(&self, path: &Path, access: Access) -> Result<Image> {
        let key = self.key()?;
        let mut image = Image::open(path, access)?;
        let survey = image.select(&self.selection()?)?;
        let area = image.choose(&survey, self.partition)?;
        (image.partition, image.key) = (area.partition, key);
        Ok(image)
    }

    /// Runs `work` on the volume, mounted read-only. It also gets the image's name.
    pub fn read<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&mut Volume, &str) -> Result<T>,
    ) -> Result<T> {
        let mut image = self.open(path, Access::Read)?;
        let name = image.name.clone();
        work(&mut image.mount(true)?, &name)
    }

    /// Runs `work` on the volume, and syncs whether or not it succeeds.
    pub fn edit(&self, path: &Path, work: impl FnOnce(&mut Volume, &str) -> Result) -> Result {
        change(&mut self.open(path, self.write_access())?, work)
    }
}

/// Mounts `image` for changes, runs `work`, tidies and syncs.
pub fn change(image: &mut Image, work: impl FnOnce(&mut Volume, &str) -> Result) -> Result {
    let (name, has_key) = (image.name.clone(), image.key.is_some());
    let mut volume = image.mount(false)?;
    require_writable(&volume, &name)?;
    if has_key && !is_encrypted(&volume) {
        warn(&name, "the volume is not encrypted, so the key is unused");
    }
    let slots = Slots::of(&mut volume);
    let outcome = work(&mut volume, &name);
    let synced = volume.sync().about(&name);
    outcome.and(synced).and(tidy(&mut volume, &slots, &name))
}

/// Leaves a DifferentOS disk as that system needs it: no holes in its table, no gaps between its
/// files, and each path in its old slot. Any other volume stays as it is.
pub fn tidy(volume: &mut Volume, slots: &Slots, name: &str) -> Result {
    if volume.is_read_only() {
        return Ok(());
    }
    volume.tidy(&mut vec![0; CHECK_SCRATCH]).and_then(|()| slots.restore(volume)).map_err(|error| {
        error
            .about(name)
            .with_advice("it cannot be arranged for DifferentOS, so see `hobbyfs check`")
    })
}

pub fn require_writable(volume: &Volume, name: &str) -> Result {
    if !volume.is_read_only() {
        return Ok(());
    }
    let why = match volume.driver() {
        AnyDriver::Ocfs(_) => "its flag is set; `hobbyfs protect --off` clears it",
        _ => "it uses features that this version does not know",
    };
    Err(Error::new(name, format_args!("volume is read-only: {why}")))
}

pub fn is_encrypted(volume: &Volume) -> bool {
    matches!(volume.driver(), AnyDriver::Ocfs(ocfs) if ocfs.is_encrypted())
}

/// A path in an image. It always starts with a slash, whether or not one was typed.
#[derive(Debug, Clone)]
pub struct ImagePath(Vec<u8>);

impl ImagePath {
    pub fn join(&self, name: &[u8]) -> Self {
        Self(join(self.0.clone(), name))
    }

    /// The directory and the last name, unless the path ends in none: `/`, `.` or `..`.
    pub fn split(&self) -> Option<(&[u8], &[u8])> {
        let end = self.0.iter().rposition(|&byte| byte != b'/')? + 1;
        let start = self.0[..end].iter().rposition(|&byte| byte == b'/')? + 1;
        Some((&self.0[..start], &self.0[start..end]))
            .filter(|(_, name)| !matches!(*name, b"." | b".."))
    }

    pub fn ends_with_slash(&self) -> bool {
        self.0.ends_with(b"/")
    }

    /// For a path that is about to be made: DOS's separator is just part of a name here.
    pub fn warn_of_backslashes(&self, image: &str) {
        if self.0.contains(&b'\\') {
            let names = self.0.split(|byte| b"/\\".contains(byte)).filter(|name| !name.is_empty());
            let meant = names.fold(b"/".into(), join);
            let what =
                format!("a backslash is part of the name; did you mean {}?", Escaped(&meant));
            warn(self.label(image), what);
        }
    }

    /// How messages name it.
    pub fn label(&self, image: &str) -> String {
        format!("{image}:{}", Escaped(&self.0))
    }
}

impl ValueParserFactory for ImagePath {
    type Parser = ValueParser;

    fn value_parser() -> Self::Parser {
        let parse = |text: OsString| match text.into_vec() {
            // An unset shell variable must not come to mean the root.
            path if path.is_empty() => Err("a path cannot be empty; the root is /"),
            path if path.starts_with(b"/") => Ok(Self(path)),
            path => Ok(Self(join(Vec::new(), &path))),
        };
        OsStringValueParser::new().try_map(parse).into()
    }
}

impl AsRef<[u8]> for ImagePath {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
