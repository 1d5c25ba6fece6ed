//! `mkfs` and `convert`.

use std::os::unix::fs::MetadataExt;

use crate::work::{FORMATS, Work, assert_lines};

#[test]
fn a_tree_survives_mkfs_and_conversion_to_every_format() {
    for from in FORMATS {
        let work = Work::with_tree();
        work.ok(&format!("hobbyfs mkfs disk.img --type {from} --from tree"));
        let volume = &work.json("hobbyfs info disk.img --json")["volumes"][0];
        assert_eq!(volume["format"], from);
        assert!(volume["free_bytes"].as_u64() > Some(2 << 20), "{volume}");
        for to in FORMATS {
            work.ok(&format!(
                "hobbyfs convert disk.img {to}.img --type {to}; hobbyfs check {to}.img
                hobbyfs get {to}.img / {to}; diff -r tree {to}"
            ));
        }
    }
}

#[test]
fn sizes_and_types_are_taken_as_typed_and_images_are_sparse() {
    let work = Work::new();
    let cases = [
        ("DiffFS", "64m", "difffs", 64 << 20),
        ("TFS", "64MB", "tfs", 64 << 20),
        ("unifs", "1.5G", "lowfs", 3 << 29),
        ("Ocfs", "64MiB", "ocfs", 64 << 20),
        ("flat_fs", "67108865", "flatfs", (64 << 20) + 1),
    ];
    for (typed, size, format, bytes) in cases {
        work.ok(&format!("hobbyfs mkfs disk.img --type {typed} --size {size} --force"));
        let file = work.path("disk.img").metadata().unwrap();
        assert_eq!(file.len(), bytes);
        assert!(file.blocks() < 512, "{format} takes {} blocks", file.blocks());
        assert_eq!(work.json("hobbyfs check disk.img --json")["format"], format);
    }
}

#[test]
fn a_file_is_formatted_at_its_size_but_a_volume_only_by_force() {
    let work = Work::with_tree();
    work.refuses("hobbyfs mkfs disk.img -t tfs", &["needs --size or --from"]);
    work.refuses("hobbyfs mkfs disk.img -t tfs -s 1M", &["tfs needs at least 1049600 bytes"]);
    work.write("disk.img", vec![0xEE; 3 << 20]);
    work.ok("hobbyfs mkfs disk.img -t tfs --from tree");
    let image = work.read("disk.img");
    assert_eq!((image.len(), image[0], image[4096]), (3 << 20, 0xEE, 0xEE));
    work.refuses("hobbyfs mkfs disk.img -t ocfs", &["holds a volume of type tfs; use --force"]);
    work.ok("hobbyfs mkfs disk.img -t difffs --different-os -s 9M --force");
    work.refuses("hobbyfs mkfs disk.img -t ocfs -s 1M", &["holds a partition table"]);
    assert_eq!(work.json("hobbyfs info disk.img --json")["partitions"][0]["start"], 16384);
}

#[test]
fn the_same_tree_and_epoch_give_the_same_bytes() {
    let work = Work::with_tree();
    work.ok("mkdir twin; for name in void empty docs big; do cp -r tree/$name twin; done
        touch -d @2000000000 twin/big; touch -a -d @5 twin/empty");
    for format in FORMATS {
        work.ok(&format!(
            "export SOURCE_DATE_EPOCH=1500000000
            hobbyfs mkfs a.img -ft {format} -s 4M --from tree
            hobbyfs mkfs b.img -ft {format} -s 4M --from twin; cmp a.img b.img"
        ));
    }
    assert_eq!(work.json("hobbyfs ls b.img big --json")[0]["created"], 1_500_000_000);
    work.refuses("SOURCE_DATE_EPOCH=now hobbyfs mkfs c.img -t tfs -s 4M", &["'now' is not"]);
}

#[test]
fn every_offender_is_named_and_nothing_changes() {
    let work = Work::with_image("tfs");
    let long = "n".repeat(48);
    work.ok(&format!(
        "mkdir -p bad/{long}; cd bad; touch Twin twin {long}/{long}; ln -s {long}x link; mkfifo pipe"
    ));
    let pipe = "bad/pipe: no format can hold";
    let (name, link) = ("name is too long: 48 bytes, and ocfs allows 44", "nx is not in the image");
    for mkfs in ["hobbyfs mkfs new.img --from bad", "hobbyfs mkfs disk.img -f --from bad"] {
        work.refuses(&format!("{mkfs} -t ocfs"), &[pipe, link, name, name]);
        let twins = "bad/twin: differs only in case from bad/Twin";
        work.refuses(&format!("{mkfs} -t difffs"), &[pipe, link, twins]);
        work.refuses(&format!("{mkfs} -t flatfs"), &[pipe, link]);
    }
    work.ok("mkdir many; cd many; touch $(seq 1001 1257)");
    let full = ["too many entries: 257, and difffs holds 255 besides its root; --exclude some"];
    work.refuses("hobbyfs mkfs new.img -t difffs --from many", &full);
    let skipped = work.exits(0, "hobbyfs mkfs new.img -t difffs --from many --skip-errors").1;
    assert_lines(&skipped, &["many/1256", "many/1257"]);
}

#[test]
fn an_image_inside_its_own_tree_is_left_out() {
    let work = Work::with_tree();
    let mkfs = "hobbyfs mkfs tree/disk.img -ft lowfs --from tree";
    work.ok(mkfs);
    assert_lines(&work.exits(0, mkfs).1, &["tree/disk.img: warning: left out"]);
    assert_eq!(work.ok("hobbyfs ls tree/disk.img"), "big\ndocs\nempty\nvoid\n");
}

#[test]
fn boot_code_and_the_reserved_area_are_installed() {
    let work = Work::with_tree();
    let code = [&[0x90; 440][..], &[0; 70], &[0x55, 0xAA]].concat();
    work.write("boot.bin", &code);
    for form in ["flatfs", "difffs --different-os", "tfs --reserved tree/big"] {
        work.ok(&format!(
            "rm -f disk.img; hobbyfs mkfs disk.img --from tree --boot-code boot.bin -t {form}
            hobbyfs check disk.img"
        ));
        let image = work.read("disk.img");
        assert_eq!((&image[..440], &image[510..512]), (&code[..440], &code[510..]));
    }
    assert!(work.read("disk.img")[512..].starts_with(&work.read("tree/big")));
    let mkfs = "hobbyfs mkfs disk.img -f";
    work.refuses(&format!("{mkfs} -t tfs --boot-code tree/big"), &["room for 486 bytes"]);
    work.refuses(&format!("{mkfs} -t tfs --reserved /dev/zero"), &["room for 1048064 bytes"]);
    work.refuses(&format!("{mkfs} -t ocfs --boot-code boot.bin"), &["only tfs, flatfs"]);
}

#[test]
fn a_key_encrypts_ocfs_and_is_needed_to_open_it() {
    let work = Work::with_tree();
    work.noise("key", 64);
    work.write("wrong", [7; 64]);
    work.ok("hobbyfs mkfs disk.img -t ocfs --from tree --key-file key
        hobbyfs resize disk.img 6M --key-file key; hobbyfs check disk.img --key-file key
        hobbyfs convert disk.img copy.img -t ocfs --key-file key
        hobbyfs get copy.img / out --key-file key; diff -r tree out");
    work.exits(1, "grep -q hello disk.img copy.img");
    work.refuses("hobbyfs ls disk.img", &["needs a key; pass it with --key-file"]);
    work.refuses("hobbyfs mkdir disk.img x --key-file wrong", &["wrong key"]);
    work.refuses(
        "hobbyfs ls disk.img --key-file tree/empty",
        &["64 raw bytes, and this file has 0"],
    );
    work.refuses("hobbyfs mkfs new.img -t tfs -s 4M --key-file key", &["only OCFS"]);
    assert_eq!(work.json("hobbyfs info disk.img --json")["volumes"][0]["encrypted"], true);
}

#[test]
fn a_conversion_that_loses_something_needs_consent() {
    let (work, _) = Work::with_fixture("flatfs");
    work.refuses("hobbyfs convert disk.img ./disk.img -ft flatfs", &["the image being converted"]);
    let copies = work.exits(0, "hobbyfs convert disk.img new.img -t tfs").1;
    assert_lines(&copies, &["2 links became copies, as tfs cannot hold them"]);
    work.ok(
        "hobbyfs cat disk.img docs/link > linked; hobbyfs cat new.img docs/link | cmp - linked",
    );
    let convert = "hobbyfs convert disk.img short.img -t ocfs --exclude '*link'";
    work.refuses(convert, &["name is too long: 459 bytes, and ocfs allows 44; --skip-errors"]);
    assert_lines(&work.exits(0, &format!("{convert} --skip-errors")).1, &["name is too long"]);
    assert_eq!(work.json("hobbyfs check short.img --json")["entries"], 149);
}

#[test]
fn a_key_opens_its_volume_however_it_is_written_down() {
    let work = Work::new();
    work.noise("key", 64);
    work.ok(r"hobbyfs mkfs disk.img -t ocfs -s 1M --key-file key
        (cat key; echo) > line; od -An -v -tx1 key > hex
        (printf '\357\273\277'; tr -d ' ' < hex | tr a-f A-F | sed 's/$/\r/') > windows
        for file in line hex windows; do hobbyfs ls disk.img --key-file $file; done
        cat hex | hobbyfs convert disk.img copy.img -t ocfs --key-file /dev/stdin
        tr -d ' \n' < hex | head -c 64 > half");
    let warned = work.exits(0, "hobbyfs mkfs new.img -t ocfs -s 1M --key-file half").1;
    assert_lines(&warned, &["half: warning: these 64 hex digits are taken as 64 raw bytes"]);
    work.ok("hobbyfs ls new.img --key-file half");
}
