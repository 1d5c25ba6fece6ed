//! Reading, writing and resizing.

use std::collections::BTreeSet;

use embedded_io::{Read, Seek, SeekFrom, Write};
use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{ErrorKind, FileSystem};

use super::ROOM;
use crate::Subject;
use crate::model::contents;
use crate::rig::Rig;
use crate::violation::Result;

/// Reading, writing, seeking and resizing, above all around the ends of sectors and tables.
pub fn files<F: Mountable>(subject: &Subject<F>) {
    cases!(
        subject,
        ROOM,
        [
            appending_after_a_remount_at_each_boundary,
            shrinking_and_regrowing_at_each_boundary,
            overwriting_across_each_boundary,
            small_writes_and_reads_of_every_alignment,
            files_that_grow_in_turns,
            a_gap_reads_as_zeros,
            trailing_zeros_count,
            reading_stops_at_the_end,
            lengths_past_the_limit_are_refused,
        ]
    );
}

/// Where formats end a sector's payload or a table of pointers, and a byte to either side.
fn boundaries<F>(rig: &Rig<F>) -> Vec<usize> {
    let sectors = [1, 2, 3, 4, 8, 55, 56, 63, 64, 117, 126];
    // Payloads of 511 and 512 bytes, and sectors that start with a header or end with a checksum.
    let ends = sectors
        .into_iter()
        .flat_map(|n| [511 * n, 512 * n, 512 * n - 48, 512 * n - 51, 512 * n - 59]);
    let lens: BTreeSet<_> = ends.flat_map(|end| end - 1..=end + 1).chain([0, 1]).collect();
    lens.into_iter().filter(|&len| len as u64 + 700 <= rig.model.limits.max_file_len).collect()
}

fn appending_after_a_remount_at_each_boundary<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("create /a")?;
    for pair in boundaries(rig).windows(2) {
        rig.run("remount")?;
        rig.checked(&format!("append /a {}", pair[1] - pair[0]))?;
    }
    Ok(())
}

fn shrinking_and_regrowing_at_each_boundary<F: Mountable>(rig: &mut Rig<F>) -> Result {
    for len in boundaries(rig).into_iter().rev() {
        rig.run(&format!("replace /a {}", len + 600))?;
        rig.checked(&format!("truncate /a {len}"))?;
        rig.run(&format!("remount; truncate /a {}; remount; verify", len + 700))?;
    }
    Ok(())
}

fn overwriting_across_each_boundary<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let boundaries = boundaries(rig);
    rig.checked(&format!("replace /a {}", boundaries[boundaries.len() - 1] + 1))?;
    for (nth, offset) in boundaries.into_iter().enumerate() {
        rig.checked(&format!("write /a {offset} {}", [1, 2, 512, 700][nth % 4]))?;
    }
    Ok(())
}

fn small_writes_and_reads_of_every_alignment<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let data = contents(1, rig.limits().max_file_len.min(40_000) as usize);
    let mut file = rig.create("/a")?;
    data.chunks(13).try_for_each(|chunk| file.write_all(chunk))?;
    for size in [7, 511, 512, 1500, 9000] {
        file.rewind()?;
        let mut buffer = vec![0; size];
        for expected in data.chunks(size) {
            let len = file.read(&mut buffer)?;
            assert!(buffer[..len] == *expected, "reading {size} bytes at a time");
        }
        assert_eq!(file.read(&mut buffer)?, 0);
    }
    Ok(())
}

fn files_that_grow_in_turns<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.run("create /a; create /b; create /c")?;
    for _ in 0..50 {
        rig.run("append /a 700; append /b 333; append /c 512")?;
    }
    rig.checked("remount; remove /b; append /a 30000; truncate /c 1; append /c 3000")
}

fn a_gap_reads_as_zeros<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked(
        "replace /old 4000; remove /old; replace /a 10; write /a 3000 5; write /a 40000 1",
    )?;
    let mut file = rig.create("/b")?;
    assert_eq!(file.seek(SeekFrom::End(2000))?, 2000);
    assert_eq!(file.metadata()?.len, 0, "seeking alone must not extend");
    file.write_all(b"x")?;
    assert_eq!(file.seek(SeekFrom::Current(-2001))?, 0);
    let before_start = file.seek(SeekFrom::Current(-1)).map_err(|error| error.kind());
    assert!(matches!(before_start, Err(ErrorKind::InvalidInput(_))));
    drop(file);
    assert_eq!(rig.contents("/b")?, [&[0; 2000][..], b"x"].concat());
    Ok(())
}

fn trailing_zeros_count<F: Mountable>(rig: &mut Rig<F>) -> Result {
    for len in [1, 510, 511, 512, 1022, 1500] {
        rig.write("/zeros", vec![0; len])?;
        rig.remount(false)?;
        assert_eq!(rig.contents("/zeros")?, vec![0; len]);
    }
    Ok(())
}

fn reading_stops_at_the_end<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.write("/a", "hello")?;
    let (node, mut buffer) = (rig.metadata("/a")?.node, [b'-'; 8]);
    assert_eq!(rig.read_at(node, 3, &mut buffer)?, 2);
    assert_eq!(&buffer, b"lo------");
    for offset in [5, 6, 1 << 32, u64::MAX] {
        assert_eq!(rig.read_at(node, offset, &mut buffer)?, 0);
    }
    refused!(rig, rig.read("/a", &mut [0; 4]), ErrorKind::BufferTooSmall);
    let root = rig.root();
    refused!(rig, rig.read_at(root, 0, &mut buffer), ErrorKind::IsADirectory);
    refused!(rig, rig.write_at(root, 0, b"x"), ErrorKind::IsADirectory);
    Ok(())
}

fn lengths_past_the_limit_are_refused<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.write("/a", "hello")?;
    let (node, most) = (rig.metadata("/a")?.node, rig.limits().max_file_len);
    refused!(rig, rig.set_len(node, most + 1), ErrorKind::FileTooLarge);
    refused!(rig, rig.write_at(node, most, b"x"), ErrorKind::FileTooLarge);
    refused!(rig, rig.write_at(node, u64::MAX, b"x"), ErrorKind::FileTooLarge);
    if most > rig.space()?.total_bytes {
        refused!(rig, rig.set_len(node, most), ErrorKind::NoSpace);
    }
    Ok(())
}
