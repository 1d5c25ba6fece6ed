//! After any cut, a repair and removing everything give all the space back.

use hobbyfs::{FileSystem, Format, MIN_MEMORY, Problem};
use hobbyfs_testkit::device::Recording;
use hobbyfs_tests::subject;

use crate::{CLEAN, Result, findings, memory};

on_every_format!(a_directory_that_grows_and_shrinks);

/// OCFS's and flat_fs's directories get their second block at 56 and 65 entries.
fn a_directory_that_grows_and_shrinks(format: Format) -> Result {
    let mut memory = memory();
    for (count, kept) in [(55, 0), (55, 1), (64, 0), (64, 1), (99, 0)] {
        let mut volume =
            hobbyfs::mount(Recording::new(subject(format).volume_of(2600)?), &mut memory)?;
        let capacity = volume.space()?.free_bytes;
        (0..count).try_for_each(|nth| volume.write(format!("/{nth}"), ""))?;
        let full = volume.unmount()?.disk().clone();

        let mut volume = hobbyfs::mount(Recording::new(full), &mut memory)?;
        volume.write("/last", "")?;
        let growing = volume.unmount()?;
        let mut volume = hobbyfs::mount(growing.disk().clone(), &mut memory)?;
        (kept..count).try_for_each(|nth| volume.remove_file(format!("/{nth}")))?;
        let mut volume = hobbyfs::mount(Recording::new(volume.unmount()?), &mut memory)?;
        volume.remove_file("/last")?;
        let shrinking = volume.unmount()?;

        for cut in growing.cuts(2).chain(shrinking.cuts(2)) {
            let mut volume = hobbyfs::mount(cut.disk, &mut memory)?;
            // A caller may skip the repair if a check gives no reason for one.
            let report = volume.check(&mut [0; MIN_MEMORY], |_| {})?;
            if report.untidy || !report.is_clean() {
                assert_eq!(volume.repair(&mut [0; MIN_MEMORY], |_| {})?.remaining, 0);
            }
            assert_eq!(findings(&mut volume)?, CLEAN);
            let entries = volume.read_dir("/")?.collect::<std::result::Result<Vec<_>, _>>()?;
            entries.iter().try_for_each(|entry| volume.remove_file(&entry.name))?;
            assert_eq!(volume.space()?.free_bytes, capacity, "{count} files, {kept} kept");
        }
    }
    Ok(())
}

#[test]
fn an_append_to_a_full_volume_takes_what_a_cut_left_past_the_end() -> Result {
    // The last two end with a sector, so that on a full volume the append can store nothing.
    for (format, len) in
        [(Format::Tfs, 3), (Format::Ocfs, 3), (Format::Tfs, 512), (Format::Ocfs, 511)]
    {
        let (subject, mut memory) = (subject(format), vec![0; 64 << 10]);
        let mut disk = subject.volume_of(subject.fewest_sectors() + 50)?;
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        volume.write("/log", vec![1; len as usize])?;
        volume.write("/filler", "")?;
        let [file, filler] = [volume.metadata("/log")?.node, volume.metadata("/filler")?.node];
        volume.unmount()?;
        let mut volume = hobbyfs::mount(Recording::new(disk), &mut memory)?;
        volume.write_at(file, len, &[1; 20_000])?;
        let (appending, mut past_end) = (volume.unmount()?, 0);
        for cut in appending.cuts(2) {
            let mut volume = hobbyfs::mount(cut.disk, &mut memory)?;
            let mut problems = Vec::new();
            volume.check(&mut [0; MIN_MEMORY], |finding| problems.push(finding.problem))?;
            if problems.contains(&Problem::PastEnd) && volume.space()?.free_bytes < 15_000 {
                past_end += 1;
                for offset in (0..).step_by(100) {
                    if volume.write_at(filler, offset, &[3; 100]).is_err() {
                        break;
                    }
                }
                assert_eq!(volume.write_at(file, len, &[2; 15_000]), Ok(()), "{format}, {len}");
                assert_eq!(volume.read("/log", &mut [0; 16_000])?[len as usize..], [2; 15_000]);
            }
        }
        assert!(past_end > 0, "{format}");
    }
    Ok(())
}
