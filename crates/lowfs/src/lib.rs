//! A driver for a profile of lowFS (first called uniFS): chains of entries with checksums.
//!
//! The specification defines entries only. The volume header, directories and free space are this
//! project's own additions.
//!
//! Most kernels reach it through the `hobbyfs` crate, which also detects the format. On its own:
//!
//! ```
//! use hobbyfs_blockdev::MemDisk;
//! use hobbyfs_lowfs::LowFs;
//! use hobbyfs_vfs::{MountOptions, Volume, format};
//!
//! let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), [0; 4096]);
//! format::<LowFs, _>(&mut disk, &mut memory, &MountOptions::new(), &Default::default())?;
//! let mut volume = Volume::<_, LowFs>::mount(disk, &mut memory, &MountOptions::new())?;
//! volume.write("/motd", "hello")?;
//! assert_eq!(volume.read("/motd", &mut [0; 16])?, b"hello");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod append;
mod at_once;
mod chain;
mod check;
mod dir;
mod entry;
mod file;
mod format;
mod growth;
mod layout;
mod occupied;
mod part;
mod pointer;
mod recovery;
mod rename;
mod seen;
mod truncate;
mod unclean;

pub use format::Options;
use hobbyfs_vfs::driver::{
    AppendRoom, Bitmap, Blueprint, Data, Disk, Driver, Entry, Intent, Journal, Position, Rename,
    Result, ensure,
};
use hobbyfs_vfs::{
    Attributes, Extent, Features, Kind, Limits, Metadata, Name, NodeId, Problem, Space,
};
use occupied::Occupied;
use unclean::Unclean;

/// The driver's state for one mounted volume.
#[derive(Debug)]
pub struct LowFs {
    root: u64,
    bitmap: Bitmap,
    unclean: Unclean,
    occupied: Occupied,
    /// The volume has asked for room to buffer small appends in, so parts should grow ahead.
    is_buffering: bool,
}

impl Driver for LowFs {
    fn mount(disk: &mut Disk) -> Result<Self> {
        let (root, bitmap) = format::locate(disk)?;
        let mut fs = Self {
            root,
            bitmap,
            unclean: Unclean::default(),
            occupied: Occupied::default(),
            is_buffering: false,
        };
        seen::clear(disk);
        Journal::recover(disk, &fs.spare(), &|sector| sector != 0)?;
        ensure(fs.named(disk, fs.root())?.kind() == Kind::Directory, Problem::BadHeader, root)?;
        Intent::recover(disk, &fs.spare(), &|sector| {
            sector != 0 && !fs.bitmap.place().contains(sector)
        })?;
        recovery::recover(&mut fs, disk)?;
        Ok(fs)
    }

    fn limits(&self) -> Limits {
        Limits::new("lowfs", layout::MAX_NAME_LEN, Features::MODE)
    }

    fn root(&self) -> NodeId {
        NodeId::new(self.root)
    }

    fn space(&mut self, disk: &mut Disk) -> Result<Space> {
        Ok(Space::from_sectors(disk.sectors(), self.bitmap.free_sectors(disk)?))
    }

    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
        dir::describe(self, disk, node, name)
    }

    fn metadata(&mut self, disk: &mut Disk, node: NodeId) -> Result<Metadata> {
        let named = self.named(disk, node)?;
        let perm =
            if named.kind() == Kind::File { part::perm(self, disk, &named)? } else { named.flag };
        Ok(Metadata::new(
            node,
            named.kind(),
            named.len,
            Attributes::new().with_mode(layout::mode_of(perm)),
        ))
    }

    fn set_attributes(
        &mut self,
        disk: &mut Disk,
        node: NodeId,
        attributes: &Attributes,
    ) -> Result<()> {
        let named = self.named(disk, node)?;
        match (attributes.mode, named.kind()) {
            (None, _) => Ok(()),
            (Some(mode), Kind::File) => file::set_perm(self, disk, &named, mode as u8),
            (Some(mode), _) => named.set_flag(disk, mode as u8),
        }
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
        Some((node.get(), layout::TAG))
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
        file::open(self, disk, file).map(|file| file.len)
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
        let file = &file::open(self, disk, file)?;
        if offset == file.len {
            append::append(self, disk, file, data)
        } else {
            file::overwrite(self, disk, file, offset, data)
        }
    }

    fn shrink(&mut self, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
        if len == 0 {
            truncate::empty(self, disk, file)
        } else {
            truncate::shrink(self, disk, file, len)
        }
    }

    fn append_room(&mut self, disk: &mut Disk, file: NodeId, _: u64) -> Result<AppendRoom> {
        append::room(self, disk, file).map(AppendRoom::Owned)
    }

    fn sectors_ahead(&mut self, disk: &mut Disk, file: NodeId, wanted: u64) -> Result<Extent> {
        append::sectors_ahead(self, disk, file, wanted)
    }

    fn append_sectors(&mut self, disk: &mut Disk, file: NodeId, sectors: Extent) -> Result<()> {
        append::append_sectors(self, disk, file, sectors)
    }

    fn offset_in_sector(&mut self, disk: &mut Disk, file: NodeId, offset: u64) -> Result<u64> {
        file::offset_in_sector(self, disk, file, offset)
    }

    fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        self.bitmap.find_journal(disk, self.spare())
    }

    fn sync(&mut self, disk: &mut Disk) -> Result<()> {
        unclean::sync(self, disk)
    }

    fn leave_clean(&mut self, disk: &mut Disk) -> Result<()> {
        unclean::mark_all_clean(self, disk)
    }
}
