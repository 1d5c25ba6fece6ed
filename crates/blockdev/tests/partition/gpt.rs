use crc::{CRC_32_ISO_HDLC, Crc};
use hobbyfs_blockdev::partition::{Damage, Error, erase_gpt};
use hobbyfs_blockdev::{MemDisk, RomDisk, SECTOR_SIZE};

use crate::{GPT, MBR, Row, Watched, kinds, put, random, rows, walk};

const ROWS: [Row; 3] = [Ok((1, 34, 8)), Ok((2, 42, 8)), Ok((7, 50, 13))];
const HEADER: usize = SECTOR_SIZE;
const ARRAY: usize = 2 * SECTOR_SIZE;
const BACKUP_ARRAY: usize = 63 * SECTOR_SIZE;
const BACKUP_HEADER: usize = 95 * SECTOR_SIZE;

fn with_flipped(offsets: &[usize]) -> Vec<u8> {
    let mut image = GPT.to_vec();
    offsets.iter().for_each(|&offset| image[offset] ^= 1);
    image
}

/// Makes the primary copy's CRCs right again after an edit.
fn reseal(image: &mut [u8]) {
    let crc = |bytes: &[u8]| Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(bytes).to_le_bytes();
    put(image, HEADER + 88, &crc(&image[ARRAY..][..128 * 128]));
    put(image, HEADER + 16, &[0; 4]);
    put(image, HEADER + 16, &crc(&image[HEADER..][..92]));
}

#[test]
fn partitions_keep_their_slot_numbers_and_cost_few_commands() {
    let mut disk = Watched::new(GPT);
    assert_eq!(walk(&mut disk).unwrap().unwrap(), ROWS);
    assert_eq!(disk.reads, 9 + 4);
    assert_eq!(kinds(GPT)[1], "C12A7328-F81F-11D2-BA4B-00A0C93EC93B");
}

#[test]
fn the_backup_stands_in_for_a_damaged_header_or_array() {
    for offset in [HEADER, HEADER + 40, ARRAY + 32, ARRAY + 128 * 128 - 1] {
        assert_eq!(rows(&with_flipped(&[offset])).unwrap(), ROWS);
        for backup in [BACKUP_HEADER + 40, BACKUP_ARRAY + 32] {
            let found = walk(&mut Watched::new(&with_flipped(&[offset, backup])));
            assert_eq!(found, Err(Error::Damaged { sector: 1, damage: Damage::NoIntactGpt }));
        }
    }
}

#[test]
fn the_backup_is_found_on_a_disk_that_has_grown() {
    let mut image = with_flipped(&[ARRAY + 32]);
    image.resize(2 * GPT.len(), 0);
    assert_eq!(rows(&image).unwrap(), ROWS);
}

#[test]
fn larger_entries_are_read() {
    let mut image = GPT.to_vec();
    put(&mut image, HEADER + 80, [64_u32, 256].map(u32::to_le_bytes).as_flattened());
    reseal(&mut image);
    assert_eq!(rows(&image).unwrap(), [Ok((1, 34, 8)), Ok((4, 50, 13))]);
}

#[test]
fn a_partition_over_the_table_is_refused_and_the_others_are_listed() {
    for (first, last) in [(1, 41), (34, 95), (41, 34), (34, u64::MAX)] {
        let mut image = GPT.to_vec();
        put(&mut image, ARRAY + 32, [first, last].map(u64::to_le_bytes).as_flattened());
        reseal(&mut image);
        assert_eq!(rows(&image).unwrap(), [Err(Damage::EntryOutOfBounds), ROWS[1], ROWS[2]]);
    }
}

#[test]
fn hostile_tables_with_correct_crcs_end_within_a_budget() {
    let mut next = random(3);
    for _ in 0..1000 {
        let mut image = GPT.to_vec();
        let field = [HEADER + 12 + next() % 19 * 4, ARRAY + 32 + next() % 4 * 4][next() % 2];
        let value = [0, 1, 95, 1 << 31, u32::MAX, next() as u32][next() % 6];
        put(&mut image, field, &value.to_le_bytes());
        reseal(&mut image);
        let mut disk = Watched::new(&image);
        assert!(matches!(walk(&mut disk), Ok(Some(_))));
        assert!(disk.reads <= 32);
    }
}

/// The same table on a disk whose sectors are `scale` times as large.
pub fn scaled(scale: usize) -> Vec<u8> {
    let mut image = vec![0; GPT.len() * scale];
    for (at, len) in [(0, 512), (HEADER, 512), (BACKUP_HEADER, 512)] {
        put(&mut image, at * scale, &GPT[at..][..len]);
    }
    for at in [ARRAY, BACKUP_ARRAY] {
        put(&mut image, at * scale, &GPT[at..][..128 * 128]);
    }
    image
}

#[test]
fn a_table_in_larger_sectors_is_read_and_erased() {
    for scale in [2, 4, 8] {
        let expected = ROWS.map(|row| row.map(|(n, start, len)| (n, start * scale, len * scale)));
        let mut image = scaled(scale as usize);
        assert_eq!(rows(&image).unwrap(), expected);
        image[ARRAY * scale as usize] ^= 1;
        assert_eq!(rows(&image).unwrap(), expected);
        erase_gpt(&mut MemDisk::new(&mut image)).unwrap();
        assert!(!image.windows(8).any(|bytes| bytes == b"EFI PART"));
    }
}

#[test]
fn erasing_clears_the_two_signatures_and_nothing_else() {
    let mut expected = GPT.to_vec();
    put(&mut expected, HEADER, &[0; 8]);
    put(&mut expected, BACKUP_HEADER, &[0; 8]);
    for grown_by in [0, 10 * SECTOR_SIZE] {
        let mut image = [GPT, &vec![0; grown_by]].concat();
        erase_gpt(&mut MemDisk::new(&mut image)).unwrap();
        assert!(image[..GPT.len()] == expected);
    }
    for no_gpt in [MBR, &expected, &[], &with_flipped(&[HEADER + 40, BACKUP_HEADER + 40])] {
        assert_eq!(erase_gpt(&mut RomDisk::new(no_gpt)), Ok(()));
    }
}
