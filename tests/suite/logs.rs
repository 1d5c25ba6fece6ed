//! The promises for logs that are synced after nearly every line.

use hobbyfs::Format;
use hobbyfs_testkit::crash;
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(power_cuts_and_errors, power_cuts_after_a_failed_sync);

fn power_cuts_and_errors(format: Format) -> Result {
    println!("{}", crash::synced_logs(&subject(format))?);
    Ok(())
}

fn power_cuts_after_a_failed_sync(format: Format) -> Result {
    let tally = crash::failed_syncs(&subject(format))?;
    assert!(tally.failures > 0, "no volume outlived a failure");
    println!("{tally}");
    Ok(())
}
