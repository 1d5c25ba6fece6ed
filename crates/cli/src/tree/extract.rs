//! Copying a tree from a volume to the host.
//!
//! Nothing lands outside the destination: each name is one ordinary component, a directory is used
//! only if it is a real one, and a file or link takes its place by a rename, which follows no link.

use std::ffi::OsStr;
use std::fs::{self, Metadata, Permissions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use hobbyfs::Kind;
use nix::fcntl::AT_FDCWD;
use nix::sys::stat::{UtimensatFlags, utimensat};
use nix::sys::time::TimeSpec;

use super::{ITEM_WEIGHT, Item, Source, Tree};
use crate::error::{Context, Error, Result, shown, warn};
use crate::image::{is_same, is_zero};
use crate::progress::Progress;
use crate::staged::{self, Staged};

/// Makes `destination` a copy of the tree, as far as it can. The file `image` is never replaced.
pub fn extract(tree: &Tree, source: &mut dyn Source, destination: &Path, image: &Path) -> Result {
    let progress = Progress::bar("copying", tree.size(ITEM_WEIGHT));
    let mut extraction = Extraction { tree, source, image: image.metadata().ok(), progress };
    let mut problems = tree.problems.clone();
    let path_of = |index| {
        let names = tree.names(index).into_iter().map(OsStr::from_bytes);
        std::iter::once(destination.as_os_str()).chain(names).collect::<PathBuf>()
    };
    // A directory that only receives the copy, perhaps `.` or `/tmp`, keeps its own attributes.
    let first_own = usize::from(destination.is_dir());
    let mut made = vec![false; tree.items.len()];
    for (index, item) in tree.items.iter().enumerate() {
        if item.parent.is_none_or(|parent| made[parent]) {
            made[index] = problems.note(extraction.make(index, &path_of(index))) == Some(true);
        }
    }
    // From the bottom up, since a directory's mode may shut us out of it.
    for index in (first_own..tree.items.len()).rev().filter(|&index| made[index]) {
        let path = path_of(index);
        problems.note(stamp(&tree.items[index], &path).about(shown(&path)));
    }
    problems.into_result()
}

struct Extraction<'a> {
    tree: &'a Tree,
    source: &'a mut dyn Source,
    image: Option<Metadata>,
    progress: Progress,
}

impl Extraction<'_> {
    /// Makes an item, and says whether there was anything to make.
    fn make(&mut self, index: usize, path: &Path) -> Result<bool> {
        let (item, name) = (&self.tree.items[index], shown(path));
        self.progress.advance(ITEM_WEIGHT);
        let present = path.symlink_metadata().ok();
        if present.as_ref().zip(self.image.as_ref()).is_some_and(|(a, b)| is_same(a, b)) {
            return Err(Error::new(name, "is the image itself, and was not overwritten"));
        }
        match (item.kind, present) {
            (Kind::Directory, None) => fs::create_dir(path).about(name)?,
            (Kind::Directory, Some(present)) if present.is_dir() && index == 0 => {}
            (Kind::Directory, Some(present)) if present.is_dir() => {
                // An earlier copy may have got a mode that forbids writing. If this fails, so will
                // the writes, with a better message.
                let mode = present.permissions().mode() | 0o700;
                let _ = fs::set_permissions(path, Permissions::from_mode(mode));
            }
            (Kind::Directory, Some(_)) => {
                return Err(Error::new(name, "is a file or link, where the image has a directory"));
            }
            (Kind::Symlink, _) => {
                let Some(target) = self.tree.relative_target(index).or(item.target.clone()) else {
                    warn(self.tree.label(index), "left out, as this link has no target");
                    return Ok(false);
                };
                staged::symlink(OsStr::from_bytes(&target).as_ref(), path).about(name)?;
            }
            _ => self.copy_file(index, path)?,
        }
        Ok(true)
    }

    fn copy_file(&mut self, index: usize, path: &Path) -> Result {
        let name = shown(path);
        let (staged, mut len) = (Staged::new(path).about(name)?, 0);
        self.source.stream(self.tree, index, &mut |offset, piece| {
            self.progress.advance(piece.len() as u64);
            len = offset + piece.len() as u64;
            if is_zero(piece) {
                Ok(())
            } else {
                staged.file.write_all_at(piece, offset).about(name)
            }
        })?;
        staged.file.set_len(len).and_then(|()| staged.publish()).about(name)
    }
}

/// Gives what was made at `path` the item's attributes, following no link.
fn stamp(item: &Item, path: &Path) -> io::Result<()> {
    let attributes = item.attributes;
    // On a host that ignores case, a link may have taken the place of a file.
    let is_link = path.symlink_metadata()?.is_symlink();
    if attributes.uid.or(attributes.gid).is_some() && nix::unistd::geteuid().is_root() {
        // In a container or on some hosts' filesystems even root cannot give a file away.
        let _ = std::os::unix::fs::lchown(path, attributes.uid, attributes.gid);
    }
    if let Some(mode) = attributes.mode.filter(|_| !is_link) {
        fs::set_permissions(path, Permissions::from_mode(mode.into()))?;
    }
    let [accessed, modified] = [attributes.accessed, attributes.modified].map(|time| {
        let seconds = time.and_then(|time| time.try_into().ok());
        seconds.map_or(TimeSpec::UTIME_OMIT, |seconds| TimeSpec::new(seconds, 0))
    });
    Ok(utimensat(AT_FDCWD, path, &accessed, &modified, UtimensatFlags::NoFollowSymlink)?)
}
