//! A driver for DiffFS, the filesystem of DifferentOS: one table of 256 entries, contiguous files.
//!
//! Most kernels reach it through the `hobbyfs` crate, which also detects the format. On its own:
//!
//! ```
//! use hobbyfs_blockdev::MemDisk;
//! use hobbyfs_difffs::DiffFs;
//! use hobbyfs_vfs::{MountOptions, Volume, format};
//!
//! let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), [0; 4096]);
//! format::<DiffFs, _>(&mut disk, &mut memory, &MountOptions::new(), &Default::default())?;
//! let mut volume = Volume::<_, DiffFs>::mount(disk, &mut memory, &MountOptions::new())?;
//! volume.write("/motd", "hello")?;
//! assert_eq!(volume.read("/motd", &mut [0; 16])?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod bitmaps;
mod census;
mod check;
mod compact;
mod contents;
mod dir;
mod file;
mod format;
mod grow;
mod holdings;
mod layout;
mod motion;
mod recovery;
mod space;
mod table;

pub use format::Options;
use hobbyfs_vfs::driver::{
    AppendRoom, Blueprint, Data, Disk, Driver, Entry, Intent, Journal, LinkTarget, Position,
    Rename, Result, Stage, until_nul,
};
use hobbyfs_vfs::{
    Attributes, ErrorKind, Extent, Features, Kind, Limits, Metadata, Name, NodeId, Space,
};
use layout::{FeatureFlags, Geometry, SLOTS, SPARE, field};
use motion::Motion;
use table::Slot;
use zerocopy::little_endian::U32;

/// The MBR partition type of a DifferentOS disk.
pub const PARTITION_TYPE: u8 = 0xC8;

/// The sector at which DifferentOS starts its partition.
pub const PARTITION_START: u32 = 16384;

/// The driver's state for one mounted volume.
#[derive(Debug)]
pub struct DiffFs {
    geometry: Geometry,
    root: Slot,
    has_links: bool,
    /// A file that is halfway through a move.
    motion: Motion,
    /// Learned before the first change.
    census: Option<census::Census>,
    /// Sectors that are known to be free, so that most allocations need not read the table.
    gap: Extent,
    /// The sectors that were freed right before the gap, and have not made it forgotten yet.
    passed_over: u16,
}

impl Driver for DiffFs {
    fn mount(disk: &mut Disk) -> Result<Self> {
        let (geometry, root, flags) = format::locate(disk)?;
        disk.restrict(geometry.data.end())?;
        if !FeatureFlags::all().contains(flags) {
            disk.make_read_only();
        }
        let regions = [geometry.table, geometry.table_bitmap, geometry.sector_bitmap];
        Journal::recover(disk, &SPARE, &|sector| regions.iter().any(|held| held.contains(sector)))?;
        Intent::recover(disk, &SPARE, &|sector| geometry.table.contains(sector))?;
        let (has_links, motion) = (flags.contains(FeatureFlags::SYMLINKS), SPARE.load_state(disk)?);
        let mut fs = Self {
            geometry,
            root,
            has_links,
            motion,
            census: None,
            gap: Extent::default(),
            passed_over: 0,
        };
        recovery::recover(&mut fs, disk)?;
        Ok(fs)
    }

    fn limits(&self) -> Limits {
        let mut features =
            Features::CREATED | Features::MODIFIED | Features::IGNORES_CASE | Features::CONTIGUOUS;
        features.set(Features::PATH_LINKS, self.has_links);
        let mut limits = Limits::new("difffs", layout::NAME_BYTES - 1, features);
        (limits.max_file_len, limits.max_time) = (u32::MAX.into(), u32::MAX.into());
        (limits.max_link_len, limits.max_nodes) = (layout::TARGET_BYTES - 1, SLOTS.into());
        limits
    }

    fn root(&self) -> NodeId {
        self.root.node()
    }

    fn sector_of(&self, node: NodeId) -> u64 {
        Slot::of(node).map_or(0, |slot| self.geometry.sector_of(slot))
    }

    fn space(&mut self, disk: &mut Disk) -> Result<Space> {
        space::measure(self, disk)
    }

    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
        dir::describe(self, disk, node, name)
    }

    fn metadata(&mut self, disk: &mut Disk, node: NodeId) -> Result<Metadata> {
        let (slot, kind) = self.geometry.node(disk, node)?;
        let len = match kind {
            Kind::File => self.file_len(disk, node)?,
            Kind::Symlink => {
                let target: [u8; layout::TARGET_BYTES] =
                    self.geometry.read(disk, slot, field::DATA)?;
                until_nul(&target).len() as u64
            }
            _ => 0,
        };
        let [created, modified]: [U32; 2] = self.geometry.read(disk, slot, field::CREATED)?;
        let attributes =
            Attributes::new().with_created(created.into()).with_modified(modified.into());
        Ok(Metadata::new(node, kind, len, attributes))
    }

    fn set_attributes(
        &mut self,
        disk: &mut Disk,
        node: NodeId,
        attributes: &Attributes,
    ) -> Result<()> {
        let (slot, _) = self.geometry.node(disk, node)?;
        census::prepare(self, disk)?;
        for (field, time) in
            [(field::CREATED, attributes.created), (field::MODIFIED, attributes.modified)]
        {
            if let Some(time) = time {
                self.geometry.patch(
                    disk,
                    slot,
                    field,
                    &(time as u32).to_le_bytes(),
                    Stage::Loose,
                )?;
            }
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
        dir::next_entry(self, disk, dir, position, name)
    }

    fn entry_after(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        offset: &mut u64,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        Position::step_from(offset, |position| self.next_entry(disk, dir, position, name))
    }

    fn parent(&mut self, disk: &mut Disk, node: NodeId) -> Result<Option<NodeId>> {
        dir::parent(self, disk, node)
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

    fn remove(&mut self, disk: &mut Disk, _: NodeId, entry: Entry) -> Result<()> {
        dir::remove(self, disk, entry.node, false)
    }

    fn tag_place(&self, node: NodeId) -> Option<(u64, u64)> {
        Slot::of(node).map(|slot| (self.geometry.table.start, slot.offset(field::NAME)))
    }

    fn unlink(&mut self, disk: &mut Disk, _: NodeId, entry: Entry) -> Result<()> {
        dir::remove(self, disk, entry.node, true)
    }

    fn release(&mut self, disk: &mut Disk, node: NodeId) -> Result<()> {
        dir::release(self, disk, node)
    }

    fn rename(&mut self, disk: &mut Disk, rename: &Rename) -> Result<u64> {
        dir::rename(self, disk, rename).map(|()| 0)
    }

    fn file_len(&mut self, disk: &mut Disk, file: NodeId) -> Result<u64> {
        contents::File::load(self, disk, file).map(|file| file.len)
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

    fn append_room(&mut self, disk: &mut Disk, file: NodeId, _: u64) -> Result<AppendRoom> {
        file::append_room(self, disk, file).map(AppendRoom::Shared)
    }

    fn sectors_ahead(&mut self, disk: &mut Disk, file: NodeId, _: u64) -> Result<Extent> {
        file::sectors_ahead(self, disk, file)
    }

    fn append_sectors(&mut self, disk: &mut Disk, file: NodeId, sectors: Extent) -> Result<()> {
        file::append_sectors(self, disk, file, sectors)
    }

    fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        space::find_journal(self, disk)
    }

    fn link_target(
        &mut self,
        disk: &mut Disk,
        link: NodeId,
        path: &mut Name,
    ) -> Result<LinkTarget> {
        let (slot, Kind::Symlink) = self.geometry.node(disk, link)? else {
            return Err(ErrorKind::InvalidInput("not a symbolic link"));
        };
        self.geometry.read_text(disk, slot, (field::DATA, layout::TARGET_BYTES), path)?;
        Ok(LinkTarget::Path)
    }
}
