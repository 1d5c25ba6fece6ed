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
