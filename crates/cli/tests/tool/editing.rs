//! `mkdir`, `rm`, `mv`, `ln` and `chmod`.

use crate::work::{FORMATS, Work, assert_lines};

#[test]
fn names_are_edited_as_in_unix() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.refuses(
            "hobbyfs mkdir disk.img a/b docs",
            &["/a/b: no such", "/docs: already exists"],
        );
        work.refuses("hobbyfs rm disk.img docs gone", &["/docs: is a directory", "/gone: no such"]);
        work.refuses("hobbyfs rm -rf disk.img / docs/..", &["cannot be removed"; 2]);
        work.refuses("hobbyfs mv disk.img docs docs/deep", &["into itself"]);
        work.refuses("hobbyfs mv disk.img docs void big", &["/big: not a directory"; 2]);
        work.ok("hobbyfs mkdir -p disk.img a/b docs; hobbyfs mv disk.img big docs/hello.txt a/b
            hobbyfs mv disk.img a A; hobbyfs mv disk.img A/b/hello.txt empty
            hobbyfs rm disk.img -rf docs/ gone; hobbyfs rm -d disk.img void; hobbyfs check disk.img");
        assert_eq!(work.ok("hobbyfs ls -R disk.img"), "/A\n/A/b\n/A/b/big\n/empty\n");
        assert_eq!(work.ok("hobbyfs cat disk.img empty"), "hello\n");
    }
}

#[test]
fn links_are_made_where_the_format_has_them() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.refuses("hobbyfs ln disk.img big link", &["use -s"]);
        if !matches!(format, "difffs" | "flatfs") {
            work.refuses("hobbyfs ln -sf disk.img big empty", &["cannot hold links"]);
            continue;
        }
        work.ok("hobbyfs ln -s disk.img /docs/hello.txt void; hobbyfs ln -sf disk.img /docs empty");
        assert_lines(&work.ok("hobbyfs ls -l disk.img void"), &["hello.txt -> /docs/hello.txt"]);
        assert_eq!(work.ok("hobbyfs ls disk.img empty"), "deep\nhello.txt\n");
        work.ok("hobbyfs ln -sfn disk.img docs/deep empty");
        assert_eq!(work.ok("hobbyfs ls disk.img empty"), "café 日本\n");
        work.ok("hobbyfs rm -r disk.img empty");
        assert_eq!(work.ok("hobbyfs cat disk.img void/hello.txt"), "hello\n");
    }
}

#[test]
fn modes_change_where_the_format_has_them() {
    for format in FORMATS {
        let work = Work::with_image(format);
        if matches!(format, "difffs" | "tfs") {
            work.refuses("hobbyfs chmod disk.img 755 big", &["keeps no permissions"]);
            continue;
        }
        work.ok("hobbyfs chmod disk.img 755 big empty; hobbyfs chmod disk.img -x empty");
        let modes = ["-rwxr-xr-x", "drwxr-xr-x", "-rw-r--r--", "drwxr-xr-x"];
        assert_lines(&work.ok("hobbyfs ls -l disk.img"), &modes);
        work.ok("hobbyfs chmod -R disk.img go= /");
        assert_lines(&work.ok("hobbyfs ls -l disk.img docs"), &["drwx------", "-rw-------"]);
    }
}

#[test]
fn owners_change_where_the_format_has_them() {
    Work::with_image("tfs").refuses("hobbyfs chown disk.img 1:2 big", &["keeps no owner"]);
    let work = Work::with_image("ocfs");
    work.ok("hobbyfs chown -R disk.img 70000:2 /; hobbyfs chown disk.img :9 big docs
        hobbyfs chown disk.img root empty; echo | hobbyfs put disk.img - new --owner 5:6");
    let listing = work.json("hobbyfs ls disk.img -R --json");
    let owner = |path: &str| {
        let entry = listing.as_array().unwrap().iter().find(|entry| entry["path"] == path).unwrap();
        format!("{}:{}", entry["uid"], entry["gid"])
    };
    let owners = ["/big", "/docs", "/docs/deep", "/empty", "/new"].map(owner);
    assert_eq!(owners, ["70000:9", "70000:9", "70000:2", "0:2", "5:6"]);
    assert_lines(&work.exits(2, "hobbyfs chown disk.img bin:bin big").1, &["expected numbers"]);
}

#[test]
fn a_path_with_backslashes_gets_a_warning() {
    let work = Work::with_image("tfs");
    for command in ["put disk.img tree/big '\\boot\\a'", "mkdir disk.img 'boot\\a\\'"] {
        let warning = work.exits(0, &format!("hobbyfs {command}")).1;
        assert_lines(
            &warning,
            &["warning: a backslash is part of the name; did you mean /boot/a?"],
        );
    }
}
