//! A sector that cannot be read costs the bytes on it and no others, whatever is read ahead.

use std::collections::HashMap;
use std::ops::Range;

use fastrand::Rng;
use hobbyfs::blockdev::{BlockDevice, FnDisk, MemDisk, SECTOR_SIZE};
use hobbyfs::prelude::*;
use hobbyfs::{Format, MountOptions, OpenOptions};

use crate::{CLEAN, Result, findings};

on_every_format!(
    a_second_try_reads_all_that_is_not_on_the_bad_sector,
    a_volume_mounts_and_is_checked_after_a_cut,
    without_read_ahead_other_files_can_be_changed,
    changes_go_on_beside_a_bad_sector_at_the_end
);

const SIZES: [usize; 9] = [100, 700, 1500, 40, 3000, 9000, 300, 19_000, 90_000];
const KIB: [usize; 3] = [4, 64, 1024];
const CALLS: [usize; 5] = [100, 512, 1500, 4096, 64 << 10];
/// So many bytes of a sector tell where in which file it lies.
const MARK: usize = 16;
/// A format may keep a tag at either end of a sector.
const UNTAGGED: Range<usize> = 1..SECTOR_SIZE - 1;

/// A sector that holds nothing but `bytes` of the file with this `index`.
#[derive(Debug)]
struct Victim {
    sector: u64,
    index: usize,
    bytes: Range<usize>,
}

impl Victim {
    fn spoils(&self, index: usize, bytes: Range<usize>) -> bool {
        index == self.index && bytes.start < self.bytes.end && self.bytes.start < bytes.end
    }
}

/// An image of files that were written whole, and of two logs that grew in turns.
fn image_of_files(format: Format) -> Result<(Vec<u8>, Vec<Vec<u8>>)> {
    let (mut disk, mut memory) = (MemDisk::new(vec![0; 2 << 20]), crate::memory());
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let (mut volume, mut rng) = (hobbyfs::mount(disk, &mut memory)?, Rng::with_seed(9));
    let mut random = |len| (0..len).map(|_| rng.u8(..)).collect::<Vec<_>>();
    let mut files = Vec::from(SIZES.map(&mut random));
    for (index, contents) in files.iter().enumerate() {
        volume.write(index.to_string(), contents)?;
    }
    let logs = [files.len(), files.len() + 1];
    files.resize(files.len() + logs.len(), Vec::new());
    for index in logs.repeat(12) {
        let (line, appending) = (random(1700), OpenOptions::new().append(true).create(true));
        volume.open_with(index.to_string(), appending)?.write_all(&line)?;
        volume.sync()?;
        files[index].extend(line);
    }
    Ok((volume.unmount()?.into_inner(), files))
}

fn victims(image: &[u8], files: &[Vec<u8>]) -> Vec<Victim> {
    let mut places = HashMap::new();
    for (index, contents) in files.iter().enumerate() {
        places.extend(contents.windows(MARK).enumerate().map(|(at, mark)| (mark, (index, at))));
    }
    let victim = |(sector, bytes): (u64, &[u8])| {
        let &(index, at) = places.get(&bytes[UNTAGGED][..MARK])?;
        let is_whole = files[index][at..].starts_with(&bytes[UNTAGGED]);
        is_whole.then(|| Victim {
            sector,
            index,
            bytes: at.saturating_sub(1)..at + UNTAGGED.len() + 1,
        })
    };
    let victims: Vec<_> = (0..).zip(image.chunks(SECTOR_SIZE)).filter_map(victim).collect();
    assert!(victims.len() > 250, "only {} sectors of contents were found", victims.len());
    victims
}

/// The device on which sector `bad` cannot be read.
pub fn failing_at(image: &mut [u8], bad: u64) -> impl BlockDevice + use<'_> {
    type Image<'i> = MemDisk<&'i mut [u8]>;
    let sectors = (image.len() / SECTOR_SIZE) as u64;
    let read = move |disk: &mut Image, first, buffer: &mut [u8]| {
        let is_bad = (first..first + (buffer.len() / SECTOR_SIZE) as u64).contains(&bad);
        if is_bad { Err(()) } else { disk.read(first, buffer).map_err(drop) }
    };
    let write = |disk: &mut Image, first, data: &[u8]| disk.write(first, data).map_err(drop);
    FnDisk::new(MemDisk::new(image), sectors, read, write, |_| Ok(()))
}

pub fn twice<T, E>(
    mut call: impl FnMut() -> std::result::Result<T, E>,
) -> std::result::Result<T, E> {
    call().or_else(|_| call())
}

fn a_second_try_reads_all_that_is_not_on_the_bad_sector(format: Format) -> Result {
    let (mut image, files) = image_of_files(format)?;
    for victim in victims(&image, &files) {
        for (kib, call) in KIB.into_iter().flat_map(|kib| CALLS.map(|call| (kib, call))) {
            let (mut memory, mut buffer) = (vec![0; kib << 10], vec![0; call]);
            let mut volume = hobbyfs::mount(failing_at(&mut image, victim.sector), &mut memory)?;
            for (index, contents) in files.iter().enumerate() {
                let name = index.to_string();
                assert_eq!(twice(|| volume.metadata(&name))?.len, contents.len() as u64);
                let file = twice(|| volume.lookup(volume.root(), name.as_bytes()))?;
                for (at, expected) in (0..).step_by(call).zip(contents.chunks(call)) {
                    match twice(|| volume.read_at(file, at as u64, &mut buffer)) {
                        Ok(len) => assert!(buffer[..len] == *expected),
                        Err(_) => assert!(
                            victim.spoils(index, at..at + call),
                            "{call} bytes at {at} of file {index}, in {kib} KiB, beside {victim:?}"
                        ),
                    }
                }
            }
        }
    }
    Ok(())
}

fn a_volume_mounts_and_is_checked_after_a_cut(format: Format) -> Result {
    let (mut image, files) = image_of_files(format)?;
    let (victims, mut memory) = (victims(&image, &files), crate::memory());
    let mut volume = hobbyfs::mount(MemDisk::new(&mut image[..]), &mut memory)?;
    for index in 0..files.len() {
        let mut file = volume.open_with(index.to_string(), OpenOptions::new().append(true))?;
        (0..5).try_for_each(|_| file.write_all(&[7; 300]))?;
    }
    // The power goes before it is unmounted.
    volume.sync()?;
    for victim in &victims {
        for kib in KIB {
            let (mut image, mut memory) = (image.clone(), vec![0; kib << 10]);
            let mut volume = hobbyfs::mount(failing_at(&mut image, victim.sector), &mut memory)?;
            // A check of OCFS needs the tag of every sector.
            if format != Format::Ocfs {
                assert_eq!(twice(|| findings(&mut volume))?, CLEAN, "{kib} KiB, {victim:?}");
            }
        }
    }
    Ok(())
}

/// A read that fails in the middle of a change leaves the volume read-only, so there is no second try.
fn without_read_ahead_other_files_can_be_changed(format: Format) -> Result {
    let (image, files) = image_of_files(format)?;
    let (options, mut memory) = (MountOptions::new().read_ahead(false), crate::memory());
    for victim in victims(&image, &files) {
        let mut image = image.clone();
        let mut volume =
            hobbyfs::mount_with(failing_at(&mut image, victim.sector), &mut memory, &options)?;
        for name in (0..files.len()).filter(|&it| it != victim.index).map(|it| it.to_string()) {
            volume.open_with(&name, OpenOptions::new().append(true))?.write_all(&[1; 2000])?;
            volume.write(&name, [2; 2000])?;
            volume.rename(&name, "renamed")?;
        }
        assert_eq!(volume.read("renamed", &mut [0; 4000])?, [2; 2000]);
        volume.unmount()?;
    }
    Ok(())
}

/// The journal and the room for buffered appends are looked for there, but a change needs neither.
fn changes_go_on_beside_a_bad_sector_at_the_end(format: Format) -> Result {
    let (mut disk, mut memory) = (MemDisk::new(vec![0; 6 << 20]), vec![0; 64 << 10]);
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    volume.create_dir("to")?;
    volume.write("large", vec![1; 400_000])?;
    (0..20).try_for_each(|nth| volume.write(nth.to_string(), [2; 100]))?;
    let mut image = volume.unmount()?.into_inner();
    let last = (image.len() / SECTOR_SIZE - 1) as u64;

    let mut volume = hobbyfs::mount(failing_at(&mut image, last), &mut memory)?;
    let log = volume.open_handle("0", OpenOptions::new().append(true))?;
    (0..4).try_for_each(|_| twice(|| volume.write_handle(log, &[2; 100])))?;
    (1..10).try_for_each(|nth| twice(|| volume.rename(nth.to_string(), format!("to/{nth}"))))?;
    (10..20).try_for_each(|nth| twice(|| volume.remove_file(nth.to_string())))?;
    volume.unmount()?;

    let mut volume = hobbyfs::mount(MemDisk::new(image), &mut memory)?;
    assert_eq!(volume.read("0", &mut [0; 600])?, [2; 500]);
    assert_eq!((volume.read_dir("to")?.count(), volume.read_dir("/")?.count()), (9, 3));
    Ok(())
}

#[test]
fn the_slots_of_one_flat_fs_directory_are_not_needed_to_remove_files_from_another() -> Result {
    let (mut image, _) = image_of_files(Format::FlatFs)?;
    let mut memory = crate::memory();
    let mut volume = hobbyfs::mount(MemDisk::new(&mut image[..]), &mut memory)?;
    volume.create_dir("dir")?;
    let (slots, space) = (volume.metadata("dir")?.node.get() + 1, volume.space()?);
    volume.unmount()?;
    let mut volume = hobbyfs::mount(failing_at(&mut image, slots), &mut memory)?;
    assert_eq!(twice(|| volume.space())?, space);
    Ok(twice(|| volume.remove_file("0"))?)
}
