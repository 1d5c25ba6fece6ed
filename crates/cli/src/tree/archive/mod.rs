//! A tree in a tar archive, which may be hostile.
//!
//! An archive can only be read once and in its own order, so its files wait in a scratch file.

mod outline;
mod pax;
mod stream;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use hobbyfs::{Attributes, ErrorKind, Escaped, Kind};
use outline::Outline;
use stream::{BLOCK, Gunzip, MOST_HEADER_BYTES, Rationed};
use tar::{Archive, Entry, EntryType};

use super::host::{Fingerprint, NO_DEVICES, attributes};
use super::{Contents, Exclusions, Item, Tree};
use crate::clock;
use crate::error::{Context, Error, Failure, Problems, Result, shown};
use crate::image::{Foreign, is_tar, is_zero};
use crate::scratch::Scratch;

/// Linux's own limit.
const LONGEST_PATH: usize = 4096;
/// Less than any format spends on an entry.
const ENTRY_COST: u64 = 256;

/// How to take in an archive.
pub struct Unpacking<'a> {
    pub spool: &'a mut Scratch,
    pub exclusions: &'a Exclusions,
    /// It is refused as soon as it unpacks to more bytes than this.
    pub room: Option<u64>,
}

impl Tree {
    /// Lists the archive at `path`, or on standard input for `-`, and copies its files to the spool.
    pub fn of_archive(path: &Path, unpacking: Unpacking) -> Result<Self> {
        if path == Path::new("-") {
            return read(io::stdin().lock(), "standard input", unpacking);
        }
        let name = shown(path).to_string();
        let file = File::open(path).about(&name)?;
        let before = file.metadata().about(&name)?;
        let tree = read(&file, &name, unpacking)?;
        if before.is_file() {
            Fingerprint::of(&before).verify(&file).about(&name)?;
        }
        Ok(tree)
    }
}

fn read(stream: impl Read, name: &str, unpacking: Unpacking) -> Result<Tree> {
    let (head, stream) = peek(stream).about(name)?;
    let stream: Box<dyn Read> = match Foreign::by_magic(&head) {
        _ if is_tar(&head) => Box::new(BufReader::new(stream)),
        Some(Foreign::Compressed("gzip", _)) => Box::new(Gunzip::new(stream)),
        Some(Foreign::Compressed(kind, program)) => {
            let why = format!("is {kind}-compressed; pipe `{program} -dc` into -");
            return Err(Error::new(name, why));
        }
        _ => Box::new(stream),
    };
    let damaged = |error: io::Error| {
        // The message may quote a header.
        let why = error.to_string();
        Error::new(name, format_args!("cannot be unpacked: {}", Escaped(why.as_bytes())))
    };
    let (head, stream) = peek(stream).map_err(damaged)?;
    let is_empty_archive = head.len() == BLOCK && is_zero(&head);
    if !is_tar(&head) && !is_empty_archive {
        return Err(Error::new(name, "is not a directory or a tar archive"));
    }

    let allowance = Cell::new(MOST_HEADER_BYTES);
    let mut archive = Archive::new(Rationed { stream, allowance: &allowance });
    let mut reader = Reader::new(name, unpacking)?;
    for entry in archive.entries().map_err(damaged)? {
        let mut entry = entry.map_err(damaged)?;
        let is_sparse = entry.header().entry_type().is_gnu_sparse();
        let stored =
            if is_sparse { entry.header().entry_size().map_err(damaged)? } else { entry.size() };
        allowance.set(stored.saturating_add(MOST_HEADER_BYTES));
        let is_read = reader.add(&mut entry)?;
        if is_read {
            allowance.set(MOST_HEADER_BYTES);
        }
    }
    // Reading on also has gzip verify its checksum.
    let mut rest = Vec::new();
    archive.into_inner().stream.take(MOST_HEADER_BYTES).read_to_end(&mut rest).map_err(damaged)?;
    if rest.chunks(BLOCK).any(is_tar) || (is_empty_archive && !is_zero(&rest)) {
        return Err(Error::new(name, "goes on after the mark that ends a tar archive"));
    }
    Ok(Tree { problems: reader.problems, ..reader.outline.into_tree(format!("{name}:")) })
}

/// The first block of `stream`, and the whole of it again.
fn peek(mut stream: impl Read) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    stream.by_ref().take(BLOCK as u64).read_to_end(&mut head)?;
    Ok((head.clone(), io::Cursor::new(head).chain(stream)))
}

struct Reader<'a> {
    name: &'a str,
    unpacking: Unpacking<'a>,
    epoch: Option<u64>,
    outline: Outline,
    /// What stands for a directory that the archive does not list.
    implied: Item,
    unpacked: u64,
    problems: Problems,
}

/// Why one entry is left out, and what such entries are called.
type Objection = (&'static str, &'static str);

impl<'a> Reader<'a> {
    fn new(name: &'a str, unpacking: Unpacking<'a>) -> Result<Self> {
        let (epoch, now) = (clock::fixed()?, clock::now());
        let attributes = attributes(0o755, (0, 0), [now; 3], epoch);
        let implied = Item { attributes, ..Item::bare(Kind::Directory, 0) };
        let (outline, problems) = (Outline::new(implied.clone()), Problems::default());
        Ok(Self { name, unpacking, epoch, outline, implied, unpacked: 0, problems })
    }

    /// Returns whether it has read the entry's contents.
    fn add(&mut self, entry: &mut Entry<impl Read>) -> Result<bool> {
        // Neither of these describes a file.
        if matches!(entry.header().entry_type().as_byte(), b'g' | b'V') {
            return Ok(false);
        }
        let path =
            pax::value(entry, "GNU.sparse.name").unwrap_or_else(|| entry.path_bytes().into());
        let label = format!("{}:{}", self.name, Escaped(&path[..path.len().min(LONGEST_PATH)]));
        let refuse = |this: &mut Self, (why, kind): Objection| {
            this.problems.push(Error::new(&label, why).of_kind(kind));
            this.count(label.len() as u64).map(|()| false)
        };
        let names = match split(&path) {
            Ok(names) => names,
            Err(objection) => return refuse(self, objection),
        };
        let is_directory = is_directory(entry);
        let is_excluded = |depth: usize| {
            let is_directory = is_directory || depth + 1 < names.len();
            self.unpacking.exclusions.covers(&names[..depth], names[depth], is_directory)
        };
        if (0..names.len()).any(is_excluded) {
            return Ok(false);
        }
        let mut item = match self.describe(entry) {
            Ok(item) => item,
            Err(objection) => return refuse(self, objection),
        };
        self.count(item.len)?;
        let is_read = item.kind == Kind::File && matches!(item.contents, Contents::None);
        if is_read {
            item.contents = Contents::Spooled { offset: self.unpacking.spool.len() };
            if pax::is_sparse(entry) {
                pax::expand(entry, item.len, self.unpacking.spool).about(&label)?;
            } else {
                self.unpacking.spool.append(entry).about(&label)?;
            }
        }
        let before = self.outline.len();
        if let Err(why) = self.outline.insert(&names, item, &self.implied) {
            refuse(self, (why, "paths that clash"))?;
        }
        self.count((self.outline.len() - before) as u64 * ENTRY_COST).map(|()| is_read)
    }

    fn describe(&self, entry: &mut Entry<impl Read>) -> Result<Item, Objection> {
        let target = entry.link_name_bytes().unwrap_or_default().into_owned();
        if target.len() > LONGEST_PATH {
            return Err(("link target is too long", "long paths"));
        }
        let item = match entry.header().entry_type() {
            _ if is_directory(entry) => Item::bare(Kind::Directory, 0),
            EntryType::Symlink => Item { target: Some(target), ..Item::bare(Kind::Symlink, 0) },
            EntryType::Link => {
                let first = self.outline.get(&split(&target)?);
                let first = first.filter(|item| item.kind != Kind::Directory).cloned();
                return first
                    .ok_or(("is a hard link to no file that is in the tree", "hard links"));
            }
            EntryType::Char | EntryType::Block | EntryType::Fifo => return Err(NO_DEVICES),
            _ if pax::is_sparse(entry) => {
                let old =
                    ("is sparse in an old form; use tar --sparse-version=1.0", "sparse files");
                Item::bare(Kind::File, pax::sparse_len(entry).ok_or(old)?)
            }
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                Item::bare(Kind::File, entry.size())
            }
            _ => return Err(("is an entry of an unknown type", "unknown entries")),
        };
        Ok(Item { attributes: self.attributes(entry), ..item })
    }

    fn attributes(&self, entry: &mut Entry<impl Read>) -> Attributes {
        let exact = pax::number(entry, "mtime");
        let header = entry.header();
        // Times before 1970 are negative, and no format has them.
        let modified = exact.unwrap_or(header.mtime().unwrap_or(0).cast_signed()).max(0);
        let id = |id: io::Result<u64>| id.map_or(0, |id| u32::try_from(id).unwrap_or(u32::MAX));
        let (mode, owner) = (header.mode().unwrap_or(0o644), (id(header.uid()), id(header.gid())));
        attributes(mode, owner, [modified.cast_unsigned(); 3], self.epoch)
    }

    fn count(&mut self, bytes: u64) -> Result {
        self.unpacked = self.unpacked.saturating_add(bytes);
        match self.unpacking.room {
            Some(room) if self.unpacked > room => {
                let advice = format!(
                    "it unpacks to {} bytes or more, past the image's size of {room}",
                    self.unpacked
                );
                Err(ErrorKind::NoSpace.about(self.name).with_advice(advice))
            }
            _ => Ok(()),
        }
    }
}

/// The oldest archives mark a directory only by its slash, and GNU's incremental ones with a `D`.
fn is_directory(entry: &Entry<impl Read>) -> bool {
    let kind = entry.header().entry_type();
    kind.is_dir()
        || kind.as_byte() == b'D'
        || (kind.is_file() && entry.path_bytes().ends_with(b"/"))
}

/// The names in a path, which starts at the tree's top whether or not it is absolute.
fn split(path: &[u8]) -> Result<Vec<&[u8]>, Objection> {
    if path.len() > LONGEST_PATH {
        return Err(("path is too long", "long paths"));
    }
    let names = path.split(|&byte| byte == b'/').filter(|name| !matches!(*name, b"" | b"."));
    let names: Vec<_> = names.collect();
    if names.contains(&&b".."[..]) {
        return Err(("a path with .. could leave the tree", "paths with .."));
    }
    Ok(names)
}
