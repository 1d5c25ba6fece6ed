//! The promises in calls that go around the cache, and in runs of small calls that borrow from it.

use hobbyfs::Format;
use hobbyfs::blockdev::DeviceLimits;
use hobbyfs_testkit::crash;
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(on_small_sectors, on_large_sectors);

fn on_small_sectors(format: Format) -> Result {
    println!("{}", crash::transfers(&subject(format))?);
    Ok(())
}

fn on_large_sectors(format: Format) -> Result {
    let limits = DeviceLimits::NONE.with_sector_size(4096);
    println!("{}", crash::transfers(&subject(format).on_device_with(limits))?);
    Ok(())
}
