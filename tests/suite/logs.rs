//! The promises for logs that are synced after nearly every line.

use hobbyfs::Format;
use hobbyfs::prelude::*;
use hobbyfs_testkit::crash::{self, Workload};
use hobbyfs_testkit::device::{Failing, Recording, SparseDisk};
use hobbyfs_tests::subject;

use crate::Result;

on_every_format!(power_cuts_and_errors);

fn power_cuts_and_errors(format: Format) -> Result {
    println!("{}", crash::synced_logs(&subject(format))?);
    Ok(())
}

/// A lowFS volume with one file more than its state record can name.
fn nine_files(sectors: u64) -> Result<SparseDisk> {
    let (subject, setup) =
        (subject(Format::LowFs), (0..9).map(|nth| format!("replace /{nth} 600;")));
    let disk = subject.volume_of(subject.fewest_sectors() + sectors)?;
    Ok(Workload::scripted(&subject, disk, &setup.collect::<String>())?.finish(&subject)?)
}

#[test]
fn a_failed_sync_leaves_a_lowfs_log_in_the_state_record() -> Result {
    let (disk, mut memory) = (Failing::new(Recording::new(nine_files(600)?)), vec![0; 64 << 10]);
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    let files: Vec<_> = (0..9).map(|nth| volume.metadata(nth.to_string()).unwrap().node).collect();
    for _ in 0..3 {
        volume.write_at(files[0], 0, &[0xFF; 10]).and_then(|()| volume.sync())?;
    }
    volume.write_at(files[0], 600, &[0xAA; 100])?;
    files[1..8].iter().try_for_each(|&file| volume.write_at(file, 0, &[0xFF; 10]))?;
    let next = volume.device().commands();
    volume.device_mut().fail(next..next + 1);
    assert!(volume.sync().is_err());
    volume.write_at(files[8], 0, &[0xFF; 10])?;

    for cut in volume.device().inner().cuts(4) {
        let mut memory = crate::memory();
        hobbyfs::mount(cut.disk, &mut memory)?.read("/0", &mut [0; 700])?;
    }
    Ok(())
}

#[test]
fn large_appends_keep_a_lowfs_file_in_the_state_record() -> Result {
    let script = "write /0 0 10; sync;".repeat(3)
        + &(1..8).map(|nth| format!("write /{nth} 0 10; sync;")).collect::<String>()
        + "create /a; create /b; create /c; sync; truncate /0 0; open /0; append /0 262144;
           append /0 32768; write /8 0 10; sync";
    // So small that the last append reaches the journal, and commits just before it overwrites the tail.
    let subject = subject(Format::LowFs);
    Workload::scripted(&subject, nine_files(628)?, &script)?.cut_power(&subject, 64 << 10)?;
    Ok(())
}
