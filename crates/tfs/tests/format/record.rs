//! The state record, built by hand from `docs/formats/state-record.md`. All formats share its code.

use hobbyfs_vfs::Problem;

use super::*;

const SPARE: u64 = at(ROOT, NAME + 1);
const SPARE_LEN: usize = 459;

fn crc32(bytes: &[u8]) -> [u8; 4] {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xEDB8_8320);
    (!bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))).to_le_bytes()
}

fn span(sector: u64, offset: u64, covered: &[u8]) -> Vec<u8> {
    let (offset, len) = ((offset as u16).to_le_bytes(), (covered.len() as u16).to_le_bytes());
    [&sector.to_le_bytes()[..], &offset, &len, &crc32(covered)].concat()
}

/// A volume with `/a`, and a record that says to rename it to `b` once `/t` is named `trigger`.
fn pending(version: u8, trigger: &[u8], target: Option<u64>) -> Image {
    let mut image = image();
    let (a, t) = (image.write("/a", ""), image.write("/t", ""));
    let patch = target
        .map_or(span(a, NAME, b"a"), |sector| span(sector, NAME, image.slice(at(sector, NAME), 1)));
    let intent = [span(t, NAME, trigger), patch, b"b".to_vec()].concat();
    let mut body = [&[version, 0, intent.len() as u8, 0][..], &intent].concat();
    body.resize(SPARE_LEN - 4, 0);
    image.put(SPARE, &[&crc32(&body)[..], &body].concat());
    image
}

#[test]
fn a_read_write_mount_applies_the_intent_and_zeroes_the_area() {
    let mut image = pending(1, b"t", None);
    assert_eq!(image.names("/"), ["b", "t"]);
    assert!(image.is_filled(SPARE, SPARE_LEN, 0));
}

#[test]
fn a_read_only_mount_shows_it_without_writing() {
    let mut image = pending(1, b"t", None);
    image.options = image.options.read_only(true);
    assert_eq!(image.names("/"), ["b", "t"]);
    assert!(image.written.is_empty());
    assert_eq!(image.findings(), [Problem::Unfinished]);
}

#[test]
fn another_version_or_a_wrong_crc_is_no_record() {
    let mut torn = pending(1, b"t", None);
    torn.bytes[at(ROOT, 511) as usize] = 1;
    for mut image in [torn, pending(2, b"t", None)] {
        assert_eq!(image.names("/"), ["a", "t"]);
        assert!(image.written.is_empty());
    }
}

#[test]
fn an_intent_whose_trigger_never_happened_is_dropped() {
    let mut image = pending(1, b"u", None);
    assert_eq!(image.names("/"), ["a", "t"]);
    assert!(image.is_filled(SPARE, SPARE_LEN, 0));
}

#[test]
fn an_intent_that_another_system_has_overtaken_is_dropped() {
    let mut image = pending(1, b"t", None);
    image.put(at(ROOT + 1, NAME), b"z");
    assert_eq!(image.names("/"), ["t", "z"]);
}

#[test]
fn an_intent_cannot_reach_boot_code_the_reserved_area_or_the_bitmap() {
    for sector in [0, 1, BITMAP] {
        let mut image = pending(1, b"t", Some(sector));
        image.with(|_| Ok(()));
        assert!(image.written.iter().map(|(sector, _)| *sector).eq([ROOT]));
    }
}
