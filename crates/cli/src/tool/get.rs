//! `cat` and `get`.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::Args;
use hobbyfs::ErrorKind;

use super::output::STDOUT;
use super::target::{ImagePath, Options};
use crate::error::{Cause, Context, Failure, Problems, Result, shown};
use crate::image::Volume;
use crate::tree::{self, Depth, Tree};

/// Print files on standard output
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs cat disk.img /etc/motd
  hobbyfs cat disk.img boot/kernel | sha256sum")]
pub struct Cat {
    /// The disk image
    image: PathBuf,
    /// Files in the image
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<ImagePath>,
}

/// Copy a file or a tree out of an image
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs get disk.img /var/log/boot.txt .
  hobbyfs get disk.img / out        # `out` becomes the root's copy")]
pub struct Get {
    /// The disk image
    image: PathBuf,
    /// A file or directory in the image
    path: ImagePath,
    /// The copy; for a file also a directory to put it in, or - for standard output
    host_path: PathBuf,
}

impl Cat {
    pub fn run(self, options: &Options) -> Result {
        options.read(&self.image, |volume, image| {
            let mut problems = Problems::default();
            for path in &self.paths {
                match write_to_stream(volume, image, path, &mut io::stdout().lock(), STDOUT) {
                    Err(error) if matches!(error.cause(), Cause::Host(_)) => return Err(error),
                    written => problems.note(written),
                };
            }
            problems.into_result()
        })
    }
}

impl Get {
    pub fn run(self, options: &Options) -> Result {
        let Self { image: image_path, path, host_path } = self;
        options.read(&image_path, |volume, image| {
            if host_path == Path::new("-") {
                return write_to_stream(volume, image, &path, &mut io::stdout().lock(), STDOUT);
            }
            let top = volume.metadata(&path).about(path.label(image))?;
            let (name, present) = (shown(&host_path).to_string(), host_path.metadata().ok());
            // The user's own path may go through links, unlike anything below it.
            let mut destination = host_path.canonicalize().unwrap_or(host_path.clone());
            match (present.filter(|_| top.is_file()), path.split()) {
                (Some(present), Some((_, file_name))) if present.is_dir() => {
                    destination = host_path.join(OsStr::from_bytes(file_name));
                }
                (Some(present), _) if !present.is_file() => {
                    let mut device = File::options().write(true).open(&host_path).about(&name)?;
                    return write_to_stream(volume, image, &path, &mut device, &name);
                }
                _ => {}
            }
            let tree = Tree::on_volume(volume, image, path.as_ref(), top, Depth::All);
            tree::extract(&tree, volume, &destination, &image_path)
        })
    }
}

/// Writes a file to a stream.
fn write_to_stream(
    volume: &mut Volume,
    image: &str,
    path: &ImagePath,
    out: &mut dyn Write,
    out_name: &str,
) -> Result {
    let label = path.label(image);
    let file = volume.metadata(path).about(&label)?;
    if file.is_dir() {
        return Err(ErrorKind::IsADirectory.about(label));
    }
    tree::read_file(volume, file.node, label, &mut |_, piece| {
        out.write_all(piece).about(out_name)
    })?;
    out.flush().about(out_name)
}
