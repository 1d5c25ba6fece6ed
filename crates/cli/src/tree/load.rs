//! Trees from the host, each with the source of its files. `image` is where they are going.

use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::archive::Unpacking;
use super::{Exclusions, Host, Rules, Source, Tree};
use crate::error::{Context, Error, Result, shown};
use crate::scratch::Scratch;
use crate::staged;

pub type Loaded = (Tree, Box<dyn Source>);

/// A file or a directory.
pub fn load_host(path: &Path, image: &Path, rules: &Rules) -> Result<Loaded> {
    let exclusions = Exclusions::new(&rules.exclude, path.as_os_str().as_bytes())?;
    Ok((Tree::on_host(path, image, &exclusions)?, Box::new(Host)))
}

/// A tar archive that unpacks to no more than `room`. `secret` keeps its files encrypted on the way.
pub fn load_archive(
    path: &Path,
    image: &Path,
    rules: &Rules,
    room: Option<u64>,
    secret: bool,
) -> Result<Loaded> {
    let (exclusions, mut spool) = (Exclusions::new(&rules.exclude, b"/")?, spool(image, secret)?);
    let tree =
        Tree::of_archive(path, Unpacking { spool: &mut spool, exclusions: &exclusions, room })?;
    Ok((tree, Box::new(spool)))
}

/// A single file of no more than `room` bytes, known to the user as `name`.
pub fn load_stream(
    stream: impl Read,
    name: &Path,
    image: &Path,
    room: u64,
    secret: bool,
) -> Result<Loaded> {
    let mut spool = spool(image, secret)?;
    if spool.append(stream.take(room.saturating_add(1))).about(shown(name))? > room {
        let why = format!("no space: it is larger than {}", shown(image));
        return Err(Error::new(shown(name), why));
    }
    Ok((Tree::of_stream(name.as_os_str().as_bytes(), &spool), Box::new(spool)))
}

fn spool(image: &Path, secret: bool) -> Result<Scratch> {
    let spool = staged::scratch_near(image).and_then(|file| Scratch::new(file, secret));
    spool.about(format_args!("{}: scratch file", shown(image)))
}
