//! Making an image, empty or from a tree.

mod boot;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use boot::Boot;
pub use boot::read_start;
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::ocfs::Key;
use hobbyfs::{ErrorKind, Format, FormatOptions, Kind};

use crate::error::{Context, Error, Failure, Result, shown};
use crate::image::{Access, Content, Image, SECTOR, Selection, Standing};
use crate::progress::Progress;
use crate::staged::Staged;
use crate::tree::{self, Host, Place, Source, Tree};

const MIB: u64 = 1 << 20;

/// What kind of image to make; [`create`](Self::create) makes it.
///
/// With `SOURCE_DATE_EPOCH` set, the same tree always gives the same bytes.
#[derive(Debug, Clone)]
#[must_use]
pub struct Mkfs {
    pub(crate) format: Format,
    pub(crate) size: Option<u64>,
    pub(crate) from: Option<PathBuf>,
    pub(crate) force: bool,
    pub(crate) key: Option<Arc<Key>>,
    pub(crate) selection: Selection,
    pub(crate) boot_code: Option<PathBuf>,
    pub(crate) reserved: Option<PathBuf>,
    pub(crate) different_os: bool,
    /// Items that cannot be copied are named and left out, instead of failing the whole.
    pub(crate) skip_errors: bool,
    /// Whether to wait until the image is on the host's disk.
    pub(crate) syncs: bool,
}

/// The files of a new volume.
pub type Contents<'a> = Option<(&'a Tree, &'a mut dyn Source)>;

impl Mkfs {
    /// An empty volume of `format`.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            size: None,
            from: None,
            force: false,
            key: None,
            selection: Selection::default(),
            boot_code: None,
            reserved: None,
            different_os: false,
            skip_errors: false,
            syncs: true,
        }
    }

    /// Sets the image's size in bytes. Without one, a file that exists is formatted at its size,
    /// and a new one fits its tree with room to spare.
    pub fn size(self, bytes: u64) -> Self {
        Self { size: Some(bytes), ..self }
    }

    /// Fills the volume with a copy of what is in `dir`.
    pub fn from_dir(self, dir: impl Into<PathBuf>) -> Self {
        Self { from: Some(dir.into()), ..self }
    }

    /// Whether a volume or partition table that is already there may be overwritten.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Encrypts the volume, which must be OCFS.
    pub fn key(self, key: &[u8; 64]) -> Self {
        Self { key: Some(Arc::new(Key::new(key))), ..self }
    }

    /// Makes the image at `path`.
    ///
    /// # Errors
    /// The path holds a volume already, the size or an option does not suit the format, the tree
    /// does not fit, or the host fails. Whatever was at `path` is then as it was.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let Some(dir) = &self.from else { return self.create_with(path, None) };
        let tree = Tree::on_host(dir, path)?;
        if tree.items[0].kind != Kind::Directory {
            return Err(ErrorKind::NotADirectory.about(shown(dir)));
        }
        self.create_with(path, Some((&tree, &mut Host)))
    }

    pub(crate) fn create_with(&self, path: &Path, contents: Contents) -> Result {
        let (name, boot) = (shown(path), Boot::load(self)?);
        let must_exist = self.selection.partition.is_some()
            || self.selection.offset.is_some()
            || path.try_exists().about(name)?;
        let mut old = must_exist.then(|| self.claim(path)).transpose()?;
        if let Some((image, content)) = &mut old
            && self.formats_in_place(image)?
        {
            image.transaction(|image| {
                if matches!(content, Content::Foreign(foreign) if foreign.is_file()) {
                    // Or its magic would survive as boot code, and QEMU would take it for qcow2.
                    image.device.write(image.place().start, &[0; SECTOR_SIZE]).about(name)?;
                }
                self.build(image, &boot, contents)
            })?;
            return self.sync(image.device.file()).about(name);
        }
        let fitting = || contents.as_ref().map(|(tree, _)| self.size_for(tree));
        let size = self.size.or_else(fitting);
        let size = size.ok_or_else(|| Error::new(name, "a new image needs --size or --from"))?;
        // If the path is a link, the file that it leads to is the one to replace.
        let staged = Staged::new(&path.canonicalize().unwrap_or(path.into())).about(name)?;
        staged.file.set_len(size).about(format_args!("{name}: cannot make it {size} bytes"))?;
        if let Some((old, _)) = &old {
            let permissions = old.device.file().metadata().about(name)?.permissions();
            staged.file.set_permissions(permissions).about(name)?;
        }
        let file = staged.file.try_clone().about(name)?;
        self.build(&mut Image::new(file, path, Access::WriteUnsynced)?, &boot, contents)?;
        self.sync(&staged.file).and_then(|()| staged.publish()).about(name)
    }

    /// Half a new volume is of no use in any order, so one flush at the end stands for them all.
    fn sync(&self, file: &File) -> io::Result<()> {
        if self.syncs { file.sync_all() } else { Ok(()) }
    }

    /// A size that holds `tree` on any format, with a quarter or more to spare.
    pub(crate) fn size_for(&self, tree: &Tree) -> u64 {
        // An item takes at most four sectors of its own, and pointers add at most 2% to its data.
        let needed = tree.size(4 * SECTOR);
        let partition_start = u64::from(hobbyfs::difffs::PARTITION_START) * SECTOR;
        let fixed = 4 * MIB + if self.different_os { partition_start } else { 0 };
        needed.saturating_add(needed / 3 + fixed) / MIB * MIB
    }

    /// Opens a file that exists, if it may be overwritten.
    fn claim(&self, path: &Path) -> Result<(Image, Content)> {
        let mut image = Image::open(path, Access::WriteUnsynced)?;
        let mut selection = self.selection;
        if selection.partition.is_none() && selection.offset.is_none() {
            // All of the disk is meant, so it does not matter where its partitions lie.
            selection.sector_size = Some(SECTOR_SIZE);
        }
        let survey = image.select(&selection)?;
        let content = match self.selection.partition {
            Some(number) => {
                let area = image.partition(&survey, number)?;
                image.partition = area.partition;
                area.content
            }
            None if survey.scheme.is_some() => Content::Unknown,
            None => survey.areas[0].content,
        };
        image.ignores_table = false;
        let live = survey.rival.filter(|rival| rival.standing == Standing::Live);
        let around = image.enclosing.clone().or(live.and_then(|rival| rival.content.noun()));
        let obstacle = match (content.noun(), around) {
            (Some(noun), _) => Some(format!("already holds {noun}")),
            (None, Some(noun)) => Some(format!("is part of {noun}")),
            _ if survey.scheme.is_some() && image.partition.is_none() => {
                Some("already holds a partition table".into())
            }
            _ => None,
        };
        match obstacle {
            Some(obstacle) if !self.force => Err(Error::new(
                image.name_of(image.partition),
                format_args!("{obstacle}; use --force to overwrite it"),
            )),
            _ => Ok((image, content)),
        }
    }

    fn formats_in_place(&self, image: &Image) -> Result<bool> {
        let replaceable =
            image.is_file()? && image.partition.is_none() && self.selection.offset.is_none();
        if !replaceable && self.size.is_some() {
            let why = "a partition or a real disk keeps its size; leave out --size";
            return Err(Error::new(image.name_of(image.partition), why));
        }
        Ok(!replaceable || (self.size.is_none() && image.device.len() > 0))
    }

    fn build(&self, image: &mut Image, boot: &Boot, contents: Contents) -> Result {
        let name = image.name_of(image.partition);
        let options = FormatOptions::new(self.format)
            .bootable(self.boot_code.is_some())
            .different_os(self.different_os);
        image.key = self.key.clone();
        image.device.meter = Some(Progress::meter("formatting"));
        let (device, memory, mount) = image.parts();
        hobbyfs::format_with(device, memory, &options, &mount).map_err(|error| {
            let ErrorKind::TooSmall { minimum, .. } = error.kind() else {
                return error.about(&name);
            };
            let (format, bytes) = (self.format, minimum * SECTOR);
            Error::new(&name, format_args!("too small: {format} needs at least {bytes} bytes"))
        })?;
        image.device.meter = None;
        boot.install(image)?;
        let mut volume = image.mount(false)?;
        if volume.driver().format() != self.format {
            return Err(Error::new(name, "the boot code holds another format's signature"));
        }
        if let Some((tree, source)) = contents {
            match tree::store(tree, source, &mut volume, Place::Root)?.into_result() {
                Err(skipped) if self.skip_errors => skipped.report(),
                stored => stored?,
            }
        }
        volume.sync().about(name)
    }
}
