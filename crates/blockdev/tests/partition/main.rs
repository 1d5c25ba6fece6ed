//! Partition tables, starting from two that other tools wrote: `gpt.img` by `sgdisk`, and
//! `mbr.img` by `sfdisk`.

mod gpt;
mod limits;
mod mbr;

use hobbyfs_blockdev::partition::{Damage, Error, Table};
use hobbyfs_blockdev::{BlockDevice, MemDisk, RequestError, SECTOR_SIZE};

const GPT: &[u8] = include_bytes!("gpt.img");
const MBR: &[u8] = include_bytes!("mbr.img");

/// A partition's number, start and size, or the damage found in its place.
type Row = Result<(u32, u64, u64), Damage>;

/// A disk that counts its reads, and can fail one.
struct Watched {
    disk: MemDisk<Vec<u8>>,
    reads: usize,
    failing_read: Option<usize>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("injected")]
struct Injected;

impl Watched {
    fn new(image: &[u8]) -> Self {
        Self { disk: MemDisk::new(image.to_vec()), reads: 0, failing_read: None }
    }
}

impl BlockDevice for Watched {
    type Error = Injected;

    fn sector_count(&self) -> u64 {
        self.disk.sector_count()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> Result<(), Injected> {
        self.reads += 1;
        self.disk.read(lba, buffer).expect("a read inside the disk");
        if self.failing_read == Some(self.reads) { Err(Injected) } else { Ok(()) }
    }

    fn write(&mut self, _: u64, _: &[u8]) -> Result<(), Injected> {
        panic!("reading a table must not write");
    }

    fn flush(&mut self) -> Result<(), Injected> {
        panic!("reading a table must not flush");
    }
}

fn walk(disk: &mut Watched) -> Result<Option<Vec<Row>>, Error<Injected>> {
    let Some(mut table) = Table::read(disk)? else { return Ok(None) };
    let mut rows = Vec::new();
    loop {
        rows.push(match table.next(disk) {
            Ok(Some(entry)) => Ok((entry.number, entry.start, entry.sectors)),
            Ok(None) => return Ok(Some(rows)),
            Err(Error::Damaged { damage, .. }) => Err(damage),
            Err(error) => return Err(error),
        });
        assert!(rows.len() <= 256, "the table never ends");
    }
}

fn rows(image: &[u8]) -> Option<Vec<Row>> {
    walk(&mut Watched::new(image)).unwrap()
}

fn kinds(image: &[u8]) -> Vec<String> {
    let mut disk = Watched::new(image);
    let mut table = Table::read(&mut disk).unwrap().unwrap();
    std::iter::from_fn(|| table.next(&mut disk).unwrap()).map(|e| e.kind.to_string()).collect()
}

fn put(image: &mut [u8], offset: usize, bytes: &[u8]) {
    image[offset..][..bytes.len()].copy_from_slice(bytes);
}

/// A seeded xorshift generator.
fn random(mut state: u64) -> impl FnMut() -> usize {
    move || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 32) as usize
    }
}

#[test]
fn blank_and_random_disks_have_no_table() {
    assert_eq!(rows(&[]), None);
    assert_eq!(rows(&[0; SECTOR_SIZE]), None);
    let mut next = random(1);
    for _ in 0..2000 {
        let mut image: Vec<u8> = (0..2 * SECTOR_SIZE).map(|_| next() as u8).collect();
        put(&mut image, 510, &[0x55, 0xAA]);
        assert_eq!(rows(&image), None);
    }
}

#[test]
fn every_failed_read_reaches_the_caller() {
    for image in [MBR, GPT] {
        let mut clean = Watched::new(image);
        walk(&mut clean).unwrap();
        for read in 1..=clean.reads {
            let mut disk = Watched { failing_read: Some(read), ..Watched::new(image) };
            assert_eq!(walk(&mut disk), Err(Error::Device(Injected)));
        }
    }
}

#[test]
fn a_truncated_disk_is_never_read_past_its_end() {
    for image in [MBR, GPT] {
        for sectors in 1..image.len() / SECTOR_SIZE {
            let found = walk(&mut Watched::new(&image[..sectors * SECTOR_SIZE]));
            assert!(matches!(found, Ok(Some(_)) | Err(Error::Damaged { .. })), "{found:?}");
        }
    }
}

#[test]
fn an_entry_past_the_end_is_no_device() {
    let refused = hobbyfs_blockdev::Partition::new(Watched::new(MBR), 56, 9).err();
    assert_eq!(refused, Some(RequestError::OutOfRange { lba: 56, sectors: 9, capacity: 64 }));
}
