//! `resize`, `compact` and `protect`.

use crate::work::{FORMATS, Work};

#[test]
fn every_format_grows_and_none_shrinks() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.noise("large", 9 << 20);
        work.refuses("hobbyfs resize disk.img 4M", &["cannot shrink"]);
        work.refuses("hobbyfs put disk.img large /", &["no space"]);
        work.ok("hobbyfs resize disk.img 24M; hobbyfs resize disk.img 24M; hobbyfs check disk.img
            hobbyfs put disk.img large /; mv large tree; hobbyfs get disk.img / out; diff -r tree out");
        assert_eq!(
            work.json("hobbyfs info disk.img --json")["volumes"][0]["total_bytes"],
            24 << 20
        );
    }
}

#[test]
fn a_refused_resize_leaves_the_size() {
    let work = Work::with_image("lowfs");
    work.refuses("hobbyfs resize disk.img 3T", &["unsupported"]);
}

#[test]
fn compacting_makes_room_for_a_large_file() {
    let work = Work::new();
    work.noise("small", 1 << 20);
    work.noise("large", 2 << 20);
    work.ok("mkdir tree; for name in a b c d e; do cp small tree/$name; done
        hobbyfs mkfs disk.img -t difffs -s 5.5M --from tree; hobbyfs rm disk.img b d");
    work.refuses("hobbyfs put disk.img large /", &["`hobbyfs compact` gathers it"]);
    work.ok("hobbyfs compact disk.img; hobbyfs put disk.img large /; hobbyfs check disk.img
        hobbyfs cat disk.img e | cmp - small; hobbyfs cat disk.img large | cmp - large");
    Work::with_image("tfs").refuses("hobbyfs compact disk.img", &["no need of it"]);
}

#[test]
fn the_ocfs_flag_stops_changes_until_it_is_cleared() {
    let work = Work::with_image("ocfs");
    let info = work.json("hobbyfs protect disk.img; hobbyfs info disk.img --json");
    assert_eq!(info["volumes"][0]["read_only"], true);
    work.refuses("hobbyfs rm disk.img big", &["`hobbyfs protect --off` clears it"]);
    work.refuses("hobbyfs resize disk.img 9M", &["read-only"]);
    work.ok("hobbyfs protect disk.img --off; hobbyfs rm disk.img big");
    Work::with_image("tfs").refuses("hobbyfs protect disk.img", &["only ocfs"]);
}

#[test]
fn a_resize_that_only_extended_the_file_is_finished_by_another() {
    for format in FORMATS.into_iter().chain(["ocfs --key-file key"]) {
        let (work, key) = (Work::with_tree(), format.split_once(' ').unwrap_or_default().1);
        work.noise("key", 64);
        let info = work.json(&format!(
            "hobbyfs mkfs disk.img -s 2M --from tree -t {format}; truncate -s 3M disk.img
            hobbyfs resize disk.img 3M {key}; hobbyfs check disk.img {key} > /dev/null
            hobbyfs cat disk.img big {key} | cmp - tree/big; hobbyfs info disk.img --json {key}"
        ));
        assert_eq!(info["volumes"][0]["total_bytes"], 3 << 20, "{format}");
    }
}
