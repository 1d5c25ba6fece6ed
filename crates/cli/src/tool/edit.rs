//! `mkdir`, `rm`, `mv` and `ln`. As in Unix, one operand's failure does not stop the rest.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::Args;
use hobbyfs::{ErrorKind, Escaped, Kind};

use super::target::{ImagePath, Options, change};
use crate::error::{Context, Error, Failure, Problems, Result};
use crate::image::{Volume, VolumeResult};
use crate::progress::Progress;
use crate::tree::lookup_exact;

/// Make directories
#[derive(Debug, Args)]
#[command(after_help = "Examples:\n  hobbyfs mkdir disk.img -p /usr/share/doc /tmp")]
pub struct Mkdir {
    /// The disk image
    image: PathBuf,
    /// The directories to make
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<ImagePath>,
    /// Make missing parents too, and accept a directory that exists
    #[arg(short, long)]
    parents: bool,
}

/// Remove files, links or trees
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs rm disk.img /boot/old-kernel
  hobbyfs rm disk.img -rf /tmp")]
pub struct Rm {
    /// The disk image
    image: PathBuf,
    /// What to remove
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<ImagePath>,
    /// Remove directories with all that is in them
    #[arg(short, long, short_alias = 'R')]
    recursive: bool,
    /// Remove empty directories
    #[arg(short, long)]
    dir: bool,
    /// Accept a path that does not exist
    #[arg(short, long)]
    force: bool,
}

/// Rename, or move into a directory
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs mv disk.img /boot/kernel /boot/old-kernel
  hobbyfs mv disk.img /a.txt /b.txt /docs")]
pub struct Mv {
    /// The disk image
    image: PathBuf,
    /// What to move
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<ImagePath>,
    /// The new path, or a directory to move into
    destination: ImagePath,
}

/// Make a symbolic link (difffs and flatfs)
#[derive(Debug, Args)]
#[command(after_help = "Examples:\n  hobbyfs ln disk.img -s kernel-2 /boot/kernel")]
pub struct Ln {
    /// The disk image
    image: PathBuf,
    /// Where the link leads: from its own directory, or with a leading / from the image's root
    target: OsString,
    /// The link, or a directory to make it in
    link: ImagePath,
    /// Make a symbolic link; no format has hard ones
    #[arg(short, long)]
    symbolic: bool,
    /// Replace a file or link that is there
    #[arg(short, long)]
    force: bool,
    /// Take LINK as the link's own name, even if it leads to a directory
    #[arg(short = 'n', long, short_alias = 'T')]
    no_dereference: bool,
}

/// Runs `work` on each path, with the image's name.
pub fn for_each(
    options: &Options,
    image: &Path,
    paths: &[ImagePath],
    work: impl Fn(&mut Volume, &ImagePath, &str) -> Result,
) -> Result {
    options.edit(image, |volume, image| {
        let mut problems = Problems::default();
        volume.device_mut().meter = Some(Progress::meter("working"));
        for path in paths {
            problems.note(work(volume, path, image));
        }
        problems.into_result()
    })
}

fn is_dir(volume: &mut Volume, path: &ImagePath) -> bool {
    volume.metadata(path).is_ok_and(|found| found.is_dir())
}

impl Mkdir {
    pub fn run(self, options: &Options) -> Result {
        for_each(options, &self.image, &self.paths, |volume, path, image| {
            path.warn_of_backslashes(image);
            if self.parents { volume.create_dir_all(path) } else { volume.create_dir(path) }
                .about(path.label(image))
        })
    }
}

impl Rm {
    pub fn run(self, options: &Options) -> Result {
        for_each(options, &self.image, &self.paths, |volume, path, image| {
            let label = path.label(image);
            let Some((dir, name)) = path.split() else {
                return Err(Error::new(label, "the root, . and .. cannot be removed"));
            };
            // With a trailing slash, a link would stand for the directory that it leads to.
            match volume.symlink_metadata([dir, name].concat()).map(|found| found.kind) {
                Err(error) if self.force && error.kind() == ErrorKind::NotFound => Ok(()),
                Err(error) => Err(error),
                Ok(Kind::Directory) if self.recursive => volume.remove_dir_all(path),
                Ok(Kind::Directory) if self.dir => volume.remove_dir(path),
                Ok(Kind::Directory) => return Err(Error::new(label, "is a directory; use -r")),
                Ok(_) => volume.remove_file(path),
            }
            .about(label)
        })
    }
}

impl Mv {
    pub fn run(self, options: &Options) -> Result {
        for_each(options, &self.image, &self.paths, |volume, path, image| {
            let (label, destination) = (path.label(image), &self.destination);
            let moved = volume.symlink_metadata(path).about(&label)?;
            let Some((_, name)) = path.split() else {
                return Err(Error::new(label, "the root, . and .. cannot be moved"));
            };
            // Where case is ignored, `mv docs DOCS` finds the directory itself under its new name.
            let is_itself =
                volume.symlink_metadata(destination).is_ok_and(|it| it.node == moved.node);
            let destination = match is_dir(volume, destination) && !is_itself {
                true => &destination.join(name),
                false if self.paths.len() == 1 => destination,
                false => return Err(ErrorKind::NotADirectory.about(destination.label(image))),
            };
            self.destination.warn_of_backslashes(image);
            let both = format!("{label} -> {}", Escaped(destination.as_ref()));
            rename(volume, path, destination).about(both)
        })
    }
}

/// A file that replaces its neighbour takes that one's slot, which DifferentOS's loader needs.
fn rename(volume: &mut Volume, from: &ImagePath, to: &ImagePath) -> VolumeResult {
    let is_plain = !from.ends_with_slash() && !to.ends_with_slash();
    if let (Some((from_dir, name)), Some((to_dir, new_name)), true) =
        (from.split(), to.split(), is_plain)
    {
        let dir = volume.metadata(to_dir)?;
        let is_neighbour = dir.is_dir() && volume.metadata(from_dir)?.node == dir.node;
        if is_neighbour && lookup_exact(volume, dir.node, new_name)?.is_some() {
            return volume.replace_at(dir.node, name, new_name).map(drop);
        }
    }
    volume.rename(from, to)
}

impl Ln {
    pub fn run(self, options: &Options) -> Result {
        if !self.symbolic {
            return Err(Error::new("ln", "no format has hard links; use -s for a symbolic one"));
        }
        let mut image = options.open(&self.image, options.write_access())?;
        image.transaction(|image| change(image, |volume, image| self.link(volume, image)))
    }

    fn link(&self, volume: &mut Volume, image: &str) -> Result {
        self.link.warn_of_backslashes(image);
        let target = self.target.as_bytes();
        let link = match Path::new(&self.target).file_name() {
            Some(name) if !self.no_dereference && is_dir(volume, &self.link) => {
                &self.link.join(name.as_bytes())
            }
            _ => &self.link,
        };
        let label = format!("{} -> {}", link.label(image), Escaped(target));
        if self.force && volume.symlink_metadata(link).is_ok() {
            volume.remove_file(link).about(&label)?;
        }
        volume.symlink(target, link).about(label)
    }
}
