//! The volumes that other programs wrote.

use std::collections::BTreeSet;

use hobbyfs::blockdev::BlockDevice;
use hobbyfs::embedded_io::Write;
use hobbyfs::{ErrorKind, Format, MIN_MEMORY, Volume};
use hobbyfs_testkit::crash::Workload;
use hobbyfs_testkit::device::{Fault, Recording, SparseDisk};
use hobbyfs_testkit::{Body, Tree};
use hobbyfs_tests::{REFERENCES, Reference, fixture, image};
use sha2::{Digest, Sha256};

use crate::{CLEAN, Result, findings, memory};

on_every_format!(reading_and_checking_change_nothing, many_writes_harm_nothing, power_cuts);

fn images_of(format: Format) -> impl Iterator<Item = Reference> {
    REFERENCES.into_iter().filter(move |reference| reference.format == format)
}

/// Requires the volume to hold what the manifest says, and besides that only `/work`.
fn assert_manifest<D: BlockDevice<Error = Fault>>(volume: &mut Volume<D>, name: &str) -> Result {
    let tree = Tree::read(volume)?;
    let line = |(path, body): (&str, &Body)| match body {
        Body::File(bytes) => format!("file\t{path}\t{}\t{:x}", bytes.len(), Sha256::digest(bytes)),
        Body::Link(Some(target)) => format!("link\t{path}\t-\t{target}"),
        Body::Directory => format!("dir\t{path}\t-\t-"),
        other => format!("{other:?} at {path}"),
    };
    let actual: BTreeSet<_> =
        tree.iter().filter(|(path, _)| !path.starts_with("/work")).map(line).collect();
    let expected = String::from_utf8(fixture(&format!("{name}.tsv")))?;
    let expected: BTreeSet<_> = expected.lines().map(String::from).collect();
    let differences: Vec<_> = actual.symmetric_difference(&expected).collect();
    assert!(differences.is_empty(), "{name}: {differences:?}");
    Ok(())
}

fn reading_and_checking_change_nothing(format: Format) -> Result {
    for reference in images_of(format) {
        for mut memory in [vec![0; MIN_MEMORY], memory()] {
            let mut volume = hobbyfs::mount(Recording::new(image(reference.name)), &mut memory)?;
            assert_eq!(volume.driver().format(), format);
            assert_manifest(&mut volume, reference.name)?;
            assert_eq!(findings(&mut volume)?, CLEAN);
            assert!(volume.repair(&mut [0; MIN_MEMORY], |_| {})?.is_clean());
            volume.space()?;
            assert_eq!(volume.device().time(), 0, "{} was written to", reference.name);
            assert_eq!(volume.unmount()?.time(), 1, "unmounting only flushes");
        }
    }
    Ok(())
}

/// Requires all that lies before the volume's first changing structure, and behind its end, to be
/// as it was.
fn assert_surroundings(reference: &Reference, before: &SparseDisk, after: &SparseDisk) -> Result {
    let total = hobbyfs::mount(after.clone(), &mut memory())?.space()?.total_bytes;
    let (start, end) = (reference.start * 512, before.sector_count() * 512);
    let fixed = match reference.format {
        Format::Tfs => 2048 * 512,
        // The rest of its superblock lists free sectors.
        Format::Ocfs => 8,
        _ => 512,
    };
    for range in [0..start + fixed, start + total..end] {
        assert!(before.bytes(range.clone()) == after.bytes(range), "{}", reference.name);
    }
    Ok(())
}

fn many_writes_harm_nothing(format: Format) -> Result {
    for reference in images_of(format) {
        let (subject, original) = reference.load();
        let mut script = String::from("mkdir /work;");
        for n in 0..120 {
            let (new, old) = (format!("/work/{n}"), format!("/work/{}", n - n % 3));
            script += &format!("replace {new} {}; append {old} {};", n * 173 % 9000, n * 31);
            if n % 3 == 2 {
                script +=
                    &format!("truncate {old} {n}; rename {new} {old}; remove /work/{};", n - 1);
            }
        }
        let disk = Workload::scripted(&subject, original.clone(), &script)?.finish(&subject)?;
        let mut memory = memory();
        let mut volume = hobbyfs::mount(disk, &mut memory)?;
        while volume.write(format!("/work/{}", volume.device().fingerprint()), [7; 200_000]).is_ok()
        {
        }
        assert_manifest(&mut volume, reference.name)?;
        assert_surroundings(&reference, &original, &volume.unmount()?)?;

        // These change the image's own files too, so the model stands in for the manifest.
        for seed in 0..3 {
            let disk = Workload::random(&subject, original.clone(), seed, 500)?.finish(&subject)?;
            assert_surroundings(&reference, &original, &disk)?;
        }
    }
    Ok(())
}

fn power_cuts(format: Format) -> Result {
    let (subject, disk) = Reference::of(format).load();
    let script = "append /docs/hello.txt 600; truncate /sizes/100000 99000; append /sizes/0 5;
        write /sizes/513 500 30; append /sizes/512 1; rename /sizes/1 /docs/deep/er/leaf.txt;
        rename /docs/deep /empty-dir; remove /docs/hello.txt; replace /docs/new 700; sync";
    let mut tally =
        Workload::scripted(&subject, disk.clone(), script)?.cut_power(&subject, 64 << 10)?;
    tally += Workload::random(&subject, disk, 1, 10)?.cut_power(&subject, 16 << 10)?;
    println!("{tally}");
    Ok(())
}

#[test]
fn the_old_difffs_revision_is_refused_by_name() {
    let error = hobbyfs::mount(image("difffs-old-revision"), &mut memory()).unwrap_err();
    assert!(
        matches!(error.kind(), ErrorKind::Unsupported(why) if why.contains("revision")),
        "{error}"
    );
}

/// Its free space is in over a hundred pieces, and splitting them leaves bare headers.
#[test]
fn flatfs_refuses_a_byte_only_when_every_hole_is_a_single_sector() -> Result {
    for first in (0..20).map(|nth| 1_200_000 - nth * 7001) {
        let mut memory = memory();
        let mut volume = hobbyfs::mount(image("flatfs"), &mut memory)?;
        let (mut file, mut len) = (volume.create("/fill")?, first);
        while len > 0 {
            if let Err(error) = file.write(&vec![7; len]) {
                assert_eq!(error.kind(), ErrorKind::NoSpace);
                len /= 2;
            }
        }
        drop(file);
        let mut used = vec![false; (volume.space()?.total_bytes / 512) as usize];
        volume.map(&mut [0; MIN_MEMORY], |run, _| {
            used[run.start as usize..run.end() as usize].fill(true)
        })?;
        println!("{} sectors are free", volume.space()?.free_bytes / 512);
        assert!(used.windows(2).all(|pair| pair[0] || pair[1]));
    }
    Ok(())
}
