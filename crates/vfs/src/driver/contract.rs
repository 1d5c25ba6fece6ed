//! The traits that a driver implements.

use super::position::lowest_from;
use super::{
    AppendRoom, Blueprint, Data, Disk, Entry, Journal, LinkTarget, Position, Rename, Result, SECTOR,
};
use crate::{Attributes, ErrorKind, Extent, Kind, Limits, Metadata, Name, NodeId, Space};

/// One on-disk format.
///
/// The volume has checked names, limits and the rules of each operation before it calls a driver,
/// and sets modification times afterwards. A driver checks whatever it reads from the disk, and
/// orders its writes with [`Stage`](super::Stage)s, fences and [`Intent`](super::Intent)s.
///
/// # Errors
/// Any method may pass on a [`Disk`]'s error or report damage. A node id that names a removed node
/// is [`Problem::Dangling`](crate::Problem::Dangling). A method that fails for another reason, such
/// as a full volume, leaves the volume consistent.
#[allow(clippy::missing_errors_doc, reason = "described once, above")]
pub trait Driver {
    /// Reads the superblock, and finishes any change that was cut short.
    fn mount(disk: &mut Disk) -> Result<Self>
    where
        Self: Sized;

    /// What the format can hold.
    fn limits(&self) -> Limits;

    /// The root directory.
    fn root(&self) -> NodeId;

    /// The sector to name when reporting on a node. By default that is its id.
    fn sector_of(&self, node: NodeId) -> u64 {
        node.get()
    }

    /// How full the volume is.
    fn space(&mut self, disk: &mut Disk) -> Result<Space>;

    /// A node's kind, and into `name` its name.
    fn describe(&mut self, disk: &mut Disk, node: NodeId, name: &mut Name) -> Result<Kind>;

    /// A node's length and attributes.
    fn metadata(&mut self, disk: &mut Disk, node: NodeId) -> Result<Metadata>;

    /// Stores those `attributes` that are `Some`; the format is known to keep them.
    fn set_attributes(
        &mut self,
        disk: &mut Disk,
        node: NodeId,
        attributes: &Attributes,
    ) -> Result<()>;

    /// The entry at `position`, which it advances; the name goes into `name`.
    ///
    /// If one entry is damaged, advance `position` and then fail, so that the listing can go on.
    /// Fails with [`ErrorKind::NotADirectory`] if `dir` is not one. To empty a directory, the volume
    /// removes each entry that this returns, and goes on from the position behind it.
    fn next_entry(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>>;

    /// Like [`next_entry`](Self::next_entry), for a caller who may have changed the directory since
    /// the last call. Override it if removing an entry can invalidate a position.
    fn resume_listing(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        position: &mut Position,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        self.next_entry(disk, dir, position, name)
    }

    /// Whether [`resume_listing`](Self::resume_listing) can carry on from any number of positions.
    /// If not, the caller's cursors go by [`entry_after`](Self::entry_after).
    fn has_lasting_positions(&self) -> bool {
        true
    }

    /// Like [`resume_listing`](Self::resume_listing), from a number: 0, or one below 2^62 that an
    /// earlier call left in `offset`. It must bear any other number too.
    ///
    /// By default it lists in order of node id, which costs a pass over `dir` for each entry.
    fn entry_after(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        offset: &mut u64,
        name: &mut Name,
    ) -> Result<Option<Entry>> {
        let Some(entry) = lowest_from(&mut |at| self.next_entry(disk, dir, at, name), *offset)?
        else {
            return Ok(None);
        };
        *offset = entry.node.get().saturating_add(1);
        self.describe(disk, entry.node, name).map(|_| Some(entry))
    }

    /// The directory that holds `node`, if the format can say so for sure without a search.
    fn parent(&mut self, disk: &mut Disk, node: NodeId) -> Result<Option<NodeId>> {
        let _ = (disk, node);
        Ok(None)
    }

    /// Adds a node to `dir`, atomically.
    fn create(
        &mut self,
        disk: &mut Disk,
        dir: NodeId,
        name: &[u8],
        new: Blueprint,
    ) -> Result<Entry>;

    /// Unlinks a file, link or empty directory atomically, and behind a fence frees its space.
    fn remove(&mut self, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()>;

    /// The sector, and the offset from its start, of [`TAG_LEN`](super::TAG_LEN) bytes that `node`
    /// does not need once it has no name. The volume keeps a tag there while the node is in use.
    ///
    /// A driver that has one implements [`unlink`](Self::unlink), [`release`](Self::release) and
    /// [`Rename::keeps_replaced`]. Without one, what is in use cannot be removed.
    fn tag_place(&self, node: NodeId) -> Option<(u64, u64)> {
        let _ = node;
        None
    }

    /// The first half of [`remove`](Self::remove), up to its fence. The node must go on working by
    /// its id, also after the driver is mounted again; a directory must list as empty.
    fn unlink(&mut self, disk: &mut Disk, dir: NodeId, entry: Entry) -> Result<()> {
        let _ = (disk, dir, entry);
        Err(ErrorKind::Busy)
    }

    /// The second half of [`remove`](Self::remove): frees an unlinked node, and overwrites its tag.
    fn release(&mut self, disk: &mut Disk, node: NodeId) -> Result<()> {
        let _ = (disk, node);
        Ok(())
    }

    /// Renames atomically, and returns the entry's new [`place`](Entry::place).
    fn rename(&mut self, disk: &mut Disk, rename: &Rename) -> Result<u64>;

    /// A file's length. Fails for any other kind of node; see [`Kind::require_file`].
    fn file_len(&mut self, disk: &mut Disk, file: NodeId) -> Result<u64> {
        let metadata = self.metadata(disk, file)?;
        metadata.kind.require_file().map(|()| metadata.len)
    }

    /// Fills the start of `buffer`, which is not empty and ends within the file, and says how much:
    /// at least one byte.
    fn read(
        &mut self,
        disk: &mut Disk,
        file: NodeId,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize>;

    /// Writes the start of `data`, which is not empty, at `offset`, which is at most the file's
    /// length, and says how much: at least one byte.
    fn write(&mut self, disk: &mut Disk, file: NodeId, offset: u64, data: Data) -> Result<usize>;

    /// Cuts a file to `len`, which is at most its length, and frees what it owns beyond.
    ///
    /// The volume keeps the new length from being overtaken by a later call's write that replaces sectors,
    /// or pads them with zeros. What the driver itself changes behind the new end, it must put behind a
    /// fence, or behind a barrier if it writes it as contents.
    fn shrink(&mut self, disk: &mut Disk, file: NodeId, len: u64) -> Result<()>;

    /// Whether [`shrink`](Self::shrink) may leave a file more sectors than its new length needs. If it never
    /// does, and [discards](Disk::discard) the others, no later write has to wait for that length.
    fn shrinking_leaves_room(&self) -> bool {
        true
    }

    /// Whether a cut has left `file` sectors past its end, which [`write`](Self::write) does not use and
    /// [`shrink`](Self::shrink) would free. The volume asks when an append finds no space.
    fn owns_past_end(&mut self, disk: &mut Disk, file: NodeId) -> Result<bool> {
        let _ = (disk, file);
        Ok(false)
    }

    /// Where a link leads; a stored path goes into `path`.
    fn link_target(
        &mut self,
        disk: &mut Disk,
        link: NodeId,
        path: &mut Name,
    ) -> Result<LinkTarget> {
        let _ = (disk, link, path);
        Err(ErrorKind::Unsupported("this format has no links"))
    }

    /// Makes a [node link](crate::Features::NODE_LINKS) lead to `target` or nowhere, atomically.
    fn set_link(
        &mut self,
        disk: &mut Disk,
        link: NodeId,
        target: Option<(NodeId, Kind)>,
    ) -> Result<()> {
        let _ = (disk, link, target);
        Err(ErrorKind::Unsupported("this format's links cannot be changed"))
    }

    /// Finds free space for a journal, with which many changes share one commit. Without one, each
    /// [`fence`](Disk::fence) is a barrier.
    ///
    /// A driver that offers one must [`discard`](Disk::discard) all that it frees, and call
    /// [`Journal::recover`] when it mounts.
    fn find_journal(&mut self, disk: &mut Disk) -> Result<Option<Journal>> {
        let _ = disk;
        Ok(None)
    }

    /// How much can surely be appended to `file`.
    ///
    /// All that the volume buffers fits in `reserve` sectors, with tables of pointers. So a format that
    /// can give any free sector to any file may answer [`AppendRoom::Ample`] while that many are free.
    fn append_room(&mut self, disk: &mut Disk, file: NodeId, reserve: u64) -> Result<AppendRoom> {
        let _ = (disk, file, reserve);
        Ok(AppendRoom::NONE)
    }

    /// Where the next bytes of `file` can go, now that an append has filled its last sector: about
    /// `wanted` sectors, or none. Offer only what [`append_sectors`](Self::append_sectors) is sure to
    /// find space for.
    ///
    /// The volume then writes large appends there by itself, which spares the driver most of its work.
    fn sectors_ahead(&mut self, disk: &mut Disk, file: NodeId, wanted: u64) -> Result<Extent> {
        let _ = (disk, file, wanted);
        Ok(Extent::default())
    }

    /// Adds to `file` those of the [`sectors_ahead`](Self::sectors_ahead) that the volume has filled,
    /// from their start on. Nothing else has changed since they were offered.
    fn append_sectors(&mut self, disk: &mut Disk, file: NodeId, sectors: Extent) -> Result<()> {
        let _ = (disk, file, sectors);
        Err(ErrorKind::Unsupported("appending sectors that are already written"))
    }

    /// How far into its sector's contents the byte at `offset` lies, or will once `file` has grown
    /// to it. The volume cuts buffered transfers there, so a wrong answer only costs speed.
    fn offset_in_sector(&mut self, disk: &mut Disk, file: NodeId, offset: u64) -> Result<u64> {
        let _ = (disk, file);
        Ok(offset % SECTOR)
    }

    /// Stores whatever the driver has kept back. The volume follows it with a barrier.
    fn sync(&mut self, disk: &mut Disk) -> Result<()> {
        let _ = disk;
        Ok(())
    }

    /// Takes off the disk what [`sync`](Self::sync) leaves there to make the next changes cheaper. The
    /// volume calls this and then `sync` before it is unmounted, checked or mended.
    fn leave_clean(&mut self, disk: &mut Disk) -> Result<()> {
        let _ = disk;
        Ok(())
    }
}

/// Recognising a format, and making a volume of it.
pub trait Layout {
    /// Choices when formatting.
    type Options: Default;

    /// Whether the disk holds this format.
    ///
    /// # Errors
    /// A device error; or a near miss that is worth naming if no format matches, such as
    /// [`ErrorKind::Unsupported`] for another revision.
    fn probe(disk: &mut Disk) -> Result<bool>;

    /// Tests, without writing, whether [`format`](Self::format) would accept this disk.
    ///
    /// # Errors
    /// [`ErrorKind::TooSmall`], or whatever else rules it out.
    fn accepts(disk: &Disk, options: &Self::Options) -> Result<()>;

    /// Writes an empty volume over a disk that it [`accepts`](Self::accepts), the signature last.
    ///
    /// # Errors
    /// See [`Disk`].
    fn format(disk: &mut Disk, options: &Self::Options) -> Result<()>;

    /// Changes as little as it takes for [`probe`](Self::probe) to find nothing. Called only when
    /// it found something.
    ///
    /// # Errors
    /// See [`Disk`].
    fn erase_signature(disk: &mut Disk) -> Result<()>;
}

/// What a [`Volume`](crate::Volume) holds: a [`Driver`], or an enum that picks one when mounting.
pub trait Mountable: Sized {
    /// Mounts the driver.
    ///
    /// # Errors
    /// As for [`Driver::mount`].
    fn mount_on(disk: &mut Disk) -> Result<Self>;

    /// The mounted driver.
    fn driver(&self) -> &dyn Driver;

    /// The mounted driver, to work with.
    fn driver_mut(&mut self) -> &mut dyn Driver;
}

impl<T: Driver> Mountable for T {
    fn mount_on(disk: &mut Disk) -> Result<Self> {
        T::mount(disk)
    }

    fn driver(&self) -> &dyn Driver {
        self
    }

    fn driver_mut(&mut self) -> &mut dyn Driver {
        self
    }
}
