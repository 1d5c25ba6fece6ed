//! Every format through the whole stack: boot, write, boot again, and verify from the host.

use std::fs;

use hobbyfs::Format;
use sha2::{Digest, Sha256};
use xtask::demo::{MOUNT_POINTS, primes};

use crate::support::{HostView, Scratch, crc32, expect, fixture, machine, mkfs, session};

#[test]
#[ignore = "needs QEMU"]
fn what_is_written_to_each_demo_volume_survives_a_reboot() {
    let scratch = Scratch::new();
    let disks = scratch.demo_disks();
    let neighbours = MOUNT_POINTS.iter().zip(MOUNT_POINTS.iter().cycle().skip(1));
    let writes = neighbours.flat_map(|(point, next)| {
        [
            format!("mkdir -p {point}/new/deep"),
            format!("write {point}/new/note private words"),
            format!("append {point}/new/note on {point}"),
            format!("mv {point}/new/note {point}/new/deep"),
            format!("cp {next}/data/primes.txt {point}/new/copy"),
            format!("rm -r {point}/docs"),
        ]
    });
    expect(machine().disks(&disks), &writes.map(|command| (command, "")).collect::<Vec<_>>());

    let primes = primes().into_bytes();
    let reads = MOUNT_POINTS.map(|point| {
        [
            (format!("cat {point}/new/deep/note"), format!("private words\non {point}")),
            (format!("crc32 {point}/new/copy"), crc32(&primes)),
            (format!("ls {point}/docs"), format!("ls: {point}/docs: no such file or directory")),
            (format!("check {point}"), format!("{point}: clean, 8 nodes")),
        ]
    });
    expect(machine().disks(&disks), reads.as_flattened());

    let volumes = HostView::all(&disks);
    assert_eq!(volumes.len(), MOUNT_POINTS.len());
    for (mut volume, point) in volumes.into_iter().zip(MOUNT_POINTS) {
        assert_eq!(
            volume.read("/new/deep/note"),
            format!("private words\non {point}\n").as_bytes()
        );
        assert!(volume.read("/new/copy") == primes);
        volume.assert_clean();
    }
    let ocfs_disk = fs::read(&disks[3]).unwrap();
    let shows = |text: &[u8]| ocfs_disk.windows(text.len()).any(|window| window == text);
    assert!(shows(b"on /ocfs\n") && !shows(b"on /ocfs2\n"), "only /ocfs2 is encrypted");
}

/// The manifest's files: each one's path and SHA-256.
pub fn manifest(name: &str) -> Vec<(String, String)> {
    let manifest = fs::read_to_string(fixture(&format!("{name}.tsv"))).unwrap();
    let rows = manifest.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    rows.filter(|row| row[0] == "file").map(|row| (row[1].into(), row[3].into())).collect()
}

pub fn read_verified(volume: &mut HostView, path: &str, sha256: &str) -> Vec<u8> {
    let contents = volume.read(path);
    let digest: String =
        Sha256::digest(&contents).iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(digest, sha256, "{path}");
    contents
}

#[test]
#[ignore = "needs QEMU"]
fn the_reference_images_read_as_their_manifests_say_and_accept_writes() {
    for name in ["difffs-lba16384", "difffs-lba2048", "tfs", "lowfs", "ocfs", "flatfs"] {
        let (scratch, point) = (Scratch::new(), name.split('-').next().unwrap());
        let (disks, files) = ([scratch.reference(name)], manifest(name));
        assert!(files.len() > 50);
        let original = fs::read(&disks[0]).unwrap();
        let mut before = HostView::all(&disks).remove(0);
        let checksum = |(path, sha256): &(String, String)| {
            (format!("crc32 \"/{point}{path}\""), crc32(&read_verified(&mut before, path, sha256)))
        };
        expect(machine().disks(&disks), &files.iter().map(checksum).collect::<Vec<_>>());
        assert!(fs::read(&disks[0]).unwrap() == original, "reading {name} wrote to it");

        let writes = [&format!("cd /{point}"), "cp docs/hello.txt new.txt", "append new.txt more"];
        expect(machine().disks(&disks), &writes.map(|command| (command, "")));
        let mut after = HostView::all(&disks).remove(0);
        assert_eq!(
            after.read("/new.txt"),
            [after.read("/docs/hello.txt"), b"more\n".into()].concat()
        );
        files.iter().for_each(|(path, sha256)| drop(read_verified(&mut after, path, sha256)));
        after.assert_clean();
    }
}

#[test]
#[ignore = "needs QEMU"]
fn disks_that_cannot_be_mounted_are_explained_and_left_alone() {
    let scratch = Scratch::new();
    let blank = scratch.path("blank");
    fs::write(&blank, vec![0; 1 << 20]).unwrap();
    let other_key = mkfs(Format::Ocfs, 1).key(&std::array::from_fn(|index| index as u8));
    let truncated = scratch.reference("lowfs");
    fs::File::options().write(true).open(&truncated).unwrap().set_len(1 << 20).unwrap();
    let old = scratch.reference("difffs-old-revision");
    let disks = [blank, scratch.volume("locked", other_key, b""), truncated, old];
    let contents = || disks.each_ref().map(|disk| fs::read(disk).unwrap());
    let before = contents();

    let boot = expect(machine().disks(&disks), &[("mounts", "")]).boot;
    let reasons = ["no known filesystem", "wrong key", "truncated", "revision"];
    assert_eq!(boot.lines().count(), 5, "{boot}");
    assert!(boot.lines().skip(1).zip(reasons).all(|(line, why)| line.contains(why)), "{boot}");
    assert!(contents() == before);
}

/// The target, and what another compiler may add to it.
const STACK_ALLOWANCE: usize = 4096 + 512;

#[test]
#[ignore = "needs QEMU"]
fn bench_measures_every_volume_and_cleans_up() {
    let scratch = Scratch::new();
    let disks = scratch.demo_disks();
    let replies = session(machine().disks(&disks), &["bench", "check"]).replies;
    assert_eq!(replies[0].matches("% of raw").count(), MOUNT_POINTS.len(), "{}", replies[0]);
    // The encrypted volume is too small for the copy.
    assert_eq!(replies[0].matches("flushes").count(), 2 * MOUNT_POINTS.len() - 1, "{}", replies[0]);
    let really_repaired =
        |line: &&str| line.contains("repaired)") && line.matches("( 0 of").count() < 2;
    assert_eq!(
        replies[0].lines().filter(really_repaired).count(),
        Format::ALL.len(),
        "{}",
        replies[0]
    );
    assert!(!replies[0].contains("bench: "), "{}", replies[0]);
    let (_, stack_report) = replies[0].split_once("deepest stack").unwrap();
    let depths = stack_report.split_whitespace().filter_map(|word| word.parse::<usize>().ok());
    assert!((1000..=STACK_ALLOWANCE).contains(&depths.max().unwrap()), "{stack_report}");
    assert_eq!(replies[1].matches("clean, 6 nodes").count(), MOUNT_POINTS.len(), "{}", replies[1]);
}
