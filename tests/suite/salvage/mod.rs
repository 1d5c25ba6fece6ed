//! One overwritten entry costs one file.

mod patient;
mod removed;
mod sectors;

use hobbyfs::{Format, MIN_MEMORY};
use hobbyfs_testkit::Body;
use hobbyfs_testkit::crash::Workload;
use hobbyfs_testkit::device::SparseDisk;
use hobbyfs_tests::{KEYED, encrypted, subject};
use patient::{DESTROYERS, Destroyer, Patient, after_losing, assert_same, name};

use crate::{Result, memory};

on_every_format!(
    each_entry,
    a_large_directory,
    aged_volumes,
    far_into_a_large_volume,
    entries_of_the_reference_image,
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
        for destroyer in DESTROYERS {
            assert_costs_one(&patient, victim, destroyer)?;
        }
    }
    Ok(())
}

#[test]
fn garbage_that_starts_with_an_ocfs_tag() -> Result {
    let patient = Patient::new(Format::Ocfs, 70)?;
    for victim in ["/d/file-10", "/d/sub", "/d"] {
        for tag in *b"ide" {
            assert_costs_one(&patient, victim, Destroyer::Byte(tag))?;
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
    let patient = Patient::reference(format);
    let contents = patient.contents()?;
    // On lowFS, `f068` has a second sector, with junk that looks like an entry.
    let victims = contents.iter().enumerate().filter(|(nth, (path, body))| {
        nth % 29 == 0 || path.ends_with("f068") || !matches!(body, Body::File(_))
    });
    for ((_, (victim, _)), destroyer) in victims.zip(DESTROYERS.into_iter().cycle()) {
        assert_costs_one(&patient, victim, destroyer)?;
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
        both.overwrite(patient.entry(other)?, destroyer);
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

/// Random trees that removals and renames have aged, losing each of their entries in turn.
fn aged_volumes(format: Format) -> Result {
    let subject = subject(format);
    for seed in 0..2 {
        let blank = subject.volume_of(subject.fewest_sectors() + 1500)?;
        let disk = Workload::random(&subject, blank, seed, 150)?.finish(&subject)?;
        let patient = Patient { format, disk, start: 0 };
        for (victim, destroyer) in patient.contents()?.keys().zip(DESTROYERS.into_iter().cycle()) {
            assert_costs_one(&patient, victim, destroyer)?;
        }
    }
    Ok(())
}

/// An encrypted sector of zeros reads as garbage.
#[test]
fn an_encrypted_volume() -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount_with(encrypted().volume_of(400)?, &mut memory, &KEYED)?;
    volume.create_dir("/d")?;
    volume.write("/d/file", "secret")?;
    let dir = volume.metadata("/d")?.node.get();
    let mut disk = volume.unmount()?;
    disk.patch(dir * 512, &[0; 512]);
    let mut volume = hobbyfs::mount_with(disk, &mut memory, &KEYED)?;
    assert_eq!(volume.repair(&mut [0; MIN_MEMORY], |_| {})?.remaining, 0);
    assert_eq!(volume.read("/lost+found/file", &mut [0; 9])?, b"secret");
    Ok(())
}

/// With the least scratch, the entries lie beyond what one pass or one scan covers.
fn far_into_a_large_volume(format: Format) -> Result {
    let mut memory = memory();
    let blank = subject(format).over(SparseDisk::zeroed(0)).volume_of(36_000)?;
    let mut volume = hobbyfs::mount(blank, &mut memory)?;
    volume.write("/first", "")?;
    volume.create_dir("/d")?;
    volume.write("/d/near", "near")?;
    volume.create("/filler")?.set_len(30_000 * 512)?;
    ["/d/middle", "/d/far", "/last"].into_iter().try_for_each(|path| volume.write(path, path))?;
    let patient = Patient { format, disk: volume.unmount()?, start: 0 };
    assert_costs_one(&patient, "/d/middle", Destroyer::Garbage(3))?;
    assert_costs_one(&patient, "/d", Destroyer::Byte(0))
}
