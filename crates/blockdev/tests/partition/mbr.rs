use hobbyfs_blockdev::partition::{Damage, Error, erase_tables, may_be_table, write_mbr};
use hobbyfs_blockdev::{MemDisk, SECTOR_SIZE};

use crate::{MBR, Row, Watched, kinds, put, random, rows, walk};

const ROWS: [Row; 5] =
    [Ok((1, 2, 6)), Ok((4, 56, 8)), Ok((5, 17, 7)), Ok((6, 25, 7)), Ok((7, 33, 20))];
const EXTENDED: u32 = 16;

fn set_slot(image: &mut [u8], lba: u32, slot: usize, kind: u8, start: u32, sectors: u32) {
    let record = &mut image[lba as usize * SECTOR_SIZE..];
    put(record, 446 + 16 * slot + 4, &[kind]);
    put(record, 446 + 16 * slot + 8, [start, sectors].map(u32::to_le_bytes).as_flattened());
    put(record, 510, &[0x55, 0xAA]);
}

fn with_link(from: u32, to: u32) -> Vec<u8> {
    let mut image = MBR.to_vec();
    set_slot(&mut image, from, 1, 0x05, to - EXTENDED, 1);
    image
}

#[test]
fn partitions_are_numbered_as_linux_does() {
    assert_eq!(rows(MBR).unwrap(), ROWS);
    assert_eq!(kinds(MBR), ["0x83", "0xc8", "0x83", "0x0b", "0x07"]);
}

#[test]
fn only_a_signature_with_a_slot_in_use_may_be_a_table() {
    for slot in 0..4 {
        let mut sector = [0; SECTOR_SIZE];
        set_slot(&mut sector, 0, slot, 0x83, 8, 0);
        assert!(!may_be_table(&sector));
        set_slot(&mut sector, 0, slot, 0, 8, 1);
        assert!(may_be_table(&sector));
        sector[SECTOR_SIZE - 1] = 0;
        assert!(!may_be_table(&sector));
    }
}

#[test]
fn a_looping_or_escaping_chain_lists_nothing_twice() {
    for target in [24, 32, 56, u32::MAX] {
        let expected = [&ROWS[..], &[Err(Damage::BrokenChain)]].concat();
        assert_eq!(rows(&with_link(32, target)).unwrap(), expected, "link to {target}");
    }
}

#[test]
fn a_chain_may_run_backwards() {
    let mut image = with_link(16, 32);
    set_slot(&mut image, 32, 1, 0x05, 24 - EXTENDED, 8);
    set_slot(&mut image, 24, 1, 0, 0, 0);
    assert_eq!(rows(&image).unwrap()[2..], [Ok((5, 17, 7)), Ok((6, 33, 20)), Ok((7, 25, 7))]);
}

#[test]
fn a_long_chain_is_cut_short() {
    let mut image = vec![0; 1000 * SECTOR_SIZE];
    set_slot(&mut image, 0, 0, 0x0F, 1, 999);
    (1..999).for_each(|lba| set_slot(&mut image, lba, 1, 0x05, lba, 1));
    let mut disk = Watched::new(&image);
    assert_eq!(walk(&mut disk), Ok(Some(vec![Err(Damage::BrokenChain)])));
    assert_eq!(disk.reads, 129);
}

#[test]
fn a_logical_partition_must_stay_inside_the_extended_one() {
    let mut image = MBR.to_vec();
    set_slot(&mut image, 24, 0, 0x83, 1, 32);
    assert_eq!(rows(&image).unwrap()[3..], [Err(Damage::EntryOutOfBounds), ROWS[4]]);
}

#[test]
fn a_fat_boot_sector_is_no_table_until_it_is_given_one() {
    let mut image = vec![0; 64 * SECTOR_SIZE];
    put(&mut image, 0, b"\xEB\x3C\x90mkfs.fat\x00\x02\x04\x01\x00\x02\x00\x02\x40\x00\xF8");
    put(&mut image, 510, &[0x55, 0xAA]);
    assert_eq!(rows(&image), None);
    // Some formatters list the volume as a partition of itself.
    set_slot(&mut image, 0, 0, 0x01, 0, 64);
    assert_eq!(rows(&image), None);
    put(&mut image, 447, b"Press any key.");
    assert_eq!(rows(&image), None);
    write_mbr(&mut MemDisk::new(&mut image), 0x83, 8, 56).unwrap();
    assert_eq!(rows(&image).unwrap(), [Ok((1, 8, 56))]);
}

#[test]
fn a_new_table_keeps_the_boot_code_and_matches_fdisk() {
    let mut image = vec![0x42; 32768 * SECTOR_SIZE];
    write_mbr(&mut MemDisk::new(&mut image), 0xC8, 16384, 16384).unwrap();
    assert_eq!(image[446..462], *b"\x80\x05\x05\x01\xC8\x0A\x08\x02\0\x40\0\0\0\x40\0\0");
    assert_eq!(image[462..510], [0; 48]);
    assert!(image[..446].iter().chain(&image[512..]).all(|&byte| byte == 0x42));
}

#[test]
fn an_impossible_table_is_not_written() {
    let mut disk = MemDisk::new(MBR.to_vec());
    for (kind, start, sectors) in [(0, 1, 1), (0x05, 1, 1), (0xEE, 1, 1), (1, 0, 1), (1, 1, 0)] {
        assert_eq!(write_mbr(&mut disk, kind, start, sectors), Err(Error::Unrepresentable));
    }
    assert!(matches!(write_mbr(&mut disk, 0x83, 1, 64), Err(Error::Request(_))));
    assert!(disk.bytes() == MBR);
}

#[test]
fn mutated_tables_end_within_a_budget() {
    let mut next = random(2);
    for _ in 0..5000 {
        let mut image = MBR.to_vec();
        for _ in 0..3 {
            let record = [0, 16, 24, 32][next() % 4] * SECTOR_SIZE;
            image[record + 446 + next() % 32] = [0, 5, 8, 16, 0xFF, next() as u8][next() % 6];
        }
        let mut disk = Watched::new(&image);
        assert!(matches!(walk(&mut disk), Ok(_) | Err(Error::Damaged { .. })));
        assert!(disk.reads <= 16);
    }
}

#[test]
fn type_0_is_a_partition_and_keeps_its_number() {
    let mut image = MBR.to_vec();
    set_slot(&mut image, 0, 0, 0, 2, 6);
    set_slot(&mut image, EXTENDED, 0, 0, 1, 7);
    assert_eq!(rows(&image).unwrap(), ROWS);
}

#[test]
fn all_four_slots_of_a_record_count_unless_the_last_two_are_junk() {
    let mut image = MBR.to_vec();
    set_slot(&mut image, 24, 0, 0x83, 1, 2);
    set_slot(&mut image, 24, 2, 0x83, 3, 60);
    set_slot(&mut image, 24, 3, 0x83, 5, 3);
    assert_eq!(rows(&image).unwrap()[3..], [Ok((6, 25, 2)), Ok((7, 29, 3)), Ok((8, 33, 20))]);
}

#[test]
fn every_extended_partition_is_read_but_none_twice() {
    let mut image = MBR.to_vec();
    set_slot(&mut image, 0, 3, 0x85, 56, 8);
    set_slot(&mut image, 56, 0, 0x83, 2, 6);
    assert_eq!(rows(&image).unwrap(), [ROWS[0], ROWS[2], ROWS[3], ROWS[4], Ok((8, 58, 6))]);
    set_slot(&mut image, 0, 3, 0x85, 24, 8);
    assert_eq!(rows(&image).unwrap()[4..], [Err(Damage::BrokenChain)]);
}

#[test]
fn erasing_spares_boot_code_and_a_boot_sector_without_partitions() {
    let erased = |mut image: Vec<u8>| {
        erase_tables(&mut MemDisk::new(&mut image), &mut [0; 512]).unwrap();
        image
    };
    let mut image = MBR.to_vec();
    put(&mut image, 0, &[0x90; 440]);
    let mut expected = image.clone();
    put(&mut expected, 446, &[0; 66]);
    assert!(erased(image.clone()) == expected);
    put(&mut image, 446, &[0x90; 64]);
    assert!(erased(image.clone()) == image);
    put(&mut image, 446, &[0; 64]);
    assert!(erased(image.clone()) == image);
}
