//! The `bench` command. It works in a directory of its own on each volume, and removes it again.

mod speed;
mod stack;

use hobbyfs::{ErrorKind, MountOptions};

use crate::println;
use crate::storage::{Error, Mount, Storage, Volume};

const DIRECTORY: &str = "/.bench";

pub fn run(storage: &mut Storage, buffer: &mut [u8]) -> Result<(), Error> {
    let first_disk = storage.disks.iter().find_map(|(at, disk)| Some((*at, disk.clone().ok()?)));
    let (position, disk) = first_disk.ok_or(ErrorKind::InvalidInput("there is no disk"))?;
    speed::of_disk(position, disk, buffer)?;

    println!("\nfile reads, in calls of 64 KiB");
    on_each_volume(storage, |volume, options| speed::of_files(volume, options, buffer));
    println!("\ndeepest stack, in bytes");
    on_each_volume(storage, |volume, options| stack::of_operations(volume, options, buffer));
    Ok(())
}

/// `measure` prints the rest of the volume's line.
fn on_each_volume(
    storage: &mut Storage,
    mut measure: impl FnMut(&mut Volume, &MountOptions<'static>) -> Result<(), Error>,
) {
    let mut visit = |mount: &Mount| {
        let (volume, _) = storage.table.resolve(&mount.point)?;
        volume.create_dir(DIRECTORY)?;
        // A second, read-only mount of the volume gives measurements an empty cache.
        let measured = measure(volume, &mount.options().read_only(true));
        measured.and(volume.remove_dir_all(DIRECTORY))
    };
    for mount in &storage.mounts {
        crate::print!("  {:9}", mount.point);
        visit(mount).unwrap_or_else(|error| println!(" {DIRECTORY}: {error}"));
    }
}
