//! The same calls on Linux's own filesystem, so that the model is more than our opinion.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;

use embedded_io::SeekFrom;
use hobbyfs_vfs::{Kind, LastLink};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::{self, Result};

use super::call::{Call, DESCRIPTORS, Errno, Fd, Flags, PathAt, Reply, Value, is_cwd};
use super::model::Model;
use super::random::{Scope, sequence};
use crate::effort::{first_seed, scaled};

const PERMISSIONS: Mode = Mode::RWXU;

struct Host {
    root: OwnedFd,
    root_path: PathBuf,
    open: [Option<OwnedFd>; DESCRIPTORS],
}

impl Host {
    fn new(root_path: PathBuf) -> Self {
        let open = || fs::open(&root_path, OFlags::DIRECTORY, Mode::empty()).unwrap();
        Self { root: open(), open: std::array::from_fn(|fd| is_cwd(fd).then(open)), root_path }
    }

    fn fd(&self, fd: Fd) -> Result<BorrowedFd<'_>> {
        self.open[fd].as_ref().map(AsFd::as_fd).ok_or(io::Errno::BADF)
    }

    /// An absolute path starts at the test's own root.
    fn at<'p>(&self, PathAt(fd, path): &'p PathAt) -> Result<(BorrowedFd<'_>, &'p str)> {
        match path.starts_with('/') {
            true => Ok((self.root.as_fd(), path.trim_start_matches('/'))),
            false => Ok((self.fd(*fd)?, path)),
        }
    }

    fn with<T>(
        &self,
        path: &PathAt,
        call: impl FnOnce(BorrowedFd, &str) -> Result<T>,
    ) -> Result<T> {
        self.at(path).and_then(|(dir, path)| call(dir, path))
    }

    fn call(&mut self, call: &Call) -> Result<Value> {
        match *call {
            Call::Open(ref path, flags, fd) => {
                let open =
                    |dir: BorrowedFd, path: &str| fs::openat(dir, path, oflags(flags), PERMISSIONS);
                self.open[fd] = Some(self.with(path, open)?);
            }
            Call::Close(fd) => drop(self.open[fd].take().ok_or(io::Errno::BADF)?),
            Call::Read { fd, offset, len } => {
                let mut buffer = vec![0; len];
                let len = match offset {
                    Some(offset) => io::pread(self.fd(fd)?, &mut buffer[..], offset)?,
                    None => io::read(self.fd(fd)?, &mut buffer[..])?,
                };
                return Ok(Value::data(&buffer[..len]));
            }
            Call::Write { fd, offset, len, byte } => {
                let written = match offset {
                    Some(offset) => io::pwrite(self.fd(fd)?, &vec![byte; len], offset)?,
                    None => io::write(self.fd(fd)?, &vec![byte; len])?,
                };
                assert_eq!(written, len);
            }
            Call::Seek(fd, to) => {
                let to = match to {
                    SeekFrom::Start(offset) => fs::SeekFrom::Start(offset),
                    SeekFrom::Current(by) => fs::SeekFrom::Current(by),
                    SeekFrom::End(by) => fs::SeekFrom::End(by),
                };
                return fs::seek(self.fd(fd)?, to).map(Value::Number);
            }
            Call::Truncate(fd, len) => fs::ftruncate(self.fd(fd)?, len)?,
            Call::Fstat(fd) => return fs::fstat(self.fd(fd)?).map(stat),
            Call::Stat(ref path, link) => {
                let mut flags = AtFlags::empty();
                flags.set(AtFlags::SYMLINK_NOFOLLOW, link == LastLink::Keep);
                return self.with(path, |dir, path| fs::statat(dir, path, flags)).map(stat);
            }
            Call::Mkdir(ref path) => {
                self.with(path, |dir, path| fs::mkdirat(dir, path, PERMISSIONS))?
            }
            Call::Unlink(ref path) => {
                self.with(path, |dir, path| fs::unlinkat(dir, path, AtFlags::empty()))?;
            }
            Call::Rmdir(ref path) => {
                self.with(path, |dir, path| fs::unlinkat(dir, path, AtFlags::REMOVEDIR))?;
            }
            Call::Rename(ref old, ref new) => {
                let ((from, old), (to, new)) = (self.at(old)?, self.at(new)?);
                fs::renameat(from, old, to, new)?;
            }
            Call::Symlink(ref target, ref path) => {
                self.with(path, |dir, path| fs::symlinkat(target, dir, path))?;
            }
            Call::Readlink(ref path) => {
                let target = self.with(path, |dir, path| fs::readlinkat(dir, path, []))?;
                return Ok(Value::Text(target.to_string_lossy().into()));
            }
            Call::List(fd) => return list(self.fd(fd)?),
            Call::Getcwd(fd) => return self.path_of(self.fd(fd)?),
            Call::Sync => {}
        }
        Ok(Value::Nothing)
    }

    /// `getcwd` itself would need a process for each directory.
    fn path_of(&self, dir: BorrowedFd) -> Result<Value> {
        let path = std::fs::read_link(format!("/proc/self/fd/{}", dir.as_raw_fd())).unwrap();
        if path.to_string_lossy().ends_with(" (deleted)") {
            return Err(io::Errno::NOENT);
        }
        Ok(Value::Text(format!("/{}", path.strip_prefix(&self.root_path).unwrap().display())))
    }
}

fn list(dir: BorrowedFd) -> Result<Value> {
    let mut names = Vec::new();
    for entry in fs::Dir::read_from(dir)? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.retain(|name| name != "." && name != "..");
    Ok(Value::names(names))
}

fn oflags(flags: Flags) -> OFlags {
    let mut result = match (flags.contains(Flags::READ), flags.contains(Flags::WRITE)) {
        (true, true) => OFlags::RDWR,
        (false, true) => OFlags::WRONLY,
        _ => OFlags::RDONLY,
    };
    result.set(OFlags::APPEND, flags.contains(Flags::APPEND));
    result.set(OFlags::CREATE, flags.contains(Flags::CREATE));
    result.set(OFlags::EXCL, flags.contains(Flags::EXCLUSIVE));
    result.set(OFlags::TRUNC, flags.contains(Flags::TRUNCATE));
    result.set(OFlags::DIRECTORY, flags.contains(Flags::DIRECTORY));
    result.set(OFlags::NOFOLLOW, flags.contains(Flags::NO_FOLLOW));
    result
}

fn stat(stat: fs::Stat) -> Value {
    let kind = match FileType::from_raw_mode(stat.st_mode) {
        FileType::Directory => Kind::Directory,
        FileType::Symlink => Kind::Symlink,
        _ => Kind::File,
    };
    Value::stat(kind, stat.st_size as u64, stat.st_nlink > 0)
}

/// Renaming a file onto a directory above it, with a slash behind either name, is wrong twice. Which
/// fault Linux reports depends on its version.
fn is_either_fault(call: &Call, modelled: &Reply, host: &Reply) -> bool {
    let fails_with = |reply: &Reply, errno: io::Errno| *reply == Err(Errno(errno.raw_os_error()));
    matches!(call, Call::Rename(old, new) if old.1.ends_with('/') || new.1.ends_with('/'))
        && fails_with(modelled, io::Errno::NOTDIR)
        && fails_with(host, io::Errno::NOTEMPTY)
}

#[test]
fn the_model_agrees_with_the_host() {
    // A tmpfs, where there is one: the overlay of a container keeps counting a removed directory's names.
    let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    for nth in 0..scaled(200) {
        // No sequence leaves its root. Were the model wrong about that, these levels would catch it.
        let root = scratch.path().canonicalize().unwrap().join(format!("{nth}{}", "/x".repeat(16)));
        std::fs::create_dir_all(&root).unwrap();
        let (seed, mut host, mut model) = (first_seed() + nth, Host::new(root), Model::new());
        let scope = Scope { links: nth % 2 == 0, root: false, longest_file: 8000 };
        for (step, call) in sequence(seed, super::CALLS, scope).iter().enumerate() {
            let reply = host.call(call).map_err(|errno| Errno(errno.raw_os_error()));
            let modelled = model.call(call);
            if !is_either_fault(call, &modelled, &reply) {
                assert_eq!(modelled, reply, "seed {seed}, call {step}: {call:?}");
            }
        }
    }
}
