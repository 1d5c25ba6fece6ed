//! `put`.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::Args;
use hobbyfs::{ErrorKind, Features, FileSystem, Kind};

use super::copying::Copying;
use super::output::bytes;
use super::target::{ImagePath, Options, change};
use crate::error::{Cause, Context, Failure, Result, shown};
use crate::image::{Image, SECTOR, Volume};
use crate::mkfs::typed;
use crate::tree::{self, Adapted, Depth, Loaded, Place, Rules, Source, Tree, WhenFull};

/// Copy a file or a tree into an image, wholly or not at all
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs put disk.img kernel.elf /boot/kernel
  hobbyfs put disk.img build/bin /bin     # /bin becomes the copy, or gains its files
  hobbyfs put disk.img --unpack rootfs.tar.gz /
  echo hello | hobbyfs put disk.img - /etc/motd")]
pub struct Put {
    /// The disk image
    image: PathBuf,
    /// A file or directory on the host, or - for standard input
    host_path: PathBuf,
    /// The copy; for a file also a directory to put it in
    path: ImagePath,
    /// Take HOST_PATH as a tar archive, plain or gzipped, and copy the tree that is in it
    #[arg(long)]
    unpack: bool,
    #[command(flatten)]
    copying: Copying,
}

impl Put {
    pub fn run(self, options: &Options) -> Result {
        let rules = self.copying.rules();
        let (tree, mut source) = self.load(&rules, options.has_key())?;
        let mut image = options.open(&self.image, options.write_access())?;
        self.path.warn_of_backslashes(&image.name);
        let limits = image.mount(true)?.limits();
        let files = Adapted::new(&tree, &limits, &rules, false)?;
        let copied = image.transaction(|image| {
            change(image, |volume, image| self.copy(&files, &mut *source, &rules, volume, image))
        });
        copied.map_err(|error| match error.cause() {
            Cause::Volume(ErrorKind::NoSpace) => match shortfall(&files.tree, &mut image) {
                Ok(advice) => error.with_advice(advice),
                Err(_) => error,
            },
            _ => error,
        })
    }

    fn is_stdin(&self) -> bool {
        self.host_path == Path::new("-")
    }

    /// A stream is taken in whole before the image is locked, so it may come from that very image.
    fn load(&self, rules: &Rules, secret: bool) -> Result<Loaded> {
        let (path, image) = (&self.host_path, &self.image);
        let room = || {
            File::open(image).and_then(|mut file| file.seek(SeekFrom::End(0))).about(shown(image))
        };
        if self.unpack {
            return tree::load_archive(path, image, rules, Some(room()?), secret);
        }
        if self.is_stdin() {
            return tree::load_stream(
                io::stdin().lock(),
                "standard input".as_ref(),
                image,
                room()?,
                secret,
            );
        }
        let found = path.metadata().about(shown(path))?;
        if found.is_file() || found.is_dir() {
            return tree::load_host(path, image, rules);
        }
        tree::load_stream(File::open(path).about(shown(path))?, path, image, room()?, secret)
    }

    fn copy(
        &self,
        files: &Adapted,
        source: &mut dyn Source,
        rules: &Rules,
        volume: &mut Volume,
        image: &str,
    ) -> Result {
        let tree = &files.tree;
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
        tree::store(files, source, volume, place, rules, WhenFull::Stop)?;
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

/// How much space `tree` needs, and how to get it.
fn shortfall(tree: &Tree, image: &mut Image) -> Result<String> {
    let (name, can_grow) = (image.name.clone(), image.partition.is_none() && image.is_file()?);
    let mut volume = image.mount(true)?;
    let (format, space) = (volume.driver().format(), volume.space().about(&name)?);
    let (need, free) = (tree.bytes_on(format), space.free_bytes);
    let mut advice = format!("the copy needs {}, and {} is free", bytes(need), bytes(free));
    if can_grow && need > free {
        let more = tree::volume_bytes(format, need - free) - tree::volume_bytes(format, 0);
        let is_contiguous = volume.limits().features.contains(Features::CONTIGUOUS);
        let and_then = if is_contiguous { " and `hobbyfs compact` make" } else { " makes" };
        advice += &format!("; `hobbyfs resize` by +{}{and_then} room", typed(more + SECTOR));
    }
    Ok(advice)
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
