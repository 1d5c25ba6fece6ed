//! The mount option that verifies allocation.

use hobbyfs::{AnyDriver, Extent, Format, MIN_MEMORY, MountOptions, Usage};
use hobbyfs_testkit::device::{Counting, Recording, SparseDisk};
use hobbyfs_tests::{Reference, image, subject};

use crate::{CLEAN, Result, findings, memory};

on_every_format!(
    files_that_are_marked_free_survive_writes,
    a_sound_volume_is_left_as_it_is,
    an_overwritten_directory_is_refused
);

const VERIFYING: MountOptions = MountOptions::new().verify_allocation::<AnyDriver>();

/// A volume with `/d/file` behind `filler` sectors, and the runs of that file's data.
fn volume_with_a_file(format: Format, filler: u64) -> Result<(SparseDisk, Vec<Extent>)> {
    let (mut memory, mut runs) = (memory(), Vec::new());
    let blank = subject(format).over(SparseDisk::zeroed(0)).volume_of(2400 + filler * 33 / 32)?;
    let mut volume = hobbyfs::mount(blank, &mut memory)?;
    volume.create("/filler")?.set_len(filler * 512)?;
    let mut before = Vec::new();
    volume.map(&mut [0; MIN_MEMORY], |run, _| before.push(run))?;
    volume.create_dir("/d")?;
    volume.write("/d/file", [7; 40_000])?;
    volume.map(&mut [0; MIN_MEMORY], |run, usage| {
        runs.extend((usage == Usage::Data && !before.contains(&run)).then_some(run));
    })?;
    Ok((volume.unmount()?, runs))
}

fn mark_free(format: Format, disk: &mut SparseDisk, run: Extent) {
    let clear_bit = |disk: &mut SparseDisk, bitmap: u64, bit: u64| {
        let at = bitmap * 512 + bit / 8;
        disk.patch(at, &[disk.bytes(at..at + 1)[0] & !(1 << (bit % 8))]);
    };
    let tfs_bitmap = u64::from_le_bytes(disk.bytes(502..510).try_into().unwrap());
    for sector in run.start..run.end() {
        match format {
            Format::DiffFs => clear_bit(disk, 174, sector),
            Format::Tfs => clear_bit(disk, tfs_bitmap, sector ^ 7),
            Format::LowFs => clear_bit(disk, 1, sector),
            Format::Ocfs => disk.patch(sector * 512, &[0]),
            _ => disk.patch((run.start - 1) * 512, &[0xFF, 0xFF]),
        }
    }
}

/// In the least memory, the file lies beyond what one pass covers.
fn files_that_are_marked_free_survive_writes(format: Format) -> Result {
    let (mut disk, runs) = volume_with_a_file(format, 5000)?;
    runs.iter().for_each(|&run| mark_free(format, &mut disk, run));
    for mut memory in [vec![0; MIN_MEMORY], memory()] {
        let mut disk = disk.clone();
        if format == Format::FlatFs {
            let refusal = hobbyfs::mount_with(&mut disk, &mut memory, &VERIFYING).unwrap_err();
            assert!(refusal.kind().is_corrupt());
            hobbyfs::mount(&mut disk, &mut memory)?.repair(&mut [0; MIN_MEMORY], |_| {})?;
        }
        let mut volume = hobbyfs::mount_with(disk, &mut memory, &VERIFYING)?;
        assert_eq!(findings(&mut volume)?, CLEAN);
        let mut count = 0;
        while volume.write(format!("/{count}"), [9; 30_000]).is_ok() {
            count += 1;
        }
        assert!(volume.read("/d/file", &mut [0; 40_000])? == [7; 40_000]);
    }

    let (options, mut memory) = (VERIFYING.read_only(true), memory());
    let volume = hobbyfs::mount_with(Recording::new(disk), &mut memory, &options)?;
    assert_eq!(volume.unmount()?.time(), 0);
    Ok(())
}

fn a_sound_volume_is_left_as_it_is(format: Format) -> Result {
    let (disk, mut memory) = (image(Reference::of(format).name), memory());
    let volume = hobbyfs::mount_with(Counting::new(disk), &mut memory, &VERIFYING)?;
    let verifying = volume.device().counts();
    assert_eq!(verifying.writes, 0);
    let mut volume = hobbyfs::mount(Counting::new(volume.unmount()?.inner().clone()), &mut memory)?;
    assert_eq!(findings(&mut volume)?, CLEAN);
    assert!(verifying.reads <= volume.device().counts().reads + 20, "costlier than a check");
    Ok(())
}

/// A write could take the space of its entries, or drop the pointer that shows that it was there.
fn an_overwritten_directory_is_refused(format: Format) -> Result {
    let ((mut disk, _), mut memory) = (volume_with_a_file(format, 0)?, memory());
    let dir = hobbyfs::mount(&mut disk, &mut memory)?.metadata("/d")?.node.get();
    match format {
        Format::DiffFs => disk.patch(512 + (dir - 1) * 344, &[0xFF; 344]),
        _ => disk.patch(dir * 512, &[0; 512]),
    }
    let refusal = hobbyfs::mount_with(&mut disk, &mut memory, &VERIFYING).unwrap_err();
    assert!(refusal.kind().is_corrupt());
    hobbyfs::mount(&mut disk, &mut memory)?.repair(&mut [0; MIN_MEMORY], |_| {})?;
    assert!(hobbyfs::mount_with(disk, &mut memory, &VERIFYING)?.exists("/lost+found/file")?);
    Ok(())
}
