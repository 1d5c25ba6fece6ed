//! Tables on devices with limits. `Limited` fails any request outside them.

use hobbyfs_blockdev::partition::{Error, Table, erase_tables, write_mbr_using};
use hobbyfs_blockdev::{BlockDevice, DeviceLimits, Limited, MemDisk};

use crate::gpt::scaled;
use crate::{GPT, MBR, put, rows};

const NVME: DeviceLimits =
    DeviceLimits::NONE.with_sector_size(4096).with_alignment(4096).with_max_transfer(4096);

fn least_scratch() -> Vec<u8> {
    vec![0; NVME.min_bounce_len() + 1024]
}

fn places(disk: &mut impl BlockDevice) -> Vec<(u64, u64)> {
    let mut scratch = least_scratch();
    let Some(mut table) = Table::read_using(disk, &mut scratch).unwrap() else { return vec![] };
    let entries = std::iter::from_fn(|| table.next_using(disk, &mut scratch).unwrap());
    entries.map(|entry| (entry.start, entry.sectors)).collect()
}

#[test]
fn tables_count_in_the_devices_sectors() {
    let mut mbr = vec![0; 8 * MBR.len()];
    MBR.chunks(512).enumerate().for_each(|(lba, sector)| put(&mut mbr, lba * 4096, sector));
    for (small, large) in [(MBR, mbr), (GPT, scaled(8))] {
        let expected = rows(small).unwrap().into_iter().flatten();
        let expected: Vec<_> = expected.map(|(_, start, len)| (8 * start, 8 * len)).collect();
        let mut disk = Limited::new(MemDisk::new(large), NVME);
        assert_eq!(places(&mut disk), expected);
        assert_eq!(Table::read(&mut disk).err(), Some(Error::TooLittleScratch));

        erase_tables(&mut disk, &mut least_scratch()).unwrap();
        assert_eq!(places(&mut disk), []);
        assert!(write_mbr_using(&mut disk, &mut least_scratch(), 0x83, 17, 80).is_err());
        write_mbr_using(&mut disk, &mut least_scratch(), 0x83, 16, 80).unwrap();
        assert_eq!(places(&mut disk), [(16, 80)]);
        assert_eq!(rows(disk.into_inner().bytes()).unwrap(), [Ok((1, 2, 10))]);
    }
}

#[test]
fn modest_limits_need_no_scratch() {
    let limits = DeviceLimits::NONE.with_alignment(512).with_max_transfer(512);
    let mut disk = Limited::new(MemDisk::new(GPT.to_vec()), limits);
    let mut table = Table::read(&mut disk).unwrap().unwrap();
    assert_eq!(table.next(&mut disk).unwrap().map(|entry| entry.start), Some(34));
}
