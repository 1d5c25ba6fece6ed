//! What every backend must refuse, and the wrappers that divide and share a disk.

use hobbyfs_blockdev::partition::Error;
use hobbyfs_blockdev::{BlockDevice, MemDisk, Partition, RequestError, RomDisk, Shared};

/// `disk` has four sectors.
fn assert_refuses_bad_requests<D: BlockDevice<Error: From<RequestError> + PartialEq>>(mut disk: D) {
    assert_eq!(disk.sector_count(), 4);
    let out_of_range = |lba, sectors| RequestError::OutOfRange { lba, sectors, capacity: 4 };
    for (lba, bytes, error) in [
        (0, 511, RequestError::PartialSector { bytes: 511 }),
        (0, 513, RequestError::PartialSector { bytes: 513 }),
        (4, 512, out_of_range(4, 1)),
        (3, 1024, out_of_range(3, 2)),
        (5, 0, out_of_range(5, 0)),
        (1 << 55, 512, out_of_range(1 << 55, 1)),
        (u64::MAX, 512, out_of_range(u64::MAX, 1)),
    ] {
        assert_eq!(disk.read(lba, &mut vec![0; bytes]), Err(error.into()));
        let error = if disk.is_read_only() { RequestError::ReadOnly } else { error };
        assert_eq!(disk.write(lba, &vec![1; bytes]), Err(error.into()));
    }
    assert_eq!(disk.read(4, &mut []), Ok(()));
    let mut contents = [1; 2048];
    disk.read(0, &mut contents).unwrap();
    assert_eq!(contents, [0; 2048]);
}

#[test]
fn bad_requests_are_refused_and_change_nothing() {
    assert_refuses_bad_requests(MemDisk::new(vec![0; 2048 + 511]));
    assert_refuses_bad_requests(MemDisk::new(&mut [0; 2048]));
    assert_refuses_bad_requests(RomDisk::new(&[0; 2048]));
    assert_refuses_bad_requests(&Shared::new(RomDisk::new([0; 2048])));
    assert_refuses_bad_requests(Partition::new(MemDisk::new([0; 4096]), 2, 4).unwrap());
}

#[test]
fn a_partition_of_a_read_only_disk_is_read_only() {
    let mut part = Partition::new(RomDisk::new([0; 2048]), 1, 2).unwrap();
    assert_eq!(part.write(0, &[0; 512]), Err(Error::Request(RequestError::ReadOnly)));
}

#[test]
fn threads_write_their_own_partitions_of_a_shared_disk() {
    let disk = Shared::new(MemDisk::new(vec![0; 4 * 64 * 512]));
    std::thread::scope(|scope| {
        for index in 0..4 {
            let mut part = Partition::new(&disk, 64 * u64::from(index), 64).unwrap();
            scope.spawn(move || (0..64).for_each(|lba| part.write(lba, &[index; 512]).unwrap()));
        }
    });
    let expected: Vec<u8> = (0..4).flat_map(|index| [index; 64 * 512]).collect();
    assert!(disk.into_inner().into_inner() == expected);
}
