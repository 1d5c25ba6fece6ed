//! Blocks, as read from their headers: one by one, along a chain, or along the tiling.

use hobbyfs_vfs::driver::{CycleGuard, Disk, Link, Result, SECTOR, ensure, unless_damaged};
use hobbyfs_vfs::{ErrorKind, Extent, Kind, Problem};

use crate::layout::{BlockType, Header, POINTER, ROOT};

/// A block whose header is known to make sense, and which lies within the volume.
#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub sector: u64,
    pub kind: BlockType,
    /// The sectors behind the header.
    pub body: Extent,
    /// Checked when it is followed.
    pub next: Option<u64>,
    pub file_size: u64,
}

impl Block {
    pub fn read(disk: &mut Disk, sector: u64) -> Result<Self> {
        let volume = Extent::between(ROOT, disk.sectors());
        ensure(volume.contains(sector), Problem::OutOfRange, sector)?;
        let header = disk.view::<Header>(sector)?;
        let kind = BlockType::parse(header.kind.get())
            .ok_or(ErrorKind::corrupt(Problem::BadHeader, sector))?;
        let body = Extent::new(sector + 1, header.sectors.get());
        ensure(volume.covers(body), Problem::BadLength, sector)?;
        let next = Some(header.continuation.get()).filter(|&next| next != 0);
        Ok(Self { sector, kind, body, next, file_size: header.file_size.get() })
    }

    /// One block of a node's chain.
    pub fn read_link(disk: &mut Disk, link: Link) -> Result<Self> {
        let block = Self::read(disk, link.sector)?;
        ensure(
            link.ordinal == 0 || block.kind == BlockType::Continuation,
            Problem::BadHeader,
            link.sector,
        )?;
        Ok(block)
    }

    /// Visits the blocks of a chain from `link` on. `visit` may free them.
    pub fn walk(
        disk: &mut Disk,
        mut link: Link,
        visit: &mut dyn FnMut(&mut Disk, Link, Self) -> Result<()>,
    ) -> Result<()> {
        let mut guard = CycleGuard::new();
        loop {
            let block = Self::read_link(disk, link)?;
            visit(disk, link, block)?;
            let Some(next) = block.next else { return Ok(()) };
            link = link.followed_by(block.capacity(), next);
            guard.visit(link.ordinal, next, disk.sectors())?;
        }
    }

    /// The header and the body.
    pub fn extent(&self) -> Extent {
        Extent::between(self.sector, self.body.end())
    }

    pub fn capacity(&self) -> u64 {
        self.body.len.saturating_mul(SECTOR)
    }

    pub fn is_link(&self) -> bool {
        self.kind.node_kind() == Some(Kind::Symlink)
    }

    /// A link of the wrong size is to be ignored.
    pub fn is_hidden(&self) -> bool {
        self.is_link() && self.file_size != POINTER
    }
}

/// The block at `sector`. A header of all zeros is a free block that reaches the volume's end.
pub fn tile(disk: &mut Disk, sector: u64) -> Result<Block> {
    if disk.read(sector)?.iter().all(|&byte| byte == 0) {
        let body = Extent::between(sector + 1, disk.sectors());
        return Ok(Block { sector, kind: BlockType::Free, body, next: None, file_size: 0 });
    }
    Block::read(disk, sector)
}

pub fn for_each_tile(
    disk: &mut Disk,
    visit: &mut dyn FnMut(&mut Disk, Block) -> Result<()>,
) -> Result<()> {
    let mut sector = ROOT;
    while sector < disk.sectors() {
        // Most files start with a bare header, so that the next is close behind.
        disk.read_leading(sector)?;
        let block = tile(disk, sector)?;
        visit(disk, block)?;
        sector = block.body.end();
    }
    Ok(())
}

/// Where `block` points, if it is a link that points anywhere.
pub fn stored_target(disk: &mut Disk, block: &Block) -> Result<Option<u64>> {
    if !block.is_link() || block.is_hidden() || block.body.is_empty() {
        return Ok(None);
    }
    Ok(Some(disk.read_u64(block.body.start, 0)?).filter(|&target| target != 0))
}

/// Whether `block` is a link that another system has left pointing at a free block.
pub fn points_to_free(disk: &mut Disk, block: &Block) -> Result<bool> {
    let Some(target) = stored_target(disk, block)? else { return Ok(false) };
    Ok(unless_damaged(tile(disk, target))?.is_some_and(|target| target.kind == BlockType::Free))
}
