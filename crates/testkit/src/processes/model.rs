//! What each system call should do.

use std::rc::Rc;

use embedded_io::SeekFrom;
use hobbyfs_vfs::{Kind, LastLink};

use super::call::*;
use super::namespace::{Ino, Last, Namespace, ROOT};

#[derive(Debug, Clone, Copy)]
pub struct Open {
    pub ino: Ino,
    flags: Flags,
    position: u64,
}

#[derive(Debug, Clone)]
pub struct Model {
    pub names: Namespace,
    pub open: [Option<Open>; DESCRIPTORS],
}

impl Model {
    pub fn new() -> Self {
        let cwd = Open { ino: ROOT, flags: Flags::READ, position: 0 };
        Self { names: Namespace::new(), open: std::array::from_fn(|fd| is_cwd(fd).then_some(cwd)) }
    }

    pub fn kind_of(&self, fd: Fd) -> Option<Kind> {
        self.open[fd].map(|open| self.names.inodes[open.ino].kind)
    }

    pub fn call(&mut self, call: &Call) -> Reply {
        self.names.leaned_on_root.set(false);
        match *call {
            Call::Open(ref path, flags, fd) => {
                self.open[fd] = Some(Open { ino: self.open(path, flags)?, flags, position: 0 });
            }
            Call::Close(fd) => drop(self.open[fd].take().ok_or(EBADF)?),
            Call::Read { fd, offset, len } => return self.read(fd, offset, len),
            Call::Write { fd, offset, len, byte } => self.write(fd, offset, &vec![byte; len])?,
            Call::Seek(fd, to) => return self.seek(fd, to),
            Call::Truncate(fd, len) => {
                let open = self.descriptor(fd)?;
                if !open.flags.contains(Flags::WRITE) {
                    return Err(EINVAL);
                }
                self.contents(open.ino).resize(len as usize, 0);
            }
            Call::Fstat(fd) => return Ok(self.names.inodes[self.descriptor(fd)?.ino].stat()),
            Call::Stat(ref path, link) => {
                return Ok(self.names.inodes[self.names.open(self.locate(path)?, link)?].stat());
            }
            Call::Mkdir(ref path) => self.create(path, Kind::Directory, "")?,
            Call::Symlink(ref target, ref path) => self.create(path, Kind::Symlink, target)?,
            Call::Unlink(ref path) => self.unlink(path)?,
            Call::Rmdir(ref path) => self.rmdir(path)?,
            Call::Rename(ref old, ref new) => self.rename(old, new)?,
            Call::Readlink(ref path) => {
                let link =
                    &self.names.inodes[self.names.open(self.locate(path)?, LastLink::Keep)?];
                return (link.kind == Kind::Symlink)
                    .then(|| Value::Text(link.text()))
                    .ok_or(EINVAL);
            }
            Call::List(fd) => {
                let dir = self.names.require_dir(self.descriptor(fd)?.ino)?;
                return Ok(Value::names(self.names.inodes[dir].entries.keys().cloned().collect()));
            }
            Call::Getcwd(fd) => {
                let dir = self.descriptor(fd)?.ino;
                let mut paths = self.names.paths().into_iter().chain([("/".into(), ROOT)]);
                return paths
                    .find(|found| found.1 == dir)
                    .map(|it| Value::Text(it.0))
                    .ok_or(ENOENT);
            }
            Call::Sync => {}
        }
        Ok(Value::Nothing)
    }

    fn descriptor(&self, fd: Fd) -> Reply<Open> {
        self.open[fd].ok_or(EBADF)
    }

    fn locate(&self, PathAt(fd, path): &PathAt) -> Reply<Last> {
        self.names.locate(self.descriptor(*fd)?.ino, path)
    }

    fn is_dir(&self, ino: Ino) -> bool {
        self.names.require_dir(ino).is_ok()
    }

    fn contents(&mut self, ino: Ino) -> &mut Vec<u8> {
        Rc::make_mut(&mut self.names.inodes[ino].bytes)
    }

    fn open(&mut self, path: &PathAt, flags: Flags) -> Reply<Ino> {
        let keeps = flags.intersects(Flags::EXCLUSIVE | Flags::NO_FOLLOW);
        let mut last = self.locate(path)?;
        if flags.contains(Flags::CREATE) {
            if last.has_slash && !last.is_special() {
                return Err(EISDIR);
            }
            if !keeps {
                last = self.names.follow(last)?;
            }
            match self.names.entry(&last) {
                None => return self.names.create(&last, Kind::File, b""),
                Some(_) if flags.contains(Flags::EXCLUSIVE) => return Err(EEXIST),
                Some(_) => {}
            }
        }
        let ino = self.names.open(last, if keeps { LastLink::Keep } else { LastLink::Follow })?;
        match self.names.inodes[ino].kind {
            Kind::Directory if flags.intersects(Flags::WRITE | Flags::CREATE) => {
                return Err(EISDIR);
            }
            Kind::Directory => {}
            _ if flags.contains(Flags::DIRECTORY) => return Err(ENOTDIR),
            Kind::Symlink => return Err(ELOOP),
            _ if flags.contains(Flags::TRUNCATE) => self.contents(ino).clear(),
            _ => {}
        }
        Ok(ino)
    }

    fn read(&mut self, fd: Fd, offset: Option<u64>, len: usize) -> Reply {
        let open = self.open[fd].as_mut().filter(|open| open.flags.contains(Flags::READ));
        let open = open.ok_or(EBADF)?;
        let inode = &self.names.inodes[open.ino];
        if inode.kind == Kind::Directory {
            return Err(EISDIR);
        }
        let rest = inode.bytes.get(offset.unwrap_or(open.position) as usize..).unwrap_or_default();
        let bytes = &rest[..len.min(rest.len())];
        open.position += if offset.is_none() { bytes.len() as u64 } else { 0 };
        Ok(Value::data(bytes))
    }

    fn write(&mut self, fd: Fd, offset: Option<u64>, data: &[u8]) -> Reply<()> {
        let open = self.open[fd].filter(|open| open.flags.contains(Flags::WRITE)).ok_or(EBADF)?;
        if data.is_empty() {
            return Ok(());
        }
        let bytes = self.contents(open.ino);
        let start = match open.flags.contains(Flags::APPEND) {
            true => bytes.len(),
            false => offset.unwrap_or(open.position) as usize,
        };
        let end = start + data.len();
        bytes.resize(bytes.len().max(end), 0);
        bytes[start..end].copy_from_slice(data);
        if offset.is_none() {
            self.open[fd] = Some(Open { position: end as u64, ..open });
        }
        Ok(())
    }

    fn seek(&mut self, fd: Fd, to: SeekFrom) -> Reply {
        let open = self.open[fd].as_mut().ok_or(EBADF)?;
        let len = self.names.inodes[open.ino].bytes.len() as u64;
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(by) => open.position.checked_add_signed(by),
            SeekFrom::End(by) => len.checked_add_signed(by),
        };
        open.position = position.ok_or(EINVAL)?;
        Ok(Value::Number(open.position))
    }

    fn create(&mut self, path: &PathAt, kind: Kind, target: &str) -> Reply<()> {
        let last = self.locate(path)?;
        match self.names.entry(&last) {
            Some(_) => Err(EEXIST),
            None if last.has_slash && kind != Kind::Directory => Err(ENOENT),
            None => self.names.create(&last, kind, target.as_bytes()).map(drop),
        }
    }

    fn unlink(&mut self, path: &PathAt) -> Reply<()> {
        let last = self.locate(path)?;
        if self.is_dir(self.names.entry(&last).ok_or(ENOENT)?) {
            return Err(EISDIR);
        }
        if last.has_slash {
            return Err(ENOTDIR);
        }
        self.names.unlink(&last);
        Ok(())
    }

    fn rmdir(&mut self, path: &PathAt) -> Reply<()> {
        let last = self.locate(path)?;
        match &*last.name {
            "" => return Err(EBUSY),
            "." => return Err(EINVAL),
            ".." => return Err(ENOTEMPTY),
            _ => {}
        }
        let dir = self.names.require_dir(self.names.entry(&last).ok_or(ENOENT)?)?;
        if !self.names.inodes[dir].entries.is_empty() {
            return Err(ENOTEMPTY);
        }
        self.names.unlink(&last);
        Ok(())
    }

    fn rename(&mut self, old: &PathAt, new: &PathAt) -> Reply<()> {
        let (old, new) = (self.locate(old)?, self.locate(new)?);
        if old.is_special() || new.is_special() {
            return Err(EBUSY);
        }
        let moved = self.names.entry(&old).ok_or(ENOENT)?;
        if !self.names.inodes[new.dir].has_name {
            return Err(ENOENT);
        }
        if (old.has_slash || new.has_slash) && !self.is_dir(moved) {
            return Err(ENOTDIR);
        }
        if self.names.is_within(new.dir, moved) {
            return Err(EINVAL);
        }
        match self.names.entry(&new) {
            Some(same) if same == moved => return Ok(()),
            Some(above) if self.names.is_within(old.dir, above) => return Err(ENOTEMPTY),
            Some(file) if self.is_dir(moved) && !self.is_dir(file) => return Err(ENOTDIR),
            Some(dir) if self.is_dir(dir) && !self.is_dir(moved) => return Err(EISDIR),
            Some(dir) if !self.names.inodes[dir].entries.is_empty() => return Err(ENOTEMPTY),
            _ => {}
        }
        self.names.unlink(&old);
        self.names.unlink(&new);
        self.names.link(&new, moved);
        Ok(())
    }
}
