//! Real trees, with links that a format cannot hold and things that none can.

use std::io::Write;
use std::os::unix::fs::FileExt;
use std::process::Stdio;

use hobbyfs::Format;
use hobbyfs_cli::Mkfs;

use crate::work::{FORMATS, Work, assert_lines};

/// `root` has every oddity, and `expected` is what a format without links should make of it.
fn sysroot() -> Work {
    let work = Work::with_tree();
    work.ok("echo secret > outside; mkdir -p root/usr/lib root/etc root/dev root/obj; cd root
        cp ../tree/big usr/lib/libc.so.1; ln usr/lib/libc.so.1 usr/hard; echo ours > etc/passwd
        touch obj/a.o usr/b.o usr/obj; mkfifo dev/pipe; cp -r ../tree/docs .
        ln -s libc.so.1 usr/lib/libc.so; ln -s /etc/passwd usr/absolute; ln -s usr/lib lib
        ln -s ../../etc/passwd usr/lib/up; ln -s ../lib/libc.so etc/chain
        ln -s ./././././././././././././././././././././././././docs long
        ln -s . usr/X11; ln -s ping pong; ln -s pong ping; ln -s nowhere dangling
        ln -s ../outside escape; ln -s $PWD/../outside host
        cd ..; mkdir -p expected/usr/lib expected/etc expected/dev; cd expected; touch usr/obj
        for copy in usr/lib/libc.so.1 usr/lib/libc.so usr/hard etc/chain; do cp ../tree/big $copy; done
        for copy in etc/passwd usr/absolute usr/lib/up; do echo ours > $copy; done
        cp -r usr/lib lib; cp -r ../tree/docs docs; cp -r docs long
        cd ..; tar -C root -cf root.tar .; gzip -k root.tar");
    work
}

const EXCLUDE: &str = "--exclude '*.o' --exclude obj/";

#[test]
fn a_tree_of_oddities_arrives_alike_from_a_directory_and_from_an_archive() {
    let work = sysroot();
    for format in FORMATS {
        let has_links = matches!(format, "difffs" | "flatfs");
        let options = format!("{EXCLUDE} --skip-errors {}", if has_links { "-L" } else { "" });
        let ways = [
            format!("hobbyfs mkfs disk.img -t {format} --from root"),
            format!("hobbyfs mkfs disk.img -t {format} --from root.tar"),
            format!("cat root.tar.gz | hobbyfs mkfs disk.img -t {format} --from -"),
            format!("hobbyfs mkfs disk.img -t {format} -s 8M; hobbyfs put disk.img root /"),
            format!(
                "hobbyfs mkfs disk.img -t {format} -s 8M; hobbyfs put disk.img --unpack root.tar /"
            ),
        ];
        for way in ways {
            let said = work.exits(0, &format!("rm -rf disk.img out; {way} {options} --no-sync")).1;
            let named = ["pipe", "dangling:", "escape:", "host:", "ping:", "pong:", "X11:"];
            assert_lines(&said, &[&named[..], &["8 links became copies"]].concat());
            work.ok("hobbyfs check disk.img; hobbyfs get disk.img / out
                diff -r --no-dereference expected out");
        }
    }
}

#[test]
fn links_stay_links_where_the_format_can_hold_them() {
    let work = sysroot();
    let mkfs = "hobbyfs mkfs disk.img -f --from root --skip-errors --exclude host";
    let said = work.exits(0, &format!("{mkfs} -t difffs")).1;
    assert_lines(&said, &["pipe", "root: 1 link became a copy, as difffs cannot hold it"]);
    let links =
        "hobbyfs ls disk.img -lR | grep -c -e '->'; hobbyfs cat disk.img long/hello.txt lib/up";
    assert_eq!(work.ok(links), "10\nhello\nours\n");
    let said = work.exits(0, &format!("{mkfs} -t flatfs")).1;
    assert_lines(&said, &["pipe", "dangling", "ping", "pong", "escape"]);
    assert_eq!(work.ok(links), "7\nhello\nours\n");
}

#[test]
fn a_link_in_a_copied_directory_still_leads_to_the_same_file() {
    let work = Work::new();
    work.ok(&format!(
        "mkdir -p tree/a/b; echo right > tree/a/file; echo wrong > tree/file
        ln -s ../file tree/a/b/up; ln -s {}a/b tree/long",
        "./".repeat(30)
    ));
    let script = "hobbyfs mkfs disk.img -t difffs --from tree; hobbyfs cat disk.img long/up";
    assert_eq!(work.exits(0, script).0, "right\n");
}

#[test]
fn links_that_multiply_or_chase_each_other_end() {
    let work = Work::new();
    work.ok("mkdir -p pair/a pair/b; ln -s ../b pair/a/b; ln -s ../a pair/b/a; mkdir -p many/0
        for n in $(seq 40); do mkdir many/$n; for l in a b; do ln -s ../$((n - 1)) many/$n/$l; done; done");
    let loops = ["pair/a/b/a: link target ../a makes a loop", "pair/b/a/b"];
    work.refuses("hobbyfs mkfs disk.img -t tfs --from pair", &loops);
    work.refuses("hobbyfs mkfs disk.img -t tfs --from many --skip-errors", &["--exclude some"]);
}

#[test]
fn a_refusal_is_short_and_names_the_way_past_it() {
    let work = Work::with_tree();
    work.ok("cd tree; for n in $(seq 100 399); do ln -s nowhere link$n; done; mkfifo pipe");
    let lines = [
        "tree/pipe: no format can hold a device, pipe or socket; --skip-errors leaves it out",
        "tree/link100",
        "tree/link101",
        "tree/link102",
        "and 297 more: 300 dangling links in all; --skip-errors leaves them out",
    ];
    work.refuses("hobbyfs mkfs disk.img -t tfs --from tree", &lines);
    work.ok("hobbyfs mkfs disk.img -t tfs --from tree --exclude 'link???' --exclude pipe");
}

#[test]
fn patterns_match_the_end_of_a_path_unless_they_are_anchored() {
    let work = Work::new();
    work.ok(
        "mkdir -p tree/a/b tree/b; touch tree/a/b/x tree/b/x tree/x; tar -C tree -cf tree.tar .",
    );
    let cases = [
        ("x", "/a /a/b /b"),
        ("/x", "/a /a/b /a/b/x /b /b/x"),
        ("./b", "/a /a/b /a/b/x /x"),
        ("b/*", "/a /a/b /b /x"),
        ("/**/b/", "/a /x"),
        ("x/", "/a /a/b /a/b/x /b /b/x /x"),
    ];
    work.ok("hobbyfs mkfs all.img -t lowfs --from tree");
    for (glob, left) in cases {
        for way in [
            "mkfs disk.img --from tree",
            "mkfs disk.img --from tree.tar",
            "convert all.img disk.img",
        ] {
            let script = format!(
                "hobbyfs {way} -ft lowfs --exclude '{glob}'; hobbyfs ls -R disk.img | xargs"
            );
            assert_eq!(work.ok(&script).trim(), left, "{glob} in {way}");
        }
    }
    let typed = "hobbyfs mkfs disk.img -ft lowfs --from tree --exclude tree/a; hobbyfs ls disk.img";
    assert_eq!(work.ok(typed), "b\nx\n");
    work.refuses("hobbyfs mkfs disk.img -ft lowfs --from tree --exclude '[a'", &["--exclude [a: "]);
}

#[test]
fn a_file_that_changes_but_keeps_its_size_is_an_error() {
    let work = Work::with_image("tfs");
    let file = std::fs::File::options().write(true).open(work.path("tree/big")).unwrap();
    // The tool lists the tree, and then waits here for its key.
    work.noise("key", 64);
    work.ok("hobbyfs mkfs secret.img -t ocfs -s 2M --key-file key; mkfifo pipe");
    let mut put = work.shell("hobbyfs put secret.img tree / --key-file pipe");
    let put = put.stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = std::fs::File::create(work.path("pipe")).unwrap();
    let modified = file.metadata().unwrap().modified().unwrap();
    file.write_all_at(b"changed", 1000).and_then(|()| file.set_modified(modified)).unwrap();
    pipe.write_all(&work.read("key")).unwrap();
    drop(pipe);
    let said = String::from_utf8(put.wait_with_output().unwrap().stderr).unwrap();
    assert_lines(&said, &["tree/big: changed as it was read"]);
    assert_eq!(work.ok("hobbyfs ls secret.img --key-file key"), "");
}

#[test]
fn the_library_takes_the_same_options() {
    let work = sysroot();
    let mkfs = Mkfs::new(Format::Ocfs).from_tar(work.path("root.tar.gz")).spare_bytes(1 << 20);
    let refusal = mkfs.create(work.path("disk.img")).unwrap_err().to_string();
    assert!(refusal.contains("--skip-errors"), "{refusal}");
    let mkfs = mkfs.exclude("*.o").exclude("obj/").skip_errors(true).owner(7, 8);
    mkfs.create(work.path("disk.img")).unwrap();
    work.ok("hobbyfs get disk.img / out; diff -r expected out");
    assert_eq!(work.json("hobbyfs ls disk.img usr/hard --json")[0]["gid"], 8);
}
