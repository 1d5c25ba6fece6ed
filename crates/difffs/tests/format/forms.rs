//! The superblock, in the specification's form and in DifferentOS's.

use hobbyfs_difffs::Options;
use hobbyfs_specimen::{JUNK, is_refused, pattern};
use hobbyfs_vfs::{ErrorKind, Extent};

use super::*;

fn superblock(image: &Image) -> [u64; 10] {
    std::array::from_fn(|index| image.get(4 + 4 * index as u64, 4))
}

/// The partition of a DifferentOS disk, cut out.
fn partition(first_sector: u32) -> Image {
    let mut options = Options::default();
    options.first_sector = first_sector;
    Image::holding(vec![JUNK; at(SECTORS, 0) as usize]).formatted(&options)
}

#[test]
fn the_specifications_form_counts_from_the_superblock() {
    let image = image();
    assert_eq!(image.slice(0, 4), b"FFID");
    assert_eq!(superblock(&image), [1, SECTORS, 1, 172, 173, 1, 174, 1, 1, 1]);
    assert_eq!(fields(&image, 0, [ID, PARENT, TYPE, NAME]), [1, 0, 2, b'/'.into()]);
    assert_eq!(marked(&image, TABLE_BITMAP), [0]);
    assert_eq!(marked(&image, SECTOR_BITMAP), Vec::from_iter(0..DATA));
}

#[test]
fn the_differentos_form_counts_from_the_start_of_the_disk() {
    let mut image = partition(2048);
    image.write("/f", pattern(1000));
    assert_eq!(superblock(&image), [1, 2048 + SECTORS, 2049, 172, 2221, 1, 2222, 1, 1, 1]);
    assert_eq!(fields(&image, 1, [START, COUNT]), [2048 + DATA, 2]);
    assert_eq!(image.slice(at(DATA, 0), 1000), pattern(1000));
    assert_eq!(marked(&image, SECTOR_BITMAP), Vec::from_iter(0..2048 + DATA + 2));
}

#[test]
fn a_partition_mounts_in_place_and_on_a_device_larger_than_its_total() {
    let mut alone = partition(16384);
    alone.write("/f", "contents");
    let before = vec![JUNK; at(16384, 0) as usize];
    let mut disk = Image::holding([&before[..], &alone.bytes].concat());
    disk.options = disk.options.region(Extent::new(16384, SECTORS));
    disk.write("/g", "more");
    assert_eq!(disk.names("/"), ["f", "g"]);
    assert_eq!(disk.slice(0, before.len()), before);
    // Now the numbers would fit unbiased, and only the missing root gives the bias away.
    alone.bytes.extend(before);
    assert_eq!(alone.read("/f").unwrap(), b"contents");
}

#[test]
fn other_revisions_are_refused_by_name() {
    for (offset, value, words) in [(0x10, 160, "320-byte entries"), (4, 2, "version")] {
        let mut image = image();
        image.set(offset, 4, value);
        assert!(is_refused(image.attempt(|_| Ok(())), words));
    }
}

#[test]
fn an_unknown_feature_flag_allows_only_reading() {
    let mut image = image();
    image.write("/f", "contents");
    image.set(0x28, 4, 0x101);
    assert_eq!(image.read("/f").unwrap(), b"contents");
    assert_eq!(image.attempt(|volume| volume.write("/g", "")), Err(ErrorKind::ReadOnly));
    assert!(image.written.is_empty());
}

#[test]
fn making_a_link_needs_the_feature_flag_and_reading_one_does_not() {
    let mut image = image();
    image.write("/f", "contents");
    image.with(|volume| volume.symlink("f", "/old"));
    image.set(0x28, 4, 0);
    assert!(is_refused(image.attempt(|volume| volume.symlink("f", "/new")), "links"));
    assert_eq!(image.read("/old").unwrap(), b"contents");
}
