//! The promises on a drive that writes 4,096 bytes at a time, and refuses requests outside its limits.

use hobbyfs::blockdev::DeviceLimits;
use hobbyfs::{Format, MIN_MEMORY};
use hobbyfs_testkit::crash::Workload;
use hobbyfs_tests::{Subject, subject};

use crate::Result;

on_every_format!(conformance, cuts_and_failures);

fn on_large_sectors(format: Format) -> Subject {
    let limits = DeviceLimits::NONE.with_sector_size(4096).with_alignment(4096);
    subject(format).on_device_with(limits.with_max_transfer(8192))
}

fn conformance(format: Format) -> Result {
    hobbyfs_testkit::conformance::all(&on_large_sectors(format));
    Ok(())
}

fn cuts_and_failures(format: Format) -> Result {
    let subject = on_large_sectors(format);
    let mut disk = subject.volume_of(subject.fewest_sectors() + 300)?;
    for (seed, memory) in [(0, MIN_MEMORY), (1, 16 << 10), (2, 64 << 10)] {
        let workload = Workload::random(&subject, disk, seed, 24)?;
        assert!(workload.cut_power(&subject, memory)?.states > 2);
        workload.remount_and_cut(&subject, memory, 2)?;
        workload.fail_commands(&subject, memory, 30)?;
        disk = workload.finish(&subject)?;
    }
    Ok(())
}

#[test]
fn the_error_of_a_driver_made_from_closures_passes_through_a_question_mark() {
    use hobbyfs::blockdev::{DebugError, DeviceError, FnDisk};

    #[derive(Debug, PartialEq)]
    struct Unplugged;
    fn identify() -> std::result::Result<(), hobbyfs::Error<DeviceError<DebugError<Unplugged>>>> {
        let mut disk = FnDisk::new((), 64, |_, _, _| Err(Unplugged), |_, _, _| Ok(()), |_| Ok(()));
        hobbyfs::blockdev::BlockDevice::read(&mut disk, 0, &mut [0; 512])?;
        Ok(())
    }
    let error = identify().unwrap_err();
    assert_eq!(error.errno(), 5);
    assert_eq!(error.device_error(), Some(&DeviceError::Device(DebugError(Unplugged))));
}
