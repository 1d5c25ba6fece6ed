//! The `bench` command. It works in a directory of its own on each volume, and removes it again.

mod deepest;
mod metered;
mod ram_disk;
mod reads;
mod stack;
mod writes;

use hobbyfs::{ErrorKind, Format, MountOptions};

use self::deepest::Deepest;
use crate::disks::Disk;
use crate::storage::{Error, Mount, Storage, Volume};
use crate::{print, println};

const DIRECTORY: &str = "/.bench";

pub enum Part {
    Reads,
    Writes,
    Stack,
}

impl Part {
    pub fn run(&self, storage: &mut Storage, buffer: &mut [u8]) -> Result<(), Error> {
        match self {
            Self::Reads => read_speed(storage, buffer)?,
            Self::Writes => writes::of_each_volume(storage, buffer)?,
            Self::Stack => stack_depth(storage, buffer),
        }
        Ok(())
    }
}

fn read_speed(storage: &mut Storage, buffer: &mut [u8]) -> Result<(), Error> {
    let first_disk = storage.disks.iter().find_map(|(at, disk)| Some((*at, disk.as_ref().ok()?)));
    let (position, disk) = first_disk.ok_or(ErrorKind::InvalidInput("there is no disk"))?;
    reads::of_disk(position, Disk::clone(disk), buffer)?;
    println!("file reads, in calls of 64 KiB");
    on_each_volume(storage, |volume, options| reads::of_files(volume, options, buffer));
    Ok(())
}

fn stack_depth(storage: &mut Storage, buffer: &mut [u8]) {
    println!("deepest stack, in bytes: file operations, mounting, upkeep, a mount that verifies");
    on_each_volume(storage, |volume, options| stack::of_operations(volume, options, buffer));
    let mut paths = Deepest::default();
    for mount in &storage.mounts {
        let measured = stack::of_paths(&mut paths, &mut storage.table, &mount.point);
        measured.unwrap_or_else(|error| println!("  {}{DIRECTORY}: {error}", mount.point));
    }
    println!("deepest stack through the mount table: {paths}");
    println!("deepest stack on a RAM disk: after each power cut, and with each sector destroyed");
    for &format in Format::ALL.iter() {
        print!("  {format:9}");
        ram_disk::recovery(format, buffer).unwrap_or_else(|error| println!(" bench: {error}"));
    }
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
        print!("  {:9}", mount.point);
        visit(mount).unwrap_or_else(|error| println!(" {DIRECTORY}: {error}"));
    }
}
