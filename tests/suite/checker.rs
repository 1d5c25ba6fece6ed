//! What the checker finds, what a repair does about it, and what both cost.

use hobbyfs::{Extent, Finding, Format, MIN_MEMORY, MountOptions, Problem};
use hobbyfs_testkit::damage::withstand;
use hobbyfs_testkit::device::{Counting, Recording, SparseDisk};
use hobbyfs_tests::subject;

use crate::flaws::{self, Flaw, Patient};
use crate::{CLEAN, Result, findings, memory};

on_every_format!(
    each_kind_of_damage,
    new_names_fit_beside_an_unreadable_entry,
    a_pending_change_is_unfinished,
    little_scratch_finds_the_same,
    commands_grow_linearly
);

const CONTENTS: [u8; 3000] = [0x3C; 3000];

/// A volume whose files lie behind `filler` sectors.
fn patient(format: Format, filler: u64) -> Result<Patient> {
    let (sectors, mut memory) = (filler * 9 / 8 + 2400, memory());
    let blank = subject(format).over(SparseDisk::zeroed(0)).volume_of(sectors)?;
    let mut volume = hobbyfs::mount(blank, &mut memory)?;
    volume.create("/a")?.set_len(filler * 512)?;
    if filler > 0 {
        volume.rename("/a", "/filler")?;
    }
    volume.write("/a", CONTENTS)?;
    volume.write("/b", CONTENTS)?;
    volume.create_dir("/d")?;
    volume.write("/d/f", CONTENTS)?;
    (4..=9).try_for_each(|nth| volume.write(format!("/{nth}"), ""))?;
    let [a, b, d, eighth] =
        ["/a", "/b", "/d", "/8"].map(|path| volume.metadata(path).unwrap().node.get());
    Ok(Patient { disk: volume.unmount()?, a, b, d, eighth, free: sectors - 30 })
}

/// A problem, its place, and whether a repair mends it.
type Found = (Problem, Extent, bool);

/// The findings of a check or a repair, and the disk afterwards.
fn inspect(disk: &SparseDisk, scratch: usize, repair: bool) -> Result<(Vec<Found>, SparseDisk)> {
    let (mut memory, mut found) = (memory(), Vec::new());
    let mut volume = hobbyfs::mount(Recording::new(disk.clone()), &mut memory)?;
    let note = |finding: &Finding| {
        let sentence = finding.to_string();
        assert!(sentence.starts_with("At sector") && sentence.ends_with('.'), "{sentence}");
        assert_eq!(sentence.contains("(repaired)"), finding.repaired);
        assert!(finding.repaired == (repair && finding.mendable), "{finding:?}");
        found.push((finding.problem, finding.sectors, finding.mendable));
    };
    let scratch = &mut vec![0xFF; scratch];
    if repair { volume.repair(scratch, note) } else { volume.check(scratch, note) }?;
    assert!(repair || volume.device().time() == 0, "checking wrote");
    let after = volume.unmount()?;
    Ok((found, after.disk().clone()))
}

fn assert_others_are_readable(disk: &SparseDisk, paths: &[&str]) -> Result {
    let mut memory = memory();
    let mut volume =
        hobbyfs::mount_with(disk.clone(), &mut memory, &MountOptions::new().read_only(true))?;
    for path in paths {
        assert!(volume.read(path, &mut [0; 3000])? == CONTENTS, "{path}");
    }
    Ok(())
}

/// Requires the finding in its place, and the repair that is due. Returns the damaged disk.
fn diagnose(mut patient: Patient, flaw: &Flaw) -> Result<SparseDisk> {
    let sector = (flaw.inflict)(&mut patient);
    println!("{:?} at {sector}", flaw.problem);
    let names_it = |found: &[Found], mended| {
        found.iter().any(|(problem, at, repaired)| {
            (*problem, *repaired) == (flaw.problem, mended) && at.contains(sector)
        })
    };
    let (found, _) = inspect(&patient.disk, MIN_MEMORY, false)?;
    assert!(names_it(&found, flaw.mendable), "{found:?}");
    assert_others_are_readable(&patient.disk, &["/b"])?;

    let (found, repaired) = inspect(&patient.disk, MIN_MEMORY, true)?;
    assert!(names_it(&found, flaw.mendable), "{found:?}");
    assert_others_are_readable(&repaired, &["/b", "/d/f"])?;
    let (left, _) = inspect(&repaired, MIN_MEMORY, false)?;
    assert!(if flaw.mendable { left.is_empty() } else { names_it(&left, false) }, "{left:?}");
    Ok(patient.disk)
}

fn each_kind_of_damage(format: Format) -> Result {
    let patient = patient(format, 0)?;
    for flaw in flaws::of(format) {
        withstand(&subject(format), &diagnose(patient.clone(), &flaw)?)?;
    }
    Ok(())
}

fn new_names_fit_beside_an_unreadable_entry(format: Format) -> Result {
    let Patient { mut disk, b, .. } = patient(format, 0)?;
    let type_field = match format {
        Format::DiffFs => 512 + (b - 1) * 344 + 8,
        Format::Tfs => b * 512 + 0x30,
        _ => b * 512 + 1,
    };
    disk.patch(type_field, &[0x77]);
    let mut memory = memory();
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    assert!(volume.metadata("/b").unwrap_err().kind().is_corrupt());
    match volume.write("/new", CONTENTS) {
        // A bad type breaks flat_fs's tiling, and then nothing is allocated.
        Err(error) if format == Format::FlatFs => assert!(error.kind().is_corrupt()),
        written => written.map(|()| assert!(volume.exists("/new").unwrap()))?,
    }
    assert_others_are_readable(&volume.unmount()?, &["/a", "/d/f"])
}

/// Every directory points twice to the next, so a naive walk would take 2^40 steps.
#[test]
fn cross_linked_directories_end_the_walk() -> Result {
    let (mut memory, mut path, mut dirs) = (memory(), String::new(), Vec::new());
    let mut volume = hobbyfs::mount(subject(Format::FlatFs).volume_of(400)?, &mut memory)?;
    for _ in 0..40 {
        path += "/d";
        volume.create_dir(&path)?;
        dirs.push(volume.metadata(&path)?.node.get());
    }
    let mut disk = volume.unmount()?;
    for pair in dirs.windows(2) {
        disk.patch((pair[0] + 1) * 512 + 8, &pair[1].to_le_bytes());
    }
    let (found, _) = inspect(&disk, MIN_MEMORY, false)?;
    assert!(found.iter().any(|(problem, ..)| *problem == Problem::Tangled), "{found:?}");
    Ok(())
}

/// The least scratch covers 24,960 sectors in a pass, so this damage is in the third.
fn little_scratch_finds_the_same(format: Format) -> Result {
    let patient = patient(format, 60_000)?;
    assert_eq!(inspect(&patient.disk, MIN_MEMORY, false)?.0, []);
    let of_space = [Problem::Leaked, Problem::MarkedFree, Problem::OwnedTwice, Problem::WrongCount];
    for flaw in flaws::of(format).iter().filter(|flaw| of_space.contains(&flaw.problem)) {
        let mut patient = patient.clone();
        (flaw.inflict)(&mut patient);
        let (mut found, repaired) = inspect(&patient.disk, MIN_MEMORY, true)?;
        let (mut at_once, expected) = inspect(&patient.disk, 1 << 20, true)?;
        assert!(found.iter().any(|(problem, ..)| *problem == flaw.problem), "{found:?}");
        assert_eq!(repaired.fingerprint(), expected.fingerprint());
        // A run that crosses from one pass into the next is reported in two pieces.
        for findings in [&mut found, &mut at_once] {
            findings.sort_by_key(|(problem, sectors, _)| (*problem as u8, sectors.start));
            findings.dedup_by(|next, run| {
                let joins = (run.0, run.1.end(), run.2) == (next.0, next.1.start, next.2);
                run.1.len += if joins { next.1.len } else { 0 };
                joins
            });
        }
        assert_eq!(found, at_once);
    }
    Ok(())
}

fn commands_grow_linearly(format: Format) -> Result {
    let commands = |files: u64| -> Result<u64> {
        let (mut memory, mut ample) = (memory(), vec![0; 1 << 20]);
        let mut volume = hobbyfs::mount(subject(format).volume_of(2100 + 6 * files)?, &mut ample)?;
        (0..files).try_for_each(|nth| volume.write(format!("/{nth}"), [1; 600]))?;
        let mut volume = hobbyfs::mount(Counting::new(volume.unmount()?), &mut memory)?;
        assert_eq!(findings(&mut volume)?, CLEAN);
        Ok(volume.device().counts().commands())
    };
    let files = if format == Format::DiffFs { 60 } else { 1000 };
    let (few, many) = (commands(files)?, commands(4 * files)?);
    assert!(many <= 5 * few, "{few} commands for {files} files, and {many} for four times as many");
    Ok(())
}

fn a_pending_change_is_unfinished(format: Format) -> Result {
    let (mut memory, mut pending) = (memory(), 0);
    let mut volume = hobbyfs::mount(Recording::new(patient(format, 0)?.disk), &mut memory)?;
    volume.rename("/a", "/d/f")?;
    for cut in volume.unmount()?.cuts(0) {
        let (options, mut reported) = (MountOptions::new().read_only(true), false);
        let mut volume = hobbyfs::mount_with(cut.disk.clone(), &mut memory, &options)?;
        volume.check(&mut [0; MIN_MEMORY], |found| {
            reported |= found.problem == Problem::Unfinished
        })?;
        let volume = hobbyfs::mount(Recording::new(cut.disk), &mut memory)?;
        assert!(!reported || volume.device().time() > 0, "mounting finished nothing");
        let (found, _) = inspect(volume.unmount()?.disk(), MIN_MEMORY, false)?;
        assert!(found.iter().all(|(problem, ..)| *problem != Problem::Unfinished), "{found:?}");
        pending += u32::from(reported);
    }
    assert!(pending > 0);
    Ok(())
}

#[test]
fn a_tree_too_deep_for_the_scratch_is_reported_and_left_alone() -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(subject(Format::Tfs).volume_of(3000)?, &mut memory)?;
    volume.create_dir_all("/d".repeat(600))?;
    let disk = volume.unmount()?;
    let (found, after) = inspect(&disk, MIN_MEMORY, true)?;
    assert_eq!(found[0].0, Problem::TooDeep);
    assert_eq!(after.fingerprint(), disk.fingerprint());
    assert_eq!(inspect(&disk, 4 * MIN_MEMORY, false)?.0, []);
    Ok(())
}
