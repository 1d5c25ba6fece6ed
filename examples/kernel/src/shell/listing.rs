//! Commands that look at directories and metadata. `/` is on no volume: it holds the mount points.

use core::fmt;

use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Escaped, Kind, Metadata};

use super::{Arguments, Outcome, Shell};
use crate::machine::clock::Date;
use crate::storage::{Error, Volume};
use crate::{print, println};

pub(super) fn cd(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let directory = shell.directory.join(arguments.optional()?.unwrap_or(b"/"))?.tidied()?;
    if !directory.is_root() {
        let (volume, path) = shell.storage.table.resolve(&directory)?;
        if !volume.metadata(path)?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
    }
    shell.directory = directory;
    Ok(())
}

pub(super) fn ls(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let long = arguments.flag("-l");
    let full_path = shell.directory.join(arguments.optional()?.unwrap_or(b"."))?;
    let mut show = |volume: &mut Volume, node, kind, name: &[u8]| -> Result<(), Error> {
        if long {
            let metadata = volume.stat(node)?;
            let modified = Date(metadata.attributes.modified.unwrap_or(0));
            print!("{} {:>10}  {modified}  ", Mode(&metadata), metadata.len);
        }
        print!("{}{}", Escaped(name), if kind == Kind::Directory { "/" } else { "" });
        if long && kind == Kind::Symlink {
            print!(" -> ");
            print_target(volume, node, shell.buffer);
        }
        println!();
        Ok(())
    };

    if full_path.is_root() {
        for (point, volume) in shell.storage.table.iter_mut() {
            show(volume, volume.root(), Kind::Directory, &point.as_bytes()[1..])?;
        }
        return Ok(());
    }
    let (volume, path) = shell.storage.table.resolve(&full_path)?;
    if !volume.metadata(path).is_ok_and(|metadata| metadata.is_dir()) {
        let metadata = volume.symlink_metadata(path)?;
        return Ok(show(volume, metadata.node, metadata.kind, full_path.name())?);
    }
    // One damaged entry does not hide the others.
    let mut outcome = Ok(());
    let mut entries = volume.read_dir(path)?;
    while let Some(entry) = entries.next() {
        outcome = outcome.and(entry.and_then(|e| show(entries.volume(), e.node, e.kind, &e.name)));
    }
    Ok(outcome?)
}

pub(super) fn stat(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let path = shell.directory.join(arguments.last()?)?;
    if path.is_root() {
        println!("kind:     directory of mount points");
        return Ok(());
    }
    let (volume, path) = shell.storage.table.resolve(&path)?;
    let metadata = volume.symlink_metadata(path)?;
    match metadata.kind {
        Kind::Directory => print!("kind:     directory"),
        Kind::Symlink => {
            print!("kind:     symlink to ");
            print_target(volume, metadata.node, shell.buffer);
        }
        _ => print!("kind:     file"),
    }
    println!("\nsize:     {}\nnode:     {}", metadata.len, metadata.node.get());
    // An attribute is `None` if the format does not keep it.
    let attributes = metadata.attributes;
    if let Some(mode) = attributes.mode {
        println!("mode:     {mode:04o} ({})", Mode(&metadata));
    }
    if let (Some(uid), Some(gid)) = (attributes.uid, attributes.gid) {
        println!("owner:    {uid}:{gid}");
    }
    for (label, time) in [
        ("created:", attributes.created),
        ("modified:", attributes.modified),
        ("accessed:", attributes.accessed),
    ] {
        time.into_iter().for_each(|time| println!("{label:9} {}", Date(time)));
    }
    Ok(())
}

fn print_target(volume: &mut Volume, link: hobbyfs::NodeId, buffer: &mut [u8]) {
    match volume.link_target(link, buffer) {
        Ok(target) => print!("{}", Escaped(target)),
        Err(error) => print!("({error})"),
    }
}

/// `drwxr-xr-x`, with dots for the permissions of a format that has none.
struct Mode<'a>(&'a Metadata);

impl fmt::Display for Mode<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0.kind {
            Kind::Directory => "d",
            Kind::Symlink => "l",
            _ => "-",
        })?;
        "rwxrwxrwx".chars().zip((0..9).rev()).try_for_each(|(letter, bit)| {
            let is_set = self.0.attributes.mode.map(|mode| mode >> bit & 1 == 1);
            write!(f, "{}", is_set.map_or('.', |is_set| if is_set { letter } else { '-' }))
        })
    }
}
