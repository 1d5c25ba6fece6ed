//! About the least that a driver can be: one directory of files, each in a slot of its own.
//!
//! Sector 0 holds the signature and the number of slots. Each slot is a header sector followed by
//! 16 sectors of data. A node's id is the sector of its header, and the root's is 0.
#![no_std]
#![forbid(unsafe_code)]

use core::mem::offset_of;

use hobbyfs_vfs::driver::{
    Blueprint, Data, Disk, Driver, Entry, Intent, Layout, Position, Rename, Result, SECTOR,
    SpareArea, Stage, ensure, store_padded,
};
use hobbyfs_vfs::{
    Attributes, ErrorKind, Extent, Features, Kind, Limits, Metadata, Name, NodeId, Problem, Space,
};
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

const SIGNATURE: [u8; 8] = *b"slotfs01";
const ROOT: NodeId = NodeId::new(0);
const DATA_SECTORS: u64 = 16;
const SLOT_SECTORS: u64 = 1 + DATA_SECTORS;
const FEWEST_SLOTS: u64 = 32;
const NAME_BYTES: usize = 32;
/// The rest of sector 0, where a rename keeps its intent.
const SPARE: SpareArea = SpareArea::new(0, size_of::<Superblock>() as u16..512, 0);

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Superblock {
    signature: [u8; 8],
    slots: U32,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    used: u8,
    len: U32,
    name: [u8; NAME_BYTES],
}

/// The driver's state for one mounted volume.
#[derive(Debug)]
pub struct SlotFs {
    slots: u64,
}

const fn header_of(slot: u64) -> u64 {
    1 + slot * SLOT_SECTORS
}

fn data_of(file: NodeId) -> Extent {
    Extent::new(file.get() + 1, DATA_SECTORS)
}

impl SlotFs {
    /// The one place where a header is read, so the one place that has to distrust it.
    fn header<'d>(&self, disk: &'d mut Disk, file: NodeId) -> Result<&'d Header> {
        let sector = file.get();
        ensure(sector % SLOT_SECTORS == 1, Problem::OutOfRange, sector)?;
        let header = disk.view::<Header>(sector)?;
        ensure(header.used != 0, Problem::Dangling, sector)?;
        ensure(u64::from(header.len) <= DATA_SECTORS * SECTOR, Problem::BadLength, sector)?;
        Ok(header)
    }

    /// The first slot from `from` on that is used, or free.
    fn find(&self, disk: &mut Disk, from: u64, used: bool) -> Result<Option<u64>> {
        for slot in from..self.slots {
            if (disk.view::<Header>(header_of(slot))?.used != 0) == used {
                return Ok(Some(slot));
            }
        }
        Ok(None)
    }
}

impl Driver for SlotFs {
    fn mount(disk: &mut Disk) -> Result<Self> {
        if !Self::probe(disk)? {
            return Err(ErrorKind::UnknownFormat);
        }
        let slots = disk.view::<Superblock>(0)?.slots.into();
        disk.restrict(header_of(slots))?;
        Intent::recover(disk, &SPARE, &|sector| sector != 0)?;
        Ok(Self { slots })
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::new("slotfs", NAME_BYTES, Features::empty());
        (limits.max_file_len, limits.max_nodes) = (DATA_SECTORS * SECTOR, 1 + self.slots);
        limits
    }

    fn root(&self) -> NodeId {
        ROOT
    }

    fn space(&mut self, disk: &mut Disk) -> Result<Space> {
        let (mut free, mut from) = (0, 0);
        while let Some(slot) = self.find(disk, from, false)? {
            (free, from) = (free + SLOT_SECTORS, slot + 1);
        }
        Ok(Space::from_sectors(disk.sectors(), free))
    }

    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind> {
        if node == ROOT {
            name.set(b"");
            return Ok(Kind::Directory);
        }
        name.set(&self.header(disk, node)?.name);
        Ok(Kind::File)
    }

    fn metadata(&mut self, disk: &mut Disk, node: NodeId) -> Result<Metadata> {
        Ok(match node {
            ROOT => Metadata::new(node, Kind::Directory, 0, Attributes::new()),
            _ => Metadata::new(
                node,
                Kind::File,
                self.header(disk, node)?.len.into(),
                Attributes::new(),
            ),
        })
    }

    /// The limits name no attributes, so the volume refuses them all before it gets here.
    fn set_attributes(&mut self, disk: &mut Disk, node: NodeId, _: &Attributes) -> Result<()> {
        self.metadata(disk, node).map(drop)
    }

    fn next_entry(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        self.metadata(disk, dir)?.kind.require_dir()?;
        let Some(slot) = self.find(disk, position.index, true)? else { return Ok(None) };
        // Advancing first lets the listing go on if this entry turns out to be damaged.
        position.index = slot + 1;
        let node = NodeId::new(header_of(slot));
        Ok(Some(Entry { node, kind: self.describe(disk, node, name)?, place: 0 }))
    }

    fn create(&mut self, disk: &mut Disk, _: NodeId, name: &[u8], new: Blueprint) -> Result<Entry> {
        if new != Blueprint::File {
            return Err(ErrorKind::Unsupported("slotfs has no subdirectories"));
        }
        let sector = header_of(self.find(disk, 0, false)?.ok_or(ErrorKind::TooManyEntries)?);
        // One sector brings the file to life. The barrier keeps it behind earlier operations.
        disk.barrier()?;
        let header = disk.edit::<Header>(sector, Stage::Content)?;
        (header.used, header.len) = (1, U32::ZERO);
        store_padded(&mut header.name, name);
        Ok(Entry { node: NodeId::new(sector), kind: Kind::File, place: 0 })
    }

    fn remove(&mut self, disk: &mut Disk, _: NodeId, entry: Entry) -> Result<()> {
        disk.edit::<Header>(entry.node.get(), Stage::Content)?.used = 0;
        disk.barrier()
    }

    /// Replacing a file changes two headers, and the intent makes that one step.
    fn rename(&mut self, disk: &mut Disk, rename: &Rename) -> Result<u64> {
        let (mut name, mut intent) = ([0; NAME_BYTES], Intent::new());
        store_padded(&mut name, rename.name);
        intent.patch(disk, rename.entry.node.get(), offset_of!(Header, name) as u64, &name)?;
        if let Some(replaced) = rename.replaced {
            intent.patch(disk, replaced.node.get(), offset_of!(Header, used) as u64, &[0])?;
        }
        intent.commit(disk, &SPARE).map(|()| 0)
    }

    fn read(
        &mut self,
        disk: &mut Disk,
        file: NodeId,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize> {
        disk.read_data(data_of(file), offset, buffer).map(|()| buffer.len())
    }

    fn write(&mut self, disk: &mut Disk, file: NodeId, offset: u64, data: Data) -> Result<usize> {
        let (len, end) = (self.file_len(disk, file)?, offset + data.len() as u64);
        disk.write_data(data_of(file).start, offset, data, len)?;
        if end > len {
            // The stage holds the length back until the data is durable.
            disk.edit::<Header>(file.get(), Stage::Length)?.len = (end as u32).into();
        }
        Ok(data.len())
    }

    fn shrink(&mut self, disk: &mut Disk, file: NodeId, len: u64) -> Result<()> {
        disk.edit::<Header>(file.get(), Stage::Length)?.len = (len as u32).into();
        // A later write may pad with zeros what the old length still covers.
        disk.barrier()
    }
}

impl Layout for SlotFs {
    type Options = ();

    fn probe(disk: &mut Disk) -> Result<bool> {
        Ok(disk.sectors() > 0 && disk.view::<Superblock>(0)?.signature == SIGNATURE)
    }

    fn accepts(disk: &Disk, (): &()) -> Result<()> {
        disk.require_sectors(header_of(FEWEST_SLOTS))
    }

    fn format(disk: &mut Disk, (): &()) -> Result<()> {
        let slots = u32::try_from((disk.sectors() - 1) / SLOT_SECTORS).unwrap_or(u32::MAX);
        for slot in 0..slots {
            disk.create::<Header>(header_of(slot.into()))?;
        }
        disk.barrier()?;
        *disk.create(0)? = Superblock { signature: SIGNATURE, slots: slots.into() };
        Ok(())
    }

    fn erase_signature(disk: &mut Disk) -> Result<()> {
        disk.edit::<Superblock>(0, Stage::Content).map(|superblock| superblock.signature.fill(0))
    }
}
