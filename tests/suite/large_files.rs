//! Files long enough for the chain index to matter, which must stay true as they change.

use hobbyfs::blockdev::{DeviceLimits, Limited, MemDisk};
use hobbyfs::prelude::*;
use hobbyfs::{Format, NewNode};
use hobbyfs_testkit::device::Counting;

use crate::bad_sectors::{failing_at, twice};
use crate::{CLEAN, Result, findings};

on_every_format!(
    cut_regrown_and_read_at_random,
    read_in_large_calls_of_any_length,
    a_bad_sector_behind_a_read_fails_it_at_most_once
);

fn cut_regrown_and_read_at_random(format: Format) -> Result {
    for memory in [4 << 10, 64 << 10] {
        let (mut rng, mut memory) = (fastrand::Rng::with_seed(7), vec![0; memory]);
        let mut disk = MemDisk::new(vec![0xA5; 24 << 20]);
        hobbyfs::format(&mut disk, &mut memory, format)?;
        let mut volume = hobbyfs::mount(disk, &mut memory)?;
        let mut files = Vec::new();
        for name in [b"a", b"b", b"c"] {
            files.push((volume.create_at(volume.root(), name, NewNode::File)?, Vec::new()));
        }
        for step in 0..150 {
            let (node, model) = &mut files[rng.usize(..3)];
            let (at, mut data) = (rng.usize(..=model.len()), vec![0; rng.usize(..400_000)]);
            rng.fill(&mut data);
            if model.len() > 1 << 20 || rng.u8(..5) == 0 {
                volume.set_len(*node, at as u64)?;
                model.truncate(at);
            } else {
                let at = if rng.bool() { model.len() } else { at };
                volume.write_at(*node, at as u64, &data)?;
                model.splice(at..model.len().min(at + data.len()), data);
            }
            for len in [1, 700, 5_000, 200_000] {
                let (at, mut read) = (rng.usize(..=model.len()), vec![0; len]);
                let filled = volume.read_at(*node, at as u64, &mut read)?;
                assert!(read[..filled] == model[at..model.len().min(at + len)], "step {step}");
            }
        }
        assert_eq!(findings(&mut volume)?, CLEAN);
    }
    Ok(())
}

/// A disk whose one file holds the returned bytes.
fn with_one_file(format: Format) -> Result<(MemDisk<Vec<u8>>, Vec<u8>)> {
    let (mut disk, mut contents) = (MemDisk::new(vec![0; 8 << 20]), vec![0; 4 << 20]);
    fastrand::Rng::with_seed(8).fill(&mut contents);
    let mut memory = crate::memory();
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    volume.write("/file", &contents)?;
    Ok((volume.unmount()?, contents))
}

fn read_in_large_calls_of_any_length(format: Format) -> Result {
    let (mut disk, contents) = with_one_file(format)?;
    for (sector_size, kib) in [(512, 8), (512, 64), (512, 1024), (4096, 64)] {
        for call in [4096, 16_351, 20_000, 65_408, 64 << 10, 65_537, 1 << 20, 3_000_000] {
            let limits = DeviceLimits::NONE.with_sector_size(sector_size);
            let (mut memory, mut read) = (vec![0; kib << 10], vec![0; contents.len()]);
            let mut volume =
                hobbyfs::mount(Counting::new(Limited::new(&mut disk, limits)), &mut memory)?;
            let file = volume.open("/file")?.into_handle();
            for piece in read.chunks_mut(call) {
                assert_eq!(volume.read_handle(file, piece)?, piece.len());
            }
            assert!(read == contents, "calls of {call} in {kib} KiB, sectors of {sector_size}");
            let commands = volume.device_mut().take_counts().commands();
            if call == 64 << 10 && kib >= 64 && sector_size == 512 {
                assert!(commands <= 64 * 3 / 2, "{commands} in {kib} KiB");
            }
        }
    }
    Ok(())
}

fn a_bad_sector_behind_a_read_fails_it_at_most_once(format: Format) -> Result {
    let (disk, contents) = with_one_file(format)?;
    let (mut image, marker) = (disk.into_inner(), &contents[(64 << 10) + 600..][..16]);
    let bad = image.windows(16).position(|bytes| bytes == marker).expect("within a sector") / 512;
    let device = Counting::new(failing_at(&mut image, bad as u64));
    let (mut memory, mut buffer) = (crate::memory(), vec![0; 64 << 10]);
    let mut volume = hobbyfs::mount(device, &mut memory)?;
    let file = volume.lookup(volume.root(), b"file")?;
    twice(|| volume.read_at(file, 0, &mut buffer))?;
    assert!(buffer == contents[..64 << 10]);
    assert!(volume.read_at(file, 64 << 10, &mut buffer).is_err());
    assert_eq!(volume.device_mut().take_counts().writes, 0);
    Ok(())
}
