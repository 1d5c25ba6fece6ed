//! The volume header and the root.

use hobbyfs_specimen::{JUNK, is_refused, pattern};
use hobbyfs_vfs::{Attributes, FileSystem, NodeId};

use super::*;

#[test]
fn formatting_writes_the_header_bitmap_and_root_and_spares_the_rest_of_sector_0() {
    let image = image();
    assert_eq!(image.slice(2, 22), b"LFFL\0\x01\xA0\x0F\0\0\0\0\0\0hobbyfs1");
    assert_eq!([0x18, 0x20, 0x28].map(|offset| field(&image, 0, offset)), [at(ROOT, 0), 1, 1]);
    assert!(image.is_filled(0, 2, JUNK) && image.is_filled(0x30, 464, JUNK));
    assert_eq!(image.get(at(1, 0), 8), 0b111);
    assert_eq!(image.slice(at(ROOT, 0), 8), [0xCC, 0xF4, 0, 0, 1, 0, 0, 0]);
    let fields = [NN_ENTRY, PREVIOUS, NEXT_ENTRY, SIZE, CONTENTS];
    assert_eq!(fields.map(|offset| field(&image, ROOT, offset)), [0, 0, 0, 464, 1]);
    assert_eq!(image.slice(at(ROOT, 48), 2), [0, 0xED]);
}

#[test]
fn other_kinds_of_lowfs_are_refused_by_name() {
    for (offset, byte, words) in [(6, 1, "big-endian"), (7, 2, "version"), (0x10, 0, "profile")] {
        let mut image = image();
        image.bytes[offset] = byte;
        assert!(is_refused(image.attempt(|_| Ok(())), words));
    }
}

#[test]
fn growing_moves_the_bitmap_and_keeps_the_headers_other_bytes() {
    let mut image = image();
    image.bytes[6] = 0x80;
    image.write("/f", pattern(5000));
    image.bytes.resize(at(9000, 0) as usize, JUNK);
    image.with(|volume| volume.grow(&mut [0; 8192]));
    assert_eq!([image.get(8, 4), field(&image, 0, 0x20), field(&image, 0, 0x28)], [9000, 8997, 3]);
    assert!(image.bytes[6] == 0x80 && image.is_filled(0x30, 464, JUNK));
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(5000)), vec![]));
}

#[test]
fn a_root_of_any_size_keeps_its_state_record_through_a_change_of_mode() {
    let mut image = image();
    let file = NodeId::new(image.write("/f", pattern(1000)));
    image.set(at(ROOT, SIZE), 8, 96);
    let cuts = image.cuts(|volume| {
        volume.write_at(file, 1000, &[7; 10])?;
        volume.set_attributes("/", &Attributes::new().with_mode(0o700))?;
        volume.create_dir("/flushes")?;
        volume.write_at(file, 1010, &[7; 1000])
    });
    for mut cut in cuts {
        assert!(cut.read("/f").unwrap().starts_with(&pattern(1000)));
    }
}
