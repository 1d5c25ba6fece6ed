//! A tree on the host.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use hobbyfs::{Attributes, ErrorKind, Kind};
use nix::fcntl::OFlag;

use super::{Contents, Exclusions, Item, Sink, Source, Tree, piece_for};
use crate::clock;
use crate::error::{Context, Error, Failure, Result, shown, warn};
use crate::image::is_same;

/// Why such a thing is left out, and what they are called.
pub const NO_DEVICES: (&str, &str) =
    ("no format can hold a device, pipe or socket", "devices, pipes and sockets");

/// The source of a tree that [`Tree::on_host`] found.
#[derive(Debug)]
pub struct Host;

/// Enough of a file's metadata to notice that it has been written to or replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint {
    inode: (u64, u64),
    len: u64,
    modified: (i64, i64),
    /// Unlike the modification time, this cannot be set back.
    changed: (i64, i64),
}

impl Fingerprint {
    pub fn of(file: &Metadata) -> Self {
        Self {
            inode: (file.dev(), file.ino()),
            len: file.len(),
            modified: (file.mtime(), file.mtime_nsec()),
            changed: (file.ctime(), file.ctime_nsec()),
        }
    }

    pub fn verify(self, file: &File) -> io::Result<()> {
        match Self::of(&file.metadata()?) {
            now if now == self => Ok(()),
            now if now.len != self.len => Err(changed_size()),
            _ => Err(io::Error::other("changed as it was read")),
        }
    }
}

fn changed_size() -> io::Error {
    io::Error::other("changed size as it was read")
}

impl Tree {
    /// Lists `path`, following it if it is a link, but no link below it. `image` is left out.
    pub fn on_host(path: &Path, image: &Path, exclusions: &Exclusions) -> Result<Self> {
        let (epoch, image) = (clock::fixed()?, image.metadata().ok());
        let is_image = |found: &Metadata| image.as_ref().is_some_and(|image| is_same(image, found));
        let metadata = path.metadata().about(shown(path))?;
        if is_image(&metadata) {
            return Err(Error::new(shown(path), "is the image itself"));
        }
        let top = describe(path, &metadata, epoch)?;
        let entry_of = |dir: usize, names: &[&[u8]], entry: &fs::DirEntry| {
            let (path, name) = (entry.path(), entry.file_name().into_vec());
            if exclusions.covers(names, &name, entry.file_type().is_ok_and(|it| it.is_dir())) {
                return Ok(None);
            }
            let metadata = entry.metadata().about(shown(&path))?;
            if is_image(&metadata) {
                warn(shown(&path), "left out, as it is the image itself");
                return Ok(None);
            }
            Ok(Some(Item { parent: Some(dir), name, ..describe(&path, &metadata, epoch)? }))
        };
        Ok(Self::grow(String::new(), path.as_os_str().as_bytes(), top, |tree, dir| {
            let listing =
                fs::read_dir(OsString::from_vec(tree.path(dir))).and_then(Iterator::collect);
            let listing: Vec<_> =
                tree.problems.note(listing.about(tree.label(dir))).unwrap_or_default();
            let names = tree.names(dir);
            let items: Vec<_> = listing.iter().map(|entry| entry_of(dir, &names, entry)).collect();
            items.into_iter().filter_map(|item| tree.problems.note(item)?).collect()
        }))
    }
}

/// What an item gets from a Unix file. `times` are of access, modification and creation.
pub fn attributes(
    mode: u32,
    (uid, gid): (u32, u32),
    times: [u64; 3],
    epoch: Option<u64>,
) -> Attributes {
    let [accessed, modified, created] = match epoch {
        // The other two times differ between copies of one tree.
        Some(epoch) => [times[1].min(epoch); 3],
        None => times,
    };
    Attributes::new()
        .with_mode((mode & 0o777) as u16)
        .with_owner(uid, gid)
        .with_accessed(accessed)
        .with_modified(modified)
        .with_created(created)
}

fn describe(path: &Path, metadata: &Metadata, epoch: Option<u64>) -> Result<Item> {
    let name = shown(path);
    let item = if metadata.is_file() {
        let contents =
            Contents::Host { path: PathBuf::from(path), seen: Fingerprint::of(metadata) };
        Item { contents, ..Item::bare(Kind::File, metadata.len()) }
    } else if metadata.is_dir() {
        Item::bare(Kind::Directory, 0)
    } else if metadata.is_symlink() {
        let target = fs::read_link(path).about(name)?.into_os_string().into_vec();
        Item { target: Some(target), ..Item::bare(Kind::Symlink, 0) }
    } else {
        return Err(Error::new(name, NO_DEVICES.0).of_kind(NO_DEVICES.1));
    };
    let modified = clock::seconds(metadata.modified().about(name)?);
    let times = [metadata.accessed(), metadata.modified(), metadata.created()]
        .map(|time| time.map_or(modified, clock::seconds));
    let owner = (metadata.uid(), metadata.gid());
    Ok(Item { attributes: attributes(metadata.mode(), owner, times, epoch), ..item })
}

impl Source for Host {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        let label = tree.label(index);
        let Contents::Host { path, seen } = &tree.items[index].contents else {
            return Err(ErrorKind::NotFound.about(label));
        };
        // If a pipe has taken the file's place, opening it must not wait.
        let file = File::options().read(true).custom_flags(OFlag::O_NONBLOCK.bits()).open(path);
        let file = file.about(&label)?;
        let (mut piece, mut offset) = (piece_for(seen.len), 0);
        loop {
            match file.read_at(&mut piece, offset).about(&label)? {
                0 if offset == seen.len => return seen.verify(&file).about(label),
                read if read > 0 && offset + read as u64 <= seen.len => {
                    sink(offset, &piece[..read])?;
                    offset += read as u64;
                }
                _ => return Err(changed_size().about(label)),
            }
        }
    }
}
