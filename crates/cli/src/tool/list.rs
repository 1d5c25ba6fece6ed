//! `ls`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use hobbyfs::{Escaped, Kind};
use serde_json::{Value, json};

use super::target::{ImagePath, Options};
use super::{mode, output};
use crate::error::{Context, Result};
use crate::tree::{Depth, Item, Tree};

/// List a directory
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  hobbyfs ls disk.img
  hobbyfs ls disk.img /boot -l
  hobbyfs ls disk.img -R --json")]
pub struct Ls {
    /// The disk image
    image: PathBuf,
    /// A directory or file in the image
    #[arg(default_value = "/")]
    path: ImagePath,
    /// Show mode, owner, size and time (UTC), as far as the format keeps them
    #[arg(short, long)]
    long: bool,
    /// List everything below, by full path
    #[arg(short = 'R', long, short_alias = 'r')]
    recursive: bool,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
    // Nothing is ever hidden, but fingers type `-la`.
    #[arg(short, hide = true)]
    all: bool,
}

impl Ls {
    pub fn run(self, options: &Options) -> Result {
        let tree = options.read(&self.image, |volume, image| {
            let itself = volume.symlink_metadata(&self.path).about(self.path.label(image))?;
            // As in Unix, a link to a directory lists the directory, unless details are wanted.
            let followed = volume.metadata(&self.path).ok();
            let top = followed.filter(|found| found.is_dir() && !self.long).unwrap_or(itself);
            let depth = if self.recursive { Depth::All } else { Depth::Entries };
            Ok(Tree::on_volume(volume, image, self.path.as_ref(), top, depth))
        })?;
        let listed = usize::from(tree.items[0].kind == Kind::Directory)..tree.items.len();
        if self.json {
            output::print_json(&listed.map(|index| self.to_json(&tree, index)).collect())?;
        } else {
            output::print(|out| self.write_lines(out, &tree, listed))?;
        }
        tree.problems.into_result()
    }

    fn write_lines(
        &self,
        out: &mut dyn Write,
        tree: &Tree,
        listed: std::ops::Range<usize>,
    ) -> io::Result<()> {
        let mut widths = [0; 4];
        for cells in tree.items[listed.clone()].iter().filter(|_| self.long).map(details) {
            widths = std::array::from_fn(|column| widths[column].max(cells[column].len()));
        }
        for index in listed {
            let item = &tree.items[index];
            if self.long {
                for (cell, width) in
                    details(item).iter().zip(widths).filter(|(_, width)| *width > 0)
                {
                    write!(out, "{cell:>width$}  ")?;
                }
            }
            let name = if self.recursive || index == 0 { &tree.path(index) } else { &item.name };
            write!(out, "{}", output::style_of(item.kind).apply_to(Escaped(name)))?;
            match &item.target {
                Some(target) if self.long => writeln!(out, " -> {}", Escaped(target)),
                None if self.long && item.kind == Kind::Symlink => writeln!(out, " (dangling)"),
                _ => writeln!(out),
            }?;
        }
        Ok(())
    }

    fn to_json(&self, tree: &Tree, index: usize) -> Value {
        let Item { name, kind, len, attributes, target, .. } = &tree.items[index];
        let mut object = json!({
            "type": match kind {
                Kind::Directory => "directory",
                Kind::Symlink => "symlink",
                _ => "file",
            },
            "size": len,
            "mode": attributes.mode,
            "uid": attributes.uid,
            "gid": attributes.gid,
            "accessed": attributes.accessed,
            "modified": attributes.modified,
            "created": attributes.created,
            "system": attributes.system,
            "target": null,
        });
        let top_name = self.path.split().filter(|_| index == 0).map(|(_, name)| name);
        output::set_name(&mut object, "name", top_name.unwrap_or(name));
        output::set_name(&mut object, "path", &tree.path(index));
        if let Some(target) = target {
            output::set_name(&mut object, "target", target);
        }
        object
    }
}

/// The columns before the name. What the format does not keep is empty.
fn details(item: &Item) -> [String; 4] {
    let kind = match item.kind {
        Kind::Directory => 'd',
        Kind::Symlink => 'l',
        _ => '-',
    };
    let attributes = item.attributes;
    let owner = attributes.uid.zip(attributes.gid).map(|(uid, gid)| format!("{uid}:{gid}"));
    [
        format!("{kind}{}", attributes.mode.map(mode::letters).unwrap_or_default()),
        owner.unwrap_or_default(),
        item.len.to_string(),
        attributes.modified.map(date).unwrap_or_default(),
    ]
}

/// A time too late for any calendar is shown as its seconds.
fn date(seconds: u64) -> String {
    let time = seconds.try_into().ok().and_then(|time| jiff::Timestamp::from_second(time).ok());
    time.map_or(format!("@{seconds}"), |time| time.strftime("%F %R").to_string())
}
