//! The deepest stack that any operation of the library reaches, device driver included.

use hobbyfs::prelude::*;
use hobbyfs::{Attributes, OpenOptions};

use super::cold::{Depths, Remounts};
use super::deepest::Deepest;
use super::{DIRECTORY, ram_disk};
use crate::disks::Disk;
use crate::println;
use crate::shell::CHUNK;
use crate::storage::{Error, Mount};

type Volume<'m> = hobbyfs::Volume<'m, Disk>;

/// A cache this small must write to make room, and only a larger one reads far ahead. Both go deep.
const SMALL_MEMORY: usize = 64 << 10;

/// Calls that search the tree for a parent count in `searches`, and those through the mount table, which
/// adds its own frames to the volume's, in `table`.
pub fn of_operations(
    mount: &Mount,
    disk: &Disk,
    memory: &mut [u8],
    buffer: &mut [u8],
    searches: &mut Deepest,
    table: &mut Deepest,
) -> Result<(), Error> {
    let [mut files, mut mounting, mut upkeep, mut verifying] = [Deepest::default(); 4];
    for (len, posix) in [(SMALL_MEMORY, false), (SMALL_MEMORY, true), (memory.len(), true)] {
        let (memory, options) = (&mut memory[..len], mount.options().posix(posix));
        mounting.run("volumes", || {
            hobbyfs::volumes(Disk::clone(disk), memory).try_for_each(|v| v.map(drop))
        })?;
        let mut volume =
            mounting.run("mount", || hobbyfs::mount_with(Disk::clone(disk), memory, &options))?;
        volume.create_dir(DIRECTORY)?;
        let used = use_files(&mut files, &mut volume, &mut buffer[..CHUNK])
            .and_then(|()| stream_files(&mut files, &mut volume, &mut buffer[..CHUNK]));
        used.and(volume.remove_dir_all(DIRECTORY)).and(volume.sync())?;
        upkeep.run("check", || volume.check(buffer, |_| {}))?;
        mounting.run("unmount", || volume.unmount())?;
        // Filling a large cache would take long, and go no deeper.
        let fillings: &[bool] = if len == SMALL_MEMORY { &[false, true] } else { &[false] };
        for &fills_cache in fillings {
            let depths = Depths { files: &mut files, searches, table };
            let mut remounts = Remounts { disk, memory, options, fills_cache };
            remounts.measure(depths, buffer)?;
        }
    }
    ram_disk::upkeep(&mut upkeep, mount.info.format, buffer).map_err(|e| e.kind())?;
    ram_disk::verifying(&mut verifying, mount.info.format, buffer).map_err(|e| e.kind())?;
    println!("{files}{mounting}{upkeep}{verifying}");
    Ok(())
}

fn use_files(deepest: &mut Deepest, volume: &mut Volume, buffer: &mut [u8]) -> Result<(), Error> {
    let (file, other, directory) = ("/.bench/a/b/file", "/.bench/other", "/.bench/a/b");
    deepest.run("create_dir_all", || volume.create_dir_all(directory))?;
    let options = OpenOptions::new().read(true).write(true).create(true);
    let handle = deepest.run("open", || volume.open_handle(file, options))?;
    // Another file in the way, a gap and an overwrite take the drivers' longer paths.
    for offset in [0, 300_000, 1_000] {
        deepest.run("seek", || volume.file(handle).seek(SeekFrom::Start(offset)))?;
        deepest.run("file write", || volume.file(handle).write(buffer))?;
        deepest.run("write", || volume.write(other, &buffer[..700]))?;
        deepest.run("file read", || volume.file(handle).read(buffer))?;
    }
    volume.file(handle).rewind()?;
    while deepest.run("file read", || volume.file(handle).read(buffer))? > 0 {}
    for len in [5_000, 90_000] {
        deepest.run("set_len", || volume.file(handle).set_len(len))?;
    }
    deepest.run("close", || volume.close(handle))?;
    deepest.run("read", || volume.read(other, buffer).map(drop))?;

    let limits = volume.limits();
    let attributes = Attributes::new().with_mode(0o600).with_modified(1).kept_by(limits.features);
    deepest.run("set_attributes", || volume.set_attributes(file, &attributes))?;
    if limits.has_links() {
        deepest.run("symlink", || volume.symlink("a/b", "/.bench/link"))?;
        deepest.run("read_link", || volume.read_link("/.bench/link", buffer).map(drop))?;
        deepest.run("metadata", || volume.metadata("/.bench/link/../b/file"))?;
    }
    deepest.run("metadata", || volume.metadata(file))?;
    deepest
        .run("read_dir", || volume.read_dir("/.bench")?.try_for_each(|entry| entry.map(drop)))?;
    for (from, to) in [(file, other), (other, "/.bench/a/renamed"), (directory, "/.bench/b")] {
        deepest.run("rename", || volume.rename(from, to))?;
    }
    deepest.run("remove_dir", || volume.remove_dir("/.bench/b"))?;
    volume.write(other, &buffer[..700])?;
    deepest.run("remove_file", || volume.remove_file(other))?;
    deepest.run("remove_dir_all", || volume.remove_dir_all("/.bench/a"))?;
    deepest.run("space", || volume.space())?;
    deepest.run("sync", || volume.sync())
}

/// Long runs of appends and reads, which take paths of their own once they have gone on for a while.
fn stream_files(
    deepest: &mut Deepest,
    volume: &mut Volume,
    buffer: &mut [u8],
) -> Result<(), Error> {
    let from = volume.create("/.bench/from")?.into_handle();
    for _ in 0..6 {
        deepest.run("large append", || volume.write_handle(from, buffer))?;
    }
    deepest.run("sync", || volume.sync())?;
    volume.seek_handle(from, SeekFrom::Start(0))?;
    let (to, call) = (volume.create("/.bench/to")?.into_handle(), &mut buffer[..500]);
    deepest.run("small copy", || {
        (0..700).try_for_each(|_| {
            volume.read_handle(from, call).and_then(|_| volume.write_handle(to, call))
        })
    })?;
    deepest.run("sync", || volume.sync())?;
    volume.close(from).and(volume.close(to))
}
