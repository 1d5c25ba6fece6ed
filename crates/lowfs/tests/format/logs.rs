//! Files that are synced after every line, and the state record that is kept for them.

use hobbyfs_specimen::{Mounted, pattern};
use hobbyfs_vfs::{Attributes, FileSystem, NodeId, Problem, Volume};

use super::parts::{FILE_LEN, contents, scattered, tail};
use super::*;

const LINE: usize = 100;

fn has_record(image: &Image) -> bool {
    !image.is_filled(at(ROOT, 128), 368, 0)
}

/// Appends `lines` to `file` with a sync behind each, runs `last`, and never unmounts.
fn log(image: &mut Image, file: u64, lines: usize, last: impl FnOnce(&mut Mounted<LowFs>)) {
    let (options, mut memory) = (image.options, vec![0; 32 << 10]);
    let len = field(image, file, FILE_LEN) as usize;
    let mut volume = Volume::mount(image.device(), &mut memory, &options).unwrap();
    for (nth, line) in pattern(len + lines * LINE)[len..].chunks(LINE).enumerate() {
        volume.write_at(NodeId::new(file), (len + nth * LINE) as u64, line).unwrap();
        volume.sync().unwrap();
    }
    last(&mut volume);
}

fn logged(lines: usize, last: impl FnOnce(&mut Mounted<LowFs>)) -> (Image, u64) {
    let mut image = image();
    let file = image.write("/f", "");
    log(&mut image, file, lines, last);
    (image, file)
}

fn read_only(image: &Image) -> Image {
    let mut copy = Image::holding(image.bytes.clone());
    copy.options = copy.options.read_only(true);
    copy
}

#[test]
fn a_synced_log_has_one_part_and_is_whole_without_the_record() {
    for lines in [3, 7, 40, 900] {
        let (image, file) = logged(lines, |_| {});
        assert_eq!(has_record(&image), lines >= 40);
        assert_eq!(chain(&image, file).len(), 1);
        assert_eq!(contents(&image, file), pattern(lines * LINE));
        assert_eq!(read_only(&image).findings(), []);
    }
}

#[test]
fn the_record_goes_with_idle_syncs_a_check_an_unmount_or_the_next_mount() {
    let idle = |volume: &mut Mounted<LowFs>| (0..8).for_each(|_| volume.sync().unwrap());
    assert!(!has_record(&logged(40, idle).0));
    let check = |volume: &mut Mounted<LowFs>| {
        volume.check(&mut [0; 8192], |finding| panic!("{finding}")).unwrap();
    };
    assert!(!has_record(&logged(40, check).0));

    let (mut image, file) = logged(40, |_| {});
    image.with(|_| Ok(()));
    assert!(image.written.iter().map(|(sector, _)| sector).eq([&ROOT]));
    assert!(!has_record(&image));
    image.with(|volume| {
        (40..80).try_for_each(|nth| {
            volume.write_at(NodeId::new(file), (nth * LINE) as u64, &[7; LINE])?;
            volume.sync()
        })
    });
    assert!(!has_record(&image));
}

#[test]
fn new_files_leave_no_record_however_often_they_are_synced() {
    let (image, _) = logged(0, |volume| {
        for nth in 0..10 {
            let path = format!("/{nth}");
            volume.write(&path, pattern(40_000)).unwrap();
            let node = volume.metadata(&path).unwrap().node;
            volume.write_at(node, 40_000, b"end").and_then(|()| volume.sync()).unwrap();
        }
    });
    assert!(!has_record(&image));
}

#[test]
fn a_log_whose_mode_has_changed_is_whole_too() {
    let (mut image, file, _) = scattered();
    image.with(|volume| volume.set_attributes("/f", &Attributes::new().with_mode(0o700)));
    image.put(at(1, 8), &[0; 100]);
    log(&mut image, file, 60, |_| {});
    assert!(has_record(&image));
    assert_eq!(read_only(&image).findings(), []);
    assert_eq!(image.attributes("/f").mode, Some(0o700));
}

#[test]
fn a_log_that_is_removed_while_it_is_open_is_only_a_leak() {
    let mut image = image();
    let file = NodeId::new(image.write("/f", pattern(600)));
    image.options = image.options.posix(true);
    log(&mut image, file.get(), 0, |volume| {
        volume.open("/f").unwrap().into_handle();
        volume.remove_file("/f").unwrap();
        for nth in 6..20 {
            volume.write_at(file, (nth * LINE) as u64, &[7; LINE]).unwrap();
            volume.sync().unwrap();
        }
    });
    assert!(has_record(&image));
    assert_eq!(read_only(&image).findings(), [Problem::Leaked]);
}

#[test]
fn a_length_that_landed_before_its_parts_count_rules() {
    let (mut image, file) = logged(40, |_| {});
    let part = chain(&image, file)[0];
    image.set(at(part, CONTENTS), 8, 39 * LINE as u64);
    let mut shown = read_only(&image);
    assert_eq!(shown.read("/f"), Ok(pattern(40 * LINE)));
    assert_eq!(shown.findings(), [Problem::Unfinished]);
    assert_eq!((image.findings(), contents(&image, file)), (vec![], pattern(40 * LINE)));
}

#[test]
fn a_length_beyond_the_parts_room_is_still_corruption() {
    let (mut image, file) = logged(40, |_| {});
    image.set(at(file, FILE_LEN), 8, 100_000);
    assert_eq!(read_only(&image).findings(), [Problem::BadLength]);
    assert_eq!(image.findings(), [Problem::BadLength]);
}

#[test]
fn a_mode_that_a_lost_line_has_overwritten_comes_back() {
    let (mut image, file) = logged(40, |_| {});
    let mode = tail(&image, chain(&image, file)[0]) + 2;
    image.set(mode, 1, 0);
    assert_eq!(read_only(&image).findings(), [Problem::Unfinished]);
    assert_eq!((image.findings(), image.get(mode, 1)), (vec![], 0o244));
}
