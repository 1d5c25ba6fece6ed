//! The time and the device commands of two everyday jobs. Each starts behind a fresh mount, and
//! ends with a sync.

use core::fmt::Write as _;
use core::time::Duration;

use heapless::String;
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, MountOptions, OpenOptions};

use super::metered::{Commands, Metered};
use super::{DIRECTORY, with_each_disk};
use crate::disks::Disk;
use crate::machine::clock;
use crate::println;
use crate::storage::{Error, Storage};

type Volume<'m> = hobbyfs::Volume<'m, Metered<Disk>>;

const CALL: usize = 4096;
const COPIED: usize = 4 << 20;
const ORIGINAL: &str = "/.bench/original";
const COPY: &str = "/.bench/copy";
/// The files of the tree take these sizes in turn.
const SIZES: [usize; 5] = [200, 1000, 3000, 12_000, 50_000];

struct Job {
    title: &'static str,
    prepare: fn(&mut Volume, &mut [u8]) -> Result<(), Error>,
    work: fn(&mut Volume, &mut [u8], &mut Stopwatch) -> Result<(), Error>,
}

const JOBS: [Job; 2] = [
    Job {
        title: "copy 4 MiB within the volume, in calls of 4 KiB",
        prepare: write_original,
        work: copy,
    },
    Job {
        title: "unpack a tree: 12 directories of 19 files, 200 bytes to 50 KB",
        prepare: |_, _| Ok(()),
        work: unpack,
    },
];

pub fn of_each_volume(storage: &mut Storage, buffer: &mut [u8]) -> Result<(), Error> {
    for job in &JOBS {
        println!("{}", job.title);
        with_each_disk(storage, |mount, disk, memory| {
            match job.run(disk, memory, &mount.options(), &mut buffer[..CALL]) {
                Ok((time, commands)) => println!("{:6} ms {commands}", time.as_millis()),
                Err(error) if error.kind() == ErrorKind::NoSpace => println!("   too little room"),
                Err(error) => return Err(error),
            }
            Ok(())
        })?;
    }
    Ok(())
}

impl Job {
    fn run(
        &self,
        disk: &Disk,
        memory: &mut [u8],
        options: &MountOptions<'static>,
        buffer: &mut [u8],
    ) -> Result<(Duration, Commands), Error> {
        let mut mounted = |work: &mut dyn FnMut(&mut Volume) -> Result<(), Error>| {
            let mut volume = hobbyfs::mount_with(Metered::new(Disk::clone(disk)), memory, options)?;
            work(&mut volume).and(volume.unmount().map(drop))
        };
        let (mut watch, mut commands) = (Stopwatch::default(), Commands::default());
        mounted(&mut |volume| volume.create_dir(DIRECTORY))?;
        let prepared = mounted(&mut |volume| (self.prepare)(volume, buffer));
        let measured = prepared.and_then(|()| {
            mounted(&mut |volume| {
                volume.device_mut().commands = Commands::default();
                (self.work)(volume, buffer, &mut watch)?;
                watch.time(|| volume.sync())?;
                commands = volume.device().commands;
                Ok(())
            })
        });
        measured.and(mounted(&mut |volume| volume.remove_dir_all(DIRECTORY)))?;
        Ok((watch.0, commands))
    }
}

fn write_original(volume: &mut Volume, buffer: &mut [u8]) -> Result<(), Error> {
    let mut file = volume.create(ORIGINAL)?;
    buffer.fill(0xA5);
    (0..COPIED / CALL).try_for_each(|_| file.write_all(buffer))
}

fn copy(volume: &mut Volume, buffer: &mut [u8], watch: &mut Stopwatch) -> Result<(), Error> {
    let (reading, writing) = (OpenOptions::new().read(true), OpenOptions::new().write(true));
    let from = watch.time(|| volume.open_handle(ORIGINAL, reading))?;
    let to = watch.time(|| volume.open_handle(COPY, writing.create(true)))?;
    while let len @ 1.. = watch.time(|| volume.file(from).read(buffer))? {
        watch.time(|| volume.file(to).write_all(&buffer[..len]))?;
    }
    watch.time(|| volume.close(from).and(volume.close(to)))
}

fn unpack(volume: &mut Volume, buffer: &mut [u8], watch: &mut Stopwatch) -> Result<(), Error> {
    let mut sizes = SIZES.iter().cycle();
    buffer.fill(0xA5);
    for directory in 0..12 {
        let mut path = String::<32>::new();
        write!(path, "{DIRECTORY}/dir{directory}").expect("a short path");
        watch.time(|| volume.create_dir(&path))?;
        for (file, &size) in (0..19).zip(&mut sizes) {
            let mut path = path.clone();
            write!(path, "/f{file}.c").expect("a short path");
            watch.time(|| {
                let mut file = volume.create(&path)?;
                let mut calls = (0..size).step_by(CALL).map(|done| CALL.min(size - done));
                calls.try_for_each(|len| file.write_all(&buffer[..len]))
            })?;
        }
    }
    Ok(())
}

/// Adds up short steps, since a whole job may outlast the machine's timer.
#[derive(Default)]
struct Stopwatch(Duration);

impl Stopwatch {
    fn time<T>(&mut self, step: impl FnOnce() -> T) -> T {
        let (result, elapsed) = clock::time(step);
        self.0 += elapsed;
        result
    }
}
