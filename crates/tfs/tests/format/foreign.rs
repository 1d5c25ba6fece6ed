//! Volumes as the author's tool and kernel leave them.

use hobbyfs_specimen::{NOW, damage, pattern};
use hobbyfs_vfs::{ErrorKind, FileSystem, NodeId, Problem};

use super::*;

#[test]
fn only_a_consistent_geometry_and_a_root_make_a_volume() {
    for offset in [0x1E6, 0x1EE, 0x1F6] {
        let mut image = image();
        image.bytes[offset] ^= 1;
        assert_eq!(image.attempt(|_| Ok(())), Err(ErrorKind::UnknownFormat));
    }
    for offset in [0, 0x30] {
        let mut image = image();
        image.bytes[at(ROOT, offset) as usize] ^= 1;
        assert_eq!(damage(image.attempt(|_| Ok(()))), Some(Problem::BadHeader));
    }
}

#[test]
fn an_unmarked_bitmap_is_no_finding_and_is_never_allocated() {
    let mut image = image();
    (BITMAP..BLOCKS).for_each(|block| mark(&mut image, block, false));
    assert_eq!(image.findings(), []);
    let file = image.write("/f", "");
    let full = image.attempt::<()>(|volume| {
        (0..BLOCKS).try_for_each(|n| volume.write_at(NodeId::new(file), n * 512, &[0xEE; 512]))
    });
    assert_eq!(full, Err(ErrorKind::NoSpace));
    assert!(pointers(&image, file).iter().all(|&block| block < BITMAP));
    assert_eq!(image.findings(), []);
}

#[test]
fn times_from_two_to_the_forty_are_scaled() {
    let mut image = image();
    let file = image.write("/f", "x");
    for (stored, seconds) in
        [(NOW << 16, NOW), (1 << 40, 1 << 24), ((1 << 40) - 1, (1 << 40) - 1), (0, 0)]
    {
        image.set(at(file, TIME), 8, stored);
        assert_eq!(image.attributes("/f").modified, Some(seconds));
    }
}

#[test]
fn a_hole_reads_as_zeros_and_can_be_written() {
    let (mut image, mut expected) = (image(), pattern(1536));
    let file = image.write("/f", &expected);
    let (table, block) = (field(&image, file, CHILD), pointers(&image, file)[1]);
    image.set(at(table, 8), 8, 0);
    mark(&mut image, block, false);
    expected[512..1024].fill(0);
    assert_eq!((image.read("/f"), image.findings()), (Ok(expected.clone()), vec![]));
    image.with(|volume| volume.write_at(NodeId::new(file), 600, b"new"));
    expected[600..603].copy_from_slice(b"new");
    assert_eq!((image.read("/f"), image.findings()), (Ok(expected), vec![]));
}

#[test]
fn a_trailing_empty_pointer_node_is_accepted_used_and_freed() {
    const SPARE_NODE: u64 = 4000;
    for len in [0, 63 * 512] {
        let mut image = image();
        let file = image.write("/f", pattern(len));
        let holder = if len == 0 { at(file, CHILD) } else { at(field(&image, file, CHILD), 504) };
        image.set(holder, 8, SPARE_NODE);
        image.put(at(SPARE_NODE, 0), &[0; 512]);
        mark(&mut image, SPARE_NODE, true);
        assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(len)), vec![]));
        image.with(|volume| volume.write_at(NodeId::new(file), len as u64, b"more"));
        assert_eq!(image.slice(at(field(&image, SPARE_NODE, 0), 0), 4), b"more");
        image.with(|volume| volume.remove_file("/f"));
        assert!(!is_marked(&image, SPARE_NODE));
    }
}

#[test]
fn blocks_that_the_authors_remove_leaks_are_repaired() {
    let mut image = image();
    let file = image.write("/f", pattern(5000));
    image.set(at(ROOT, CHILD), 8, 0);
    image.set(at(ROOT, SIZE), 8, 0);
    mark(&mut image, file, false);
    image.assert_repairs(&[Problem::Leaked]);
    assert!((ROOT + 1..BITMAP).all(|block| !is_marked(&image, block)));
}

#[test]
fn the_chain_overrules_a_directorys_count() {
    for count in [0, 7] {
        let mut image = image();
        image.write("/a", "");
        image.write("/b", "");
        image.set(at(ROOT, SIZE), 8, count);
        assert_eq!(image.names("/"), ["a", "b"]);
        image.assert_repairs(&[Problem::WrongCount]);
        assert_eq!(field(&image, ROOT, SIZE), 2);
    }
}

#[test]
fn a_name_without_a_nul_has_460_bytes() {
    let (mut image, name) = (image(), "n".repeat(460));
    let file = image.write("/f", "contents");
    image.put(at(file, NAME), name.as_bytes());
    assert_eq!(image.names("/"), [name.as_str()]);
    assert_eq!(image.read(&name).unwrap(), b"contents");
    image.with(|volume| volume.rename(&name, "/short"));
    assert_eq!(image.attempt(|volume| volume.rename("/short", &name)), Err(ErrorKind::NameTooLong));
}
