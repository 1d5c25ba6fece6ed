//! Taking over the place of a new image, without destroying anything by mistake.

use std::fs::File;
use std::io;
use std::path::Path;

use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};

use crate::error::{Context, Error, Result, shown};
use crate::image::{Access, Content, Image, Selection, Standing};
use crate::staged::Staged;

/// A file or disk that exists and may be overwritten. It stays locked.
#[derive(Debug)]
pub struct Claim {
    pub image: Image,
    content: Content,
    /// Whether it is, by the look of it, the result of an earlier run.
    pub held_ours: bool,
}

impl Claim {
    /// `None` if there is nothing at `path`.
    pub fn new(path: &Path, mut selection: Selection, force: bool) -> Result<Option<Self>> {
        if selection.partition.is_none() && !path.try_exists().about(shown(path))? {
            return Ok(None);
        }
        if selection.partition.is_none() && selection.offset.is_none() {
            // All of the disk is meant, so it does not matter where its partitions lie.
            selection.sector_size = Some(SECTOR_SIZE);
        }
        let mut image = Image::open(path, Access::WriteUnsynced)?;
        let survey = image.select(&selection)?;
        let content = match selection.partition {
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
        if let Some(obstacle) = obstacle.filter(|_| !force) {
            let why = format!("{obstacle}; use --force to overwrite it");
            return Err(Error::new(image.name_of(image.partition), why));
        }
        let held_ours = survey.areas.iter().any(|area| area.content.is_ours());
        Ok(Some(Self { image, content, held_ours }))
    }

    /// Runs `fill` on the image where it is, enlarged to `len` if that is more. All or nothing changes.
    pub fn overwrite(&mut self, len: u64, fill: impl FnOnce(&mut Image) -> Result) -> Result {
        let is_other_file = matches!(self.content, Content::Foreign(foreign) if foreign.is_file());
        self.image.transaction(|image| {
            image.device.extend(len);
            if is_other_file && !image.place().is_empty() {
                // Or its magic would survive as boot code, and QEMU might take it for qcow2.
                image.device.write(image.place().start, &[0; SECTOR_SIZE]).about(&image.name)?;
            }
            fill(image)
        })
    }
}

/// Makes a sparse file of `len` bytes, has `fill` fill it, and only then puts it at `path`.
pub fn replace(
    path: &Path,
    old: Option<&Claim>,
    len: u64,
    syncs: bool,
    fill: impl FnOnce(&File) -> Result,
) -> Result {
    let name = shown(path);
    // If the path is a link, the file that it leads to is the one to replace.
    let staged = Staged::new(&path.canonicalize().unwrap_or(path.into())).about(name)?;
    staged.file.set_len(len).about(format_args!("{name}: cannot make it {len} bytes"))?;
    if let Some(old) = old {
        let permissions = old.image.device.file().metadata().about(name)?.permissions();
        staged.file.set_permissions(permissions).about(name)?;
    }
    fill(&staged.file)?;
    sync(&staged.file, syncs).and_then(|()| staged.publish()).about(name)
}

/// Half a new volume is of no use in any order, so one flush at the end stands for them all.
pub fn sync(file: &File, syncs: bool) -> io::Result<()> {
    if syncs { file.sync_all() } else { Ok(()) }
}
