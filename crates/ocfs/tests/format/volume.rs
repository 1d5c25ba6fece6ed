//! The superblock, tags and free space.

use hobbyfs_ocfs::set_read_only;
use hobbyfs_specimen::{is_refused, pattern};
use hobbyfs_vfs::driver::with_disk;
use hobbyfs_vfs::{ErrorKind, FileSystem, MountOptions, NodeId};

use super::*;

fn useful_hints(image: &Image) -> usize {
    let hints: Vec<_> = stored(image, 8, 63).into_iter().filter(|&hint| hint != 0).collect();
    assert!(hints.iter().all(|&hint| hint > 2 && is_free(image, hint - 1)), "{hints:?}");
    hints.len()
}

#[test]
fn formatting_writes_the_signature_hints_and_root_and_clears_every_tag() {
    let old = b"ide".iter().cycle().take(SECTORS as usize).flat_map(|&tag| [tag; 512]);
    let image = Image::holding(old.collect()).formatted(&Default::default());
    assert_eq!(image.slice(0, 8), [0x1B, 0x4F, 0x43, 0x46, 0x53, 0x0D, 0x1B, 0]);
    assert_eq!(stored(&image, 8, 63), Vec::from_iter(3..66));
    assert_eq!(image.slice(at(ROOT, 0), 2), b"i\x02");
    assert!((2..SECTORS).all(|sector| is_free(&image, sector)));
}

#[test]
fn formatting_a_zeroed_device_writes_two_sectors() {
    let image = Image::holding(vec![0; 1 << 20]).formatted(&Default::default());
    assert!(image.written.iter().map(|(sector, _)| *sector).eq([ROOT, 0]));
}

#[test]
fn removing_clears_every_tag() {
    let mut image = image();
    image.write("/f", pattern(511 * 200));
    image.with(|volume| volume.remove_file("/f"));
    assert!((2..SECTORS).all(|sector| is_free(&image, sector)));
}

#[test]
fn wrong_hints_are_not_trusted_and_are_replaced() {
    let mut image = image();
    let file = image.write("/old", pattern(5000));
    for (slot, hint) in (0..63).zip([1, 2, file + 1, file + 3, u64::MAX].into_iter().cycle()) {
        image.set(8 + 8 * slot, 8, hint);
    }
    assert_eq!(image.findings(), []);
    image.write("/new", [0xEE; 5000]);
    assert_eq!((image.read("/old"), image.findings()), (Ok(pattern(5000)), vec![]));
    assert!(useful_hints(&image) > 0);
}

fn fill(image: &mut Image, path: &str) {
    let file = NodeId::new(image.write(path, ""));
    let full = image.attempt(|volume| {
        (0..SECTORS).try_for_each(|sector| volume.write_at(file, sector * 511, &[1; 511]))
    });
    assert_eq!(full, Err(ErrorKind::NoSpace));
}

#[test]
fn hints_return_when_a_full_volume_is_emptied() {
    let mut image = image();
    fill(&mut image, "/f");
    assert_eq!(useful_hints(&image), 0);
    image.with(|volume| volume.remove_file("/f"));
    assert!(useful_hints(&image) > 0);
}

#[test]
fn a_full_volume_keeps_one_sector_so_that_rename_works() {
    let mut image = image();
    image.with(|volume| volume.create_dir("/dir"));
    fill(&mut image, "/f");
    image.with(|volume| volume.rename("/f", "/dir/g"));
    assert_eq!((2..SECTORS).filter(|&sector| is_free(&image, sector)).count(), 1);
    assert_eq!((image.names("/dir"), image.findings()), (vec!["g".into()], vec![]));
}

#[test]
fn the_read_only_flag_is_honoured_and_settable_and_other_flags_survive() {
    let flag = |image: &mut Image, on| {
        let (memory, options) = (&mut [0; 4096], MountOptions::new());
        with_disk(&mut image.device(), memory, &options, |disk| set_read_only(disk, on)).unwrap();
        image.bytes[7]
    };
    let mut image = image();
    image.bytes[7] = 0x80;
    image.write("/f", "contents");
    assert_eq!(flag(&mut image, true), 0x81);
    assert!(image.with(|volume| Ok(volume.driver().is_flagged_read_only())));
    assert_eq!(image.attempt(|volume| volume.remove_file("/f")), Err(ErrorKind::ReadOnly));
    assert!(image.written.is_empty());
    assert_eq!(image.read("/f").unwrap(), b"contents");
    assert_eq!(flag(&mut image, false), 0x80);
    image.with(|volume| volume.remove_file("/f"));
}

#[test]
fn an_encrypted_volume_needs_a_key() {
    let mut image = image();
    image.bytes[7] = 2;
    assert_eq!(image.attempt(|_| Ok(())), Err(ErrorKind::KeyRequired));
}

#[test]
fn links_are_unsupported() {
    assert!(is_refused(image().attempt(|volume| volume.symlink("/", "/link")), "links"));
}
