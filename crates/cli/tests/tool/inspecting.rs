//! `ls` and `info`, the reference disks, and partitions.

use serde_json::json;

use crate::work::{FORMATS, Work, assert_lines};

#[test]
fn the_reference_disks_read_as_their_manifests_say() {
    for name in ["difffs-lba16384", "difffs-lba2048", "tfs", "lowfs", "ocfs", "flatfs"] {
        let (work, manifest) = Work::with_fixture(name);
        let listing = work.json("chmod 444 disk.img; hobbyfs ls disk.img -R --json");
        let listing = listing.as_array().unwrap();
        assert_eq!(listing.len(), manifest.lines().count(), "{name}");
        let mut sums = String::new();
        for line in manifest.lines() {
            let [kind, path, size, detail] = line.split('\t').collect::<Vec<_>>()[..] else {
                panic!("{line}");
            };
            let entry = listing.iter().find(|entry| entry["path"] == path).expect(path);
            match kind {
                "dir" => assert_eq!(entry["type"], "directory"),
                "link" => assert_eq!(entry["target"], detail),
                _ => {
                    assert_eq!(entry["size"].to_string(), size);
                    // Longer names are more than the host can hold.
                    let name = path.rsplit('/').next().unwrap();
                    if name.len() <= 255 {
                        sums += &format!("{detail}  out{path}\n");
                    } else {
                        let sum = work.ok(&format!("hobbyfs cat disk.img {path} | sha256sum"));
                        assert!(sum.starts_with(detail));
                    }
                }
            }
        }
        work.write("sums", sums);
        work.shell("hobbyfs get disk.img / out").output().unwrap();
        work.ok("sha256sum --check --quiet sums; hobbyfs info disk.img; hobbyfs check disk.img
            gzip -dc disk.img.gz | cmp - disk.img");
    }
    let (work, _) = Work::with_fixture("difffs-old-revision");
    work.refuses("hobbyfs ls disk.img", &["the old DiffFS revision"]);
}

#[test]
fn a_long_listing_shows_what_the_format_keeps() {
    let work = Work::with_tree();
    work.ok("touch -d @1234567890 tree/big");
    let expected = [
        ("tfs", "-  300001  2009-02-13 23:31  /big\n"),
        ("lowfs", "-rw-r--r--  300001  /big\n"),
        ("flatfs", "-rw-r--r--  300001  2009-02-13 23:31  /big\n"),
    ];
    for (format, line) in expected {
        let script =
            format!("hobbyfs mkfs {format} -t {format} --from tree; hobbyfs ls {format} -l big");
        assert_eq!(work.ok(&script), line);
    }
}

#[test]
fn the_map_accounts_for_the_space_in_use() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let volume = &work.json("hobbyfs info disk.img --json")["volumes"][0];
        let bytes = |kind: &str| volume["map"][format!("{kind}_bytes")].as_u64().unwrap();
        let sum: u64 = ["reserved", "metadata", "directories", "data"].map(bytes).iter().sum();
        let held_back_for_renames = if format == "ocfs" { 512 } else { 0 };
        assert_eq!(volume["used_bytes"], sum + held_back_for_renames, "{format}");
        assert_eq!(volume["total_bytes"], 8 << 20);
        assert!((300_001..400_000).contains(&bytes("data")), "{volume}");
        assert!(work.ok("hobbyfs info disk.img").contains(&"#".repeat(16)), "{format}");
    }
}

#[test]
fn a_partition_must_be_chosen_only_among_several_volumes() {
    let work = Work::with_tree();
    let mut disk = vec![0; 6 << 20];
    for (slot, start) in [(0, 2048_u32), (2, 6144)] {
        let entry = [[0; 4], [0x83, 0, 0, 0], start.to_le_bytes(), 4096_u32.to_le_bytes()];
        disk[446 + 16 * slot..][..16].copy_from_slice(entry.as_flattened());
    }
    disk[510..512].copy_from_slice(&[0x55, 0xAA]);
    work.write("disk.img", &disk);
    work.refuses("hobbyfs ls disk.img", &["no known filesystem found in any partition"]);
    work.ok("hobbyfs mkfs disk.img -t ocfs --partition 3 --from tree");
    assert_eq!(work.ok("hobbyfs cat disk.img docs/hello.txt"), "hello\n");
    assert!(work.read("disk.img")[..3 << 20] == disk[..3 << 20]);
    work.ok("hobbyfs mkfs disk.img -t tfs --partition 1; hobbyfs mkdir disk.img a --partition 1");
    assert_eq!(work.ok("hobbyfs --partition 1 ls disk.img"), "a\n");
    work.refuses("hobbyfs ls disk.img", &["choose with --partition: 1 (tfs), 3 (ocfs)"]);
    work.refuses("hobbyfs ls disk.img --partition 2", &["there is no partition 2"]);
    work.refuses("hobbyfs mkfs disk.img -t tfs --partition 3", &["(partition 3): already holds"]);
    work.refuses("hobbyfs resize disk.img 9M --partition 3", &["inside a partition table"]);
    let second =
        json!({"number": 3, "start": 6144, "sectors": 4096, "type": "0x83", "format": "ocfs"});
    assert_eq!(work.json("hobbyfs info disk.img --json")["partitions"][1], second);
    let table = ["MBR partition table", "type 0x83: tfs", "type 0x83: ocfs"];
    assert_lines(&work.ok("hobbyfs info disk.img | head -3"), &table);
}
