//! `chmod` and `chown`.

use std::path::PathBuf;

use clap::Args;
use hobbyfs::{Attributes, FileSystem, Kind};
use nix::sys::stat::{Mode, umask};

use super::edit::for_each;
use super::mode::ModeChange;
use super::target::{ImagePath, Options};
use crate::error::{Context, Result};
use crate::image::Volume;
use crate::tree::{Depth, Item, Owner, Tree};

/// Change permissions (lowfs, ocfs and flatfs)
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs chmod disk.img 755 /bin/init
  hobbyfs chmod disk.img -R go-w,a+X /usr")]
pub struct Chmod {
    /// The disk image
    image: PathBuf,
    /// Octal or symbolic, such as 644 or u+x
    #[arg(value_parser = ModeChange::parse, allow_hyphen_values = true)]
    mode: ModeChange,
    /// What to change
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<ImagePath>,
    /// Change everything below a directory too, except links
    #[arg(short = 'R', long)]
    recursive: bool,
}

/// Change owners (ocfs)
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs chown disk.img 0:0 /bin/init
  hobbyfs chown disk.img -R 1000:100 /home/user")]
pub struct Chown {
    /// The disk image
    image: PathBuf,
    /// UID:GID, UID or :GID, in numbers
    #[arg(value_parser = Owner::parse)]
    owner: Owner,
    /// What to change
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<ImagePath>,
    /// Change everything below a directory too
    #[arg(short = 'R', long)]
    recursive: bool,
}

impl Chmod {
    pub fn run(self, options: &Options) -> Result {
        // The umask can only be read by setting it. This command makes no files on the host.
        let mask = umask(Mode::empty()).bits() as u16;
        for_each(options, &self.image, &self.paths, |volume, path, image| {
            let wanted = Attributes::new().with_mode(0);
            volume.limits().check_attributes(&wanted).about(path.label(image))?;
            set_each(volume, image, path, self.recursive, |item| {
                // The root of flat_fs has no mode, which is an error only if it alone is meant.
                let old = item.attributes.mode.or((!self.recursive).then_some(0))?;
                let mode = self.mode.apply(old, item.kind, mask);
                (item.kind != Kind::Symlink).then(|| wanted.with_mode(mode))
            })
        })
    }
}

impl Chown {
    pub fn run(self, options: &Options) -> Result {
        let wanted = self.owner.apply(Attributes::new());
        for_each(options, &self.image, &self.paths, |volume, path, image| {
            volume.limits().check_attributes(&wanted).about(path.label(image))?;
            set_each(volume, image, path, self.recursive, |_| Some(wanted))
        })
    }
}

/// Gives `path`, and perhaps all that is below it, the attributes that `wanted` has for each.
fn set_each(
    volume: &mut Volume,
    image: &str,
    path: &ImagePath,
    recursive: bool,
    wanted: impl Fn(&Item) -> Option<Attributes>,
) -> Result {
    let top = volume.metadata(path).about(path.label(image))?;
    let depth = if recursive { Depth::All } else { Depth::Top };
    let tree = Tree::on_volume(volume, image, path.as_ref(), top, depth);
    let mut problems = tree.problems.clone();
    for (index, item) in tree.items.iter().enumerate() {
        if let Some((node, attributes)) = item.node.zip(wanted(item)) {
            problems.note(volume.set_stat(node, &attributes).about(tree.label(index)));
        }
    }
    problems.into_result()
}
