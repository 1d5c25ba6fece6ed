use hobbyfs_blockdev::{
    BlockDevice, Bounced, DeviceLimits, Limited, LimitsError, MemDisk, Partition, RequestError,
    Shared,
};

use crate::{limits, pages};

fn disk(limits: DeviceLimits) -> Limited<MemDisk<Vec<u8>>> {
    Limited::new(MemDisk::new(vec![0; 67 * 512]), limits)
}

fn split(lba: u64, sectors: u64) -> RequestError {
    RequestError::SplitsDeviceSector { lba, sectors, sector_size: 4096 }
}

fn assert_keeps_limits<D: BlockDevice<Error: From<RequestError> + PartialEq>>(mut disk: D) {
    assert_eq!(disk.device_limits(), limits(64, 8192, 4096));
    let memory = &mut pages().0;
    for (lba, offset, bytes, error) in [
        (1, 0, 4096, split(1, 8)),
        (8, 0, 512, split(8, 1)),
        (0, 0, 12_288, RequestError::TooLong { bytes: 12_288, max_transfer: 8192 }),
        (0, 32, 4096, RequestError::Misaligned { alignment: 64 }),
    ] {
        assert_eq!(disk.read(lba, &mut memory[offset..][..bytes]), Err(error.into()));
        assert_eq!(disk.write(lba, &memory[offset..][..bytes]), Err(error.into()));
    }
    assert_eq!(disk.read(3, &mut []), Ok(()));
    disk.read(8, &mut memory[64..][..8192]).unwrap();
    assert_eq!(memory[64..][..8192], [0; 8192]);
}

#[test]
fn every_wrapper_states_and_enforces_the_limits() {
    let disk = || disk(limits(64, 8192, 4096));
    assert_eq!(disk().sector_count(), 64);
    assert_keeps_limits(disk());
    assert_keeps_limits(&mut disk());
    assert_keeps_limits(&Shared::new(disk()));
    assert_keeps_limits(Partition::new(disk(), 8, 48).unwrap());
}

#[test]
fn a_partition_is_whole_device_sectors() {
    for (start, sectors) in [(7, 8), (8, 9)] {
        let partition = Partition::new(disk(limits(1, 4096, 4096)), start, sectors);
        assert_eq!(partition.unwrap_err(), split(start, sectors));
    }
}

#[test]
fn nonsense_limits_are_named() {
    use LimitsError::{Alignment, MaxTransfer, SectorSize};
    let alignments = [0, 3, 1 << 17, usize::MAX].map(|n| (limits(n, 4096, 512), Alignment));
    let sizes = [0, 256, 520, 8192, usize::MAX].map(|n| (limits(1, 1 << 20, n), SectorSize));
    let transfers = [0, 4095].map(|n| (limits(1, n, 4096), MaxTransfer));
    for (limits, error) in [&alignments[..], &sizes, &transfers].concat() {
        let error = RequestError::Limits(error);
        assert_eq!(disk(limits).read(0, &mut []), Err(error), "{limits:?}");
        assert_eq!(Bounced::new(disk(limits), &mut pages().0).unwrap_err(), error);
        assert_eq!(Partition::new(disk(limits), 0, 0).unwrap_err(), error);
    }
}

#[test]
fn the_least_bounce_buffer_does_at_any_address() {
    assert_eq!(limits(1, 512, 512).min_bounce_len(), 0);
    let memory = &mut pages().0;
    for limits in [limits(1, 4096, 4096), limits(4, 512, 512), limits(4096, 8192, 4096)] {
        let least = limits.min_bounce_len();
        for offset in 0..4096 {
            assert!(Bounced::new(disk(limits), &mut memory[offset..][..least]).is_ok());
        }
        let error = Bounced::new(disk(limits), &mut memory[1..least]).unwrap_err();
        assert_eq!(error, RequestError::Limits(LimitsError::BounceTooSmall));
    }
}
