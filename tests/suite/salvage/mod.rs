//! One overwritten entry costs one file.

mod patient;
mod removed;

use hobbyfs::{Format, MIN_MEMORY, Usage};
use hobbyfs_testkit::Body;
use hobbyfs_tests::{Reference, image};
use patient::{DESTROYERS, Destroyer, Patient, after_losing, assert_same, name};

use crate::{Result, memory};

on_every_format!(
    each_entry,
    a_large_directory,
    entries_of_the_reference_image,
    any_sector_of_metadata,
    two_entries_at_once,
    a_cut_in_the_repair,
    a_check_foresees_the_repair,
    lost_and_found_exists
);

fn assert_costs_one(patient: &Patient, victim: &str, destroyer: Destroyer) -> Result {
    println!("{victim}, {destroyer:?}");
    let salvaged = patient.without_entry(victim, destroyer)?.salvaged()?;
    assert_same(&salvaged, &after_losing(&patient.contents()?, victim));
    Ok(())
}

fn each_entry(format: Format) -> Result {
    let patient = Patient::new(format, 30)?;
    for victim in patient.contents()?.keys() {
        // Garbage can also start like an OCFS inode, data sector or extension.
        let tagged = [b'i', b'd', b'e'].map(Destroyer::Byte);
        for destroyer in DESTROYERS
            .into_iter()
            .chain(tagged.into_iter().take(3 * usize::from(format == Format::Ocfs)))
        {
            assert_costs_one(&patient, victim, destroyer)?;
        }
    }
    Ok(())
}

/// Its entries fill several tables or blocks.
fn a_large_directory(format: Format) -> Result {
    let patient = Patient::new(format, 200)?;
    for (victim, destroyer) in ["/d", "/d/file-100", "/d"].into_iter().zip(DESTROYERS) {
        assert_costs_one(&patient, victim, destroyer)?;
    }
    Ok(())
}

fn entries_of_the_reference_image(format: Format) -> Result {
    let reference = Reference::of(format);
    let patient = Patient { format, disk: image(reference.name), start: reference.start };
    let contents = patient.contents()?;
    let victims = contents
        .iter()
        .enumerate()
        .filter(|(nth, (_, body))| nth % 23 == 0 || !matches!(body, Body::File(_)));
    for ((_, (victim, _)), destroyer) in victims.zip(DESTROYERS.into_iter().cycle()) {
        assert_costs_one(&patient, victim, destroyer)?;
    }
    Ok(())
}

/// Tables, parts, continuations and free blocks' headers too. A DiffFS sector holds parts of three
/// entries.
fn any_sector_of_metadata(format: Format) -> Result {
    let mut patient = Patient::new(format, 70)?;
    let mut memory = memory();
    let mut volume = hobbyfs::mount(patient.disk, &mut memory)?;
    volume.write("/large", [9; 70_000])?;
    volume.remove_file("/d/file-05")?;
    let (mut sectors, root) = (Vec::new(), volume.metadata("/")?.node.get());
    volume.map(&mut [0; MIN_MEMORY], |extent, usage| match (format, usage) {
        (Format::DiffFs, Usage::Directory) => sectors.extend(2..55),
        (Format::DiffFs, _) | (_, Usage::Reserved) => {}
        (Format::LowFs, Usage::Data) => sectors.push(extent.start),
        (Format::FlatFs, Usage::Data) => sectors.push(extent.end()),
        (_, Usage::Data) => {}
        _ => sectors.push(extent.start),
    })?;
    patient.disk = volume.unmount()?;
    let bitmap = if format == Format::Tfs { patient.u64_at(0, 502) } else { 0 };
    sectors.retain(|&sector| sector > root && sector != bitmap);
    sectors.sort_unstable();
    sectors.dedup();

    let bodies = |contents: patient::Contents| contents.into_values().collect::<Vec<_>>();
    let before = bodies(patient.contents()?);
    for (&sector, nth) in sectors.iter().zip(0..) {
        // Zeros can be a legal table.
        let destroyer = if nth % 2 == 0 { Destroyer::Garbage(nth) } else { Destroyer::Byte(0xFF) };
        println!("sector {sector}, {destroyer:?}");
        let after = bodies(patient.without_sector(sector, destroyer).salvaged()?);
        let lost = before.iter().filter(|body| !after.contains(body)).count();
        assert!(lost <= if format == Format::DiffFs { 3 } else { 1 }, "{lost} files were lost");
    }
    Ok(())
}

fn two_entries_at_once(format: Format) -> Result {
    let patient = Patient::new(format, 30)?;
    let file = |nth| format!("/d/{}", name(nth));
    let pairs = [
        (file(3), file(20)),
        (file(14), file(15)),
        (file(0), file(29)),
        (file(7), "/d/sub/x".into()),
        (file(0), "/d".into()),
        (file(16), "/d".into()),
        (file(2), "/d/sub".into()),
    ];
    for ((one, other), destroyer) in pairs.iter().zip(DESTROYERS.into_iter().cycle()) {
        println!("{one} and {other}, {destroyer:?}");
        let mut both = patient.without_entry(one, destroyer)?;
        let second = patient.without_entry(other, destroyer)?.disk;
        for sector in 0..hobbyfs::blockdev::BlockDevice::sector_count(&second) {
            let sound = patient.disk.sector(sector);
            for (at, byte) in
                (0..).zip(second.sector(sector)).filter(|(at, byte)| sound[*at] != *byte)
            {
                both.disk.patch(sector * 512 + at as u64, &[byte]);
            }
        }
        let mut expected = after_losing(&after_losing(&patient.contents()?, one), other);
        let mut salvaged = both.salvaged()?;
        // Between two lost neighbours, lowFS does not say which directory goes on.
        for contents in [&mut expected, &mut salvaged] {
            let own_name = |path: &str| path.rsplit('/').next().unwrap_or_default().to_string();
            let files = contents.iter().filter(|(_, body)| **body != Body::Directory);
            *contents = files.map(|(path, body)| (own_name(path), body.clone())).collect();
        }
        assert_same(&salvaged, &expected);
    }
    Ok(())
}

fn a_cut_in_the_repair(format: Format) -> Result {
    let patient = Patient::new(format, 12)?;
    let victims = ["/d/file-00", "/d/file-06", "/d", "/d/sub"];
    for (victim, destroyer) in victims.into_iter().zip(DESTROYERS.into_iter().cycle()) {
        let expected = after_losing(&patient.contents()?, victim);
        for cut in patient.without_entry(victim, destroyer)?.repair()?.cuts(4) {
            println!("{victim}, keeping {:?}, losing {:?}", cut.kept, cut.lost);
            assert_same(&Patient { disk: cut.disk, ..patient }.salvaged()?, &expected);
        }
    }
    Ok(())
}

fn a_check_foresees_the_repair(format: Format) -> Result {
    let (patient, mut memory) = (Patient::new(format, 12)?, memory());
    for victim in ["/d/file-06", "/d"] {
        for destroyer in DESTROYERS {
            let damaged = patient.without_entry(victim, destroyer)?;
            let mut volume = hobbyfs::mount(damaged.disk, &mut memory)?;
            let report =
                volume.check(&mut [0; MIN_MEMORY], |found| assert!(found.mendable, "{found}"))?;
            assert!(!report.is_clean());
        }
    }
    Ok(())
}

fn lost_and_found_exists(format: Format) -> Result {
    for (existing, prefix) in [("/lost+found/old", "/lost+found/#"), ("/lost+found", "/d/#")] {
        let (mut patient, mut memory) = (Patient::new(format, 12)?, memory());
        let mut volume = hobbyfs::mount(patient.disk, &mut memory)?;
        if existing != "/lost+found" {
            volume.create_dir("/lost+found")?;
        }
        volume.write(existing, "old")?;
        patient.disk = volume.unmount()?;
        let salvaged = patient.without_entry("/d/sub", Destroyer::Garbage(2))?.salvaged()?;
        // DiffFS does not say where a lost directory was.
        let prefix = if format == Format::DiffFs { &prefix.replace("/d/", "/") } else { prefix };
        let x = format!("{prefix}{}/x", patient.node("/d/sub")?);
        assert_eq!(salvaged.get(&x), Some(&Body::File(b"x"[..].into())), "{salvaged:?}");
        assert_eq!(salvaged.get(existing), Some(&Body::File(b"old"[..].into())));
    }
    Ok(())
}
