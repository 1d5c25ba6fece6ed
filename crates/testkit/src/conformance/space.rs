//! Full volumes, and space that comes back.

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_vfs::driver::{Mountable, SECTOR};
use hobbyfs_vfs::{ErrorKind, Features, FileSystem};

use crate::Subject;
use crate::model::Op;
use crate::rig::Rig;
use crate::violation::Result;

/// Filling and refilling, full tables, fragmentation, growing and compacting.
pub fn space<F: Mountable>(subject: &Subject<F>) {
    cases!(
        subject,
        400,
        [
            refilling_gives_the_same_capacity,
            a_full_volume_refuses_and_loses_nothing,
            running_out_of_nodes,
            fragmentation,
            growing,
        ]
    );
}

fn remove_everything<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.names("/")?.iter().try_for_each(|name| rig.run(&format!("remove /{name}")))
}

fn refilling_gives_the_same_capacity<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let (empty, mut capacities) = (rig.space()?, Vec::new());
    assert!(0 < empty.free_bytes && empty.free_bytes < empty.total_bytes);
    for round in 0..4 {
        rig.fill()?;
        rig.checked("sync")?;
        capacities.push(rig.model.tree.bytes());
        remove_everything(rig)?;
        rig.checked(if round % 2 == 0 { "sync" } else { "remount" })?;
        assert_eq!(rig.space()?, empty);
    }
    // Where the first file starts decides how many headers it needs, but nothing may add up.
    let least = capacities[0] - capacities[0] / 50;
    assert!(capacities.iter().all(|&bytes| bytes >= least), "{capacities:?}");
    assert_eq!(capacities[0], capacities[2], "after a remount");
    Ok(())
}

fn a_full_volume_refuses_and_loses_nothing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("replace /a 1000; replace /b 600; replace /c 600")?;
    rig.fill()?;
    // A format that gives each node its space in advance can only run out of nodes.
    if rig.model.tree.iter().count() as u64 + 1 < rig.limits().max_nodes {
        assert!(rig.space()?.free_bytes < 3 * SECTOR, "space is left");
        let node = rig.metadata("/a")?.node;
        refused!(rig, rig.write("/a", [1; 4000]), ErrorKind::NoSpace);
        refused!(rig, rig.write("/new", [1; 4000]), ErrorKind::NoSpace | ErrorKind::TooManyEntries);
        refused!(rig, rig.write_at(node, 500, &[1; 3500]), ErrorKind::NoSpace);
        refused!(rig, rig.set_len(node, 4000), ErrorKind::NoSpace);
    }
    rig.check()?;
    // None of these needs space.
    for text in ["write /a 0 1000", "rename /a /d", "rename /d /b", "truncate /b 1", "remove /c"] {
        assert_eq!(rig.apply(&crate::model::script(text)[0])?, None, "{text}");
    }
    rig.checked("remount")
}

fn running_out_of_nodes<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let (mut count, empty) = (0, rig.space()?);
    while rig.apply(&Op::Create(format!("/{count}")))?.is_none() {
        count += 1;
    }
    assert!(count >= 31);
    rig.checked("mkdir /dir; remount; remove /0")?;
    assert_eq!(rig.apply(&Op::Create("/again".into()))?, None);
    remove_everything(rig)?;
    assert_eq!(rig.space()?, empty);
    Ok(())
}

fn fragmentation<F: Mountable>(rig: &mut Rig<F>) -> Result {
    (0..20).try_for_each(|n| rig.run(&format!("replace /{n} 4000")))?;
    rig.fill()?;
    (0..20).step_by(2).try_for_each(|n| rig.run(&format!("remove /{n}")))?;
    let len = rig.limits().max_file_len.min(24_000) as usize;
    let large = Op::Replace("/large".into(), len);
    if rig.model.has(Features::CONTIGUOUS) && len > 8000 {
        assert_eq!(rig.apply(&large)?, Some(ErrorKind::Fragmented));
        if !rig.supports(&Op::Compact) {
            return Ok(());
        }
        rig.checked("compact")?;
    }
    assert_eq!(rig.apply(&large)?, None);
    rig.checked("sync")
}

fn growing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("replace /a 3000")?;
    rig.fill()?;
    // The last steps take a bitmap past its first sector.
    let per_sector = rig.device().device_limits().sector_size() as u64 / SECTOR;
    for sectors in [0, 1, 300, 3400, 5000].map(|count: u64| count.next_multiple_of(per_sector)) {
        let (before, grow) = (rig.space()?, Op::Grow(sectors));
        if !rig.supports(&grow) || rig.apply(&grow)?.is_some() {
            return Ok(());
        }
        rig.checked("remount")?;
        let after = rig.space()?;
        assert_eq!(after.total_bytes, before.total_bytes + sectors * SECTOR);
        assert!(after.free_bytes + 2 * SECTOR >= before.free_bytes + sectors * SECTOR);
    }
    rig.fill()?;
    rig.checked("remount")
}
