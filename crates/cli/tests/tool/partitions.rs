//! Writing only where the user means, on disks that Linux's own tools made and judge.

use crate::work::{FORMATS, Work, assert_lines};

const TOOLS: &str = "sfdisk fdisk partx blkid mke2fs e2fsck mkfs.fat mkswap mkfs.minix";

fn with_tools() -> Option<Work> {
    Some(Work::with_tree()).filter(|work| work.has(TOOLS))
}

/// Each partition's number, start and size, as `partx` prints them.
fn partitions(work: &Work) -> String {
    let (info, _) = work.exits(0, "hobbyfs info disk.img --json");
    let info: serde_json::Value = serde_json::from_str(&info).unwrap();
    let rows = info["partitions"].as_array().unwrap().iter();
    rows.map(|row| format!("{} {} {}\n", row["number"], row["start"], row["sectors"])).collect()
}

#[test]
fn a_table_over_an_old_volume_protects_its_partitions() {
    let Some(work) = with_tools() else { return };
    for (format, label) in FORMATS.iter().flat_map(|format| [(format, "dos"), (format, "gpt")]) {
        work.ok(&format!(
            "hobbyfs mkfs disk.img -ft {format} -s 6M --no-sync
            printf 'label: {label}\n2048,4096\n6144,4096\n' | sfdisk -q --no-reread --no-tell-kernel disk.img
            mke2fs -qF -E offset=1048576 disk.img 2048k > /dev/null 2>&1"
        ));
        let is_ambiguous = (*format, label) == ("lowfs", "dos");
        let why = if is_ambiguous { "--offset 0 for the volume" } else { "in any partition" };
        work.refuses("hobbyfs put disk.img tree/big /", &[why]);
        work.ok(
            "head -c 3M disk.img > before; hobbyfs mkfs disk.img -t tfs --partition 2 --no-sync
            hobbyfs put disk.img tree/big / --no-sync; hobbyfs cat disk.img big | cmp - tree/big
            head -c 3M disk.img | cmp - before",
        );
    }
}

#[test]
fn a_disk_that_reads_both_ways_is_read_with_a_warning_and_written_by_choice() {
    let Some(work) = with_tools() else { return };
    work.ok("hobbyfs mkfs disk.img -t lowfs -s 6M --from tree; echo 2048 | sfdisk -q disk.img");
    let (out, err) = work.exits(0, "hobbyfs cat disk.img docs/hello.txt");
    assert_eq!(out, "hello\n");
    assert_lines(&err, &["either may be stale"]);
    work.refuses("hobbyfs mkdir disk.img new", &["either may be stale"]);
    work.ok("hobbyfs mkdir disk.img new --offset 0
        sfdisk -q --delete disk.img; hobbyfs rm -d disk.img new");
}

#[test]
fn generated_tables_are_numbered_as_partx_numbers_them() {
    let Some(work) = with_tools() else { return };
    let mut state = 1_u64;
    let mut below = |bound: u32| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as u32 % bound
    };
    for _ in 0..60 {
        let mut disk = vec![0; 5000 * 512];
        let mut set = |record: u32, slot: u32, kind: u8, start: u32, len: u32| {
            let fields = [[0; 4], [kind, 0, 0, 0], start.to_le_bytes(), len.to_le_bytes()];
            let record = &mut disk[record as usize * 512..];
            record[446 + 16 * slot as usize..][..16].copy_from_slice(fields.as_flattened());
            record[510..512].copy_from_slice(&[0x55, 0xAA]);
        };
        let data = |choice: u32| [0, 0x83, 0x0C][choice as usize];
        let links = |choice: u32| [0x05, 0x0F, 0x85][choice as usize];
        let plain = below(4);
        for primary in 0..4 {
            let first = 1000 * (primary + 1);
            if primary == plain || below(3) == 0 {
                set(0, primary, data(below(3)), first, if primary == plain { 50 } else { 0 });
                continue;
            }
            set(0, primary, links(below(3)), first, 1000);
            let records = 1 + below(4);
            for nth in 0..records {
                let (record, link) = (first + 100 * nth, below(4));
                for slot in 0..4 {
                    // No size at all, a sound one, or in the last two slots one that is junk.
                    let len = [0, 10, 10, 500 + 1000 * below(2)][below(3 + slot / 2) as usize];
                    set(record, slot, data(below(3)), 1 + 10 * slot, len);
                }
                if nth + 1 < records {
                    set(record, link, links(below(3)), 100 * (nth + 1), 100);
                }
            }
        }
        work.write("disk.img", disk);
        let linux = "partx -g -r -o NR,START,SECTORS,TYPE disk.img | grep -Ev ' 0x(5|f|85)$' | cut -d' ' -f1-3";
        assert_eq!(partitions(&work), work.ok(linux));
    }
}

#[test]
fn tables_in_4096_byte_sectors_are_read_or_asked_about() {
    let Some(work) = with_tools() else { return };
    let make = |keys: &str| {
        work.ok(&format!(
            "rm -f disk.img; truncate -s 12M disk.img; echo {keys} | tr _ '\n' | fdisk -b 4096 disk.img > /dev/null
            mke2fs -qF -E offset=1048576 disk.img 2048k > /dev/null 2>&1; head -c 8M disk.img > before"
        ))
    };
    make("g_n_1_256_2047_n_2_2048_2559_w");
    assert_eq!(partitions(&work), "1 2048 14336\n2 16384 4096\n");
    let unharmed = "head -c 8M disk.img | cmp - before";
    work.ok(&format!(
        "hobbyfs mkfs disk.img -t tfs --partition 2; hobbyfs ls disk.img; {unharmed}"
    ));

    make("o_n_p_1_256_2047_n_p_2_2048_2559_w");
    work.refuses("hobbyfs mkfs disk.img -ft tfs --partition 2", &["pass --sector-size 4096"]);
    work.ok(&format!(
        "hobbyfs mkfs disk.img -t tfs --partition 2 --sector-size 4096 --from tree; {unharmed}
        hobbyfs cat disk.img big --sector-size 4k | cmp - tree/big"
    ));
    work.refuses("hobbyfs ls disk.img", &["pass --sector-size 4096"]);
    work.ok("hobbyfs mkfs disk.img -ft tfs; hobbyfs ls disk.img");

    // In 512s, with one partition eight times as far in as the other.
    work.ok("rm disk.img; truncate -s 80M disk.img; printf '2048,4096\n16384,4096\n' | sfdisk -q disk.img
        for n in 1 2; do hobbyfs mkfs disk.img -t lowfs --partition $n; done
        hobbyfs mkdir disk.img a --partition 2");
}

#[test]
fn overlapping_partitions_are_read_but_not_written() {
    let Some(work) = with_tools() else { return };
    work.ok("truncate -s 6M disk.img; printf '2048,4096\n6144,4096\n' | sfdisk -q disk.img
        hobbyfs mkfs disk.img -t ocfs --partition 2");
    work.patch(|image| image[446 + 12] = 1);
    work.ok("hobbyfs ls disk.img");
    work.refuses("hobbyfs mkdir disk.img a", &["(partition 2): overlaps partition 1"]);
    work.refuses("hobbyfs mkfs disk.img -ft ocfs --partition 1", &["overlaps partition 2"]);
}

#[test]
fn a_file_that_is_something_else_needs_force() {
    let Some(work) = with_tools() else { return };
    let files = [
        ("tar -cf disk.img tree", "tar data"),
        ("tar --format=v7 -cf disk.img tree/big", "tar data"),
        ("cp /bin/sh disk.img", "ELF data"),
        ("truncate -s 2M disk.img; mkswap disk.img > /dev/null 2>&1", "a swap area"),
        ("printf 'PK\\3\\4' | cat - tree/big > disk.img", "zip data"),
        ("echo 'int main() { return 0; }' > disk.img", "text data"),
    ];
    for (make, noun) in files {
        work.ok(&format!("rm -f disk.img; {make}"));
        for size in ["", "--size 4M"] {
            let cause = format!("already holds {noun}; use --force");
            work.refuses(&format!("hobbyfs mkfs disk.img -t lowfs {size}"), &[&cause]);
        }
    }
    let boot_sector = [&b"MZ\xEB\xFE"[..], &[0; 506], &[0x55, 0xAA], &[0; 1 << 16]].concat();
    work.write("disk.img", &boot_sector);
    work.ok("hobbyfs mkfs disk.img -t flatfs");
    assert_eq!(work.read("disk.img")[..492], boot_sector[..492]);
}

#[test]
fn after_formatting_linux_finds_nothing_old() {
    let Some(work) = with_tools() else { return };
    let olds = [
        "echo 2048 | sfdisk -q old",
        "echo label: dos | sfdisk -q old",
        "printf 'label: gpt\n2048\n' | sfdisk -q old",
        "echo g_n____w | tr _ '\n' | fdisk -b 4096 old",
        "mke2fs -qF -t ext4 old",
        "mkfs.fat old",
        "mkfs.fat -F 32 old",
        "mkfs.minix -3 old",
        "mkswap old",
        "hobbyfs mkfs old -t flatfs --boot-code tree/docs/hello.txt",
    ];
    for old in olds {
        // At this size, TFS's numbers do not stop Linux from reading sector 0 as an MBR.
        work.ok(&format!("rm -f old; truncate -s 256M old; ({old}) > /dev/null 2>&1"));
        for format in FORMATS {
            let found = work.ok(&format!(
                "cp old disk.img; hobbyfs mkfs disk.img -ft {format} --no-sync
                blkid -p -o udev disk.img || :; partx -g disk.img 2> /dev/null || :
                if e2fsck -n disk.img 2>&1 | grep Pass; then :; fi"
            ));
            // A boot signature, TFS's own or that of boot code, makes an empty table.
            let is_bootable = format == "tfs" || old.contains("--boot-code");
            let own = |line: &str| is_bootable && line.starts_with("ID_PART_TABLE_");
            let is_clean =
                found.lines().all(own) && !found.contains("MBR") && !found.contains("gpt");
            assert!(is_clean, "{format} over `{old}`:\n{found}");
        }
    }
}

#[test]
fn a_key_with_equal_halves_makes_no_volume() {
    let work = Work::new();
    work.write("key", [7; 64]);
    work.refuses("hobbyfs mkfs disk.img -t ocfs -s 1M --key-file key", &["halves are equal"]);
}
