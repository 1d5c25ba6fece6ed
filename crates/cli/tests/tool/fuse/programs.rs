//! Programs that rely on modes, times and counts, whether or not the format keeps them.

use super::Mount;
use crate::work::{FORMATS, Work};

#[test]
fn a_script_runs_once_it_is_executable() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        work.ok("printf '#!/bin/sh\\necho ran\\n' > mnt/script; test -x mnt/docs; test -w mnt/big");
        work.exits(1, "test -x mnt/script || test -x mnt/big");
        work.exits(126, "mnt/script");
        assert_eq!(work.ok("chmod +x mnt/script; test -x mnt/script; mnt/script"), "ran\n");
        work.exits(1, "chmod 644 mnt/script; test -x mnt/script");
        mount.end("fusermount3 -u mnt");
    }
}

#[test]
fn attributes_stay_with_their_node_for_as_long_as_the_mount_lasts() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        let script =
            "cd mnt; chown 12:34 big; chmod 2751 big; touch -d @1234567890.25 big; chmod 700 .
            mv big docs/moved; stat --cached=never -c '%a %u:%g %.2Y' docs/moved
            rm docs/moved; touch new; stat --cached=never -c %a new .";
        assert_eq!(work.ok(script), "2751 12:34 1234567890.25\n644\n700\n", "{format}");
        mount.end("fusermount3 -u mnt");
    }
}

#[test]
fn make_notices_each_change_and_no_other() {
    for format in FORMATS {
        let work = Work::with_image(format);
        if !work.has("make") {
            return;
        }
        let Some(mount) = Mount::new(&work, "") else { return };
        let script = "unset MAKEFLAGS MAKELEVEL; cd mnt
            printf 'out: docs/hello.txt\\n\\t@tee $@ < $<\\n' > Makefile
            make -s; make -s
            echo written > docs/hello.txt; make -s; make -s
            touch docs/hello.txt; make -s
            sed -i s/written/edited/ docs/hello.txt; make -s; make -s";
        assert_eq!(work.ok(script), "hello\nwritten\nwritten\nedited\n", "{format}");
        mount.end("fusermount3 -u mnt");
    }
}

#[test]
fn df_counts_the_entries_that_difffs_has_room_for() {
    let work = Work::with_image("difffs");
    let Some(mount) = Mount::new(&work, "--no-sync") else { return };
    let inodes = || work.ok("df -Pi mnt | awk 'NR == 2 { print $2, $3, $4 }'");
    assert_eq!(inodes(), "256 8 248\n");
    work.ok("cd mnt; touch $(seq 248)");
    assert_eq!(inodes(), "256 256 0\n");
    assert!(work.exits(1, "touch mnt/more").1.contains("No space left"));
    mount.end("fusermount3 -u mnt");
}
