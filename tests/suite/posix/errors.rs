//! One command fails while a node loses its name or its last user, and the kernel goes on.

use hobbyfs::blockdev::MemDisk;
use hobbyfs::{ErrorKind, Format, Volume};
use hobbyfs_testkit::device::Failing;

use super::POSIX;
use crate::{CLEAN, Result, findings};

on_every_format!(
    a_failed_removal_leaves_an_open_file_readable_or_stale,
    a_failed_close_that_changed_nothing_leaks_nothing
);

type Disk = Failing<MemDisk<Vec<u8>>>;

fn with_files(format: Format, files: &[(&str, &[u8])]) -> Result<MemDisk<Vec<u8>>> {
    let (mut disk, mut memory) = (MemDisk::new(vec![0; 4 << 20]), crate::memory());
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    files.iter().try_for_each(|(path, contents)| volume.write(path, contents))?;
    Ok(volume.unmount()?)
}

fn fail_after(volume: &mut Volume<Disk>, commands: u64) {
    let doomed = volume.device_mut().commands() + commands;
    volume.device_mut().fail(doomed..doomed + 1);
}

fn a_failed_removal_leaves_an_open_file_readable_or_stale(format: Format) -> Result {
    let disk = with_files(format, &[("/a", b"contents"), ("/b", b"other")])?;
    for renames in [false, true] {
        for commands in 0.. {
            let mut memory = vec![0; 64 << 10];
            let mut volume = hobbyfs::mount_with(Failing::new(disk.clone()), &mut memory, &POSIX)?;
            let [a, b] = ["/a", "/b"].map(|path| volume.open(path).map(|it| it.into_handle()));
            fail_after(&mut volume, commands);
            let removed =
                if renames { volume.rename("/b", "/a") } else { volume.remove_file("/a") };
            if removed.is_ok() {
                break;
            }
            for (handle, contents) in [(a?, "contents"), (b?, "other")] {
                let buffer = &mut [0; 20];
                match volume.read_handle(handle, buffer) {
                    Ok(len) => assert_eq!(&buffer[..len], contents.as_bytes()),
                    Err(error) => assert_eq!(error.kind(), ErrorKind::BadHandle, "{commands}"),
                }
            }
        }
    }
    Ok(())
}

fn a_failed_close_that_changed_nothing_leaks_nothing(format: Format) -> Result {
    let disk = with_files(format, &[("/a", &vec![1; 1 << 20])])?;
    for commands in 0.. {
        let mut memory = vec![0; 16 << 10];
        let mut volume = hobbyfs::mount_with(Failing::new(disk.clone()), &mut memory, &POSIX)?;
        let file = volume.open("/a")?.into_handle();
        volume.remove_file("/a")?;
        // These push the file's own sectors out of the cache.
        (0..40).try_for_each(|nth| volume.write(format!("/{nth}"), [2; 900]))?;
        volume.sync()?;
        fail_after(&mut volume, commands);
        if volume.close(file).is_ok() {
            break;
        }
        if !volume.is_read_only() {
            let mut volume = hobbyfs::mount(volume.unmount()?, &mut memory)?;
            assert_eq!(findings(&mut volume)?, CLEAN, "{commands}");
        }
    }
    Ok(())
}

#[test]
fn a_repeated_repair_clears_the_links_to_what_it_frees() -> Result {
    let (mut disk, mut memory) = (with_files(Format::FlatFs, &[("/target", b"")])?, vec![0; 4096]);
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    volume.symlink("/target", "/link")?;
    (0..12).try_for_each(|nth| volume.write(format!("/{nth}"), [1; 9000]))?;
    volume.unmount()?;
    // The root's first slot, so that the target is leaked.
    disk.bytes_mut()[2 * 512..][..8].fill(0);
    for commands in 0.. {
        let mut volume = hobbyfs::mount(Failing::new(disk.clone()), &mut memory)?;
        fail_after(&mut volume, commands);
        if volume.repair(&mut [0; 4096], |_| {}).is_ok() {
            break;
        }
        if !volume.is_read_only() {
            volume.repair(&mut [0; 4096], |_| {})?;
            assert_eq!(findings(&mut volume)?, CLEAN, "{commands}");
        }
    }
    Ok(())
}
