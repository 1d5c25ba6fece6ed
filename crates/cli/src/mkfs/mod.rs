//! Making an image, empty or from a tree.

mod boot;
mod claim;
mod plan;
mod size;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use boot::{load_boot_sector, read_start};
pub use claim::{Claim, replace};
use hobbyfs::ocfs::Key;
use hobbyfs::{ErrorKind, Format};
pub use plan::Plan;
pub use size::{FLOPPIES, Size, bytes, typed};

use crate::error::{Cause, Context, Error, Result, shown, warn};
use crate::image::{SECTOR, Selection};
use crate::tree::{Owner, Rules};

/// What kind of image to make; [`create`](Self::create) makes it.
///
/// A link that the format cannot hold becomes a copy of what it leads to in the tree. With
/// `SOURCE_DATE_EPOCH` set, the same tree always gives the same bytes.
#[derive(Debug, Clone)]
#[must_use]
pub struct Mkfs {
    pub(crate) format: Format,
    pub(crate) size: Option<Size>,
    pub(crate) from: Option<From>,
    pub(crate) rules: Rules,
    pub(crate) force: bool,
    pub(crate) key: Option<Arc<Key>>,
    pub(crate) selection: Selection,
    pub(crate) boot_code: Option<PathBuf>,
    pub(crate) reserved: Option<PathBuf>,
    pub(crate) different_os: bool,
    /// Whether to wait until the image is on the host's disk.
    pub(crate) syncs: bool,
}

/// Where a new volume's files come from.
#[derive(Debug, Clone)]
pub enum From {
    Directory(PathBuf),
    Archive(PathBuf),
}

impl From {
    /// Whichever is at `path`.
    pub fn at(path: PathBuf) -> Self {
        if path.is_dir() && path != Path::new("-") {
            Self::Directory(path)
        } else {
            Self::Archive(path)
        }
    }
}

impl Mkfs {
    /// An empty volume of `format`.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            size: None,
            from: None,
            rules: Rules::default(),
            force: false,
            key: None,
            selection: Selection::default(),
            boot_code: None,
            reserved: None,
            different_os: false,
            syncs: true,
        }
    }

    /// Sets the image's size in bytes. Without one, a new file fits its tree with room to spare. One
    /// that exists is formatted at its size, and grows if it held a volume that the tree has outgrown.
    pub fn size(self, bytes: u64) -> Self {
        Self { size: Some(Size::Exact(bytes)), ..self }
    }

    /// Sets the image's size to what its tree needs, and `bytes` of free space.
    pub fn spare_bytes(self, bytes: u64) -> Self {
        Self { size: Some(Size::Plus(bytes)), ..self }
    }

    /// Sets the image's size to what its tree needs, and `percent` of that again.
    pub fn spare_percent(self, percent: u32) -> Self {
        Self { size: Some(Size::Percent(percent.saturating_add(100))), ..self }
    }

    /// Fills the volume with a copy of what is in `dir`.
    pub fn from_dir(self, dir: impl Into<PathBuf>) -> Self {
        Self { from: Some(From::Directory(dir.into())), ..self }
    }

    /// Fills the volume from a tar archive, plain or gzipped, with its owners and modes. The path
    /// `-` is standard input.
    pub fn from_tar(self, archive: impl Into<PathBuf>) -> Self {
        Self { from: Some(From::Archive(archive.into())), ..self }
    }

    /// Leaves out whatever has a path that ends in a match of `glob`. One that starts with `/` must
    /// match the whole path. Each call adds a pattern.
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.rules.exclude.push(glob.into());
        self
    }

    /// Whether every link becomes a copy, even if the format could hold it.
    pub fn dereference(mut self, dereference: bool) -> Self {
        self.rules.dereference = dereference;
        self
    }

    /// Whether to name on standard error, and leave out, what cannot go in: loops, dangling links,
    /// devices and long names.
    pub fn skip_errors(mut self, skip_errors: bool) -> Self {
        self.rules.skip_errors = skip_errors;
        self
    }

    /// Gives everything this owner, on a format that keeps one.
    pub fn owner(mut self, uid: u32, gid: u32) -> Self {
        self.rules.owner = Some(Owner { uid: Some(uid), gid: Some(gid) });
        self
    }

    /// Whether a volume, a partition table or another kind of file that is already there may be
    /// overwritten.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Encrypts the volume, which must be OCFS. The key's two halves must differ.
    pub fn key(self, key: &[u8; 64]) -> Self {
        Self { key: Some(Arc::new(Key::new(key))), ..self }
    }

    /// Makes the image at `path`.
    ///
    /// # Errors
    /// The path holds something already, the size or an option does not suit the format, the tree
    /// does not fit, or the host fails. Whatever was at `path` is then as it was.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let old = Claim::new(path, self.selection, self.force)?;
        let room = match (self.size, &old) {
            (Some(size), _) => size.exact(),
            (None, Some(old)) if old.image.device.len() > 0 && !self.may_outgrow(old)? => {
                Some(old.image.place().len.saturating_mul(SECTOR))
            }
            (None, _) => self.selection.length,
        };
        let mut plan = Plan::load(self, path, room)?;
        let size = plan.size();
        self.place(path, old, &mut plan, size)
    }

    /// Builds the volume at `path`: in a new file if all of the old one is to go, and else in place.
    pub(crate) fn place(
        &self,
        path: &Path,
        old: Option<Claim>,
        plan: &mut Plan,
        size: Option<u64>,
    ) -> Result {
        let is_blank = old.as_ref().is_none_or(|old| old.image.device.len() == 0);
        let size = match size.or(self.selection.length) {
            None if is_blank => {
                let missing = || Error::new(shown(path), "a new image needs --size or --from");
                Some(plan.roomy_size().ok_or_else(missing)?)
            }
            size => size,
        };
        if size.zip(self.selection.length).is_some_and(|(size, length)| size > length) {
            return Err(Error::new(shown(path), "--size is more than --length"));
        }
        let is_replaceable = old.as_ref().map_or(Ok(true), |old| self.is_whole_file(old))?;
        match (old, size) {
            (old, Some(size)) if is_replaceable => {
                let start = self.selection.offset.unwrap_or(0);
                let end = start.saturating_add(size);
                let fill = |file: &_| plan.build_in(file, shown(path).to_string(), start..end);
                replace(path, old.as_ref(), end, self.syncs, fill)
            }
            (old, size) => old.map_or(Ok(()), |old| self.build_in_place(old, plan, size)),
        }
    }

    fn build_in_place(&self, mut old: Claim, plan: &mut Plan, size: Option<u64>) -> Result {
        let (name, len) = (old.image.name_of(old.image.partition), old.image.device.len());
        if let Some(size) = size {
            self.resize_part(&mut old, size)?;
        }
        match (old.overwrite(size.unwrap_or(0), |image| plan.build(image)), plan.roomy_size()) {
            (Err(error), Some(larger))
                if error.cause() == Cause::Volume(ErrorKind::NoSpace)
                    && self.may_outgrow(&old)? =>
            {
                old.overwrite(larger, |image| plan.build(image))?;
                let (from, to) = (bytes(len), bytes(larger));
                let what = format!("grew from {from} to {to} to hold the tree; --size sets a size");
                Error::new(&name, what).report();
            }
            (built, _) => built?,
        }
        claim::sync(old.image.device.file(), self.syncs).about(name)
    }

    /// Only a volume at an offset can have a size of its own in a file that stays.
    fn resize_part(&self, old: &mut Claim, size: u64) -> Result {
        let (name, is_file) = (old.image.name_of(old.image.partition), old.image.is_file()?);
        if self.selection.offset.is_none() {
            let why = "a partition or a real disk keeps its size; leave out --size";
            return Err(Error::new(name, why));
        }
        let device = &mut old.image.device;
        let room = if is_file { device.max_len() } else { device.len() };
        if size > room {
            return Err(Error::new(name, format_args!("has room for only {room} bytes there")));
        }
        if self.format == Format::Ocfs && size < device.len() {
            warn(name, format_args!("ocfs stores no size, so every command needs --length {size}"));
        }
        device.shorten(size);
        Ok(())
    }

    fn is_whole_file(&self, old: &Claim) -> Result<bool> {
        Ok(old.image.is_file()? && old.image.partition.is_none() && self.selection.offset.is_none())
    }

    /// The size of an earlier run's image was most likely chosen for that run's tree. That of a blank
    /// file or a floppy was chosen by the user.
    fn may_outgrow(&self, old: &Claim) -> Result<bool> {
        let is_floppy = FLOPPIES.iter().any(|&(_, bytes)| bytes == old.image.device.len());
        Ok(old.held_ours && !is_floppy && self.is_whole_file(old)?)
    }
}
