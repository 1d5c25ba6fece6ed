//! Each system call, as a kernel makes it on a volume in posix mode.

use embedded_io::SeekFrom;
use hobbyfs_vfs::{At, Error, FileSystem, Handle, LastLink, Metadata, OpenOptions};

use super::call::{Call, DESCRIPTORS, Errno, Flags, PathAt, Reply, Value, is_cwd};
use crate::device::Fault;

pub type Fs<'f> = dyn FileSystem<DeviceError = Fault> + 'f;
type Result<T> = std::result::Result<T, Error<Fault>>;

/// The descriptors of all processes. A closed one keeps its handle, for the volume to refuse.
pub struct Kernel {
    handles: [Handle; DESCRIPTORS],
}

impl Kernel {
    pub fn new(fs: &mut Fs) -> Result<Self> {
        let (root, options) = (fs.root(), OpenOptions::new().directory(true));
        let closed = fs.open_node(root, options)?;
        fs.close(closed)?;
        let mut handles = [closed; DESCRIPTORS];
        for fd in (0..DESCRIPTORS).filter(|&fd| is_cwd(fd)) {
            handles[fd] = fs.open_node(root, options)?;
        }
        Ok(Self { handles })
    }

    pub fn close_all(&self, fs: &mut Fs) -> Result<()> {
        self.handles.iter().try_for_each(|&handle| close_if_open(fs, handle))
    }

    pub fn call(&mut self, fs: &mut Fs, call: &Call) -> Reply {
        self.perform(fs, call).map_err(|error| Errno(error.errno()))
    }

    fn at<'v>(&self, fs: &'v mut Fs, path: &PathAt) -> Result<At<'v, Fault>> {
        fs.at_handle(self.handles[path.0])
    }

    fn perform(&mut self, fs: &mut Fs, call: &Call) -> Result<Value> {
        let (handles, buffer) = (self.handles, &mut [0; 4096]);
        match *call {
            Call::Open(ref path, flags, fd) => {
                self.handles[fd] = self.at(fs, path)?.open_handle(&path.1, options(flags))?;
                close_if_open(fs, handles[fd])?;
            }
            Call::Close(fd) => fs.close(handles[fd])?,
            Call::Read { fd, offset, len } => {
                let len = match offset {
                    Some(offset) => fs.read_handle_at(handles[fd], offset, &mut buffer[..len])?,
                    None => fs.read_handle(handles[fd], &mut buffer[..len])?,
                };
                return Ok(Value::data(&buffer[..len]));
            }
            Call::Write { fd, offset: Some(offset), len, byte } => {
                fs.write_handle_at(handles[fd], offset, &vec![byte; len])?;
            }
            Call::Write { fd, len, byte, .. } => fs.write_handle(handles[fd], &vec![byte; len])?,
            Call::Seek(fd, to) => return fs.seek_handle(handles[fd], to).map(Value::Number),
            Call::Truncate(fd, len) => fs.set_len_handle(handles[fd], len)?,
            Call::Fstat(fd) => return fs.stat_handle(handles[fd]).map(stat),
            Call::Stat(ref path, LastLink::Follow) => {
                return self.at(fs, path)?.metadata(&path.1).map(stat);
            }
            Call::Stat(ref path, _) => {
                return self.at(fs, path)?.symlink_metadata(&path.1).map(stat);
            }
            Call::Mkdir(ref path) => self.at(fs, path)?.create_dir(&path.1)?,
            Call::Unlink(ref path) => self.at(fs, path)?.remove_file(&path.1)?,
            Call::Rmdir(ref path) => self.at(fs, path)?.remove_dir(&path.1)?,
            Call::Rename(ref old, ref new) => {
                self.at(fs, old)?.rename_to(&old.1, handles[new.0].node(), &new.1)?;
            }
            Call::Symlink(ref target, ref path) => self.at(fs, path)?.symlink(target, &path.1)?,
            Call::Readlink(ref path) => {
                return self.at(fs, path)?.read_link(&path.1, buffer).map(text);
            }
            Call::List(fd) => return list(fs, handles[fd]),
            Call::Getcwd(fd) => return fs.path_of(handles[fd].node(), buffer).map(text),
            Call::Sync => fs.sync()?,
        }
        Ok(Value::Nothing)
    }
}

fn close_if_open(fs: &mut Fs, handle: Handle) -> Result<()> {
    if fs.at_handle(handle).is_ok() { fs.close(handle) } else { Ok(()) }
}

fn list(fs: &mut Fs, dir: Handle) -> Result<Value> {
    if dir.is_dir() {
        fs.seek_handle(dir, SeekFrom::Start(0))?;
    }
    let mut names = Vec::new();
    while let Some(entry) = fs.next_entry_handle(dir)? {
        names.push(entry.name.to_string());
    }
    Ok(Value::names(names))
}

fn options(flags: Flags) -> OpenOptions {
    OpenOptions::new()
        .read(flags.contains(Flags::READ))
        .write(flags.contains(Flags::WRITE))
        .append(flags.contains(Flags::APPEND))
        .create(flags.contains(Flags::CREATE))
        .create_new(flags.contains(Flags::EXCLUSIVE))
        .truncate(flags.contains(Flags::TRUNCATE))
        .directory(flags.contains(Flags::DIRECTORY))
        .no_follow(flags.contains(Flags::NO_FOLLOW))
}

fn stat(metadata: Metadata) -> Value {
    Value::stat(metadata.kind, metadata.len, metadata.links > 0)
}

fn text(bytes: &[u8]) -> Value {
    Value::Text(String::from_utf8_lossy(bytes).into())
}
