//! Chains of children: vacant entries and chain checksums.

use hobbyfs_specimen::damage;
use hobbyfs_vfs::{Attributes, Problem};

use super::*;

/// A root with the directories `0`, `1` and so on, and their sectors.
fn root_of(count: usize) -> (Image, Vec<u64>) {
    let mut image = image();
    image.with(|volume| (0..count).try_for_each(|n| volume.create_dir(format!("/{n}"))));
    let entries = chain(&image, ROOT);
    (image, entries)
}

fn assert_vacant(image: &Image, entry: u64) {
    assert_eq!(image.slice(at(entry, 0), 2), [0xCC, 0]);
    assert_eq!((field(image, entry, NN_ENTRY), field(image, entry, SIZE)), (0, 464));
    assert!(is_marked(image, entry));
}

fn assert_has_trailer(image: &Image, entry: u64) {
    let record = trailer(image, entry);
    let half = (0x53BC & image.get(record - 2, 2)) << 16 | 0x53BC;
    assert_eq!(image.get(record, 8), half << 32 | half);
}

#[test]
fn names_count_their_nul_and_are_followed_by_the_flag() {
    let mut image = image();
    let file = image.write("/abc", "12345");
    assert_eq!(image.slice(at(file, 0), 8), [0xCC, 0xF0, 0, 0, 4, 0, 0, 0]);
    assert_eq!([SIZE, CONTENTS, 48].map(|offset| field(&image, file, offset)), [464, 4, 5]);
    assert_eq!(image.slice(at(file, 56), 5), b"abc\0\0");
    image.with(|volume| {
        volume.create_dir("/long-name")?;
        volume.set_attributes("/long-name", &Attributes::new().with_mode(0o351))?;
        volume.rename("/long-name", "/d")
    });
    let dir = image.node("/d");
    assert_eq!((image.get(at(dir, 4), 4), field(&image, dir, CONTENTS)), (2, 2));
    assert_eq!(image.slice(at(dir, 48), 3), [b'd', 0, 0o351]);
    assert_eq!(image.attributes("/d").mode, Some(0o751), "the owner can always read");
}

#[test]
fn a_removed_child_stays_vacant_until_it_is_reused_or_ends_the_chain() {
    let (mut image, entries) = root_of(4);
    image.with(|volume| volume.remove_dir("/1").and_then(|()| volume.remove_dir("/2")));
    assert_eq!(chain(&image, ROOT), entries);
    entries[1..3].iter().for_each(|&entry| assert_vacant(&image, entry));
    assert_eq!(image.write("/new", ""), entries[1]);
    image.with(|volume| volume.remove_dir("/3"));
    assert_eq!(chain(&image, ROOT), entries[..2]);
    assert!(!is_marked(&image, entries[2]) && !is_marked(&image, entries[3]));
}

#[test]
fn a_moved_entry_keeps_its_sector_and_a_vacant_one_takes_its_place() {
    let (mut image, entries) = root_of(10);
    image.with(|volume| volume.rename("/7", "/0/moved"));
    assert_eq!(chain(&image, entries[0]), [entries[7]]);
    let now = chain(&image, ROOT);
    assert_eq!((&now[..7], &now[8..]), (&entries[..7], &entries[8..]));
    assert_vacant(&image, now[7]);
    assert_has_trailer(&image, now[7]);
}

#[test]
fn a_wrong_previous_is_repaired() {
    let (mut image, entries) = root_of(3);
    image.set(at(entries[1], PREVIOUS), 8, at(entries[2], 0));
    assert_eq!(image.names("/"), ["0", "1", "2"]);
    image.assert_repairs(&[Problem::WrongBackLink]);
    assert_eq!(chain(&image, ROOT), entries);
}

#[test]
fn every_eighth_entry_is_verified_vacant_or_not() {
    for (position, byte) in [(7, 0), (7, 2), (15, 4), (15, 7)] {
        let (mut image, entries) = root_of(17);
        image.with(|volume| volume.remove_dir("/15"));
        assert_has_trailer(&image, entries[position]);
        let offset = trailer(&image, entries[position]) + byte;
        image.bytes[offset as usize] ^= 0x10;
        let listing = image.attempt(|volume| volume.read_dir("/")?.try_for_each(|e| e.map(drop)));
        assert_eq!(damage(listing), Some(Problem::BadChecksum));
        assert_eq!(image.node("/16"), entries[16], "the other entries are still reached");
        image.assert_repairs(&[Problem::BadChecksum]);
    }
}

#[test]
fn a_checksum_is_ignored_until_it_is_due_and_is_then_written() {
    for by_rename in [false, true] {
        let (mut image, entries) = root_of(8);
        image.write("/0/f", "");
        for &entry in &entries {
            image.put(trailer(&image, entry) - 2, &[0xF7; 10]);
        }
        assert_eq!((image.names("/").len(), image.findings()), (8, vec![]));
        image.with(|volume| match by_rename {
            true => volume.rename("/0/f", "/8"),
            false => volume.create_dir("/8"),
        });
        assert_has_trailer(&image, entries[7]);
    }
}

#[test]
fn size_zero_puts_the_checksum_right_behind_the_contents_where_it_covers_perm() {
    let (mut image, entries) = root_of(9);
    image.with(|volume| volume.rename("/7", "/sixsix"));
    image.set(at(entries[7], SIZE), 8, 0);
    image.put(at(entries[7], 56), &[0xBC, 0x53, 0, 0x41, 0xBC, 0x53, 0, 0x41]);
    assert_eq!(image.findings(), []);
    image.with(|volume| volume.set_attributes("/sixsix", &Attributes::new().with_mode(0o422)));
    assert_eq!(image.slice(at(entries[7], 55), 5), [0x12, 0xBC, 0x53, 0, 0x12]);
    assert_eq!(image.findings(), []);
}

#[test]
fn an_entry_of_several_sectors_gives_them_back() {
    for remove in [false, true] {
        let (mut image, entries) = root_of(1);
        image.set(at(entries[0], SIZE), 8, 472);
        image.bytes[512] |= 1 << (entries[0] + 1);
        assert_eq!(image.findings(), []);
        image.with(
            |volume| if remove { volume.remove_dir("/0") } else { volume.rename("/0", "/1") },
        );
        assert_eq!((is_marked(&image, entries[0] + 1), image.findings()), (false, vec![]));
    }
}
