//! The file table and its two bitmaps.

use hobbyfs_specimen::{NOW, pattern};
use hobbyfs_vfs::{Attributes, ErrorKind, Problem};

use super::*;

#[test]
fn all_256_entries_are_packed_without_gaps() {
    let mut image = image();
    image.with(|volume| (1..256).try_for_each(|n| volume.write(format!("/{n:03}"), [n as u8])));
    for slot in 1..256 {
        let stored = fields(&image, slot, [ID, PARENT, TYPE, SIZE, 0x13C, 0x140]);
        assert_eq!(stored, [slot + 1, 1, 1, 1, NOW, NOW]);
        assert_eq!(image.slice(entry(slot, NAME), 4), format!("{slot:03}\0").as_bytes());
        assert_eq!(image.get(at(image.get(entry(slot, START), 4), 0), 1), slot);
    }
    assert_eq!(image.attempt(|volume| volume.create_dir("/d")), Err(ErrorKind::TooManyEntries));
}

#[test]
fn removing_clears_id_and_type_and_the_lowest_slot_is_reused() {
    let mut image = image();
    assert_eq!(["/a", "/b", "/c"].map(|path| image.write(path, "x")), [2, 3, 4]);
    image.with(|volume| volume.remove_file("/a").and_then(|()| volume.remove_file("/b")));
    assert_eq!(fields(&image, 1, [ID, TYPE]), [0, 0]);
    assert_eq!(marked(&image, TABLE_BITMAP), [0, 3]);
    image.with(|volume| volume.symlink("t".repeat(47), "/link"));
    assert_eq!(fields(&image, 1, [ID, TYPE]), [2, 3]);
    assert_eq!(image.slice(entry(1, START), 48), format!("{}\0", "t".repeat(47)).as_bytes());
}

#[test]
fn a_slot_is_unused_if_either_id_or_type_is_zero() {
    for field in [ID, TYPE] {
        let mut image = image();
        image.write("/gone", "x");
        image.set(entry(1, field), 4, 0);
        assert!(image.names("/").is_empty());
        image.write("/new", "");
        assert_eq!(image.slice(entry(1, NAME), 4), b"new\0");
    }
}

#[test]
fn ids_need_not_match_slots_and_a_new_one_collides_with_none() {
    let mut image = image();
    image.with(|volume| volume.create_dir("/dir"));
    image.write("/dir/f", "contents");
    // The root is its own parent, and the directory has the id that the next slot would get.
    for (slot, id, parent) in [(0, 900, 900), (1, 4, 900), (2, 1, 4)] {
        image.set(entry(slot, ID), 8, parent << 32 | id);
    }
    image.set(0x24, 4, 900);
    image.with(|volume| volume.create_dir("/new"));
    assert_eq!(fields(&image, 3, [ID, PARENT]), [5, 900]);
    assert_eq!(image.names("/"), ["dir", "new"]);
    assert!(image.names("/new").is_empty());
    assert_eq!((image.read("/dir/f").unwrap(), image.findings()), (b"contents".to_vec(), vec![]));
}

#[test]
fn an_empty_file_may_start_anywhere() {
    for start in [0, 1, DATA, u32::MAX.into()] {
        let mut image = image();
        image.write("/neighbour", pattern(512));
        image.write("/empty", "");
        image.set(entry(2, START), 4, start);
        assert_eq!((image.read("/empty"), image.findings()), (Ok(vec![]), vec![]));
        image.write("/empty", "full");
        assert_eq!((image.read("/neighbour"), image.findings()), (Ok(pattern(512)), vec![]));
    }
}

#[test]
fn lookups_ignore_case_and_no_twin_is_made() {
    let mut image = image();
    image.write("/Readme", "contents");
    image.write("/other", "");
    assert_eq!(image.read("/README").unwrap(), b"contents");
    let collision = Err(ErrorKind::CaseCollision);
    assert_eq!(image.attempt(|volume| volume.create_dir("/README")), collision);
    assert_eq!(image.attempt(|volume| volume.rename("/other", "/README")), collision);
    image.with(|volume| volume.rename("/Readme", "/README"));
    assert_eq!(image.names("/"), ["README", "other"]);
}

#[test]
fn twins_already_on_the_disk_are_both_readable() {
    let mut image = image();
    image.write("/name", "lower");
    image.write("/temp", "upper");
    image.put(entry(2, NAME), b"NAME");
    assert_eq!(image.read("/name").unwrap(), b"lower");
    assert_eq!(image.read("/NAME").unwrap(), b"upper");
    assert_eq!(image.findings(), []);
    image.with(|volume| volume.remove_file("/NAME"));
    assert_eq!(image.names("/"), ["name"]);
}

#[test]
fn an_entrys_reserved_bytes_survive_every_update() {
    let mut image = image();
    image.write("/f", "x");
    image.write("/blocker", "x");
    image.put(entry(1, 0x118), &[0x77; 36]);
    image.put(entry(1, 0x144), &[0x77; 20]);
    image.write("/f", pattern(5000));
    image.with(|volume| {
        volume.set_attributes("/f", &Attributes::new().with_created(1).with_modified(2))?;
        volume.rename("/f", "/blocker")?;
        volume.compact(&mut [0; 8192])
    });
    assert_eq!(fields(&image, 1, [0x13C, 0x140]), [1, 2]);
    assert!(image.is_filled(entry(1, 0x118), 36, 0x77));
    assert!(image.is_filled(entry(1, 0x144), 20, 0x77));
}

#[test]
fn zero_bitmaps_are_no_finding_are_not_trusted_and_become_true() {
    let mut image = image();
    image.write("/old", pattern(1024));
    image.put(at(TABLE_BITMAP, 0), &[0; 1024]);
    assert_eq!(image.findings(), []);
    assert!(image.written.is_empty());
    image.write("/new", [0xEE; 512]);
    assert_eq!(image.read("/old"), Ok(pattern(1024)));
    assert_eq!(marked(&image, TABLE_BITMAP), [0, 1, 2]);
    assert_eq!(marked(&image, SECTOR_BITMAP), Vec::from_iter(0..DATA + 3));
}

#[test]
fn wrong_bitmaps_are_repaired() {
    for (offset, byte, problem) in [
        (at(TABLE_BITMAP, 9), 1, Problem::Leaked),
        (at(TABLE_BITMAP, 0), 1, Problem::MarkedFree),
        (at(SECTOR_BITMAP, 100), 1, Problem::Leaked),
        (at(SECTOR_BITMAP, DATA / 8), 0x7F, Problem::MarkedFree),
    ] {
        let mut image = image();
        image.write("/f", "x");
        let before = image.bytes.clone();
        image.set(offset, 1, byte);
        image.assert_repairs(&[problem]);
        assert!(image.bytes == before);
    }
}

#[test]
fn an_entry_behind_blank_slots_is_found_and_kept_wherever_it_lies() {
    for slot in 2..256 {
        let mut image = image();
        image.write("/far", "contents");
        let stored = image.slice(entry(1, 0), 344).to_vec();
        image.put(entry(1, 0), &[0; 344]);
        image.put(entry(slot, 0), &stored);
        assert_eq!(image.names("/"), ["far"], "slot {slot}");
        image.write("/near", "other");
        assert_eq!(image.read("/far").unwrap(), b"contents", "slot {slot}");
    }
}
