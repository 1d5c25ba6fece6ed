//! The checksum behind a lowFS part's data, where a change to it meets a failed command or an earlier cut.

use hobbyfs::prelude::*;
use hobbyfs::{Format, OpenOptions};
use hobbyfs_testkit::crash::Workload;
use hobbyfs_testkit::device::{Failing, Recording, SparseDisk};
use hobbyfs_tests::subject;

use crate::Result;

type Volume<'m> = hobbyfs::Volume<'m, Failing<Recording>>;

/// So many changes to names make the volume look for a journal.
const FIND_JOURNAL: &str = "create /a; create /b; sync;";

fn prepared(sectors: u64, setup: &str) -> Result<SparseDisk> {
    let subject = subject(Format::LowFs);
    let disk = subject.volume_of(subject.fewest_sectors() + sectors)?;
    Ok(Workload::scripted(&subject, disk, setup)?.finish(&subject)?)
}

/// A volume with one file more than its state record can name.
fn nine_files(sectors: u64) -> Result<SparseDisk> {
    prepared(sectors, &(0..9).map(|nth| format!("replace /{nth} 600;")).collect::<String>())
}

fn cut_power(disk: SparseDisk, script: &str) -> Result {
    let subject = subject(Format::LowFs);
    Workload::scripted(&subject, disk, script)?.cut_power(&subject, 64 << 10)?;
    Ok(())
}

fn mount(disk: SparseDisk, memory: &mut [u8]) -> Result<Volume<'_>> {
    Ok(hobbyfs::mount(Failing::new(Recording::new(disk)), memory)?)
}

fn write(volume: &mut Volume, path: &str, offset: u64, len: usize) -> Result {
    let file = volume.metadata(path)?.node;
    Ok(volume.write_at(file, offset, &vec![offset as u8 | 0x81; len])?)
}

/// Changes `/0` often enough for the state record to be kept, and leaves it changed.
fn keep_record(volume: &mut Volume) -> Result {
    for _ in 0..3 {
        write(volume, "/0", 0, 10)?;
        volume.sync()?;
    }
    write(volume, "/0", 0, 10)
}

fn fail_command(volume: &mut Volume, nth: u64) {
    let doomed = volume.device().commands() + nth;
    volume.device_mut().fail(doomed..doomed + 1);
}

fn require_readable_after_each_cut(volume: &Volume, paths: &[&str]) -> Result {
    for cut in volume.device().inner().cuts(12) {
        let mut memory = crate::memory();
        let mut volume = hobbyfs::mount(cut.disk, &mut memory)?;
        paths.iter().try_for_each(|path| volume.read(path, &mut [0; 4096]).map(drop))?;
    }
    Ok(())
}

#[test]
fn a_failed_sync_leaves_a_log_in_the_state_record() -> Result {
    let mut memory = vec![0; 64 << 10];
    // Without room for a journal, each file has to be named.
    let volume = &mut mount(nine_files(36)?, &mut memory)?;
    keep_record(volume)?;
    write(volume, "/0", 600, 100)?;
    (1..8).try_for_each(|nth| write(volume, &nth.to_string(), 0, 10))?;
    fail_command(volume, 0);
    assert!(volume.sync().is_err());
    write(volume, "/8", 0, 10)?;
    require_readable_after_each_cut(volume, &["/0"])
}

#[test]
fn a_failed_sync_leaves_no_sector_new_that_it_may_have_linked() -> Result {
    let (disk, mut memory) =
        (prepared(600, "replace /0 700; create /1; create /2")?, vec![0; 64 << 10]);
    for nth in 0.. {
        let volume = &mut mount(disk.clone(), &mut memory)?;
        keep_record(volume)?;
        write(volume, "/2", 0, 1200)?;
        write(volume, "/1", 0, 440)?;
        fail_command(volume, nth);
        if volume.sync().is_ok() {
            break;
        }
        if !volume.is_read_only() {
            write(volume, "/1", 440, 700)?;
            write(volume, "/2", 1200, 100)?;
            volume.sync()?;
            require_readable_after_each_cut(volume, &["/1", "/2"])?;
        }
    }
    Ok(())
}

#[test]
fn large_appends_keep_a_file_in_the_state_record() -> Result {
    let script = "write /0 0 10; sync;".repeat(3)
        + &(1..8).map(|nth| format!("write /{nth} 0 10; sync;")).collect::<String>()
        + "create /a; create /b; create /c; sync; truncate /0 0; open /0; append /0 262144;
           append /0 32768; write /8 0 10; write /8 0 10; sync";
    // So small that the last append reaches the journal, and commits just before it overwrites the tail.
    cut_power(nine_files(628)?, &script)
}

#[test]
fn an_overwrite_up_to_the_end_does_not_make_the_tail_new() -> Result {
    let first = "write /0 0 1400; chmod /0 600; replace /n 600; append /n 600;";
    for last in ["truncate /0 1200; sync", "append /0 50; sync"] {
        cut_power(prepared(600, "replace /0 1400")?, &[FIND_JOURNAL, first, last].concat())?;
    }
    Ok(())
}

#[test]
fn an_append_waits_until_what_lay_past_the_end_is_cut_off() -> Result {
    let (mut disk, mut memory) = (nine_files(600)?, crate::memory());
    let entry = hobbyfs::mount(&mut disk, &mut memory)?.metadata("/0")?.node.get();
    disk.patch(entry * 512 + 48, &458_u64.to_le_bytes());
    cut_power(disk, &[FIND_JOURNAL, "write /1 0 9; append /0 300; sync"].concat())
}

#[test]
fn a_tail_that_cannot_be_read_for_the_journal_loses_no_earlier_change() -> Result {
    let (disk, mut memory) = (
        prepared(900, "replace /0 700; replace /1 20432; replace /big 200000")?,
        vec![0; 16 << 10],
    );
    let volume = &mut mount(disk, &mut memory)?;
    ["/a", "/b"].iter().try_for_each(|path| volume.write(path, ""))?;
    volume.open("/1")?.read_exact(&mut [0; 9])?;
    write(volume, "/0", 0, 10)?;
    let mut big = volume.open_with("/big", OpenOptions::new().read(true))?;
    (0..100).try_for_each(|_| big.read_exact(&mut [0; 1500]))?;
    drop(big);
    volume.write("/c", "")?;
    volume.metadata("/1")?;
    fail_command(volume, 0);
    assert!(write(volume, "/1", 20_423, 9).is_err());
    assert!(volume.exists("/c")?);
    Ok(())
}

#[test]
fn a_part_that_is_cut_to_one_sector_follows_the_length() -> Result {
    for first in ["", FIND_JOURNAL] {
        cut_power(nine_files(600)?, &[first, "write /1 0 5; truncate /7 123; sync"].concat())?;
    }
    Ok(())
}

#[test]
fn a_tail_that_only_begins_in_a_held_sector_does_not_wait() -> Result {
    // Behind a header of 48 bytes, each tail of three bytes lies in two sectors.
    for len in [462, 463] {
        let disk = prepared(600, &format!("replace /0 {len}"))?;
        cut_power(disk, &[FIND_JOURNAL, "write /0 5 5; append /0 700; sync"].concat())?;
    }
    Ok(())
}

#[test]
fn an_overwrite_under_a_chain_checksum_waits_for_the_record() -> Result {
    // Each truncation takes a new part's spare room, and the other file's next part then blocks it.
    let grow = |len, file| format!("append /{file} 1500; truncate /{file} {len}; remount;");
    let parts: String = (1..=10).flat_map(|nth| [0, 1].map(|it| grow(nth * 1400, it))).collect();
    let disk = prepared(600, &["create /0; create /1;", &parts].concat())?;
    // The last of these names the file, and leaves the record waiting.
    let appends = "append /0 600; read /0 0 1;".repeat(3);
    // One of these covers the start of the eighth part, and not its end.
    (8000..11_000).step_by(500).try_for_each(|at| {
        let script = format!("write /1 0 1000; {appends} write /0 {at} 500; sync");
        cut_power(disk.clone(), &[FIND_JOURNAL, &script].concat())
    })
}
