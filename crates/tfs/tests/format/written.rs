//! What the driver writes.

use hobbyfs_specimen::{JUNK, NOW, pattern};
use hobbyfs_vfs::{Attributes, ErrorKind, FileSystem};

use super::*;

#[test]
fn formatting_writes_the_geometry_and_spares_boot_code_and_reserved_area() {
    let image = image();
    assert_eq!([0x1E6, 0x1EE, 0x1F6].map(|offset| field(&image, 0, offset)), [BLOCKS, 2, BITMAP]);
    assert_eq!(image.slice(0x1FE, 2), [0x55, 0xAA]);
    assert!(image.is_filled(0, 486, JUNK) && image.is_filled(512, 2047 * 512, JUNK));
    let root = [0, PARENT, CHILD, NEXT, SIZE, TIME].map(|offset| field(&image, ROOT, offset));
    assert_eq!(root, [ROOT, 0, 0, 0, 0, NOW]);
    assert_eq!(image.get(at(ROOT, 0x30), 4), 1);
    assert!(image.is_filled(at(ROOT, NAME), 460, 0));
}

#[test]
fn the_bitmap_is_most_significant_bit_first_and_marks_itself() {
    let mut image = image();
    assert_eq!(image.slice(at(BITMAP, 255), 3), [0xFF, 0x80, 0]);
    let marked: Vec<_> = (ROOT..BLOCKS).filter(|&block| is_marked(&image, block)).collect();
    assert_eq!(marked, [ROOT, BITMAP, BITMAP + 1]);
    image.write("/empty", "");
    assert_eq!(image.slice(at(BITMAP, 256), 1), [0xC0]);
}

#[test]
fn nodes_keep_their_index_parent_and_count_through_a_move() {
    let mut image = image();
    let file = image.write("/a-long-name", "x");
    image.with(|volume| volume.create_dir("/dir"));
    let dir = image.node("/dir");
    assert_eq!(field(&image, ROOT, SIZE), 2);
    image.with(|volume| volume.rename("/a-long-name", "/dir/b"));
    let links = |block| [0, PARENT, NEXT, SIZE].map(|offset| field(&image, block, offset));
    assert_eq!((links(file), links(dir)), ([file, dir, 0, 1], [dir, ROOT, 0, 1]));
    assert_eq!((field(&image, dir, CHILD), field(&image, ROOT, SIZE)), (file, 1));
    assert_eq!(image.slice(at(file, 0x30), 8), b"\0\0\0\0b\0\0\0");
}

#[test]
fn a_gap_is_real_blocks_and_pointers_past_the_end_are_null() {
    let mut image = image();
    let file = image.write("/f", pattern(10));
    for blocks in [130, 64, 63, 1, 0] {
        image.with(|volume| volume.open_with("/f", writing())?.set_len(blocks as u64 * 512));
        let pointers = pointers(&image, file);
        assert_eq!(pointers.len(), usize::div_ceil(blocks, 63) * 63);
        assert!(pointers[..blocks].iter().all(|&block| block > ROOT && is_marked(&image, block)));
        assert!(pointers[blocks..].iter().all(|&block| block == 0));
    }
}

fn writing() -> hobbyfs_vfs::OpenOptions {
    hobbyfs_vfs::OpenOptions::new().write(true)
}

#[test]
fn times_are_plain_seconds_and_never_look_scaled() {
    let mut image = image();
    let file = image.write("/f", "x");
    assert_eq!(field(&image, file, TIME), NOW);
    let late = Attributes::new().with_modified(1 << 40);
    let refused = image.attempt(|volume| volume.set_stat(volume.root(), &late));
    assert!(matches!(refused, Err(ErrorKind::Unsupported(_))));
}

#[test]
fn growing_moves_the_bitmap_to_the_new_end() {
    let mut image = image();
    image.write("/f", pattern(40_000));
    image.bytes.resize(at(9000, 0) as usize, JUNK);
    image.with(|volume| volume.grow(&mut [0; 8192]));
    assert_eq!([0x1E6, 0x1EE, 0x1F6].map(|offset| field(&image, 0, offset)), [9000, 3, 8997]);
    assert_eq!(image.get(at(8997, BITMAP / 8), 1), 0, "the old bitmap's blocks are free");
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(40_000)), vec![]));
}
