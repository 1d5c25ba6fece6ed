use std::cell::RefCell;

use hobbyfs_blockdev::{BlockDevice, DebugError, DeviceError, FnDisk, RequestError};

use crate::limits;

#[derive(Debug, PartialEq)]
enum Plain {
    Timeout,
}

#[test]
fn closures_get_the_devices_own_sectors_and_only_good_requests() {
    let calls = RefCell::new(Vec::new());
    let note = |call| {
        calls.borrow_mut().push(call);
        Ok::<(), ()>(())
    };
    let mut disk = FnDisk::new(
        (),
        10,
        |(), sector, buffer| note(("read", sector, buffer.len())),
        |(), sector, data| note(("write", sector, data.len())),
        |()| note(("flush", 0, 0)),
    )
    .with_limits(limits(1, 8192, 4096));
    assert_eq!(disk.sector_count(), 80);
    disk.read(72, &mut [0; 4096]).unwrap();
    disk.write(8, &[0; 8192]).unwrap();
    disk.flush().unwrap();

    assert!(disk.read(80, &mut [0; 4096]).is_err() && disk.write(1, &[0; 4096]).is_err());
    assert!(disk.read(0, &mut []).is_ok() && disk.write(0, &[]).is_ok());
    assert_eq!(disk.read_only(true).write(0, &[0; 4096]), Err(RequestError::ReadOnly.into()));
    assert_eq!(*calls.borrow(), [("read", 9, 4096), ("write", 1, 8192), ("flush", 0, 0)]);
}

#[test]
fn a_plain_error_comes_back_and_the_type_can_be_named() {
    let mut disk: FnDisk<u8, Plain> =
        FnDisk::new(0, 1, |_, _, _| Err(Plain::Timeout), |_, _, _| Ok(()), |_| Ok(()));
    let error = disk.read(0, &mut [0; 512]).unwrap_err();
    assert_eq!(error.to_string(), "the driver reported Timeout");
    assert_eq!(error, DeviceError::Device(DebugError(Plain::Timeout)));
}
