//! Opening an image so that a writer has it to itself.

use std::fs::{File, Metadata, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, Instant};

use nix::fcntl::OFlag;

use super::Access;
use crate::error::{Context, Error, Failure, Result, shown};

/// Long enough for the jobs of a parallel `make` to take turns, and for a mount to wind down.
const PATIENCE: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(10);

/// Opens `path` with an advisory lock, which readers share.
pub fn open(path: &Path, access: Access) -> Result<File> {
    let (name, start) = (shown(path), Instant::now());
    loop {
        // Opening a pipe would wait for its other end.
        let kind = path.metadata().about(name)?.file_type();
        if !(kind.is_file() || kind.is_block_device()) {
            let what = if kind.is_dir() { "is a directory" } else { "is a pipe or a device" };
            return Err(Error::new(name, format_args!("{what}, not a disk image")));
        }
        let writes = access != Access::Read;
        // Linux then refuses a disk that it has mounted, or any partition of.
        let flags = if writes && kind.is_block_device() { OFlag::O_EXCL } else { OFlag::empty() };
        let file = File::options().read(true).write(writes).custom_flags(flags.bits()).open(path);
        let file = match file {
            Err(error) if error.kind() == ErrorKind::ResourceBusy && start.elapsed() < PATIENCE => {
                std::thread::sleep(RETRY);
                continue;
            }
            opened => opened.about(name)?,
        };
        match if writes { file.try_lock() } else { file.try_lock_shared() } {
            Ok(()) if is_at(&file.metadata().about(name)?, path) => return Ok(file),
            // The lock's last holder put a new image in this one's place.
            Ok(()) => {}
            Err(TryLockError::WouldBlock) if start.elapsed() < PATIENCE => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error::new(name, "is locked: another process is using it"));
            }
            Err(TryLockError::Error(error)) => return Err(error.about(name)),
        }
        std::thread::sleep(RETRY);
    }
}

/// Whether `path` leads to the file that `file` describes.
pub fn is_at(file: &Metadata, path: &Path) -> bool {
    path.metadata().is_ok_and(|other| is_same(file, &other))
}

pub fn is_same(a: &Metadata, b: &Metadata) -> bool {
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}
