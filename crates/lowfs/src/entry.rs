//! Entries of any type: validated once, then used as values.

use hobbyfs_vfs::driver::{Disk, Result, SECTOR, Sector, SpareArea, Stage, chunks, ensure};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, NodeId, Problem};
use zerocopy::{FromZeros, IntoBytes};

use crate::LowFs;
use crate::layout::{
    BODY, EntryHeader, EntryKind, EntryStart, HEADER, MARKER, NN_ENTRY, REMNANT_FLAG,
    REMNANT_NN_ENTRY, Remnant, SPARE_BYTES, TAG, TAIL, TRAILER, Trailer, UncleanFiles,
    size_filling,
};
use crate::pointer::{ChainStart, Pointer};

/// A part's first sector holds its size and links, so every change to it is a link. Its other
/// sectors are plain content, and reach the disk before.
pub const HEADER_STAGE: Stage = Stage::Link;

/// An entry's header, known to make sense. Its pointers are as stored, and checked when followed.
#[derive(Clone, Copy)]
pub struct Header {
    pub sector: u64,
    pub kind: EntryKind,
    pub nn_entry: Pointer,
    pub previous: Pointer,
    pub next_entry: Pointer,
    /// Never the 0 that stands for "just enough".
    pub size: u64,
    /// The length that starts the contents.
    pub count: u64,
}

impl Header {
    /// The links of a new entry of `kind` in `sector`, which points nowhere yet.
    pub const fn unlinked(sector: u64, kind: EntryKind) -> Self {
        Self {
            sector,
            kind,
            nn_entry: Pointer::NULL,
            previous: Pointer::NULL,
            next_entry: Pointer::NULL,
            size: size_filling(1),
            count: 0,
        }
    }

    /// The vacant entry that would take this one's place.
    pub const fn vacated(&self) -> Self {
        Self {
            previous: self.previous,
            next_entry: self.next_entry,
            ..Self::unlinked(self.sector, EntryKind::Vacant)
        }
    }

    /// Whether the entry is vacant, and not still in use by a nameless node.
    pub fn is_free(&self, disk: &mut Disk) -> Result<bool> {
        Ok(self.kind == EntryKind::Vacant && !disk.is_nameless(self.sector, TAG)?)
    }

    /// A pointer to the entry.
    pub const fn pointer(&self) -> Pointer {
        Pointer::to(self.sector)
    }

    /// The sectors that the entry owns.
    pub fn extent(&self) -> Extent {
        Extent::new(self.sector, (HEADER + self.size + TRAILER).div_ceil(SECTOR))
    }

    fn expected_trailer(&self, disk: &mut Disk, file_len: Option<u64>) -> Result<Trailer> {
        let mut before = [0; 2];
        disk.read_bytes(self.sector, HEADER + self.size - 2, &mut before)?;
        Ok(Trailer::new(u16::from_le_bytes(before), file_len))
    }

    /// Whether the entry, as the `ordinal`th of its chain, needs a chain checksum and has a wrong one.
    pub fn has_bad_trailer(
        &self,
        disk: &mut Disk,
        ordinal: u64,
        file_len: Option<u64>,
    ) -> Result<bool> {
        if !Trailer::is_due(ordinal) || self.next_entry.is_null() {
            return Ok(false);
        }
        let mut stored = Trailer::new_zeroed();
        disk.read_bytes(self.sector, HEADER + self.size, stored.as_mut_bytes())?;
        Ok(stored != self.expected_trailer(disk, file_len)?)
    }

    /// Stores the chain checksum in the trailer, which is ignored until it is due.
    pub fn store_trailer(&self, disk: &mut Disk, file_len: Option<u64>) -> Result<()> {
        let trailer = self.expected_trailer(disk, file_len)?;
        let is_beside_part_header = self.kind == EntryKind::Part && HEADER + self.size < SECTOR;
        let stage = if is_beside_part_header { HEADER_STAGE } else { Stage::Content };
        disk.patch(self.sector, HEADER + self.size, trailer.as_bytes(), stage)
    }
}

/// The metadata entry of a file or directory. Its contents lie in its first sector.
#[derive(Clone, Copy)]
pub struct Named {
    pub header: Header,
    /// A file's length.
    pub len: u64,
    /// The byte behind the name: a directory's `perm`, or a file's `encrypt`.
    pub flag: u8,
    /// On the disk it is a vacant entry with a [`Remnant`].
    pub is_nameless: bool,
}

pub fn remnant(disk: &mut Disk, sector: u64) -> Result<Remnant> {
    let mut remnant = Remnant::new_zeroed();
    disk.read_bytes(sector, BODY, remnant.as_mut_bytes()).map(|()| remnant)
}

fn name_offset(kind: EntryKind) -> usize {
    BODY as usize + if kind == EntryKind::File { size_of::<u64>() } else { 0 }
}

impl Named {
    pub fn node(&self) -> NodeId {
        NodeId::new(self.header.sector)
    }

    pub fn kind(&self) -> Kind {
        if self.header.kind == EntryKind::File { Kind::File } else { Kind::Directory }
    }

    /// The chain that hangs from it, a file's parts or a directory's children, for a walk.
    pub fn chain(&self) -> ChainStart {
        ChainStart { holder: self.header.sector, first: self.header.nn_entry }
    }

    /// Whether a file's new `len` changes its chain checksums, each of which holds the length's high half.
    pub fn outdates_trailers(&self, len: u64) -> bool {
        len >> 32 != self.len >> 32
    }

    /// Where the pointer to that chain is stored.
    pub fn chain_offset(&self) -> u64 {
        if self.is_nameless { REMNANT_NN_ENTRY } else { NN_ENTRY }
    }

    pub fn name<'d>(&self, disk: &'d mut Disk) -> Result<&'d [u8]> {
        let Header { sector, kind, count, .. } = self.header;
        Ok(&disk.read(sector)?[name_offset(kind)..][..count as usize - 1])
    }

    /// The flag can be among the bits that the chain checksum covers; then they share a sector.
    pub fn set_flag(&self, disk: &mut Disk, flag: u8) -> Result<()> {
        if self.is_nameless {
            return disk.patch(self.header.sector, REMNANT_FLAG, &[flag], Stage::Content);
        }
        let offset = name_offset(self.header.kind) as u64 + self.header.count;
        disk.patch(self.header.sector, offset, &[flag], Stage::Content)?;
        // A last entry needs none, and the root's could land on the state record.
        if self.header.next_entry.is_null() {
            Ok(())
        } else {
            self.header.store_trailer(disk, None)
        }
    }
}

/// Lays out a one-sector entry of a directory's chain, with a checksum that suits any position.
pub fn compose(sector: &mut Sector, links: &Header, name: &[u8], len: u64, flag: u8) {
    let count = if links.kind == EntryKind::Vacant { 0 } else { name.len() as u64 + 1 };
    let header = EntryHeader {
        marker: MARKER,
        kind: links.kind.byte(),
        padding: [0; 2],
        name_len: (count as u32).into(),
        nn_entry: links.nn_entry.into(),
        previous: links.previous.into(),
        next_entry: links.next_entry.into(),
        size: size_filling(1).into(),
    };
    sector.fill(0);
    let (start, rest) = sector.split_at_mut(BODY as usize);
    start.copy_from_slice(EntryStart { header, count: count.into() }.as_bytes());
    rest[..size_of::<u64>()].copy_from_slice(&len.to_le_bytes());
    let (offset, trailer) = (name_offset(links.kind), (SECTOR - TRAILER) as usize);
    sector[offset..][..name.len()].copy_from_slice(name);
    sector[offset + name.len() + 1] = flag;
    sector[trailer..].copy_from_slice(Trailer::new(0, None).as_bytes());
}

impl LowFs {
    pub(crate) fn spare(&self) -> SpareArea {
        SpareArea::new(self.root, SPARE_BYTES, size_of::<UncleanFiles>())
    }

    /// The sector that a pointer, found in `holder`, leads to.
    pub(crate) fn follow(&self, pointer: Pointer, holder: u64) -> Result<Option<u64>> {
        if pointer.is_null() {
            return Ok(None);
        }
        let sector = pointer.sector().filter(|&sector| self.bitmap.manages(Extent::new(sector, 1)));
        ensure(sector.is_some(), Problem::OutOfRange, holder).map(|()| sector)
    }

    pub(crate) fn header(&self, disk: &mut Disk, sector: u64) -> Result<Header> {
        let volume = disk.sectors() * SECTOR;
        let EntryStart { header, count } = disk.view(sector)?;
        let kind = EntryKind::from_byte(header.kind).filter(|_| header.marker == MARKER);
        let kind = kind.ok_or(ErrorKind::corrupt(Problem::BadHeader, sector))?;
        let fixed = match kind {
            EntryKind::Vacant => None,
            EntryKind::File => Some(2 * 8 + 1),
            EntryKind::Directory => Some(8 + 1),
            EntryKind::Part => Some(8 + TAIL),
        };
        let contents = fixed.map_or(0, |fixed| count.get().saturating_add(fixed));
        let stored = header.size.get();
        ensure(
            contents < volume && stored < volume && stored % 8 == 0,
            Problem::BadLength,
            sector,
        )?;
        let size = if stored == 0 { contents.next_multiple_of(8) } else { stored };
        let unlinked = Header { size, count: count.get(), ..Header::unlinked(sector, kind) };
        let owned = unlinked.extent().skip((sector == self.root).into());
        ensure(
            contents <= size && (owned.is_empty() || self.bitmap.manages(owned)),
            Problem::BadLength,
            sector,
        )?;
        // Read last, since a CPU without unaligned loads would keep each byte on the stack till here.
        Ok(Header {
            nn_entry: header.nn_entry.into(),
            previous: header.previous.into(),
            next_entry: header.next_entry.into(),
            ..unlinked
        })
    }

    pub(crate) fn named(&self, disk: &mut Disk, node: NodeId) -> Result<Named> {
        let header = self.header(disk, node.get())?;
        if header.kind == EntryKind::Vacant {
            ensure(!header.is_free(disk)?, Problem::Dangling, header.sector)?;
            let Remnant { len, nn_entry, kind, flag, .. } = remnant(disk, header.sector)?;
            let is_file = kind == EntryKind::File.byte();
            let kind = if is_file { EntryKind::File } else { EntryKind::Directory };
            let header = Header { kind, nn_entry: nn_entry.into(), count: 1, ..header };
            return Ok(Named { header, len: len.get(), flag, is_nameless: true });
        }
        ensure(header.kind != EntryKind::Part, Problem::BadHeader, header.sector)?;
        let flag_at = name_offset(header.kind) as u64 + header.count;
        // Our own entries put a trailer behind two bytes of padding, and the root a state record.
        let limit = if header.sector == self.root {
            SPARE_BYTES.start.into()
        } else {
            SECTOR - TRAILER - 2
        };
        ensure(header.count > 0 && flag_at < limit, Problem::BadName, header.sector)?;
        let bytes = disk.read(header.sector)?;
        let flag = bytes[flag_at as usize];
        let len = match header.kind {
            EntryKind::File => u64::from_le_bytes(chunks(&bytes[BODY as usize..])[0]),
            _ => 0,
        };
        Ok(Named { header, len, flag, is_nameless: false })
    }
}
