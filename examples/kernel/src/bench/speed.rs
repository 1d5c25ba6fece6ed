//! Read speed. The ways of reading that are compared take turns, 64 KiB at a time, and each piece
//! counts with its best time of several rounds, so that a busy host disturbs the ratios little.

use core::fmt;
use core::time::Duration;

use hobbyfs::blockdev::ata::{AtaError, AtaPio, X86Ports};
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, MountOptions};

use crate::machine::clock;
use crate::println;
use crate::shell::CHUNK;
use crate::storage::{Disk, Error, MEMORY_PER_VOLUME, Position, Volume};

const PIECES: usize = 32;
const ROUNDS: usize = 5;
const FILE: &str = "/.bench/data";

pub fn of_disk(position: Position, mut disk: Disk, buffer: &mut [u8]) -> Result<(), Error> {
    // The textbook driver: 16-bit transfers, and a command for every sector.
    // SAFETY: this is ring 0, and the channel's other driver is idle between our requests.
    let ports = unsafe { [X86Ports::primary, X86Ports::secondary][position.channel()]() };
    let mut narrow = AtaPio::probe(ports, position.drive())?;
    let buffer = &mut buffer[..CHUNK];
    let [mut whole, mut single, mut single_narrow] = [Timing::NONE; 3];
    for piece in (0..ROUNDS).flat_map(|_| 0..PIECES) {
        whole.time(piece, || read_raw(&mut disk, piece, buffer, CHUNK))?;
        single.time(piece, || read_raw(&mut disk, piece, buffer, SECTOR_SIZE))?;
        single_narrow.time(piece, || read_raw(&mut narrow, piece, buffer, SECTOR_SIZE))?;
    }
    println!("raw reads of {position}");
    println!("  64 KiB a command, 32-bit     {whole}");
    for (bits, slow) in [(16, single_narrow), (32, single)] {
        let tenths = slow.micros() * 10 / whole.micros();
        println!(
            "  one sector a command, {bits}-bit {slow}  {}.{} x slower",
            tenths / 10,
            tenths % 10
        );
    }
    Ok(())
}

pub fn of_files(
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

    let mut disk = volume.device().clone();
    let [mut raw, mut through_file] = [Timing::NONE; 2];
    for _ in 0..ROUNDS {
        let mut cold = hobbyfs::mount_with(disk.clone(), memory, second_mount)?;
        let mut file = cold.open(FILE)?;
        for piece in 0..PIECES {
            raw.time(piece, || read_raw(&mut disk, piece, buffer, CHUNK))?;
            let len = through_file.time(piece, || file.read(buffer))?;
            if len != CHUNK || buffer.iter().any(|&byte| byte != piece as u8) {
                return Err(ErrorKind::InvalidInput("the file read back wrong").into());
            }
        }
    }
    println!("{through_file}  {:3}% of raw", raw.micros() * 100 / through_file.micros());
    Ok(())
}

/// Reads one piece of a disk in requests of `request` bytes. A small disk is read over again.
fn read_raw(
    disk: &mut impl BlockDevice<Error = AtaError>,
    piece: usize,
    buffer: &mut [u8],
    request: usize,
) -> Result<(), Error> {
    let sectors = (CHUNK / SECTOR_SIZE) as u64;
    let first = piece as u64 % (disk.sector_count() / sectors).max(1) * sectors;
    let mut requests = (first..).step_by(request / SECTOR_SIZE).zip(buffer.chunks_mut(request));
    Ok(requests.try_for_each(|(lba, part)| disk.read(lba, part))?)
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
