//! Links on a mount, above all those of flat_fs, which point at a node.

use super::Mount;
use crate::work::{Work, assert_lines};

#[test]
fn links_resolve_inside_the_mount() {
    for format in ["difffs", "flatfs"] {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        work.ok("ln -s ../docs/hello.txt mnt/void/link; ln -s docs/deep mnt/deep");
        assert_eq!(
            work.ok("readlink mnt/void/link; cat mnt/void/link"),
            "../docs/hello.txt\nhello\n"
        );
        work.ok("diff -r tree/docs/deep mnt/deep");
        mount.end("kill $pid");
    }
}

/// As in zoneinfo, each link has targets on both sides of it in any order of copying: files,
/// directories, and other links.
const ZONES: &str = "mkdir -p zones/America/Indiana zones/Etc zones/US zones/posix; cd zones
    for n in $(seq 20); do
        echo $n > America/Indiana/City$n; echo utc $n > Etc/GMT+$n
        ln -s Indiana/City$n America/Alias$n; ln -s ../America/Alias$n US/Zone$n
        ln -s Etc/GMT+$n A$n; ln -s ./posix/US/Zone$n z$n
    done
    ln -s ../America ../Etc ../US posix; ln -s .. Etc/top";

#[test]
fn a_tree_whose_links_come_before_their_targets_is_copied_whole() {
    let work = Work::new();
    if !work.has("rsync") {
        return;
    }
    work.ok(ZONES);
    work.ok("hobbyfs mkfs disk.img -t flatfs -s 8M
        (cd zones; find . -mindepth 1 -type d; find . -type l; find . -type f) > order
        tar -C zones --no-recursion -T order -cf zones.tar");
    let Some(mount) = Mount::new(&work, "--no-sync") else { return };
    work.ok(
        "cp -a zones mnt/cp; rsync -a zones/ mnt/rsync; mkdir mnt/tar; tar -C mnt/tar -xf zones.tar
        for copy in cp rsync tar; do diff -r --no-dereference zones mnt/$copy; done
        tar -C mnt/tar -df zones.tar",
    );
    assert_eq!(work.ok("rsync -ai zones/ mnt/rsync"), "");
    assert_eq!(mount.end("fusermount3 -u mnt"), "");

    // The texts are gone now, and every link has to lead to the same place without them.
    let Some(mount) = Mount::new(&work, "--read-only") else { return };
    let ends = |top| {
        work.ok(&format!("cd {top}; find . -type l | sort | xargs realpath -e --relative-to=."))
    };
    for copy in ["mnt/cp", "mnt/rsync", "mnt/tar"] {
        assert_eq!(ends(copy), ends("zones"));
    }
    mount.end("fusermount3 -u mnt");
}

#[test]
fn a_link_survives_each_way_of_saving_its_target() {
    let work = Work::with_tree();
    work.ok("ln -s docs/hello.txt tree/old; hobbyfs mkfs disk.img -t flatfs -s 8M --from tree");
    let Some(mount) = Mount::new(&work, "") else { return };
    work.ok("ln -s ../old mnt/void/new; ln -s $(pwd -P)/mnt/docs/hello.txt mnt/absolute");
    for (save, text) in [
        ("sed -i s/hello/sed/ hello.txt", "sed\n"),
        ("mv hello.txt backup; echo editor > hello.txt; rm backup", "editor\n"),
        ("rm hello.txt; echo install > hello.txt", "install\n"),
        ("cd ..; rm -r docs; mkdir new; echo tree > new/hello.txt; mv new docs", "tree\n"),
        ("mv hello.txt moved", "tree\n"),
    ] {
        work.ok(&format!("cd mnt/docs; {save}"));
        assert_eq!(work.ok("cd mnt; cat old void/new absolute"), text.repeat(3), "{save}");
    }
    assert_eq!(work.ok("readlink mnt/old mnt/void/new"), "docs/moved\n../old\n");
    assert_eq!(mount.end("fusermount3 -u mnt"), "");
    assert_eq!(work.ok("hobbyfs cat disk.img old void/new absolute"), "tree\n".repeat(3));
}

#[test]
fn a_link_that_never_gets_a_target_is_reported_by_name() {
    let work = Work::with_image("flatfs");
    let Some(mount) = Mount::new(&work, "") else { return };
    work.ok(
        "cd mnt; ln -s missing docs/first; mv docs/first docs/lost; ln -s ../big outside
        ln -s loop loop; ln -s nothing \"$(printf 'odd\\033[2J')\"; ln -s gone removed; rm removed",
    );
    assert_eq!(work.ok("readlink mnt/docs/lost mnt/loop"), "missing\nloop\n");
    let log = mount.end("fusermount3 -u mnt");
    let mut lines: Vec<_> = log.lines().collect();
    lines.sort_unstable();
    let lost = "disk.img:/docs/lost: warning: the link's target missing is not on the volume";
    assert_lines(&lines.join("\n"), &[lost, ":/loop: ", ":/odd", ":/outside: "]);
    assert!(!log.contains('\x1B'));
}

#[test]
fn a_format_without_links_refuses_them_as_not_permitted() {
    for format in ["tfs", "lowfs", "ocfs"] {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        let refusal = std::os::unix::fs::symlink("big", work.path("mnt/link")).unwrap_err();
        assert_eq!(refusal.raw_os_error(), Some(nix::libc::EPERM));
        assert_lines(&mount.end("fusermount3 -u mnt"), &["cannot hold links"]);
    }
}
