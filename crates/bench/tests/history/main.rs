//! What calls cost on volumes with a past.

mod full;
mod neighbours;
mod used;

use hobbyfs::Format;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs_testkit::device::{Counting, Counts};

const KIB: usize = 1 << 10;

type Disk = Counting<MemDisk<Vec<u8>>>;
type Volume<'d, 'm> = hobbyfs::Volume<'m, &'d mut Disk>;

fn formatted(format: Format) -> Disk {
    formatted_with(32 << 20, format)
}

fn formatted_with(bytes: usize, format: Format) -> Disk {
    let mut disk = Counting::new(MemDisk::new(vec![0; bytes]));
    hobbyfs::format(&mut disk, &mut vec![0; 64 * KIB], format).unwrap();
    disk
}

/// What `work` and a sync take behind a fresh mount in `kib` of memory.
fn measure(disk: &mut Disk, kib: usize, work: impl FnOnce(&mut Volume)) -> Counts {
    let mut memory = vec![0; kib * KIB];
    let mut volume = hobbyfs::mount(disk, &mut memory).unwrap();
    volume.device_mut().take_counts();
    work(&mut volume);
    volume.sync().unwrap();
    volume.device_mut().take_counts()
}

fn bytes(len: usize) -> Vec<u8> {
    (0..len).map(|nth| (nth % 251) as u8).collect()
}

fn write(volume: &mut Volume, path: &str, len: usize, call: usize) {
    let mut file = volume.create(path).unwrap();
    bytes(len).chunks(call).for_each(|call| file.write_all(call).unwrap());
}

fn read(volume: &mut Volume, path: &str, len: usize, call: usize) {
    let (mut file, mut buffer) = (volume.open(path).unwrap(), vec![0; len]);
    buffer.chunks_mut(call).for_each(|call| file.read_exact(call).unwrap());
    assert!(buffer == bytes(len));
}
