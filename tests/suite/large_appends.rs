//! Large appends in a row, which the driver hears of only when another call comes.

use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs::vfs::driver::{Blueprint, Data, Mountable, with_disk};
use hobbyfs::{AnyDriver, ErrorKind, Features, Format, MountOptions, OpenOptions};
use hobbyfs_testkit::device::Failing;

use crate::{CLEAN, Result, findings, memory};

on_every_format!(
    every_call_sees_them_until_the_volume_is_full,
    what_was_accepted_fits_however_little_is_left,
    the_file_has_the_time_of_the_last,
    a_failed_write_spares_those_before_it,
    no_sync_succeeds_once_an_error_has_lost_one,
    a_format_without_tags_offers_the_sectors_ahead
);

const CALL: usize = 64 << 10;

fn formatted(format: Format, bytes: usize) -> Result<MemDisk<Vec<u8>>> {
    let mut disk = MemDisk::new(vec![0; bytes]);
    hobbyfs::format(&mut disk, &mut memory(), format)?;
    Ok(disk)
}

fn every_call_sees_them_until_the_volume_is_full(format: Format) -> Result {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let mut disk = formatted(format, rng.usize(3000..12_000) * 512)?;
        let mut memory = vec![0; [12, 20, 64, 300, 1024][seed as usize % 5] << 10];
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        // A hole, which the file reaches on its way or in the end.
        volume.write("/gone", vec![1; rng.usize(..200_000)])?;
        volume.write("/kept", "kept")?;
        volume.remove_file("/gone")?;
        let options = OpenOptions::new().create(true).read(true).write(true).append(seed % 2 == 0);
        let (file, mut contents) = (volume.open_handle("/file", options)?, Vec::new());
        let mut data = vec![0; CALL];
        loop {
            rng.fill(&mut data);
            assert_eq!(volume.seek_handle(file, SeekFrom::End(0))?, contents.len() as u64);
            match volume.write_handle(file, &data).map_err(|error| error.kind()) {
                Ok(()) => contents.extend(&data),
                Err(ErrorKind::NoSpace | ErrorKind::Fragmented) => break,
                Err(kind) => panic!("seed {seed}: {kind:?}"),
            }
            data.resize(rng.usize(64..200) * 512, 0);
            let (len, tail) = (contents.len() as u64, &mut [0; 100]);
            match rng.u8(..40) {
                0 => assert_eq!(volume.metadata("/file")?.len, len),
                1 => volume.sync()?,
                2 => volume.set_len_handle(file, len)?,
                3 => {
                    assert_eq!(volume.read_handle_at(file, len - 50, tail)?, 50);
                    assert_eq!(tail[..50], contents[contents.len() - 50..], "seed {seed}");
                }
                4 => volume.write("/kept", "kept")?,
                5 => {
                    contents.truncate(contents.len() - 60 * 512);
                    volume.set_len_handle(file, contents.len() as u64)?;
                }
                _ => {}
            }
        }
        volume.unmount()?;
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        assert!(*volume.read("/file", &mut vec![0; 6 << 20])? == contents, "seed {seed}");
        assert_eq!(volume.read("/kept", &mut [0; 9])?, b"kept");
        assert_eq!(findings(&mut volume)?, CLEAN, "seed {seed}");
    }
    Ok(())
}

fn what_was_accepted_fits_however_little_is_left(format: Format) -> Result {
    for (sectors, call) in (2700..3900).zip([32 << 10, 40 << 10, CALL].into_iter().cycle()) {
        let mut memory = memory();
        let mut volume = hobbyfs::mount(formatted(format, sectors * 512)?, &mut memory)?;
        let file = volume.create("/file")?.into_handle();
        let mut len = 0;
        while volume.write_handle(file, &[7; CALL][..call]).is_ok() {
            len += call as u64;
        }
        volume.sync().map_err(|error| format!("{sectors} sectors: {error}"))?;
        assert_eq!(volume.metadata("/file")?.len, len, "{sectors} sectors");
    }
    Ok(())
}

fn the_file_has_the_time_of_the_last(format: Format) -> Result {
    let (now, mut memory) = (AtomicU64::new(1000), memory());
    let clock = || now.load(Ordering::Relaxed);
    let options = MountOptions::new().clock_with(&clock);
    let mut volume = hobbyfs::mount_with(formatted(format, 4 << 20)?, &mut memory, &options)?;
    let file = volume.create("/file")?.into_handle();
    for count in 1..=8 {
        now.store(1000 + count, Ordering::Relaxed);
        volume.write_handle(file, &[7; CALL])?;
    }
    now.store(2000, Ordering::Relaxed);
    let expected = volume.limits().features.contains(Features::MODIFIED).then_some(1008);
    assert_eq!(volume.metadata("/file")?.attributes.modified, expected);
    Ok(())
}

fn a_failed_write_spares_those_before_it(format: Format) -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(Failing::new(formatted(format, 4 << 20)?), &mut memory)?;
    let file = volume.create("/file")?.into_handle();
    (0..20).try_for_each(|_| volume.write_handle(file, &[7; CALL]))?;
    let next = volume.device().commands();
    volume.device_mut().fail(next..next + 1);
    assert_eq!(volume.write_handle(file, &[8; CALL]).unwrap_err().kind(), ErrorKind::Device);

    let mut volume = hobbyfs::mount(volume.into_parts().0.inner().clone(), &mut memory)?;
    assert!(volume.read("/file", &mut vec![0; 2 << 20])?.starts_with(&vec![7; 20 * CALL]));
    Ok(())
}

fn no_sync_succeeds_once_an_error_has_lost_one(format: Format) -> Result {
    let blank = formatted(format, 4 << 20)?;
    for doomed in 0..60 {
        let mut memory = memory();
        let mut volume = hobbyfs::mount(Failing::new(blank.clone()), &mut memory)?;
        let file = volume.create("/file")?.into_handle();
        let first = volume.device().commands() + doomed;
        volume.device_mut().fail(first..first + 1);
        let accepted = (0..20).filter(|_| volume.write_handle(file, &[7; CALL]).is_ok()).count();
        let is_synced = volume.sync().is_ok() || volume.sync().is_ok();

        let mut volume = hobbyfs::mount(volume.into_parts().0.inner().clone(), &mut memory)?;
        let buffer = &mut vec![0; 2 << 20];
        let contents = volume.read("/file", buffer).unwrap_or_default();
        assert!(contents.iter().all(|&byte| byte == 7), "command {doomed}");
        assert!(!is_synced || contents.len() == accepted * CALL, "command {doomed}");
    }
    Ok(())
}

fn a_format_without_tags_offers_the_sectors_ahead(format: Format) -> Result {
    let (mut device, mut memory) = (formatted(format, 4 << 20)?, memory());
    let added = with_disk(&mut device, &mut memory, &MountOptions::new(), |disk| {
        let mut mounted = AnyDriver::mount_on(disk)?;
        let driver = mounted.driver_mut();
        let (file, mut len) =
            (driver.create(disk, driver.root(), b"file", Blueprint::File)?.node, 0);
        for end in (1..=5).map(|calls| calls * CALL) {
            while len < end {
                len += driver.write(disk, file, len as u64, Data::zeros(end - len))?;
            }
        }
        let sectors = driver.sectors_ahead(disk, file, 200)?.take(128);
        if !sectors.is_empty() {
            disk.fill(sectors, 7)?;
            driver.append_sectors(disk, file, sectors)?;
        }
        driver.sync(disk).map(|()| sectors.len as usize * 512)
    })?;
    assert_eq!(added, if format == Format::Ocfs { 0 } else { CALL });
    let mut volume = hobbyfs::mount(device, &mut memory)?;
    let expected = [vec![0; 5 * CALL], vec![7; added]].concat();
    assert!(*volume.read("/file", &mut vec![1; 1 << 20])? == expected);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

#[test]
fn overwriting_their_own_node_on_a_damaged_volume_makes_it_read_only() -> Result {
    for imitated in ["/file", "/dir"] {
        let mut memory = memory();
        let mut volume = hobbyfs::mount(formatted(Format::LowFs, 4 << 20)?, &mut memory)?;
        volume.write("/before", vec![1; 330_000])?;
        volume.write("/file", "")?;
        volume.create_dir("/dir")?;
        let node = volume.metadata(imitated)?.node.get() as usize;
        volume.remove_file("/before")?;
        let mut image = volume.unmount()?.into_inner();
        let data = image[node * 512..][..512].repeat(CALL / 512);
        // The bitmap now has the two nodes as free.
        image[512 + 15..1024].fill(0);

        let mut volume = hobbyfs::mount(MemDisk::new(image), &mut memory)?;
        let file = volume.open_handle("/file", OpenOptions::new().write(true))?;
        let written = (0..8).try_for_each(|_| volume.write_handle(file, &data));
        assert!(written.and(volume.sync()).unwrap_err().kind().is_corrupt(), "{imitated}");
        assert!(volume.is_read_only() && volume.metadata("/")?.is_dir(), "{imitated}");
    }
    Ok(())
}
