//! Commands that look at directories and metadata. `/` is on no volume: it holds the mount points.

use core::fmt;

use hobbyfs::prelude::*;
use hobbyfs::{
    Descriptor, DirEntry, ErrorKind, Escaped, Kind, LastLink, Metadata, NodeId, OpenOptions,
};

use super::{Arguments, Outcome, Shell, split};
use crate::machine::clock::Date;
use crate::storage::Volume;
use crate::{print, println};

pub(super) fn ls(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let (long, path) = (arguments.flag("-l"), arguments.optional()?.unwrap_or(b"."));
    if shell.is_directory(path) {
        let options = OpenOptions::new().directory(true);
        return shell
            .with_open((shell.directory, path), options, |shell, dir| shell.list(dir, long));
    }
    let (mount, node) = shell.at().resolve(path, LastLink::Keep)?.ok_or(ErrorKind::NotFound)?;
    let volume = shell.storage.table.get(mount)?;
    let kind = volume.stat(node)?.kind;
    show(volume, (node, kind, split(path).1), long, shell.buffer)
}

pub(super) fn stat(shell: &mut Shell, arguments: &mut Arguments) -> Outcome {
    let path = arguments.last()?;
    let Some((mount, node)) = shell.at().resolve(path, LastLink::Keep)? else {
        println!("kind:     directory of mount points");
        return Ok(());
    };
    let volume = shell.storage.table.get(mount)?;
    let metadata = volume.stat(node)?;
    match metadata.kind {
        Kind::Directory => print!("kind:     directory"),
        Kind::Symlink => {
            print!("kind:     symlink to ");
            print_target(volume, node, shell.buffer);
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

impl Shell<'_> {
    /// One damaged entry does not hide the others.
    fn list(&mut self, dir: Descriptor, long: bool) -> Outcome {
        let (mut outcome, mut offset) = (Ok(()), 0);
        loop {
            let before = offset;
            let shown = match self.storage.table.entry_after(dir, &mut offset) {
                Ok(Some(entry)) => self.show_entry(dir, &entry, long),
                Ok(None) => return outcome,
                Err(error) => Err(error.into()),
            };
            outcome = outcome.and(shown);
            if offset == before {
                return outcome;
            }
        }
    }

    fn show_entry(&mut self, dir: Descriptor, entry: &DirEntry, long: bool) -> Outcome {
        // A name from a disk may hold anything, so only that of a mount point is used as a path.
        let table = &mut self.storage.table;
        let mount = match dir.handle() {
            Some((mount, _)) => mount,
            None => table.locate(entry.name.as_bytes())?.0,
        };
        show(table.get(mount)?, (entry.node, entry.kind, &entry.name), long, self.buffer)
    }
}

fn show(
    volume: &mut Volume,
    (node, kind, name): (NodeId, Kind, &[u8]),
    long: bool,
    buffer: &mut [u8],
) -> Outcome {
    if long {
        let metadata = volume.stat(node)?;
        let modified = Date(metadata.attributes.modified.unwrap_or(0));
        print!("{} {:>10}  {modified}  ", Mode(&metadata), metadata.len);
    }
    print!("{}{}", Escaped(name), if kind == Kind::Directory { "/" } else { "" });
    if long && kind == Kind::Symlink {
        print!(" -> ");
        print_target(volume, node, buffer);
    }
    println!();
    Ok(())
}

fn print_target(volume: &mut Volume, link: NodeId, buffer: &mut [u8]) {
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
