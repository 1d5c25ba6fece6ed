//! The promises for logs that grow among short-lived files.

use hobbyfs::Format;
use hobbyfs_testkit::crash;
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(power_cuts_and_errors);

fn power_cuts_and_errors(format: Format) -> Result {
    println!("{}", crash::among_short_lived(&subject(format))?);
    Ok(())
}
