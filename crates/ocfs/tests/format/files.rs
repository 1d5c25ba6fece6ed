//! Inodes, data sectors and lengths.

use hobbyfs_specimen::{NOW, pattern};
use hobbyfs_vfs::{Attributes, FileSystem, NodeId, Problem};

use super::*;

fn length_field(image: &Image, file: u64) -> u64 {
    at(follow(image, at(file, EXTENSION)), 505)
}

/// A file as a reader that knows no length sees it.
fn payloads(image: &Image, file: u64) -> Vec<u8> {
    let mut pointers = stored(image, at(file, POINTERS), 55);
    let mut next = image.get(at(file, EXTENSION), 8);
    while next != 0 {
        assert_eq!(image.slice(at(next - 1, 0), 1), b"e");
        pointers.extend(stored(image, at(next - 1, 1), 62));
        next = image.get(at(next - 1, 497), 8);
    }
    assert!(pointers.is_sorted_by_key(|&pointer| pointer == 0), "no gaps");
    let sectors = pointers.iter().filter(|&&pointer| pointer != 0);
    let sectors = sectors.map(|pointer| image.slice(at(pointer - 1, 0), 512));
    sectors.flat_map(|sector| sector.strip_prefix(b"d").unwrap().to_vec()).collect()
}

fn padded(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(511), 0);
    bytes
}

#[test]
fn an_inode_has_reversed_permissions_and_an_unterminated_name() {
    let (mut image, name) = (image(), "n".repeat(44));
    let file = image.write(&name, "x");
    image.set(at(file, 2), 2, 0xFE00);
    let attributes = Attributes::new().with_mode(0o641).with_owner(0x0102_0304, 0x0506_0708);
    image.with(|volume| volume.set_attributes(&name, &attributes));
    assert_eq!(image.slice(at(file, 0), 12), [b'i', 1, 0x0B, 0xFF, 4, 3, 2, 1, 8, 7, 6, 5]);
    assert_eq!(image.get(at(file, 12), 8), NOW);
    assert_eq!(image.slice(at(file, 20), 44), name.as_bytes());
    assert_eq!(image.attributes(&name), attributes.with_modified(NOW));
    image.with(|volume| volume.rename(&name, "/f"));
    assert!(image.is_filled(at(file, 21), 43, 0));
}

#[test]
fn times_from_ten_to_the_eleven_are_milliseconds() {
    let (mut image, first) = (image(), 10_u64.pow(11));
    let file = image.write("/f", "x");
    for (stored, seconds) in
        [(NOW * 1000 + 999, NOW), (first, first / 1000), (first - 1, first - 1)]
    {
        image.set(at(file, 12), 8, stored);
        assert_eq!(image.attributes("/f").modified, Some(seconds));
    }
}

#[test]
fn the_first_extension_holds_the_length_plus_one_and_padding_is_zero() {
    let mut image = image();
    let growing = [0, 1, 511, 512, 511 * 55, 511 * 55 + 1, 511 * 117 + 1];
    for len in growing.into_iter().chain(growing.into_iter().rev()) {
        let file = image.write("/f", pattern(len));
        assert_eq!(image.get(length_field(&image, file), 7), len as u64 + 1);
        assert_eq!(payloads(&image, file), padded(pattern(len)));
    }
}

#[test]
fn trailing_nuls_are_contents() {
    let mut image = image();
    image.write("/f", b"x\0\0");
    assert_eq!(image.read("/f").unwrap(), b"x\0\0");
}

/// Takes a short file's length away, with its extension or without.
fn lengthless(keep_extension: bool) -> (Image, u64) {
    let mut image = image();
    let file = image.write("/f", pattern(600));
    image.set(length_field(&image, file), 7, 0);
    if !keep_extension {
        image.set(at(follow(&image, at(file, EXTENSION)), 0), 1, 0);
        image.set(at(file, EXTENSION), 8, 0);
    }
    (image, file)
}

#[test]
fn a_file_with_no_length_fills_its_sectors_and_gets_one_when_it_changes_size() {
    for keep_extension in [false, true] {
        let (mut image, file) = lengthless(keep_extension);
        assert_eq!((image.read("/f"), image.findings()), (Ok(padded(pattern(600))), vec![]));
        image.with(|volume| volume.write_at(NodeId::new(file), 1022, b"!"));
        assert_eq!(image.get(length_field(&image, file), 7), 1024);
        assert_eq!(image.read("/f"), Ok([padded(pattern(600)), b"!".to_vec()].concat()));

        for len in [511, 100] {
            let (mut image, file) = lengthless(keep_extension);
            image.with(|volume| volume.set_len(NodeId::new(file), len as u64));
            assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(len)), vec![]));
        }
    }
}

#[test]
fn dirty_padding_and_sectors_past_the_end_are_repaired() {
    for (len, problem) in [(520, Problem::DirtyPadding), (511, Problem::PastEnd)] {
        let mut image = image();
        let file = image.write("/f", pattern(600));
        image.set(length_field(&image, file), 7, len as u64 + 1);
        image.assert_repairs(&[problem]);
        assert_eq!(payloads(&image, file), padded(pattern(len)));
    }
}
