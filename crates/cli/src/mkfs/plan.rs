//! A new volume with everything for it at hand: its size can be told, and it can be built anywhere.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use hobbyfs::blockdev::MemDisk;
use hobbyfs::{ErrorKind, Format, FormatOptions, Kind, Limits, MIN_MEMORY};

use super::boot::Boot;
use super::size::{Size, bytes, typed};
use super::{From, Mkfs};
use crate::error::{Cause, Context, Error, Failure, Result};
use crate::image::{Access, CHECK_SCRATCH, Image, SECTOR};
use crate::progress::Progress;
use crate::tree::{self, Adapted, Host, Place, Source, Tree, WhenFull};

const MIB: u64 = 1 << 20;
const DIFFERENT_OS_START: u64 = hobbyfs::difffs::PARTITION_START as u64 * SECTOR;

pub struct Plan<'a> {
    mkfs: &'a Mkfs,
    boot: Boot,
    files: Adapted,
    source: Box<dyn Source + 'a>,
    has_tree: bool,
    pub when_full: WhenFull,
    /// How the user gives this volume's size.
    pub size_option: &'static str,
}

impl<'a> Plan<'a> {
    /// Takes in the tree for the image at `path`. An archive must unpack to no more than `room`.
    pub fn load(mkfs: &'a Mkfs, path: &Path, room: Option<u64>) -> Result<Self> {
        let (rules, secret) = (&mkfs.rules, mkfs.key.is_some());
        let (tree, source) = match &mkfs.from {
            Some(From::Archive(archive)) => tree::load_archive(archive, path, rules, room, secret)?,
            Some(From::Directory(dir)) => tree::load_host(dir, path, rules)?,
            None => (Tree::empty(), Box::new(Host) as _),
        };
        if tree.items[0].kind != Kind::Directory {
            return Err(ErrorKind::NotADirectory.about(tree.label(0)));
        }
        Ok(Self { has_tree: mkfs.from.is_some(), ..Self::new(mkfs, &tree, source)? })
    }

    pub fn new(mkfs: &'a Mkfs, tree: &Tree, source: Box<dyn Source + 'a>) -> Result<Self> {
        let boot = Boot::load(mkfs)?;
        let files = Adapted::new(tree, &limits_of(mkfs.format)?, &mkfs.rules, true)?;
        Ok(Self {
            mkfs,
            boot,
            files,
            source,
            has_tree: true,
            when_full: WhenFull::Stop,
            size_option: "--size ",
        })
    }

    /// The size that was asked for, if any.
    pub fn size(&self) -> Option<u64> {
        self.mkfs.size.map(|size| match size {
            Size::Plus(spare) => self.need(spare),
            _ => size.beyond(self.need(0)),
        })
    }

    /// A size that holds the tree on any format, with a quarter or more to spare.
    pub fn roomy_size(&self) -> Option<u64> {
        // An item takes at most four sectors of its own, and pointers add at most 2% to its data.
        let needed = self.files.tree.size(4 * SECTOR);
        let fixed = 4 * MIB + if self.mkfs.different_os { DIFFERENT_OS_START } else { 0 };
        self.has_tree.then(|| needed.saturating_add(needed / 3 + fixed) / MIB * MIB)
    }

    /// The size that holds the tree and leaves `spare` bytes free.
    fn need(&self, spare: u64) -> u64 {
        let format = self.mkfs.format;
        let before = if self.mkfs.different_os { DIFFERENT_OS_START } else { 0 };
        let room = self.files.tree.bytes_on(format).saturating_add(spare).saturating_add(before);
        tree::volume_bytes(format, room).checked_next_multiple_of(4096).unwrap_or(u64::MAX)
    }

    /// Builds the volume in some `bytes` of a new file. Messages call it `name`.
    pub fn build_in(&mut self, file: &File, name: String, bytes: Range<u64>) -> Result {
        let file = file.try_clone().about(&name)?;
        let mut image = Image::new(file, Path::new(""), Access::WriteUnsynced)?;
        image.device.confine(bytes.start, Some(bytes.end));
        image.name = name;
        self.build(&mut image)
    }

    /// If the tree does not fit, the error's cause is [`ErrorKind::NoSpace`].
    pub fn build(&mut self, image: &mut Image) -> Result {
        let (name, len) =
            (image.name_of(image.partition), image.place().len.saturating_mul(SECTOR));
        let is_hopeless = self.when_full == WhenFull::Stop && self.files.tree.file_bytes() > len;
        let built = match is_hopeless {
            true => Err(ErrorKind::NoSpace.about(&name)),
            false => self.format(image, &name).and_then(|()| self.fill(image, &name)),
        };
        built.map_err(|error| match error.cause() {
            Cause::Volume(ErrorKind::NoSpace | ErrorKind::Fragmented) => self.refusal(&name, len),
            Cause::Volume(ErrorKind::TooSmall { .. }) if self.has_tree => self.refusal(&name, len),
            _ => error,
        })
    }

    fn refusal(&self, name: &str, len: u64) -> Error {
        let (need, format, tree) = (self.need(0), self.mkfs.format, self.files.tree.label(0));
        let option = self.size_option;
        let advice = format!(
            "{tree} needs {} on {format}, and it has {}; use {option}{} or more, or {option}+1M \
            for 1 MiB to spare",
            bytes(need),
            bytes(len),
            typed(need)
        );
        ErrorKind::NoSpace.about(name).with_advice(advice)
    }

    fn format(&self, image: &mut Image, name: &str) -> Result {
        let Mkfs { format, different_os, key, boot_code, .. } = self.mkfs;
        let options =
            FormatOptions::new(*format).bootable(boot_code.is_some()).different_os(*different_os);
        let is_plain_ocfs = *format == Format::Ocfs && key.is_none();
        let part = is_plain_ocfs
            .then(|| image.written_part().or_else(|| image.ocfs_part_in_use()))
            .flatten();
        image.key = key.clone();
        image.device.meter = Some(Progress::meter("formatting"));
        let (device, memory, mount) = image.parts();
        let mount = part.map_or(mount, |part| mount.region(part));
        let formatted = hobbyfs::format_with(device, memory, &options, &mount);
        image.device.meter = None;
        formatted.map_err(|error| match error.kind() {
            kind @ ErrorKind::TooSmall { minimum, .. } => {
                let why = format!("too small: {format} needs at least {} bytes", minimum * SECTOR);
                Error::new(name, why).caused_by(Cause::Volume(kind))
            }
            _ => error.about(name),
        })?;
        self.boot.install(image)
    }

    fn fill(&mut self, image: &mut Image, name: &str) -> Result {
        let mut volume = image.mount(false)?;
        if volume.driver().format() != self.mkfs.format {
            return Err(Error::new(name, "the boot code holds another format's signature"));
        }
        if self.has_tree || self.mkfs.rules.owner.is_some() {
            let (source, rules) = (&mut *self.source, &self.mkfs.rules);
            tree::store(&self.files, source, &mut volume, Place::Root, rules, self.when_full)?;
        }
        if self.mkfs.different_os {
            volume.tidy(&mut vec![0; CHECK_SCRATCH]).about(name)?;
        }
        volume.sync().about(name)
    }
}

/// What a new volume of `format` can hold. Only a mounted one can say.
fn limits_of(format: Format) -> Result<Limits> {
    let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), vec![0; 4 * MIN_MEMORY]);
    let formatted = hobbyfs::format(&mut disk, &mut memory, format);
    let limits = formatted.and_then(|()| Ok(hobbyfs::mount(disk, &mut memory)?.limits()));
    limits.map_err(|error| Error::new(format, error))
}
