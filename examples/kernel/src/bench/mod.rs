//! The `bench` command. It works in a directory of its own on each volume, and removes it again.

mod cold;
mod deepest;
mod metered;
mod ram_disk;
mod reads;
mod stack;
mod writes;

use hobbyfs::{ErrorKind, Format};

use self::deepest::Deepest;
use crate::disks::Disk;
use crate::storage::{Error, Mount, Storage};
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
            Self::Reads => read_speed(storage, buffer),
            Self::Writes => writes::of_each_volume(storage, buffer),
            Self::Stack => stack_depth(storage, buffer),
        }
    }
}

fn read_speed(storage: &mut Storage, buffer: &mut [u8]) -> Result<(), Error> {
    let first_disk = storage.disks.iter().find_map(|(at, disk)| Some((*at, disk.as_ref().ok()?)));
    let (position, disk) = first_disk.ok_or(ErrorKind::InvalidInput("there is no disk"))?;
    reads::of_disk(position, Disk::clone(disk), buffer)?;
    println!("file reads, in calls of 64 KiB");
    for mount in &storage.mounts {
        let (volume, _) = storage.table.resolve(&mount.point)?;
        print_line(mount, || reads::of_files(volume, mount, buffer));
    }
    Ok(())
}

fn stack_depth(storage: &mut Storage, buffer: &mut [u8]) -> Result<(), Error> {
    println!("deepest stack, in bytes: file operations, mounting, upkeep, a mount that verifies");
    let [mut searches, mut table] = [Deepest::default(); 2];
    with_each_disk(storage, |mount, disk, memory| {
        stack::of_operations(mount, disk, memory, buffer, &mut searches, &mut table)
    })?;
    println!("deepest stack in a search for a parent: {searches}");
    println!("deepest stack through the mount table: {table}");
    println!("deepest stack on a RAM disk: after each power cut, and with each sector destroyed");
    for &format in Format::ALL.iter() {
        print!("  {format:9}");
        ram_disk::recovery(format, buffer).unwrap_or_else(|error| println!(" bench: {error}"));
    }
    Ok(())
}

/// Lends `measure` the disk and the memory of each volume, to mount in its own way. Two mounts must
/// not write to one volume, so the shell's steps aside.
fn with_each_disk(
    storage: &mut Storage,
    mut measure: impl FnMut(&Mount, &Disk, &mut [u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    for mount in &storage.mounts {
        let (disk, memory) = mount.remove(&mut storage.table)?;
        print_line(mount, || measure(mount, &disk, memory));
        mount.insert(&mut storage.table, disk, memory)?;
    }
    Ok(())
}

/// `measure` prints the rest of the volume's line.
fn print_line(mount: &Mount, measure: impl FnOnce() -> Result<(), Error>) {
    print!("  {:9}", mount.point);
    measure().unwrap_or_else(|error| println!(" {DIRECTORY}: {error}"));
}
