//! Counting free space, which nothing on the disk records.

use hobbyfs_vfs::driver::{Block, Disk, Position, Result, for_each_directory, unless_damaged};
use hobbyfs_vfs::{Kind, Name, NodeId};

use crate::layout::is_free;
use crate::{Ocfs, dir};

/// Up to this many sectors, reading every tag is quick enough.
const MOST_TO_READ: u64 = 32 << 10;

/// The free sectors. On a large volume they are what the tree does not own, so a leak counts as
/// free until allocation comes up against it.
pub fn free_sectors(fs: &mut Ocfs, disk: &mut Disk) -> Result<u64> {
    let mut rest = fs.space.data();
    if rest.len > MOST_TO_READ {
        return Ok(rest.len.saturating_sub(owned_by_tree(fs, disk)?));
    }
    let mut free = 0;
    while !rest.is_empty() {
        let sectors = disk.scan_run(rest)?;
        free += sectors.iter().filter(|sector| is_free(sector)).count() as u64;
        rest = rest.skip(sectors.len() as u64);
    }
    Ok(free)
}

fn owned_by_tree(fs: &mut Ocfs, disk: &mut Disk) -> Result<u64> {
    let (mut owned, mut name) = (0, Name::new());
    for_each_directory(fs, disk, &mut |fs, disk, dir| {
        count_blocks(fs, disk, dir, Kind::Directory, &mut owned)?;
        let mut position = Position::START;
        loop {
            let before = position;
            match unless_damaged(dir::next_entry(fs, disk, dir, &mut position, &mut name))? {
                Some(Some(entry)) if entry.kind == Kind::File => {
                    count_blocks(fs, disk, entry.node, entry.kind, &mut owned)?;
                }
                _ if position == before => return Ok(()),
                Some(None) => return Ok(()),
                _ => {}
            }
        }
    })?;
    let mut nameless = disk.nameless();
    while let Some(node) = nameless.next(fs, disk)? {
        let (_, kind) = fs.inode(disk, node)?;
        count_blocks(fs, disk, node, kind, &mut owned)?;
    }
    // The root lies before the data area.
    Ok(owned.saturating_sub(1))
}

fn count_blocks(
    fs: &Ocfs,
    disk: &mut Disk,
    node: NodeId,
    kind: Kind,
    owned: &mut u64,
) -> Result<()> {
    *owned += 1;
    let counted = fs.chain(node).for_each(disk, &mut |_, block| {
        *owned += match block {
            Block::Table(_) => 1,
            Block::Data(sectors, _) if kind == Kind::File => sectors.len,
            Block::Data(..) => 0,
        };
        Ok(())
    });
    unless_damaged(counted).map(drop)
}
