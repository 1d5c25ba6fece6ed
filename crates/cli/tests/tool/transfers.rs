//! `put`, `get` and `cat`.

use std::os::unix::fs::MetadataExt;

use crate::work::{FORMATS, Work};

#[test]
fn files_trees_and_streams_go_in_and_come_out() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.ok("hobbyfs put disk.img tree/docs copy; hobbyfs put disk.img tree/docs /copy
            hobbyfs get disk.img copy out; diff -r tree/docs out
            hobbyfs put disk.img tree/big /void; hobbyfs get disk.img void/big out
            cmp tree/big out/big
            hobbyfs cat disk.img big | hobbyfs put disk.img - docs/hello.txt
            hobbyfs get disk.img /docs/hello.txt - | cmp - tree/big; hobbyfs check disk.img");
        assert_eq!(work.ok("hobbyfs ls disk.img docs"), "deep\nhello.txt\n");
        assert_eq!(
            work.ok("hobbyfs cat disk.img copy/hello.txt empty /copy/hello.txt"),
            "hello\nhello\n"
        );
    }
}

#[test]
fn a_failed_put_changes_nothing() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.ok("echo new > tree/big; truncate -s 8M tree/docs/hello.txt; mkdir -p clash/empty");
        work.refuses("hobbyfs put disk.img tree/docs/hello.txt big", &["no space"]);
        work.refuses("hobbyfs put disk.img tree /", &["tree/docs/hello.txt: no space"]);
        work.refuses("hobbyfs put disk.img - big < /dev/zero", &["standard input: no space"]);
        work.refuses("hobbyfs put disk.img clash /", &["clash/empty: the image has a file"]);
        work.refuses("hobbyfs put disk.img tree/big no/big", &["disk.img:/no/big: no such"]);
        work.refuses("hobbyfs put disk.img tree/big new/", &["disk.img:/new/: no such"]);
        work.refuses("hobbyfs put disk.img - docs", &["disk.img:/docs: is a directory"]);
        work.refuses("hobbyfs put disk.img disk.img x", &["is the image itself"]);
    }
    let work = Work::with_image("difffs");
    work.refuses("hobbyfs put disk.img tree/empty BIG", &["only in case"]);
}

#[test]
fn a_file_is_replaced_even_with_no_room_for_both() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.noise("old", 5_000_000);
        work.noise("new", 5_000_001);
        work.ok("hobbyfs put disk.img old kernel; hobbyfs put disk.img new kernel
            hobbyfs cat disk.img kernel | cmp - new; hobbyfs check disk.img");
    }
}

#[test]
fn modes_and_times_are_carried_where_the_format_keeps_them() {
    let work = Work::with_tree();
    work.ok("chmod 755 tree/big; chmod 700 tree/docs; touch -d @1234567890 tree/big tree/docs");
    for format in FORMATS {
        work.ok(&format!(
            "hobbyfs mkfs {format}.img -t {format} --from tree; hobbyfs get {format}.img / {format}"
        ));
        let [file, dir] =
            ["big", "docs"].map(|name| work.path(format).join(name).metadata().unwrap());
        let modes =
            if matches!(format, "difffs" | "tfs") { [0o644, 0o755] } else { [0o755, 0o700] };
        assert_eq!([file.mode() & 0o777, dir.mode() & 0o777], modes, "{format}");
        assert_eq!(
            [file.mtime(), dir.mtime()] == [1_234_567_890; 2],
            format != "lowfs",
            "{format}"
        );
    }
}

#[test]
fn links_lead_to_the_same_files_in_every_copy() {
    let work = Work::with_tree();
    work.ok("cd tree; ln -s docs/deep/up a; ln -s ../hello.txt docs/deep/up; ln -s docs/deep z");
    for (from, to) in [("difffs", "flatfs"), ("flatfs", "difffs")] {
        work.ok(&format!(
            "hobbyfs mkfs {from}.img -t {from} --from tree; hobbyfs get {from}.img / {from}
            diff -r tree {from}; hobbyfs convert {from}.img {from}2.img -t {to}
            hobbyfs cat {from}2.img a z/up | uniq | cmp - tree/a"
        ));
    }
    assert_eq!(work.ok("readlink difffs/a flatfs/docs/deep/up"), "docs/deep/up\n../hello.txt\n");
    let replace = "echo new | hobbyfs put flatfs.img - docs/hello.txt; hobbyfs cat flatfs.img a";
    assert_eq!(work.ok(replace), "new\n");
}

#[test]
fn get_follows_no_link_in_its_destination_and_spares_the_image() {
    let work = Work::with_image("tfs");
    work.ok("mkdir out outside; echo mine > outside/big; ln -s ../outside/big out/big
        ln outside/big out/empty; ln -s ../outside out/docs");
    work.refuses("hobbyfs get disk.img / out", &["out/docs: is a file or link"]);
    assert_eq!(work.ok("cmp out/big tree/big; ls outside; cat outside/big"), "big\nmine\n");
    work.refuses("hobbyfs get disk.img big disk.img", &["is the image itself"]);
}

#[test]
fn a_directory_that_receives_a_tree_keeps_its_own_mode() {
    let work = Work::with_image("ocfs");
    work.ok(
        "mkdir -m 1777 shared; hobbyfs get disk.img / shared; hobbyfs put disk.img shared void",
    );
    assert_eq!(work.path("shared").metadata().unwrap().mode() & 0o7777, 0o1777);
    assert_eq!(work.json("hobbyfs ls disk.img --json")[3]["mode"], 0o755);
}
