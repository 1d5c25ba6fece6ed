//! `mkdisk`, and volumes at an offset.

use std::os::unix::fs::MetadataExt;

use serde_json::json;

use crate::work::{FORMATS, Work, assert_lines};

const PARTS: &str = "--part image=esp.img,kind=esp,bootable --part type=flatfs,from=tree,size=64M \
    --part type=ocfs,from=tree,size=+100K,owner=7:8,exclude=big --part size=1000,kind=swap";

#[test]
fn a_disk_passes_the_partitioning_tools_and_holds_what_it_was_given() {
    let work = Work::with_tree();
    if !work.has("sfdisk sgdisk mkfs.fat mcopy") {
        return;
    }
    work.ok("mkfs.fat -C esp.img 1500 > /dev/null; mcopy -i esp.img tree/big ::");
    for (table, esp) in [("gpt", "C12A7328-F81F-11D2-BA4B-00A0C93EC93B"), ("mbr", "ef")] {
        work.ok(&format!(
            "rm -rf out; hobbyfs mkdisk disk.img -f --table {table} {PARTS}
            mtype -i disk.img@@1M ::big | cmp - tree/big
            hobbyfs get disk.img --partition 2 / out; diff -r tree out"
        ));
        assert!(work.ok("sfdisk -V disk.img").contains("No errors detected"));
        if table == "gpt" {
            let verdict = work.ok("sgdisk -v disk.img");
            assert!(verdict.contains("No problems found"), "{verdict}");
        }
        let listed = &work.json("sfdisk -J disk.img")["partitiontable"]["partitions"];
        let starts = [0, 1, 2, 3].map(|nth| listed[nth]["start"].as_u64().unwrap() / 2048);
        assert_eq!(starts, [1, 3, 67, 68]);
        assert_eq!((&listed[0]["type"], &listed[1]["size"]), (&json!(esp), &json!(64 << 11)));
        assert!(listed[0]["bootable"] == true || listed[0]["attrs"] == "LegacyBIOSBootable");
        let first = &work.json("hobbyfs ls disk.img --partition 3 --json")[0];
        assert_eq!((&first["name"], &first["uid"]), (&json!("docs"), &json!(7)));
        assert!(work.path("disk.img").metadata().unwrap().blocks() < 2000);
    }
}

#[test]
fn an_epoch_makes_a_disk_reproducible_and_without_one_its_identifiers_are_new() {
    let work = Work::with_tree();
    work.noise("esp.img", 5000);
    for table in ["gpt", "mbr"] {
        let twice =
            format!("for name in a b; do hobbyfs mkdisk $name -f --table {table} {PARTS}; done");
        work.ok(&format!("export SOURCE_DATE_EPOCH=1500000000; {twice}; cmp a b"));
        work.ok(&format!("{twice}; ! cmp -s -n 1024 a b"));
    }
}

#[test]
fn a_disk_can_count_in_4096_byte_sectors() {
    let work = Work::with_tree();
    for (table, hint) in [("gpt", ""), ("mbr", "--sector-size 4096")] {
        work.ok(&format!(
            "hobbyfs mkdisk disk.img -f --table {table} --sector-size 4096 --part type=tfs,from=tree
            hobbyfs cat disk.img big {hint} | cmp - tree/big"
        ));
        assert_eq!(work.json(&format!("hobbyfs info disk.img --json {hint}"))["sector_size"], 4096);
    }
}

#[test]
fn a_disk_that_cannot_be_made_leaves_nothing() {
    let work = Work::with_image("tfs");
    let refusals = [
        ("--part size=1M", "already holds a volume of type tfs; use --force"),
        (
            "-f --part type=lowfs,from=tree,size=100K",
            "(partition 1): no space left on the volume; tree needs",
        ),
        ("-f --part image=tree/big,size=100K", "tree/big needs size=293K"),
        ("-f --part size=1M --part type=tfs", "(partition 2): is empty, and needs a size="),
        ("-f --part size=8M --size 4M", "its partitions need --size 10240K"),
        ("-f --table mbr --part size=3T", "use --table gpt"),
        ("-f --table mbr --part size=1M,kind=bios-boot", "only a GPT"),
        ("-f --part size=1M,kind=0x7f", "a GPT needs"),
        ("-f --part size=1M --boot-code tree/big", "room for 440 bytes"),
    ];
    for (arguments, cause) in refusals {
        work.refuses(&format!("hobbyfs mkdisk disk.img {arguments}"), &[cause]);
    }
    let mistakes = [
        ("type=tfs,sise=1M", "unknown setting 'sise'"),
        ("image=a,from=b", "without type="),
        ("image=a,type=tfs", "not both"),
        ("size=1M,size=2M", "twice"),
        ("size=1M,kind=5", "the table's own"),
    ];
    for (part, cause) in mistakes {
        assert_lines(&work.exits(2, &format!("hobbyfs mkdisk new.img --part {part}")).1, &[cause]);
    }
    work.ok("cp tree/big a,b; hobbyfs mkdisk new.img --part image=a,,b,name=Böot");
}

#[test]
fn every_command_reaches_a_volume_at_an_offset_and_nothing_around_it() {
    for format in FORMATS {
        let work = Work::with_tree();
        work.noise("disk.img", 4 << 20);
        let before = work.read("disk.img");
        work.ok(&format!(
            "at='--offset 1000 --length 3M'; hobbyfs mkfs disk.img -t {format} --from tree $at
            hobbyfs put disk.img tree/docs new $at; hobbyfs rm disk.img -r new $at
            hobbyfs check disk.img --repair $at; hobbyfs convert disk.img new.img -t tfs $at
            hobbyfs get new.img / out; diff -r tree out
            hobbyfs cat disk.img big --offset 0x3e8 | cmp - tree/big"
        ));
        let (after, end) = (work.read("disk.img"), 1000 + (3 << 20));
        assert!(after[..1000] == before[..1000] && after[end..] == before[end..], "{format}");
        work.refuses("hobbyfs resize disk.img 5M --offset 1000 --length 3M", &["room for only"]);
    }
}

#[test]
fn a_volume_can_follow_a_kernel_but_not_run_into_a_partition() {
    let work = Work::with_tree();
    work.ok("cp tree/big boot.img; hobbyfs mkfs boot.img -t ocfs --offset 1M --from tree
        hobbyfs resize boot.img 9M --offset 1M; hobbyfs check boot.img --offset 1M
        cmp -n 300001 boot.img tree/big; hobbyfs mkdisk disk.img --part size=2M --part type=tfs,from=tree");
    assert_eq!(work.path("boot.img").metadata().unwrap().len(), 10 << 20);
    let mkfs = "hobbyfs mkfs disk.img -t ocfs --offset";
    work.refuses(&format!("{mkfs} 1M --size 3M"), &["has room for only 2097152 bytes"]);
    work.refuses(&format!("{mkfs} 5M"), &["is part of partition 2; use --force"]);
    work.refuses(&format!("{mkfs} 1024"), &["is part of the partition table"]);
    work.ok(&format!(
        "{mkfs} 1M; hobbyfs ls disk.img --partition 1; hobbyfs check disk.img --partition 2"
    ));
}
