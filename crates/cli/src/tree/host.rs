//! A tree on the host.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use hobbyfs::{Attributes, Kind};

use super::{Item, Sink, Source, Tree, piece_for};
use crate::clock;
use crate::error::{Context, Error, Failure, Result, shown, warn};
use crate::image::is_same;
use crate::scratch::Scratch;

/// The source of a tree that [`Tree::on_host`] found.
#[derive(Debug)]
pub struct Host;

impl Tree {
    /// Lists `path`, following it if it is a link, but no link below it. `image` is left out.
    pub fn on_host(path: &Path, image: &Path) -> Result<Self> {
        let (epoch, image) = (clock::fixed()?, image.metadata().ok());
        let is_image = |found: &Metadata| image.as_ref().is_some_and(|image| is_same(image, found));
        let metadata = path.metadata().about(shown(path))?;
        if is_image(&metadata) {
            return Err(Error::new(shown(path), "is the image itself"));
        }
        let top = describe(path, &metadata, epoch).about(shown(path))?;
        let entry_of = |dir: usize, entry: &fs::DirEntry| {
            let (path, metadata) = (entry.path(), entry.metadata()?);
            if is_image(&metadata) {
                warn(shown(&path), "left out, as it is the image itself");
                return Ok(None);
            }
            let (parent, name) = (Some(dir), entry.file_name().into_vec());
            describe(&path, &metadata, epoch).map(|item| Some(Item { parent, name, ..item }))
        };
        Ok(Self::grow(String::new(), path.as_os_str().as_bytes(), top, |tree, dir| {
            let listing = fs::read_dir(host_path(tree, dir)).and_then(Iterator::collect);
            let listing: Vec<_> =
                tree.problems.note(listing.about(tree.label(dir))).unwrap_or_default();
            let items = listing.iter().filter_map(|entry| {
                tree.problems.note(entry_of(dir, entry).about(shown(&entry.path())))?
            });
            items.collect()
        }))
    }

    /// A single file of `len` bytes with no attributes, known to the user as `name`.
    pub fn of_stream(name: &[u8], len: u64) -> Self {
        Self::grow(String::new(), name, bare(Kind::File, len), |_, _| Vec::new())
    }
}

fn host_path(tree: &Tree, index: usize) -> PathBuf {
    OsString::from_vec(tree.path(index)).into()
}

fn bare(kind: Kind, len: u64) -> Item {
    Item {
        parent: None,
        name: Vec::new(),
        kind,
        len,
        attributes: Attributes::new(),
        node: None,
        target: None,
        points_at: None,
    }
}

fn describe(path: &Path, metadata: &Metadata, epoch: Option<u64>) -> io::Result<Item> {
    let item = if metadata.is_file() {
        bare(Kind::File, metadata.len())
    } else if metadata.is_dir() {
        bare(Kind::Directory, 0)
    } else if metadata.is_symlink() {
        let target = fs::read_link(path)?.into_os_string().into_vec();
        Item { target: Some(target), ..bare(Kind::Symlink, 0) }
    } else {
        return Err(io::Error::other("no format can hold a device, pipe or socket"));
    };
    let modified = clock::seconds(metadata.modified()?);
    let [accessed, modified, created] = match epoch {
        // The other two times differ between copies of one tree.
        Some(epoch) => [modified.min(epoch); 3],
        None => [metadata.accessed(), metadata.modified(), metadata.created()]
            .map(|time| time.map_or(modified, clock::seconds)),
    };
    let attributes = Attributes::new()
        .with_mode((metadata.mode() & 0o777) as u16)
        .with_owner(metadata.uid(), metadata.gid())
        .with_accessed(accessed)
        .with_modified(modified)
        .with_created(created);
    Ok(Item { attributes, ..item })
}

impl Source for Host {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        File::open(host_path(tree, index)).about(tree.label(index))?.stream(tree, index, sink)
    }
}

/// The source of a tree that is just this file.
impl Source for File {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        let len = tree.items[index].len;
        let (mut piece, mut offset) = (piece_for(len), 0);
        loop {
            match self.read_at(&mut piece, offset) {
                Ok(0) if offset == len => return Ok(()),
                Ok(read) if read > 0 && offset + read as u64 <= len => {
                    sink(offset, &piece[..read])?;
                    offset += read as u64;
                }
                Ok(_) => return Err(Error::new(tree.label(index), "changed size as it was read")),
                Err(error) => return Err(error.about(tree.label(index))),
            }
        }
    }
}

/// The source of a tree that is just this file.
impl Source for Scratch {
    fn stream(&mut self, tree: &Tree, index: usize, sink: &mut Sink) -> Result {
        let mut piece = piece_for(self.len());
        for offset in (0..self.len()).step_by(piece.len()) {
            let read = self.read_at(&mut piece, offset).about(tree.label(index))?;
            sink(offset, &piece[..read])?;
        }
        Ok(())
    }
}
