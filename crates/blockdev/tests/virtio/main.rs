//! The virtio driver against a simulated device.

mod fake;

use std::cell::RefCell;

use fake::{BLK_SIZE, Device, FLUSH, Host, READ_ONLY, SIZE_MAX, Slot};
use hobbyfs_blockdev::virtio::virtio_drivers::Error;
use hobbyfs_blockdev::virtio::virtio_drivers::transport::DeviceType;
use hobbyfs_blockdev::virtio::{VirtioBlk, VirtioError};
use hobbyfs_blockdev::{BlockDevice, LimitsError, RequestError};

fn attach(device: &RefCell<Device>) -> Result<VirtioBlk<Host, Slot<'_>>, VirtioError> {
    VirtioBlk::new(Slot(device))
}

#[test]
fn data_goes_to_its_sector_and_a_flush_follows_if_there_is_a_cache() {
    for (features, flushes) in [(FLUSH, &[(4, 0, 0)][..]), (0, &[])] {
        let (device, mut read) = (Device::new(features), [0; 1024]);
        let mut disk = attach(&device).unwrap();
        disk.write(3, &[7; 512]).unwrap();
        disk.read(2, &mut read).unwrap();
        disk.flush().unwrap();
        assert_eq!(read[..], [[0; 512], [7; 512]].concat());
        assert_eq!(device.borrow().log, [&[(1, 3, 512), (0, 2, 1024)], flushes].concat());
    }
}

#[test]
fn empty_bad_and_forbidden_requests_never_reach_the_device() {
    let device = Device::new(READ_ONLY);
    let mut disk = attach(&device).unwrap();
    assert!(disk.is_read_only());
    assert_eq!(disk.write(0, &[0; 512]), Err(RequestError::ReadOnly.into()));
    assert_eq!(disk.read(0, &mut [0; 100]), Err(RequestError::PartialSector { bytes: 100 }.into()));
    assert!(disk.read(128, &mut [0; 512]).is_err() && disk.read(128, &mut []).is_ok());
    assert_eq!(device.borrow().log, []);
    assert_eq!(attach(&Device::new(0)).unwrap().write(0, &[]), Ok(()));
}

#[test]
fn failures_are_reported_and_the_disk_goes_on() {
    let device = Device::new(FLUSH);
    let mut disk = attach(&device).unwrap();
    device.borrow_mut().status = 1;
    let error = disk.read(5, &mut [0; 512]).unwrap_err();
    assert_eq!(error.to_string(), "virtio read from sector 5 failed: I/O error");
    assert_eq!(disk.write(6, &[0; 512]), Err(VirtioError::Write(6, Error::IoError)));
    assert_eq!(disk.flush(), Err(VirtioError::Flush(Error::IoError)));
    device.borrow_mut().status = 0;
    assert_eq!(disk.flush(), Ok(()));
}

#[test]
fn limits_come_from_the_fields_that_are_offered_and_filled() {
    for (features, fields, expected) in [
        (0, (8192, 4096), (1 << 30, 512)),
        (SIZE_MAX | BLK_SIZE, (8192, 4096), (8192, 4096)),
        (SIZE_MAX | BLK_SIZE, (0, 0), (1 << 30, 512)),
        (SIZE_MAX, (u32::MAX, 4096), (1 << 30, 512)),
    ] {
        let mut device = Device::new(features);
        (device.get_mut().size_max, device.get_mut().blk_size) = fields;
        let limits = attach(&device).unwrap().device_limits();
        assert_eq!((limits.max_transfer(), limits.sector_size()), expected);
    }
}

#[test]
fn large_sectors_keep_their_512_byte_addresses_and_none_wraps() {
    let mut device = Device::new(BLK_SIZE);
    device.get_mut().capacity = (1 << 40) + 3;
    let mut disk = attach(&device).unwrap();
    let end = disk.sector_count();
    assert_eq!(end, if usize::BITS == 32 { (1 << 32) - 8 } else { 1 << 40 });
    assert!(disk.write(end - 4, &[1; 2048]).is_err());
    disk.write(end - 8, &[1; 4096]).unwrap();
    assert_eq!(device.borrow().log, [(1, end - 8, 4096)]);
}

#[test]
fn other_devices_and_odd_sectors_are_refused() {
    let device = Device::new(BLK_SIZE);
    device.borrow_mut().blk_size = 520;
    assert_eq!(attach(&device).unwrap_err(), RequestError::Limits(LimitsError::SectorSize).into());
    device.borrow_mut().kind = DeviceType::Network;
    assert_eq!(attach(&device).unwrap_err().to_string(), "a virtio Network device, not a disk");
}
