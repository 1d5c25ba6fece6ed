//! A driver for segfaultdev's flat_fs, revision r03: blocks of any size that tile the volume.
//!
//! Most kernels reach it through the `hobbyfs` crate, which also detects the format. On its own:
//!
//! ```
//! use hobbyfs_blockdev::MemDisk;
//! use hobbyfs_flatfs::FlatFs;
//! use hobbyfs_vfs::{MountOptions, Volume, format};
//!
//! let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), [0; 4096]);
//! format::<FlatFs, _>(&mut disk, &mut memory, &MountOptions::new(), &Default::default())?;
//! let mut volume = Volume::<_, FlatFs>::mount(disk, &mut memory, &MountOptions::new())?;
//! volume.write("/motd", "hello")?;
//! assert_eq!(volume.read("/motd", &mut [0; 16])?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod block;
mod chain;
mod check;
mod dir;
mod file;
mod format;
mod layout;
mod link;
mod slots;
mod space;
mod sweep;
mod tally;
mod targets;

use block::Block;
pub use format::Options;
use hobbyfs_vfs::driver::{
    AppendRoom, Blueprint, Data, Disk, Driver, Entry, Intent, Journal, Link, LinkTarget, Position,
    Rename, Result, Stage, Step, ensure,
};
use hobbyfs_vfs::{
    Attributes, ErrorKind, Extent, Features, Kind, Limits, Metadata, Name, NodeId, Problem, Space,
};
pub use layout::BOOT_CODE_LEN;
use layout::{BlockType, Dying, Header, ROOT, SPARE};
use space::Tiling;

/// The driver's state for one mounted volume.
#[derive(Debug)]
pub struct FlatFs {
    tiling: Tiling,
    /// No slot or link points to a free block, so blocks are safe to reuse.
    swept: bool,
    /// On a read-only mount, a removed node whose links a cut has left pointing to it.
    dying: Dying,
}

impl FlatFs {
    fn node(&self, disk: &mut Disk, node: NodeId) -> Result<(Block, Kind)> {
        let block = Block::read(disk, node.get())?;
        ensure(block.kind != BlockType::Free, Problem::Dangling, block.sector)?;
        ensure(
            (block.kind == BlockType::Root) == (block.sector == ROOT),
            Problem::BadHeader,
            block.sector,
        )?;
        Ok((
            block,
            block.kind.node_kind().ok_or(ErrorKind::corrupt(Problem::BadHeader, block.sector))?,
        ))
    }

    /// The block of `node`'s chain that holds byte `offset`, or its last block.
    fn seek(&self, disk: &mut Disk, node: NodeId, offset: u64) -> Result<(Link, Block)> {
        let (link, _) = disk.seek(node, node.get(), offset, &mut |disk, link| {
            if link.ordinal > 0 {
                // What lies behind a continuation's header is seldom what a seek is after.
                disk.fetch_alone(link.sector)?;
            }
            let block = Block::read_link(disk, link)?;
            Ok(Step::new(block.capacity(), block.next))
        })?;
        Ok((link, Block::read(disk, link.sector)?))
    }
}

impl Driver for FlatFs {
    fn mount(disk: &mut Disk) -> Result<Self> {
        format::open(disk)?;
        let mut fs = Self { tiling: Tiling::default(), swept: false, dying: Dying::default() };
        Journal::recover(disk, &SPARE, &|sector| sector != 0)?;
        Intent::recover(disk, &SPARE, &|sector| sector != 0)?;
        link::recover(&mut fs, disk)?;
        Ok(fs)
    }

    fn limits(&self) -> Limits {
        let times = Features::ACCESSED | Features::MODIFIED | Features::CREATED;
        Limits::new(
            "flatfs",
            layout::NAME_BYTES - 1,
            times | Features::MODE | Features::SYSTEM | Features::NODE_LINKS,
        )
    }

    fn root(&self) -> NodeId {
        NodeId::new(ROOT)
    }

    fn space(&mut self, disk: &mut Disk) -> Result<Space> {
        Ok(Space::from_sectors(disk.sectors(), self.tiling.survey(disk)?.free))
    }

    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
        dir::describe(self, disk, node, name)
    }

    fn metadata(&mut self, disk: &mut Disk, node: NodeId) -> Result<Metadata> {
        let (block, kind) = self.node(disk, node)?;
        let len = if kind == Kind::File { self.file_len(disk, node)? } else { 0 };
        let is_root = block.kind == BlockType::Root;
        let attributes = if is_root {
            Attributes::new()
        } else {
            disk.view::<Header>(node.get())?.stamps.attributes()
        };
        Ok(Metadata::new(node, kind, len, attributes))
    }

    fn set_attributes(
        &mut self,
        disk: &mut Disk,
        node: NodeId,
        attributes: &Attributes,
    ) -> Result<()> {
        if self.node(disk, node)?.0.kind == BlockType::Root && *attributes != Attributes::new() {
            return Err(ErrorKind::Unsupported("flat_fs keeps no attributes for its root"));
        }
        let old = disk.view::<Header>(node.get())?.stamps;
        let new = old.with(attributes);
        if new != old {
            disk.edit::<Header>(node.get(), Stage::Loose)?.stamps = new;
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

    fn append_room(&mut self, disk: &mut Disk, file: NodeId, _: u64) -> Result<AppendRoom> {
        file::append_room(self, disk, file).map(AppendRoom::Owned)
    }

    fn sectors_ahead(&mut self, disk: &mut Disk, file: NodeId, _: u64) -> Result<Extent> {
        file::sectors_ahead(self, disk, file)
    }

    fn append_sectors(&mut self, disk: &mut Disk, file: NodeId, sectors: Extent) -> Result<()> {
        file::append_sectors(self, disk, file, sectors)
    }

    fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        self.tiling.find_journal(disk)
    }

    fn link_target(&mut self, disk: &mut Disk, link: NodeId, _: &mut Name) -> Result<LinkTarget> {
        link::target(self, disk, link)
    }

    fn set_link(
        &mut self,
        disk: &mut Disk,
        link: NodeId,
        target: Option<(NodeId, Kind)>,
    ) -> Result<()> {
        link::set(self, disk, link, target)
    }
}
