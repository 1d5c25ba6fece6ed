//! `put`.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::Args;
use hobbyfs::{ErrorKind, Features, FileSystem, Kind};

use super::target::{ImagePath, Options, change};
use crate::error::{Context, Error, Failure, Result, shown};
use crate::image::Volume;
use crate::scratch::Scratch;
use crate::staged;
use crate::tree::{self, Depth, Host, Place, Source, Tree};

/// Copy a file or a tree into an image, wholly or not at all
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs put disk.img kernel.elf /boot/kernel
  hobbyfs put disk.img build/bin /bin     # /bin becomes the copy, or gains its files
  echo hello | hobbyfs put disk.img - /etc/motd")]
pub struct Put {
    /// The disk image
    image: PathBuf,
    /// A file or directory on the host, or - for standard input
    host_path: PathBuf,
    /// The copy; for a file also a directory to put it in
    path: ImagePath,
}

impl Put {
    pub fn run(self, options: &Options) -> Result {
        let (tree, mut source) = self.source(options.has_key())?;
        let mut image = options.open(&self.image, options.write_access())?;
        image.transaction(|image| {
            change(image, |volume, image| self.copy(&tree, &mut *source, volume, image))
        })
    }

    fn is_stdin(&self) -> bool {
        self.host_path == Path::new("-")
    }

    fn source(&self, secret: bool) -> Result<(Tree, Box<dyn Source>)> {
        if self.is_stdin() {
            return self.spool(io::stdin().lock(), "standard input".as_ref(), secret);
        }
        let name = shown(&self.host_path);
        let found = self.host_path.metadata().about(name)?;
        if found.is_file() || found.is_dir() {
            return Ok((Tree::on_host(&self.host_path, &self.image)?, Box::new(Host)));
        }
        self.spool(File::open(&self.host_path).about(name)?, &self.host_path, secret)
    }

    /// Takes in a whole stream before the image is locked, so it may come from that very image.
    fn spool(
        &self,
        stream: impl Read,
        name: &Path,
        secret: bool,
    ) -> Result<(Tree, Box<dyn Source>)> {
        let (image, label) = (shown(&self.image), shown(name));
        let room = File::open(&self.image).and_then(|mut file| file.seek(SeekFrom::End(0)));
        let room = room.about(image)?;
        let spool = staged::scratch_near(&self.image).and_then(|file| Scratch::new(file, secret));
        let mut spool = spool.about(image)?;
        let len = spool.append(stream.take(room.saturating_add(1))).about(label)?;
        if len > room {
            return Err(Error::new(label, format_args!("no space: it is larger than {image}")));
        }
        Ok((Tree::of_stream(name.as_os_str().as_bytes(), len), Box::new(spool)))
    }

    fn copy(
        &self,
        tree: &Tree,
        source: &mut dyn Source,
        volume: &mut Volume,
        image: &str,
    ) -> Result {
        let path = self.destination(tree, volume, image)?;
        let (label, old) = (path.label(image), volume.metadata(&path).ok());
        let place = match (old, path.split()) {
            (Some(old), _) if old.is_dir() && tree.items[0].kind == Kind::Directory => {
                Place::Merge(old.node)
            }
            (Some(old), _) if old.is_dir() => return Err(ErrorKind::IsADirectory.about(label)),
            (_, Some((dir, name))) => {
                volume.limits().check_name(name).about(&label)?;
                Place::Entry(volume.metadata(dir).about(&label)?.node, name)
            }
            (_, None) => return Err(ErrorKind::NotFound.about(label)),
        };
        let has_node_links = volume.limits().features.contains(Features::NODE_LINKS);
        let root = volume.metadata("/").about(image)?;
        let before = (has_node_links && old.is_some())
            .then(|| Tree::on_volume(volume, image, b"/", root, Depth::All));
        tree::store(tree, source, volume, place)?.into_result()?;
        before.map_or(Ok(()), |before| mend_links(volume, &before))
    }

    /// As with `cp`, a file goes into a directory that is named as its destination.
    fn destination(&self, tree: &Tree, volume: &mut Volume, image: &str) -> Result<ImagePath> {
        let present = volume.metadata(&self.path);
        let names_dir = self.path.ends_with_slash() || present.as_ref().is_ok_and(|it| it.is_dir());
        if tree.items[0].kind == Kind::Directory || !names_dir {
            return Ok(self.path.clone());
        }
        present.about(self.path.label(image))?;
        match self.host_path.file_name().filter(|_| !self.is_stdin()) {
            Some(name) => Ok(self.path.join(name.as_bytes())),
            None => Err(ErrorKind::IsADirectory.about(self.path.label(image))),
        }
    }
}

/// A flat_fs link loses its target when that is replaced. This points it at the replacement.
fn mend_links(volume: &mut Volume, before: &Tree) -> Result {
    for (index, item) in before.items.iter().enumerate() {
        let Some(target) = &item.target else { continue };
        let path = before.path(index);
        if volume.metadata(&path).is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            let mut mend = || {
                volume.remove_file(&path)?;
                volume.symlink(target, &path)?;
                let link = volume.symlink_metadata(&path)?.node;
                volume.set_stat(link, &item.attributes)
            };
            mend().about(before.label(index))?;
        }
    }
    Ok(())
}
