//! How large an image has to be, and is.

use crate::work::{FORMATS, Work, assert_lines};

fn len(work: &Work) -> u64 {
    work.path("disk.img").metadata().unwrap().len()
}

fn free(work: &Work) -> u64 {
    work.json("hobbyfs info disk.img --json")["volumes"][0]["free_bytes"].as_u64().unwrap()
}

/// The word after `before` in `text`.
fn word_after<'a>(text: &'a str, before: &str) -> &'a str {
    text.split_once(before).unwrap().1.split(' ').next().unwrap()
}

#[test]
fn a_tree_that_does_not_fit_is_refused_once_with_a_size_that_does() {
    let work = Work::with_tree();
    work.ok("mkdir tree/many; for n in $(seq 200); do head -c $((n * 163)) tree/big > tree/many/$n; done");
    work.noise("tree/large", (5 << 20) + 1);
    for format in FORMATS.into_iter().chain(["difffs --different-os"]) {
        let mkfs = format!("hobbyfs mkfs disk.img -ft {format} --from tree --no-sync");
        let refusals = ["2M", "8800000"].map(|size| work.exits(1, &format!("{mkfs} -s {size}")).1);
        refusals.iter().for_each(|refusal| assert_lines(refusal, &["no space"]));
        work.ok(&format!("{mkfs} -s {}", word_after(&refusals[1], "use --size ")));
        let need = len(&work);
        assert!(free(&work) < need / if format == "flatfs" { 7 } else { 100 }, "{format}");

        work.ok(&format!("{mkfs} -s +8M"));
        assert!(free(&work) >= 8 << 20 && len(&work) < need + (8 << 20) + 9000, "{format}");
        work.ok(&format!("{mkfs} -s 150%"));
        assert_eq!(len(&work), need * 3 / 2);
    }
}

#[test]
fn the_need_is_enough_for_a_wide_tree() {
    let work = Work::new();
    work.ok(
        "mkdir -p tree/wide; cd tree/wide; seq 1500 | xargs touch; seq 1501 1700 | xargs mkdir",
    );
    for format in &FORMATS[1..] {
        work.ok(&format!("hobbyfs mkfs disk.img -ft {format} --from tree -s 100% --no-sync"));
    }
}

#[test]
fn a_put_that_does_not_fit_says_how_much_to_grow() {
    for format in FORMATS {
        let work = Work::with_image(format);
        work.ok("mkdir more; truncate -s 3M more/a more/b more/c more/d");
        let refusal = work.exits(1, "hobbyfs put disk.img more /more --skip-errors").1;
        assert_lines(&refusal, &["no space left on the volume; the copy needs 12."]);
        let more = word_after(&refusal, "`hobbyfs resize` by ");
        let compact = if refusal.contains("compact") { "hobbyfs compact disk.img" } else { ":" };
        work.ok(&format!(
            "hobbyfs resize disk.img {more}; {compact}; hobbyfs put disk.img more /more --no-sync"
        ));
    }
}

#[test]
fn an_image_grows_with_its_tree_unless_its_size_was_chosen() {
    let work = Work::with_tree();
    let mkfs = "hobbyfs mkfs disk.img --type tfs --from tree --force";
    work.ok(&format!("{mkfs} --boot-code tree/docs/hello.txt; truncate -s 9M tree/new"));
    assert_lines(&work.exits(0, mkfs).1, &["disk.img: grew from 4 MiB"]);
    assert!(work.read("disk.img").starts_with(b"hello\n"));
    work.ok(&format!("{mkfs}; hobbyfs get disk.img / out; diff -r tree out"));

    work.ok("hobbyfs mkfs disk.img -ft lowfs -s 1.44M");
    assert_eq!(len(&work), 1_474_560);
    work.refuses(mkfs, &["use --size"]);
    work.write("disk.img", vec![0; 3 << 20]);
    work.refuses(mkfs, &["use --size"]);
}

#[test]
fn a_sparse_ocfs_volume_is_reported_whole_and_damage_in_its_midst_is_found() {
    let work = Work::with_tree();
    work.ok("hobbyfs mkfs small.img -t ocfs -s 1M --from tree
        hobbyfs mkfs disk.img -t ocfs -s 20G --from tree; hobbyfs check disk.img");
    let [small, large] =
        ["small", "disk"].map(|name| work.json(&format!("hobbyfs info {name}.img --json")));
    assert_eq!(large["volumes"][0]["total_bytes"], 20_u64 << 30);
    assert_eq!(large["volumes"][0]["used_bytes"], small["volumes"][0]["used_bytes"]);
    work.ok("truncate -s 64M disk.img; printf d | dd of=disk.img bs=1M seek=40 conv=notrunc status=none");
    assert_lines(&work.exits(4, "hobbyfs check disk.img").0, &["At sector 81920", "1 problem"]);
    work.ok("hobbyfs mkfs disk.img -ft ocfs; hobbyfs check disk.img");

    work.ok("hobbyfs mkfs disk.img -ft ocfs -s 64M
        printf d | dd of=disk.img bs=512 seek=131000 conv=notrunc status=none");
    assert_lines(&work.exits(4, "hobbyfs check disk.img").0, &["At sector 131000", "1 problem"]);
}
