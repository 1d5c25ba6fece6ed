//! Formatting, mounting, and what neither may write.

use hobbyfs_blockdev::{BlockDevice, RomDisk};
use hobbyfs_vfs::driver::{Mountable, SECTOR};
use hobbyfs_vfs::{Attributes, ErrorKind, FileSystem, MIN_MEMORY, Volume};

use super::ROOM;
use crate::Subject;
use crate::device::SparseDisk;
use crate::rig::{Machine, Rig, inspect};
use crate::violation::Result;

/// Read-only mounts, the smallest volume, and disks that hold no volume or only part of one.
pub fn mounting<F: Mountable>(subject: &Subject<F>) {
    cases!(
        subject,
        ROOM,
        [
            reading_writes_nothing,
            a_read_only_mount_refuses_changes,
            unmounting_makes_everything_durable,
            unusable_devices,
        ]
    );
    cases!(subject, 0, [the_smallest_volume]);
}

fn mount_error<F: Mountable>(rig: &Rig<F>, disk: SparseDisk, memory: usize) -> Option<ErrorKind> {
    let failure = Machine::new(disk, memory).mount(rig.subject, false).err();
    failure.and_then(|failure| failure.error).map(|error| error.kind())
}

fn reading_writes_nothing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("mkdir /d; replace /a 3000; replace /b 9; symlink /a /l; rename /b /c; sync")?;
    let time = rig.history().time();
    rig.checked("remount; verify; repair")?;
    rig.space()?;
    assert_eq!(rig.history().time(), time);
    // A mount's first sync flushes what the one before may have left, and no later one does.
    rig.run("sync; sync")?;
    assert_eq!(rig.history().time(), time + 1);
    Ok(())
}

fn a_read_only_mount_refuses_changes<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("replace /a 3000")?;
    rig.remount(true)?;
    let (time, node) = (rig.history().time(), rig.metadata("/a")?.node);
    assert!(rig.is_read_only());
    rig.verify().and_then(|()| rig.check())?;
    refused!(rig, rig.write("/a", "x"), ErrorKind::ReadOnly);
    refused!(rig, rig.create("/b"), ErrorKind::ReadOnly);
    refused!(rig, rig.create_dir("/b"), ErrorKind::ReadOnly);
    refused!(rig, rig.symlink("/a", "/b"), ErrorKind::ReadOnly);
    refused!(rig, rig.rename("/a", "/b"), ErrorKind::ReadOnly);
    refused!(rig, rig.remove_file("/a"), ErrorKind::ReadOnly);
    refused!(rig, rig.set_len(node, 0), ErrorKind::ReadOnly);
    refused!(rig, rig.set_stat(node, &Attributes::new()), ErrorKind::ReadOnly);
    assert_eq!(inspect(rig.subject, rig, true).is_err(), rig.subject.tools.is_some());
    rig.sync()?;
    assert_eq!(rig.history().time(), time);

    let disk = rig.history().disk();
    let (rom, memory) =
        (RomDisk::new(disk.bytes(0..disk.sector_count() * SECTOR)), &mut [0; MIN_MEMORY]);
    let mut volume = Volume::<_, F>::mount(rom, memory, &rig.subject.options).expect("mounting");
    assert_eq!(volume.remove_file("/a").map_err(|error| error.kind()), Err(ErrorKind::ReadOnly));
    Ok(())
}

fn unmounting_makes_everything_durable<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let mut machine = Machine::new(rig.history().disk().clone(), MIN_MEMORY);
    let mut volume = machine.mount(rig.subject, false)?;
    volume.write("/a", [7; 3000])?;
    let disk = volume.unmount()?.inner().inner().durable().clone();
    assert_eq!(Machine::new(disk, MIN_MEMORY).rig(rig.subject, None)?.contents("/a")?, [7; 3000]);
    Ok(())
}

fn unusable_devices<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let blanks =
        [0, 1, 3000].into_iter().flat_map(|n| [SparseDisk::zeroed(n), SparseDisk::garbage(n, 9)]);
    for disk in blanks {
        assert_eq!(mount_error(rig, disk, MIN_MEMORY), Some(ErrorKind::UnknownFormat));
    }
    let mut disk = rig.history().disk().clone();
    assert_eq!(mount_error(rig, disk.clone(), MIN_MEMORY - 1), Some(ErrorKind::TooLittleMemory));
    disk.resize(1);
    // With larger sectors, that leaves none.
    if disk.sector_count() == 1 {
        assert_eq!(mount_error(rig, disk, MIN_MEMORY), Some(ErrorKind::Truncated));
    }
    Ok(())
}

fn the_smallest_volume<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let fewest = rig.subject.fewest_sectors();
    let per_sector = rig.device().device_limits().sector_size() as u64 / SECTOR;
    let one_less =
        rig.subject.volume_of((fewest - 1) / per_sector * per_sector).map_err(|error| error.kind());
    assert_eq!(one_less.err(), Some(ErrorKind::too_small(fewest)));
    rig.checked("replace /a 1; mkdir /d")
}
