//! The promises for logs that are synced after nearly every line.

use hobbyfs::Format;
use hobbyfs_testkit::crash;
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(power_cuts_and_errors);

fn power_cuts_and_errors(format: Format) -> Result {
    println!("{}", crash::synced_logs(&subject(format))?);
    Ok(())
}
