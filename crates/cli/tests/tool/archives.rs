//! Tar archives, honest and hostile.

use tar::{Builder, EntryType, Header};

use crate::work::{Work, assert_lines};

/// A header with any path at all, which the builder's own methods would refuse.
fn header(kind: EntryType, path: &str, target: &str, size: u64) -> Header {
    let mut header = Header::new_gnu();
    header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
    header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
    header.set_entry_type(kind);
    header.set_size(size);
    header.set_cksum();
    header
}

/// Each entry's text is a file's contents or a link's target.
fn archive(entries: &[(EntryType, &str, &str)]) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new());
    for &(kind, path, text) in entries {
        let (contents, target) = if kind.is_file() { (text, "") } else { ("", text) };
        let header = header(kind, path, target, contents.len() as u64);
        builder.append(&header, contents.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap()
}

#[test]
fn every_dialect_keeps_names_owners_modes_and_times() {
    let work = Work::with_tree();
    let deep = format!("{0}/{0}/{0}", "d".repeat(40));
    work.ok(&format!(
        "mkdir -p tree/{deep}; echo far > tree/{deep}/file; chmod 750 tree/big; ln tree/big tree/hard
        for size in 1M 2M; do echo data >> tree/holes; truncate -s $size tree/holes; done
        touch -d @1234567890 tree/big"
    ));
    for options in ["--format=gnu -S", "--format=ustar", "--format=pax -S", "-z -g snapshot"] {
        let listing = work.json(&format!(
            "rm -rf out; tar -C tree {options} --owner=1234 --group=56 -c . |
                hobbyfs mkfs disk.img -ft ocfs --from -
            hobbyfs get disk.img / out; diff -r tree out; hobbyfs ls disk.img hard --json"
        ));
        let fields = ["uid", "gid", "mode", "modified"].map(|field| listing[0][field].as_u64());
        assert_eq!(fields, [1234, 56, 0o750, 1_234_567_890].map(Some), "{options}");
    }
    let sparse = "tar -C tree --format=pax --sparse-version=0.1 -c holes | hobbyfs mkfs new.img -t tfs --from -";
    work.refuses(sparse, &["holes: is sparse in an old form"]);
}

#[test]
fn a_directory_and_its_archive_give_the_same_bytes() {
    Work::with_tree().ok("export SOURCE_DATE_EPOCH=1500000000; tar -C tree -cf tree.tar .
        (head -c 3000 tree.tar | gzip; tail -c +3001 tree.tar | gzip; head -c 99 /dev/zero) > tree.tgz
        hobbyfs mkfs a.img -t flatfs --from tree; hobbyfs mkfs b.img -t flatfs --from tree.tgz
        cmp a.img b.img");
}

#[test]
fn no_path_leaves_the_tree_and_later_entries_win() {
    use EntryType::{Char, Link, Regular, Symlink};
    let work = Work::new();
    work.write("secret", "host");
    let entries = [
        (Regular, "../up", "x"),
        (Regular, "a/../../up", "x"),
        (Regular, "/rooted/file", "old"),
        (Link, "first", "rooted/file"),
        (Regular, ".//rooted/./file", "new"),
        (Link, "stolen", "secret"),
        (Symlink, "door", "/rooted"),
        (Regular, "door/through", "x"),
        (Regular, ".", "x"),
        (Char, "console", ""),
    ];
    work.write("bad.tar", archive(&entries));
    let said = work.exits(0, "hobbyfs mkfs disk.img -t tfs --from bad.tar --skip-errors").1;
    let named = ["../up", "a/../../up", "stolen", "door/through", "tar:.:", "console", "1 link"];
    assert_lines(&said, &named);
    let listed = work.ok("ls; hobbyfs ls -R disk.img; hobbyfs cat disk.img first door/file");
    let expected = "bad.tar disk.img secret /door /door/file /first /rooted /rooted/file oldnew";
    assert_eq!(listed.replace('\n', " "), expected);
}

#[test]
fn a_damaged_archive_makes_no_image() {
    let work = Work::with_tree();
    work.ok("tar -cf a.tar tree/big tree/docs; gzip -k a.tar");
    let cases = [
        ("head -c 100000 a.tar", "cut short"),
        ("head -c 300544 a.tar", "cut short"),
        ("head -c 500 a.tar.gz", "incomplete deflate stream"),
        ("(head -c -8 a.tar.gz; echo 1234567)", "checksum"),
        ("cat a.tar a.tar", "goes on after"),
        ("cat tree/big", "is not a directory or a tar archive"),
        ("true", "is not a directory or a tar archive"),
        (r"printf '\3757zXZ\0'", "pipe `xz -dc` into -"),
    ];
    for (stream, cause) in cases {
        work.refuses(
            &format!("{stream} 2> /dev/null | hobbyfs mkfs disk.img -t tfs --from -"),
            &[cause],
        );
    }
}

#[test]
fn a_bomb_is_refused_at_once_and_memory_stays_small() {
    let work = Work::new();
    let mkfs = "ulimit -v 65536; cat head /dev/zero | hobbyfs mkfs disk.img -t tfs -s 4M --from -";
    work.write("head", header(EntryType::Regular, "huge", "", 1 << 40).as_bytes());
    work.refuses(mkfs, &["it unpacks to 1099511627776 bytes or more"]);
    work.write("head", header(EntryType::GNULongName, "name", "", 1 << 40).as_bytes());
    work.refuses(mkfs, &["a header is absurdly large"]);
    work.ok("truncate -s 80M large; ulimit -v 65536
        tar -c large | hobbyfs mkfs disk.img -t flatfs --from -; hobbyfs cat disk.img large | cmp - large");
}
