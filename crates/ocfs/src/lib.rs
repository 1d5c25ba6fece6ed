//! A driver for OCFS, Ocawesome101's File System: inodes, tagged sectors and optional encryption.
//!
//! Most kernels reach it through the `hobbyfs` crate, which also detects the format. On its own:
//!
//! ```
//! use hobbyfs_blockdev::MemDisk;
//! use hobbyfs_ocfs::Ocfs;
//! use hobbyfs_vfs::{MountOptions, Volume, format};
//!
//! let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), [0; 4096]);
//! format::<Ocfs, _>(&mut disk, &mut memory, &MountOptions::new(), &Default::default())?;
//! let mut volume = Volume::<_, Ocfs>::mount(disk, &mut memory, &MountOptions::new())?;
//! volume.write("/motd", "hello")?;
//! assert_eq!(volume.read("/motd", &mut [0; 16])?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod census;
mod check;
mod dir;
mod file;
mod format;
mod freed;
#[cfg(feature = "encryption")]
mod key;
mod layout;
mod reading;
mod rename;
mod rooms;
mod slots;
mod space;
mod sweep;
mod weak_key;

pub use format::{Options, set_read_only};
use hobbyfs_vfs::driver::{
    AppendRoom, Blueprint, Data, Disk, Driver, Entry, Intent, Journal, Layout, PointerChain,
    Position, Rename, Result, Stage, ensure,
};
use hobbyfs_vfs::{
    Attributes, ErrorKind, Features, Kind, Limits, Metadata, Name, NodeId, Problem, Space,
};
#[cfg(feature = "encryption")]
pub use key::Key;
use layout::{Flags, Inode, POINTERS, ROOT, SPARE, Superblock};
use space::FreeSpace;

/// The driver's state for one mounted volume.
#[derive(Debug)]
pub struct Ocfs {
    flags: Flags,
    space: FreeSpace,
    /// No directory points to a free sector, so sectors are safe to reuse.
    swept: bool,
    /// A listing has skipped such a pointer.
    saw_dangling: bool,
    /// The last file whose length had to be counted, because it stores none.
    counted: Option<(NodeId, u64)>,
}

impl Ocfs {
    /// Whether the volume is encrypted.
    pub fn is_encrypted(&self) -> bool {
        self.flags.contains(Flags::ENCRYPTED)
    }

    /// Whether the volume's own read-only flag is set; see [`set_read_only`].
    pub fn is_flagged_read_only(&self) -> bool {
        self.flags.contains(Flags::READ_ONLY)
    }

    fn inode<'d>(&self, disk: &'d mut Disk, node: NodeId) -> Result<(&'d Inode, Kind)> {
        let sector = node.get();
        ensure(sector == ROOT || self.space.data().contains(sector), Problem::OutOfRange, sector)?;
        let inode = disk.view::<Inode>(sector)?;
        Ok((inode, inode.validate(sector)?))
    }

    fn chain(&self, node: NodeId) -> PointerChain {
        PointerChain { layout: &POINTERS, owner: node, data: self.space.data() }
    }
}

impl Driver for Ocfs {
    fn mount(disk: &mut Disk) -> Result<Self> {
        if !Self::probe(disk)? {
            return Err(ErrorKind::UnknownFormat);
        }
        if disk.sectors() <= ROOT {
            return Err(ErrorKind::Truncated);
        }
        let sectors = disk.sectors();
        let superblock = disk.view::<Superblock>(0)?;
        let (flags, space) =
            (Flags::from_bits_retain(superblock.flags), FreeSpace::new(sectors, superblock));
        if flags.contains(Flags::READ_ONLY) {
            disk.make_read_only();
        }
        format::open_root(disk, flags)?;
        Journal::recover(disk, &SPARE, &|sector| sector >= ROOT)?;
        Intent::recover(disk, &SPARE, &|sector| sector >= ROOT)?;
        Ok(Self { flags, space, swept: false, saw_dangling: false, counted: None })
    }

    fn limits(&self) -> Limits {
        let features = Features::MODE | Features::OWNER | Features::MODIFIED;
        let mut limits = Limits::new("ocfs", layout::NAME_BYTES, features);
        (limits.max_file_len, limits.max_time) =
            (layout::MAX_FILE_LEN, layout::MILLISECOND_TIMES - 1);
        limits
    }

    fn root(&self) -> NodeId {
        NodeId::new(ROOT)
    }

    fn space(&mut self, disk: &mut Disk) -> Result<Space> {
        let free = self.space.free.map_or_else(|| census::free_sectors(self, disk), Ok)?;
        self.space.free = Some(free);
        // One of them is kept for a rename's intent.
        Ok(Space::from_sectors(disk.sectors(), free.saturating_sub(1)))
    }

    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
        dir::describe(self, disk, node, name)
    }

    fn metadata(&mut self, disk: &mut Disk, node: NodeId) -> Result<Metadata> {
        let (inode, kind) = self.inode(disk, node)?;
        let attributes = Attributes::new()
            .with_mode(inode.mode())
            .with_owner(inode.uid.get(), inode.gid.get())
            .with_modified(inode.seconds());
        let len = if kind == Kind::File { self.file_len(disk, node)? } else { 0 };
        Ok(Metadata::new(node, kind, len, attributes))
    }

    fn set_attributes(
        &mut self,
        disk: &mut Disk,
        node: NodeId,
        attributes: &Attributes,
    ) -> Result<()> {
        let stored = self.inode(disk, node)?.0.modified.get();
        if *attributes == Attributes::new().with_modified(stored) {
            return Ok(());
        }
        let inode = disk.edit::<Inode>(node.get(), Stage::Loose)?;
        inode.set_mode(attributes.mode.unwrap_or(inode.mode()));
        inode.uid = attributes.uid.map_or(inode.uid, Into::into);
        inode.gid = attributes.gid.map_or(inode.gid, Into::into);
        inode.modified = attributes.modified.unwrap_or(stored).into();
        Ok(())
    }

    fn next_entry(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        dir::next_entry(self, disk, dir, position, name)
    }

    fn entry_after(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        offset: &mut u64,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        dir::entry_after(self, disk, dir, offset, name)
    }

    fn create(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        name: &[u8],
        new: Blueprint,
    ) -> Result<Entry> {
        dir::create(self, disk, dir, name, new)
    }

    fn remove(&mut self, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()> {
        dir::remove(self, disk, dir, entry, false)
    }

    fn tag_place(&self, node: NodeId) -> Option<(u64, u64)> {
        Some((node.get(), layout::NAME as u64))
    }

    fn unlink(&mut self, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()> {
        dir::remove(self, disk, dir, entry, true)
    }

    fn release(&mut self, disk: &mut Disk, node: NodeId) -> Result<()> {
        dir::release(self, disk, node)
    }

    fn rename(&mut self, disk: &mut Disk, rename: &Rename) -> Result<u64> {
        rename::rename(self, disk, rename)
    }

    fn file_len(&mut self, disk: &mut Disk, file: NodeId) -> Result<u64> {
        file::len(self, disk, file)
    }

    fn read(
        &mut self,
        disk: &mut Disk,
        file: NodeId,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize> {
        reading::read(self, disk, file, offset, buffer)
    }

    fn write(&mut self, disk: &mut Disk, file: NodeId, offset: u64, data: Data) -> Result<usize> {
        file::write(self, disk, file, offset, data)
    }

    fn shrink(&mut self, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
        file::shrink(self, disk, file, len)
    }

    fn shrinking_leaves_room(&self) -> bool {
        false
    }

    fn owns_past_end(&mut self, disk: &mut Disk, file: NodeId) -> Result<bool> {
        let sectors = file::len(self, disk, file)?.div_ceil(file::PER_SECTOR);
        self.chain(file).owns_more_than(disk, sectors)
    }

    fn append_room(&mut self, disk: &mut Disk, _: NodeId, reserve: u64) -> Result<AppendRoom> {
        self.space.append_room(disk, reserve)
    }

    fn offset_in_sector(&mut self, _: &mut Disk, _: NodeId, offset: u64) -> Result<u64> {
        Ok(offset % file::PER_SECTOR)
    }

    fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        self.space.find_journal(disk)
    }

    fn sync(&mut self, disk: &mut Disk) -> Result<()> {
        self.space.store_hints(disk)
    }
}
