//! A driver for TFS, Tiago's File System: linked lists of nodes, pointer tables and a bitmap.
//!
//! Most kernels reach it through the `hobbyfs` crate, which also detects the format. On its own:
//!
//! ```
//! use hobbyfs_blockdev::MemDisk;
//! use hobbyfs_tfs::Tfs;
//! use hobbyfs_vfs::{MountOptions, Volume, format};
//!
//! let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), [0; 4096]);
//! format::<Tfs, _>(&mut disk, &mut memory, &MountOptions::new(), &Default::default())?;
//! let mut volume = Volume::<_, Tfs>::mount(disk, &mut memory, &MountOptions::new())?;
//! volume.write("/motd", "hello")?;
//! assert_eq!(volume.read("/motd", &mut [0; 16])?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod bookmarks;
mod check;
mod dir;
mod file;
mod format;
mod layout;
mod list;
mod listing;
mod runs;

use bookmarks::Bookmarks;
pub use format::Options;
use hobbyfs_vfs::driver::{
    AppendRoom, Bitmap, Blueprint, Data, Disk, Driver, Entry, Intent, Journal, Position, Rename,
    Result, SECTOR, Stage, ensure,
};
use hobbyfs_vfs::{
    Attributes, ErrorKind, Extent, Features, Kind, Limits, Metadata, Name, NodeId, Problem, Space,
};
pub use layout::BOOT_CODE_LEN;
use layout::{Geometry, Node, ROOT, SPARE};
use runs::Merges;

/// The blocks between the superblock and the root, which TFS leaves to a boot loader or kernel.
pub const RESERVED_AREA: Extent = Extent::between(1, ROOT);

/// The driver's state for one mounted volume.
#[derive(Debug)]
pub struct Tfs {
    geometry: Geometry,
    bitmap: Bitmap,
    bookmarks: Bookmarks,
    merges: Merges,
}

impl Tfs {
    /// The node in `block`, which must be the root or lie in the data area.
    fn node<'d>(&self, disk: &'d mut Disk, block: u64) -> Result<(&'d Node, Kind)> {
        ensure(block == ROOT || self.geometry.data().contains(block), Problem::OutOfRange, block)?;
        let node = disk.view::<Node>(block)?;
        Ok((node, node.validate(block)?))
    }
}

impl Driver for Tfs {
    fn mount(disk: &mut Disk) -> Result<Self> {
        let geometry = Geometry::read(disk)?.ok_or(ErrorKind::UnknownFormat)?;
        disk.restrict(geometry.blocks)?;
        let tfs = Self {
            geometry,
            bitmap: geometry.bitmap(),
            bookmarks: Bookmarks::default(),
            merges: Merges::default(),
        };
        format::require_root(disk)?;
        Journal::recover(disk, &SPARE, &|block| block >= ROOT)?;
        Intent::recover(disk, &SPARE, &|block| block == ROOT || geometry.data().contains(block))?;
        Ok(tfs)
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::new("tfs", layout::NAME_BYTES - 1, Features::MODIFIED);
        limits.max_time = layout::SCALED_TIMES - 1;
        limits
    }

    fn root(&self) -> NodeId {
        NodeId::new(ROOT)
    }

    fn space(&mut self, disk: &mut Disk) -> Result<Space> {
        Ok(Space::from_sectors(self.geometry.blocks, self.bitmap.free_sectors(disk)?))
    }

    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
        let (node, kind) = self.node(disk, node.get())?;
        name.set(&node.name);
        Ok(kind)
    }

    fn metadata(&mut self, disk: &mut Disk, id: NodeId) -> Result<Metadata> {
        let (node, kind) = self.node(disk, id.get())?;
        let attributes = Attributes::new().with_modified(node.seconds());
        let len = if kind == Kind::File { self.file_len(disk, id)? } else { 0 };
        Ok(Metadata::new(id, kind, len, attributes))
    }

    fn set_attributes(
        &mut self,
        disk: &mut Disk,
        id: NodeId,
        attributes: &Attributes,
    ) -> Result<()> {
        let stored = self.node(disk, id.get())?.0.time;
        if let Some(time) = attributes.modified.filter(|&time| stored != time) {
            disk.edit::<Node>(id.get(), Stage::Loose)?.time = time.into();
        }
        Ok(())
    }

    fn next_entry(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        listing::next_entry(self, disk, dir, position, name)
    }

    fn resume_listing(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        listing::resume_listing(self, disk, dir, position, name)
    }

    fn has_lasting_positions(&self) -> bool {
        false
    }

    fn entry_after(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        offset: &mut u64,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        listing::entry_after(self, disk, dir, offset, name)
    }

    fn parent(&mut self, disk: &mut Disk, node: NodeId) -> Result<Option<NodeId>> {
        list::parent(self, disk, node)
    }

    fn create(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        name: &[u8],
        new: Blueprint,
    ) -> Result<Entry> {
        dir::create(self, disk, dir, name, new.kind())
    }

    fn remove(&mut self, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()> {
        dir::remove(self, disk, dir, entry, false)
    }

    fn tag_place(&self, node: NodeId) -> Option<(u64, u64)> {
        Some((node.get(), layout::NAME))
    }

    fn unlink(&mut self, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()> {
        dir::remove(self, disk, dir, entry, true)
    }

    fn release(&mut self, disk: &mut Disk, node: NodeId) -> Result<()> {
        dir::release(self, disk, node)
    }

    fn rename(&mut self, disk: &mut Disk, rename: &Rename) -> Result<u64> {
        dir::rename(self, disk, rename)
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
        file::read(self, disk, file, offset, buffer)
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
        let sectors = file::len(self, disk, file)?.div_ceil(SECTOR);
        file::chain(self, file).owns_more_than(disk, sectors)
    }

    fn append_room(&mut self, disk: &mut Disk, _: NodeId, reserve: u64) -> Result<AppendRoom> {
        self.bitmap.append_room(disk, reserve)
    }

    fn sectors_ahead(&mut self, disk: &mut Disk, file: NodeId, wanted: u64) -> Result<Extent> {
        file::sectors_ahead(self, disk, file, wanted)
    }

    fn append_sectors(&mut self, disk: &mut Disk, file: NodeId, sectors: Extent) -> Result<()> {
        file::append_sectors(self, disk, file, sectors)
    }

    fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        self.bitmap.find_journal(disk, SPARE)
    }
}
