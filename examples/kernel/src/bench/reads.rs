//! Read speed. The ways of reading that are compared take turns, 64 KiB at a time, and each piece
//! counts with its best time of several rounds, so that a busy host disturbs the ratios little.

use core::fmt;
use core::time::Duration;

use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, MountOptions, OpenOptions};

use super::DIRECTORY;
use super::metered::{Commands, Metered};
use crate::disks::{self, Disk, DiskError, Position};
use crate::machine::clock;
use crate::println;
use crate::shell::CHUNK;
use crate::storage::{Error, MEMORY_PER_VOLUME, Mount, Volume};

const PIECES: usize = 32;
const ROUNDS: usize = 5;
const FILE: &str = "/.bench/data";

pub fn of_disk(position: Position, mut disk: Disk, buffer: &mut [u8]) -> Result<(), Error> {
    let (buffer, sector) = (&mut buffer[..CHUNK], disk.device_limits().sector_size());
    let mut textbook = disks::textbook_driver(position).map_err(Error::from_device)?;
    let [mut whole, mut single, mut single_textbook] = [Timing::NONE; 3];
    for piece in (0..ROUNDS).flat_map(|_| 0..PIECES) {
        whole.time(piece, || read_raw(&mut disk, piece, buffer, CHUNK))?;
        single.time(piece, || read_raw(&mut disk, piece, buffer, sector))?;
        if let Some(disk) = &mut textbook {
            single_textbook.time(piece, || read_raw(disk, piece, buffer, sector))?;
        }
    }
    let compare = |way: &str, slow: Timing| {
        let tenths = slow.micros() * 10 / whole.micros();
        println!("  {way:29}{slow}  {}.{} x slower", tenths / 10, tenths % 10);
    };
    println!("raw reads of {position}");
    println!("  {:29}{whole}", "64 KiB a command");
    compare("one sector a command", single);
    if textbook.is_some() {
        compare("one sector a command, 16-bit", single_textbook);
    }
    Ok(())
}

pub fn of_files(volume: &mut Volume, mount: &Mount, buffer: &mut [u8]) -> Result<(), Error> {
    volume.create_dir(DIRECTORY)?;
    // A second, read-only mount of the volume has an empty cache.
    let measured = of_new_file(volume, &mount.options().read_only(true), buffer);
    measured.and(volume.remove_dir_all(DIRECTORY))
}

fn of_new_file(
    volume: &mut Volume,
    second_mount: &MountOptions<'static>,
    buffer: &mut [u8],
) -> Result<(), Error> {
    let (buffer, rest) = buffer.split_at_mut(CHUNK);
    let memory = &mut rest[..MEMORY_PER_VOLUME];
    let mut file = volume.create(FILE)?;
    for piece in 0..PIECES {
        buffer.fill(piece as u8);
        file.write_all(buffer)?;
    }
    file.flush()?;
    drop(file);

    let (mut disk, mut reads) = (Disk::clone(volume.device()), 0);
    let [mut raw, mut through_file] = [Timing::NONE; 2];
    for _ in 0..ROUNDS {
        let mut cold = hobbyfs::mount_with(Metered::new(Disk::clone(&disk)), memory, second_mount)?;
        let handle = cold.open_handle(FILE, OpenOptions::new().read(true))?;
        cold.device_mut().commands = Commands::default();
        for piece in 0..PIECES {
            raw.time(piece, || read_raw(&mut disk, piece, buffer, CHUNK))?;
            let len = through_file.time(piece, || cold.file(handle).read(buffer))?;
            if len != CHUNK || buffer.iter().any(|&byte| byte != piece as u8) {
                return Err(ErrorKind::InvalidInput("the file read back wrong").into());
            }
        }
        reads = cold.device().commands.reads;
    }
    let share = raw.micros() * 100 / through_file.micros();
    println!("{through_file}  {share:3}% of raw  {reads:4} commands for {PIECES} calls");
    Ok(())
}

/// Reads one piece of a disk in requests of `request` bytes. A small disk is read over again.
fn read_raw(
    disk: &mut impl BlockDevice<Error = DiskError>,
    piece: usize,
    buffer: &mut [u8],
    request: usize,
) -> Result<(), Error> {
    let sectors = (CHUNK / SECTOR_SIZE) as u64;
    let first = piece as u64 % (disk.sector_count() / sectors).max(1) * sectors;
    let mut requests = (first..).step_by(request / SECTOR_SIZE).zip(buffer.chunks_mut(request));
    requests.try_for_each(|(lba, part)| disk.read(lba, part)).map_err(Error::from_device)
}

/// The best time so far for each piece. It displays as a rate.
#[derive(Clone, Copy)]
struct Timing([Duration; PIECES]);

impl Timing {
    const NONE: Self = Self([Duration::MAX; PIECES]);

    fn time<T>(&mut self, piece: usize, read: impl FnOnce() -> T) -> T {
        let (result, elapsed) = clock::time(read);
        self.0[piece] = self.0[piece].min(elapsed);
        result
    }

    fn micros(&self) -> u128 {
        self.0.iter().sum::<Duration>().as_micros().max(1)
    }
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tenths = (PIECES * CHUNK) as u128 * 10 / self.micros();
        write!(f, "{:4}.{} MB/s", tenths / 10, tenths % 10)
    }
}
