//! The kernel's requests, passed on to a [`Mounted`].

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use fuser::{
    BsdFileFlags, Errno, FileAttr, FileHandle, Filesystem, FopenFlags, Generation, INodeNo,
    LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory,
    ReplyEmpty, ReplyEntry, ReplyOpen, ReplyStatfs, ReplyWrite, Request, TimeOrNow, WriteFlags,
};
use hobbyfs::{Attributes, ErrorKind, NewNode};
use nix::sys::stat::SFlag;

use super::mounted::{Answer, Mounted, Refusal};
use crate::clock;
use crate::error::{Error, Failure, Result};
use crate::image::SECTOR;

/// How long the kernel may trust an answer. Nobody else can change the volume.
const TTL: Duration = Duration::from_secs(1);
/// Inode numbers are never reused.
const GENERATION: Generation = Generation(0);
/// Files need no state for each opening.
const NO_HANDLE: FileHandle = FileHandle(0);
/// The one flag of `renameat2` that every format can honour.
const RENAME_NOREPLACE: u32 = 1;

/// Sends a request's value with the closure, or its errno. FUSE's replies share no trait for that.
macro_rules! answer {
    ($reply:ident, $outcome:expr, |$value:pat_param| $send:expr) => {
        match $outcome {
            Ok($value) => $send,
            Err(errno) => $reply.error(errno),
        }
    };
}

/// The mount, shared by the thread that answers the kernel and the one that syncs and closes it.
#[derive(Debug, Clone)]
pub struct Shared(Arc<Mutex<Option<Mounted>>>);

impl Shared {
    pub fn new(mounted: Mounted) -> Self {
        Self(Arc::new(Mutex::new(Some(mounted))))
    }

    pub fn sync_if_changed(&self) {
        let synced = self.look(|fs| Ok(if fs.changed { fs.sync() } else { Ok(()) }));
        if let Ok(Err(error)) = synced {
            error.report();
        }
    }

    /// Syncs for the last time. A program that still has a file open gets errors from now on.
    pub fn close(&self) -> Result {
        let mut guard = self.0.lock().map_err(|_| Error::new("mount", "stopped by a fault"))?;
        guard.take().map_or(Ok(()), |mut mounted| mounted.sync())
    }

    fn look<T>(&self, work: impl FnOnce(&mut Mounted) -> Answer<T>) -> Result<T, Errno> {
        let mut guard = self.0.lock().map_err(|_| Errno::EIO)?;
        let mounted = guard.as_mut().ok_or(Errno::ENOTCONN)?;
        work(mounted).map_err(|refusal| match refusal {
            Refusal::Errno(errno) => errno,
            Refusal::Volume(error) => {
                let errno = Errno::from_i32(error.errno());
                if needs_explaining(error.kind()) {
                    error.about(&mounted.name).report();
                }
                errno
            }
        })
    }

    fn change<T>(&self, work: impl FnOnce(&mut Mounted) -> Answer<T>) -> Result<T, Errno> {
        self.look(|fs| {
            fs.changed = true;
            work(fs)
        })
    }

    fn make(&self, reply: ReplyEntry, work: impl FnOnce(&mut Mounted) -> Answer<FileAttr>) {
        answer!(reply, self.change(work), |attr| reply.entry(&TTL, &attr, GENERATION));
    }

    fn act(&self, reply: ReplyEmpty, work: impl FnOnce(&mut Mounted) -> Answer) {
        answer!(reply, self.change(work), |()| reply.ok());
    }
}

fn initial(mode: u32, owner: Owner) -> Attributes {
    Attributes::new().with_mode(mode as u16).with_owner(owner.uid, owner.gid)
}

fn seconds(time: TimeOrNow) -> u64 {
    match time {
        TimeOrNow::SpecificTime(time) => clock::seconds(time),
        TimeOrNow::Now => clock::now(),
    }
}

// The trait's signatures are long, and are kept compact so that the bodies stand out.
#[rustfmt::skip]
impl Filesystem for Shared {
    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let found = self.look(|fs| fs.lookup(parent, name.as_bytes()));
        answer!(reply, found, |attr| reply.entry(&TTL, &attr, GENERATION));
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        answer!(reply, self.look(|fs| fs.attr(ino)), |attr| reply.attr(&TTL, &attr));
    }

    fn setattr(
        &self, _: &Request, ino: INodeNo, mode: Option<u32>, uid: Option<u32>, gid: Option<u32>,
        size: Option<u64>, accessed: Option<TimeOrNow>, modified: Option<TimeOrNow>,
        _: Option<SystemTime>, _: Option<FileHandle>, _: Option<SystemTime>, _: Option<SystemTime>,
        _: Option<SystemTime>, _: Option<BsdFileFlags>, _: bool, reply: ReplyAttr,
    ) {
        let mut wanted = Attributes::new();
        (wanted.mode, wanted.uid, wanted.gid) = (mode.map(|mode| mode as u16), uid, gid);
        (wanted.accessed, wanted.modified) = (accessed.map(seconds), modified.map(seconds));
        let changed = self.change(|fs| {
            size.map_or(Ok(()), |size| fs.set_len(ino, size))?;
            fs.set_attributes(ino, wanted)?;
            fs.attr(ino)
        });
        answer!(reply, changed, |attr| reply.attr(&TTL, &attr));
    }

    fn readlink(&self, _: &Request, ino: INodeNo, reply: ReplyData) {
        answer!(reply, self.look(|fs| fs.link_target(ino)), |target| reply.data(&target));
    }

    fn mknod(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, umask: u32, _: u32,
        owner: Owner, reply: ReplyEntry,
    ) {
        if SFlag::from_bits_truncate(mode as _) & SFlag::S_IFMT != SFlag::S_IFREG {
            return reply.error(Errno::EPERM);
        }
        let attributes = initial(mode & !umask, owner);
        self.make(reply, |fs| fs.create(parent, name.as_bytes(), NewNode::File, attributes));
    }

    fn mkdir(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, umask: u32, owner: Owner,
        reply: ReplyEntry,
    ) {
        let attributes = initial(mode & !umask, owner);
        self.make(reply, |fs| fs.create(parent, name.as_bytes(), NewNode::Directory, attributes));
    }

    fn symlink(
        &self, _: &Request, parent: INodeNo, name: &OsStr, target: &Path, _: Owner,
        reply: ReplyEntry,
    ) {
        self.make(reply, |fs| fs.symlink(parent, name.as_bytes(), target));
    }

    fn create(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, umask: u32, _: i32, _: bool,
        owner: Owner, reply: ReplyCreate,
    ) {
        let attributes = initial(mode & !umask, owner);
        let made = self.change(|fs| {
            let attr = fs.create(parent, name.as_bytes(), NewNode::File, attributes)?;
            fs.open(attr.ino).map(|()| attr)
        });
        let flags = FopenFlags::empty();
        answer!(reply, made, |attr| reply.created(&TTL, &attr, GENERATION, NO_HANDLE, flags));
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(reply, |fs| fs.remove(parent, name.as_bytes()));
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(reply, |fs| fs.remove(parent, name.as_bytes()));
    }

    fn rename(
        &self, _: &Request, from: INodeNo, name: &OsStr, to: INodeNo, new_name: &OsStr,
        flags: RenameFlags, _: Option<Owner>, reply: ReplyEmpty,
    ) {
        // The kernel has already refused a "no replace" whose new name exists.
        if flags.bits() & !RENAME_NOREPLACE != 0 {
            return reply.error(Errno::EINVAL);
        }
        self.act(reply, |fs| fs.rename(from, name.as_bytes(), to, new_name.as_bytes()));
    }

    fn open(&self, _: &Request, ino: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let opened = self.look(|fs| fs.open(ino));
        answer!(reply, opened, |()| reply.opened(NO_HANDLE, FopenFlags::empty()));
    }

    fn read(
        &self, _: &Request, ino: INodeNo, _: FileHandle, offset: u64, size: u32, _: OpenFlags,
        _: Option<LockOwner>, reply: ReplyData,
    ) {
        answer!(reply, self.look(|fs| fs.read(ino, offset, size)), |data| reply.data(&data));
    }

    fn write(
        &self, _: &Request, ino: INodeNo, _: FileHandle, offset: u64, data: &[u8], _: WriteFlags,
        _: OpenFlags, _: Option<LockOwner>, reply: ReplyWrite,
    ) {
        let written = self.change(|fs| fs.write(ino, offset, data));
        answer!(reply, written, |()| reply.written(data.len() as u32));
    }

    fn release(
        &self, _: &Request, ino: INodeNo, _: FileHandle, _: OpenFlags, _: Option<LockOwner>,
        _: bool, reply: ReplyEmpty,
    ) {
        let closed = self.look(|fs| {
            fs.inodes.close(ino);
            Ok(())
        });
        answer!(reply, closed, |()| reply.ok());
    }

    fn fsync(&self, request: &Request, ino: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.syncfs(request, ino, reply);
    }

    fn fsyncdir(&self, request: &Request, ino: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.syncfs(request, ino, reply);
    }

    fn syncfs(&self, _: &Request, _: INodeNo, reply: ReplyEmpty) {
        answer!(reply, self.look(|fs| Ok(fs.volume.sync()?)), |()| reply.ok());
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let handle = self.look(|fs| {
            fs.last_handle += 1;
            Ok(FileHandle(fs.last_handle))
        });
        answer!(reply, handle, |handle| reply.opened(handle, FopenFlags::empty()));
    }

    fn readdir(
        &self, _: &Request, ino: INodeNo, handle: FileHandle, offset: u64,
        mut reply: ReplyDirectory,
    ) {
        let listed = self.look(|fs| {
            if offset == 0 || !fs.listings.contains_key(&handle) {
                let listing = fs.list(ino)?;
                fs.listings.insert(handle, listing);
            }
            let rest = fs.listings[&handle].iter().skip(offset as usize);
            for ((ino, kind, name), next) in rest.zip(offset.saturating_add(1)..u64::MAX) {
                let is_full = reply.add(*ino, next, *kind, OsStr::from_bytes(name));
                if is_full {
                    break;
                }
            }
            Ok(())
        });
        answer!(reply, listed, |()| reply.ok());
    }

    fn releasedir(
        &self, _: &Request, _: INodeNo, handle: FileHandle, _: OpenFlags, reply: ReplyEmpty,
    ) {
        answer!(reply, self.look(|fs| Ok(fs.listings.remove(&handle))), |_| reply.ok());
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let figures = self.look(|fs| Ok((fs.volume.space()?, fs.volume.limits())));
        answer!(reply, figures, |(space, limits)| {
            let (total, free) = (space.total_bytes / SECTOR, space.free_bytes / SECTOR);
            let (sector, name_len) = (SECTOR as u32, limits.max_name_len as u32);
            reply.statfs(total, free, free, 0, 0, sector, name_len, sector);
        });
    }
}

/// Whether the errno alone would leave the user guessing.
fn needs_explaining(kind: ErrorKind) -> bool {
    use ErrorKind::{CaseCollision, Device, Fragmented, TooManyEntries, Unsupported};
    kind.is_corrupt()
        || matches!(kind, CaseCollision | Device | Fragmented | TooManyEntries | Unsupported(_))
}
