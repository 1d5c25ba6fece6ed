//! The kernel's requests, passed on to a [`Mounted`].

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use fuser::{
    AccessFlags, BsdFileFlags, Errno, FileAttr, FileHandle, Filesystem, FopenFlags, Generation,
    INodeNo, LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData,
    ReplyDirectory, ReplyEmpty, ReplyEntry, ReplyStatfs, ReplyWrite, Request, TimeOrNow,
    WriteFlags,
};
use hobbyfs::{ErrorKind, NewNode, NodeId};
use nix::sys::stat::SFlag;

use super::mounted::{Answer, Mounted, Refusal};
use super::remembered::{Remembered, now};
use crate::error::{Error, Failure, Result};
use crate::image::SECTOR;

/// How long the kernel may trust an answer. Nobody else can change the volume.
const TTL: Duration = Duration::from_secs(1);
/// An inode number is reused only after the kernel has forgotten it.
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
        let synced =
            self.look(INodeNo::ROOT, |fs, _| Ok(if fs.changed { fs.sync() } else { Ok(()) }));
        if let Ok(Err(error)) = synced {
            error.report();
        }
    }

    /// Unmounts the volume. A program that still has a file open gets errors from now on.
    pub fn close(&self) -> Result {
        let mut guard = self.0.lock().map_err(|_| Error::new("mount", "stopped by a fault"))?;
        guard.take().map_or(Ok(()), Mounted::unmount)
    }

    /// Runs `work` on the node that a request is about.
    fn look<T>(
        &self,
        ino: INodeNo,
        work: impl FnOnce(&mut Mounted, NodeId) -> Answer<T>,
    ) -> Result<T, Errno> {
        let mut guard = self.0.lock().map_err(|_| Errno::EIO)?;
        let mounted = guard.as_mut().ok_or(Errno::ENOTCONN)?;
        let node = mounted.inodes.node(ino);
        work(mounted, node).map_err(|refusal| match refusal {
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

    fn change<T>(
        &self,
        ino: INodeNo,
        work: impl FnOnce(&mut Mounted, NodeId) -> Answer<T>,
    ) -> Result<T, Errno> {
        self.look(ino, |fs, node| {
            fs.changed = true;
            work(fs, node)
        })
    }

    fn make(
        &self,
        parent: INodeNo,
        name: &OsStr,
        new: NewNode,
        mode: Option<u32>,
        owner: Owner,
    ) -> Result<FileAttr, Errno> {
        let (uid, gid) = (Some(owner.uid), Some(owner.gid));
        let attributes = Remembered { mode, uid, gid, ..Remembered::default() };
        self.change(parent, |fs, dir| fs.create(dir, name.as_bytes(), new, attributes))
    }

    fn act(
        &self,
        ino: INodeNo,
        reply: ReplyEmpty,
        work: impl FnOnce(&mut Mounted, NodeId) -> Answer,
    ) {
        answer!(reply, self.change(ino, work), |()| reply.ok());
    }
}

fn send_entry(reply: ReplyEntry, outcome: Result<FileAttr, Errno>) {
    answer!(reply, outcome, |attr| reply.entry(&TTL, &attr, GENERATION));
}

fn exact(time: TimeOrNow) -> SystemTime {
    match time {
        TimeOrNow::SpecificTime(time) => time,
        TimeOrNow::Now => now(),
    }
}

// The trait's signatures are long, and are kept compact so that the bodies stand out.
#[rustfmt::skip]
impl Filesystem for Shared {
    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        send_entry(reply, self.look(parent, |fs, dir| fs.lookup(dir, name.as_bytes())));
    }

    fn forget(&self, _: &Request, ino: INodeNo, lookups: u64) {
        // This request has no reply. Whatever is worth saying has gone to standard error.
        let _ = self.look(ino, |fs, node| fs.forget(node, lookups));
    }

    fn access(&self, _: &Request, ino: INodeNo, mask: AccessFlags, reply: ReplyEmpty) {
        if !mask.contains(AccessFlags::X_OK) {
            return reply.ok();
        }
        answer!(reply, self.look(ino, Mounted::require_executable), |()| reply.ok());
    }

    fn getattr(&self, _: &Request, ino: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        answer!(reply, self.look(ino, Mounted::attr), |attr| reply.attr(&TTL, &attr));
    }

    fn setattr(
        &self, _: &Request, ino: INodeNo, mode: Option<u32>, uid: Option<u32>, gid: Option<u32>,
        size: Option<u64>, accessed: Option<TimeOrNow>, modified: Option<TimeOrNow>,
        _: Option<SystemTime>, _: Option<FileHandle>, _: Option<SystemTime>, _: Option<SystemTime>,
        _: Option<SystemTime>, _: Option<BsdFileFlags>, _: bool, reply: ReplyAttr,
    ) {
        let (accessed, modified) = (accessed.map(exact), modified.map(exact));
        let wanted = Remembered { mode, uid, gid, accessed, modified, changed: None };
        let changed = self.change(ino, |fs, node| {
            size.map_or(Ok(()), |size| fs.set_len(node, size))?;
            fs.set_attributes(node, wanted)?;
            fs.attr(node)
        });
        answer!(reply, changed, |attr| reply.attr(&TTL, &attr));
    }

    fn readlink(&self, _: &Request, ino: INodeNo, reply: ReplyData) {
        let text = self.look(ino, |fs, link| Ok(fs.links.text(&mut fs.volume, link)?));
        answer!(reply, text, |text| reply.data(&text));
    }

    fn mknod(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, umask: u32, _: u32,
        owner: Owner, reply: ReplyEntry,
    ) {
        if SFlag::from_bits_truncate(mode as _) & SFlag::S_IFMT != SFlag::S_IFREG {
            return reply.error(Errno::EPERM);
        }
        send_entry(reply, self.make(parent, name, NewNode::File, Some(mode & !umask), owner));
    }

    fn mkdir(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, umask: u32, owner: Owner,
        reply: ReplyEntry,
    ) {
        send_entry(reply, self.make(parent, name, NewNode::Directory, Some(mode & !umask), owner));
    }

    fn symlink(
        &self, _: &Request, parent: INodeNo, name: &OsStr, target: &Path, owner: Owner,
        reply: ReplyEntry,
    ) {
        let new = NewNode::Symlink(target.as_os_str().as_bytes());
        send_entry(reply, self.make(parent, name, new, None, owner));
    }

    fn create(
        &self, _: &Request, parent: INodeNo, name: &OsStr, mode: u32, umask: u32, _: i32, _: bool,
        owner: Owner, reply: ReplyCreate,
    ) {
        let made = self.make(parent, name, NewNode::File, Some(mode & !umask), owner);
        let flags = FopenFlags::empty();
        answer!(reply, made, |attr| reply.created(&TTL, &attr, GENERATION, NO_HANDLE, flags));
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(parent, reply, |fs, dir| fs.remove(dir, name.as_bytes()));
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(parent, reply, |fs, dir| fs.remove(dir, name.as_bytes()));
    }

    fn rename(
        &self, _: &Request, from: INodeNo, name: &OsStr, to: INodeNo, new_name: &OsStr,
        flags: RenameFlags, _: Option<Owner>, reply: ReplyEmpty,
    ) {
        // The kernel has already refused a "no replace" whose new name exists.
        if flags.bits() & !RENAME_NOREPLACE != 0 {
            return reply.error(Errno::EINVAL);
        }
        self.act(from, reply, |fs, from| {
            fs.rename(from, name.as_bytes(), fs.inodes.node(to), new_name.as_bytes())
        });
    }

    fn read(
        &self, _: &Request, ino: INodeNo, _: FileHandle, offset: u64, size: u32, _: OpenFlags,
        _: Option<LockOwner>, reply: ReplyData,
    ) {
        let read = self.look(ino, |fs, file| fs.read(file, offset, size));
        answer!(reply, read, |data| reply.data(&data));
    }

    fn write(
        &self, _: &Request, ino: INodeNo, _: FileHandle, offset: u64, data: &[u8], _: WriteFlags,
        _: OpenFlags, _: Option<LockOwner>, reply: ReplyWrite,
    ) {
        let written = self.change(ino, |fs, file| fs.write(file, offset, data));
        answer!(reply, written, |()| reply.written(data.len() as u32));
    }

    fn fsync(&self, request: &Request, ino: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.syncfs(request, ino, reply);
    }

    fn fsyncdir(&self, request: &Request, ino: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.syncfs(request, ino, reply);
    }

    fn syncfs(&self, _: &Request, ino: INodeNo, reply: ReplyEmpty) {
        answer!(reply, self.look(ino, |fs, _| Ok(fs.volume.sync()?)), |()| reply.ok());
    }

    fn readdir(
        &self, _: &Request, ino: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectory,
    ) {
        let listed = self.look(ino, |fs, dir| fs.list(dir, offset, &mut reply));
        answer!(reply, listed, |()| reply.ok());
    }

    fn statfs(&self, _: &Request, ino: INodeNo, reply: ReplyStatfs) {
        let figures = self.look(ino, |fs, _| Ok((fs.volume.space()?, fs.volume.limits())));
        answer!(reply, figures, |(space, limits)| {
            let (total, free) = (space.total_bytes / SECTOR, space.free_bytes / SECTOR);
            let (sector, name_len) = (SECTOR as u32, limits.max_name_len as u32);
            // Zero means that the format has no limit.
            let (nodes, free_nodes) = space.free_nodes.map_or((0, 0), |free| (limits.max_nodes, free));
            reply.statfs(total, free, free, nodes, free_nodes, sector, name_len, sector);
        });
    }
}

/// Whether the errno alone would leave the user guessing.
fn needs_explaining(kind: ErrorKind) -> bool {
    use ErrorKind::{CaseCollision, Device, Fragmented, NotPermitted, TooManyEntries, Unsupported};
    kind.is_corrupt()
        || matches!(kind, CaseCollision | Device | Fragmented | TooManyEntries)
        || matches!(kind, NotPermitted(_) | Unsupported(_))
}
