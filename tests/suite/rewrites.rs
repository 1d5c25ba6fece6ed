//! The promises for files that shrink and grow again between two syncs.

use hobbyfs::Format;
use hobbyfs_testkit::crash;
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(power_cuts_and_errors);

fn power_cuts_and_errors(format: Format) -> Result {
    println!("{}", crash::rewrites(&subject(format))?);
    Ok(())
}
