//! Host files that appear whole or not at all.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

/// What a new file asks for; the umask narrows it.
const NEW_FILE_MODE: u32 = 0o666;

/// A file that is being written, and is discarded unless it is [published](Self::publish).
#[derive(Debug)]
pub struct Staged {
    pub file: File,
    destination: PathBuf,
    /// Where the host allows it the file has no name, so even a killed process leaves nothing.
    name: Option<TempPath>,
}

impl Staged {
    pub fn new(destination: &Path) -> io::Result<Self> {
        let dir = directory_of(destination);
        let (file, name) = match nameless::create(dir) {
            Ok(file) => (file, None),
            Err(_) => {
                // Without this, the error would name the temporary file instead of the cause.
                dir.metadata()?;
                let mode = Permissions::from_mode(NEW_FILE_MODE);
                let (file, name) = hidden().permissions(mode).tempfile_in(dir)?.into_parts();
                (file, Some(name))
            }
        };
        Ok(Self { file, destination: destination.into(), name })
    }

    /// Puts the file in its place. A link that is there is replaced, not followed.
    pub fn publish(self) -> io::Result<()> {
        let name = match self.name {
            Some(name) => name,
            None => hidden()
                .make_in(directory_of(&self.destination), |name| nameless::link(&self.file, name))?
                .into_temp_path(),
        };
        Ok(name.persist(&self.destination)?)
    }
}

/// Makes a link at `destination`, in place of any file or link that is there.
pub fn symlink(target: &Path, destination: &Path) -> io::Result<()> {
    let link = hidden()
        .make_in(directory_of(destination), |name| std::os::unix::fs::symlink(target, name))?;
    Ok(link.into_temp_path().persist(destination)?)
}

/// A nameless file for bulk data. It goes beside `neighbour` if it can, since `/tmp` may be memory.
pub fn scratch_near(neighbour: &Path) -> io::Result<File> {
    let is_disk = neighbour.exists() && !neighbour.is_file();
    let beside = (!is_disk).then(|| tempfile::tempfile_in(directory_of(neighbour)));
    beside.and_then(Result::ok).map_or_else(tempfile::tempfile, Ok)
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn hidden() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".hobbyfs-");
    builder
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};

    use super::{File, NEW_FILE_MODE, Path, io};

    const OPEN_FILES: &str = "/proc/self/fd";

    pub fn create(dir: &Path) -> io::Result<File> {
        Path::new(OPEN_FILES).metadata()?;
        let flags = OFlag::O_TMPFILE.bits();
        File::options().read(true).write(true).mode(NEW_FILE_MODE).custom_flags(flags).open(dir)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let open = Path::new(OPEN_FILES).join(file.as_raw_fd().to_string());
        Ok(nix::unistd::linkat(AT_FDCWD, &open, AT_FDCWD, name, AtFlags::AT_SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub fn create(_: &Path) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
