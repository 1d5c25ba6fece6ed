//! `cargo xtask run`: the kernel's shell on the user's terminal.

use std::fs::{File, TryLockError};
use std::io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::platform::Platform;
use crate::qemu::{Machine, raw_image};

/// Images that nothing else is writing to.
#[derive(Debug)]
pub struct Disks(Vec<Claimed>);

#[derive(Debug)]
struct Claimed {
    path: PathBuf,
    writable: bool,
    /// The `hobbyfs` tool takes the same lock; QEMU's own is of another kind.
    _lock: File,
}

impl Disks {
    /// Checks and locks `images`, so that a mistake is reported before anything is built.
    pub fn claim(images: &[PathBuf]) -> Result<Self> {
        let claim = |path: &PathBuf| claim(path).with_context(|| path.display().to_string());
        images.iter().map(claim).collect::<Result<_>>().map(Self)
    }

    /// Runs `kernel` on these disks until it stops.
    pub fn boot(self, kernel: &Path) -> Result<()> {
        let mut machine = Machine::new(kernel);
        for (position, Claimed { path, writable, .. }) in self.0.iter().enumerate() {
            let mut options = raw_image(path);
            if !writable && machine.platform() == Platform::RiscvVirt {
                options += ",readonly=on";
            } else if !writable {
                // An IDE disk cannot be write-protected.
                eprintln!("note: {} is read-only, so changes will be discarded", path.display());
                options += ",snapshot=on";
            }
            machine = machine.drive(position, &options);
        }
        machine.run()
    }
}

fn claim(path: &Path) -> Result<Claimed> {
    let (file, writable) = match File::options().read(true).write(true).open(path) {
        Err(error) if matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem) => {
            (File::open(path)?, false)
        }
        opened => (opened?, true),
    };
    let metadata = file.metadata()?;
    ensure!(!metadata.is_file() || metadata.len() > 0, "the image is empty");
    if let Err(TryLockError::WouldBlock) =
        if writable { file.try_lock() } else { file.try_lock_shared() }
    {
        bail!("the image is in use, or was given twice");
    }
    Ok(Claimed { path: path.to_owned(), writable, _lock: file })
}
