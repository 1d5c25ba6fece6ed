//! Everything that is tested on more than one driver.

/// Declares a module `$test` with one test for each format, which calls the function `$test`.
macro_rules! on_every_format {
    ($($test:ident),*) => {$(
        mod $test {
            on_every_format!(@tests $test; difffs DiffFs, tfs Tfs, lowfs LowFs, ocfs Ocfs, flatfs FlatFs);
        }
    )*};
    (@tests $test:ident; $($name:ident $format:ident),*) => {$(
        #[test]
        fn $name() -> crate::Result {
            super::$test(hobbyfs::Format::$format)
        }
    )*};
}

mod allocation;
mod bad_sectors;
mod checker;
mod copies;
mod detection;
mod device_limits;
mod drivers;
mod flaws;
mod fuzzing;
mod growing;
mod holes;
mod large_appends;
mod large_directories;
mod large_files;
mod leftovers;
mod logs;
mod lowfs_tails;
mod many_files;
mod mount_table;
mod posix;
mod reading_ahead;
mod references;
mod rewrites;
mod salvage;
mod short_lived;
mod sizes;
mod streams;
mod tidying;
mod transfers;

use hobbyfs::blockdev::BlockDevice;
use hobbyfs::{MIN_MEMORY, Volume};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Enough for every path to take its fast route.
fn memory() -> Vec<u8> {
    vec![0; 64 << 10]
}

/// The sentences of a check's findings.
fn findings<D: BlockDevice>(volume: &mut Volume<D>) -> Result<Vec<String>> {
    let mut found = Vec::new();
    volume.check(&mut vec![0; 16 * MIN_MEMORY], |finding| found.push(finding.to_string()))?;
    Ok(found)
}

const CLEAN: [&str; 0] = [];
