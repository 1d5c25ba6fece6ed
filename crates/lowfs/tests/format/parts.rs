//! A file's parts, their checksums, and the `encrypt` flag.

use hobbyfs_specimen::{damage, is_refused, pattern};
use hobbyfs_vfs::{Attributes, FileSystem, NodeId, Problem};

use super::*;

pub const FILE_LEN: u64 = 48;
const DATA: u64 = 48;
/// The data that a part of one sector holds.
const SMALL_PART: usize = 453;

/// Where a part's checksum is, followed by its `perm`.
pub fn tail(image: &Image, part: u64) -> u64 {
    at(part, DATA + field(image, part, CONTENTS))
}

/// The parts' data in turn. Their headers and checksums must be right.
pub fn contents(image: &Image, file: u64) -> Vec<u8> {
    let read = |part| {
        assert_eq!(image.slice(at(part, 0), 8), [0xCC, 0xF2, 0, 0, 0, 0, 0, 0]);
        assert_eq!(field(image, part, NN_ENTRY), field(image, part, NEXT_ENTRY));
        assert_eq!(field(image, part, SIZE) % 512, 464);
        let data = image.slice(at(part, DATA), field(image, part, CONTENTS) as usize);
        let checksum = data.first().zip(data.last()).map_or(0, |(first, last)| first & last);
        assert_eq!(image.get(tail(image, part), 2), checksum.into());
        data.to_vec()
    };
    chain(image, file).into_iter().flat_map(read).collect()
}

/// `/f` in ten parts, made by leaving only every other sector free.
pub fn scattered() -> (Image, u64, Vec<u64>) {
    let mut image = image();
    image.put(at(1, 0), &[0x57]);
    image.put(at(1, 1), &[0x55; 511]);
    let file = image.write("/f", pattern(10 * SMALL_PART));
    image.assert_repairs(&[Problem::Leaked]);
    let parts = chain(&image, file);
    assert_eq!(parts.len(), 10);
    (image, file, parts)
}

#[test]
fn parts_add_up_to_the_length_and_have_true_checksums_after_every_change() {
    let (mut image, file, _) = scattered();
    let (node, mut expected) = (NodeId::new(file), pattern(10 * SMALL_PART));
    for offset in [0, SMALL_PART - 1, 8 * SMALL_PART - 1, 10 * SMALL_PART - 2] {
        image.with(|volume| volume.write_at(node, offset as u64, &[0xFF; 2]));
        expected[offset..][..2].fill(0xFF);
        assert_eq!((contents(&image, file), image.findings()), (expected.clone(), vec![]));
    }
    for len in [20_000, 8 * SMALL_PART, 8 * SMALL_PART + 1, 5, 0] {
        image.with(|volume| volume.set_len(node, len as u64));
        expected.resize(len, 0);
        assert_eq!((contents(&image, file), image.findings()), (expected.clone(), vec![]));
        assert_eq!(field(&image, file, FILE_LEN), len as u64);
    }
    assert_eq!(chain(&image, file).len(), 1, "an empty file keeps a part");
}

#[test]
fn the_eighth_parts_checksum_covers_its_tail_and_the_lengths_high_half() {
    let (mut image, _, parts) = scattered();
    let record = trailer(&image, parts[7]);
    assert_eq!(image.slice(record - 2, 10), [0, 0xA4, 0xBC, 0x53, 0, 0, 0, 0, 0, 0]);
    image.set(record + 4, 4, 1);
    assert_eq!(damage(image.read("/f")), Some(Problem::BadChecksum));
    image.assert_repairs(&[Problem::BadChecksum]);
}

#[test]
fn a_bad_part_checksum_fails_that_part_alone_and_is_left_by_repair() {
    let (mut image, file, parts) = scattered();
    let offset = tail(&image, parts[2]);
    image.bytes[offset as usize] ^= 1;
    for part in 0..10 {
        let offset = (part * SMALL_PART) as u64;
        let read = image.attempt(|volume| volume.read_at(NodeId::new(file), offset, &mut [0; 9]));
        assert_eq!(damage(read), (part == 2).then_some(Problem::BadChecksum));
    }
    let report = image.with(|volume| volume.repair(&mut [0; 8192], |_| {}));
    assert_eq!((report.repaired, report.remaining), (0, 1));
}

#[test]
fn the_length_rules_over_more_data_and_less_is_corruption() {
    let (mut image, file, _) = scattered();
    image.set(at(file, FILE_LEN), 8, 10 * SMALL_PART as u64 + 1);
    assert_eq!(damage(image.read("/f")), Some(Problem::BadLength));
    image.set(at(file, FILE_LEN), 8, 1000);
    assert_eq!(image.read("/f"), Ok(pattern(1000)));
    image.assert_repairs(&[Problem::PastEnd]);
    assert_eq!(contents(&image, file), pattern(1000));
}

#[test]
fn sequential_writing_makes_few_parts() {
    const ROUNDS: u64 = 3000;
    for (paths, most) in [(&["/a"][..], 1), (&["/a", "/b"], 30)] {
        let mut image = image();
        let files: Vec<_> = paths.iter().map(|path| image.write(path, "")).collect();
        image.with(|volume| {
            (0..ROUNDS).try_for_each(|round| {
                let append = |&file| volume.write_at(NodeId::new(file), round * 200, &[9; 200]);
                files.iter().try_for_each(append)
            })
        });
        let parts = chain(&image, files[0]).len();
        assert!(parts <= most, "{parts} parts");
    }
}

#[test]
fn the_first_part_carries_the_permissions() {
    let (mut image, _, parts) = scattered();
    image.set(tail(&image, parts[1]) + 2, 1, 0o077);
    assert_eq!(image.attributes("/f").mode, Some(0o644));
    image.with(|volume| volume.set_attributes("/f", &Attributes::new().with_mode(0o750)));
    assert_eq!(image.get(tail(&image, parts[0]) + 2, 1), 0o350);
    image.write("/f", "");
    image.write("/f", pattern(3000));
    assert_eq!(image.attributes("/f").mode, Some(0o750));
}

#[test]
fn a_file_with_no_part_has_mode_0644_and_gets_one_when_needed() {
    for chmod in [false, true] {
        let mut image = image();
        let file = image.write("/f", "");
        image.set(at(file, NN_ENTRY), 8, 0);
        image.assert_repairs(&[Problem::Leaked]);
        assert_eq!((image.attributes("/f").mode, image.read("/f")), (Some(0o644), Ok(vec![])));
        image.with(|volume| match chmod {
            true => volume.set_attributes("/f", &Attributes::new().with_mode(0o600)),
            false => volume.write("/f", "x"),
        });
        let perm = image.get(tail(&image, chain(&image, file)[0]) + 2, 1);
        assert_eq!(perm, if chmod { 0o200 } else { 0o244 });
    }
}

#[test]
fn a_part_of_size_zero_is_read_and_extended() {
    let mut image = image();
    let file = image.write("/f", pattern(100));
    image.set(at(chain(&image, file)[0], SIZE), 8, 0);
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(100)), vec![]));
    image.write("/f", pattern(200));
    assert_eq!(contents(&image, file), pattern(200));
}

#[test]
fn an_encrypted_file_is_listed_renamed_and_removed_but_not_read_or_written() {
    let mut image = image();
    let file = image.write("/f", pattern(2000));
    image.set(at(file, 58), 1, 7);
    let node = NodeId::new(file);
    assert!(is_refused(image.read("/f"), "encrypted"));
    assert!(is_refused(image.attempt(|volume| volume.write_at(node, 0, b"x")), "encrypted"));
    assert!(is_refused(image.attempt(|volume| volume.set_len(node, 0)), "encrypted"));
    assert!(is_refused(image.attempt(|volume| volume.create("/f").map(drop)), "encrypted"));
    image.with(|volume| volume.rename("/f", "/longer"));
    assert_eq!(image.slice(at(file, 56), 8), b"longer\0\x07");
    assert_eq!((image.names("/"), contents(&image, file)), (vec!["longer".into()], pattern(2000)));
    image.with(|volume| volume.remove_file("/longer"));
    assert_eq!(image.get(at(1, 0), 8), 0b111);
}
