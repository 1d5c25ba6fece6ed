//! Contiguous files: capacity, moves, fragmentation and growing.

use hobbyfs_specimen::{JUNK, pattern};
use hobbyfs_vfs::{ErrorKind, FileSystem, NodeId, Problem};

use super::*;

#[test]
fn capacity_beyond_the_size_is_not_read_and_regrows_as_zeros() {
    let mut image = image();
    let file = NodeId::new(image.write("/f", pattern(4096)));
    image.set(entry(1, SIZE), 4, 100);
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(100)), vec![]));
    image.write("/next", "x");
    assert_eq!(fields(&image, 2, [START]), [DATA + 8]);
    image.with(|volume| volume.set_len(file, 3000));
    assert_eq!(image.read("/f"), Ok([pattern(100), vec![0; 2900]].concat()));
    assert_eq!(fields(&image, 1, [START, COUNT]), [DATA, 8]);
}

#[test]
fn a_file_grows_in_place_until_it_meets_another_and_then_moves() {
    let mut image = image();
    image.write("/f", pattern(512));
    image.write("/f", pattern(1024));
    assert_eq!(fields(&image, 1, [START, COUNT]), [DATA, 2]);
    image.write("/blocker", "x");
    image.write("/f", pattern(1025));
    assert_eq!(fields(&image, 1, [START, COUNT, SIZE]), [DATA + 3, 4, 1025]);
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(1025)), vec![]));
}

#[test]
fn files_that_grow_in_turns_are_copied_a_bounded_number_of_times() {
    const ROUNDS: u64 = 500;
    let mut image = Image::new(8000);
    let files = ["/a", "/b", "/c"].map(|path| NodeId::new(image.write(path, "")));
    image.with(|volume| {
        (0..ROUNDS).try_for_each(|round| {
            files.iter().try_for_each(|&file| volume.write_at(file, round * 512, &[7; 512]))
        })
    });
    let data_written = image.written.iter().filter(|(sector, _)| *sector > DATA).count() as u64;
    assert!(data_written <= 3 * (3 * ROUNDS), "{data_written} sectors written");
}

#[test]
fn fragmentation_has_its_own_error_and_compacting_cures_it() {
    let mut image = image();
    image.with(|volume| {
        (0..10).try_for_each(|n| volume.write(format!("/{n}"), pattern(100 * 512 - n)))?;
        (0..10).step_by(2).try_for_each(|n| volume.remove_file(format!("/{n}")))
    });
    let mut write =
        |sectors: usize| image.attempt(|volume| volume.write("/f", pattern(sectors * 512)));
    assert_eq!((write(500), write(501)), (Err(ErrorKind::Fragmented), Err(ErrorKind::NoSpace)));
    image.with(|volume| volume.compact(&mut [0; 8192]));
    image.write("/f", pattern(500 * 512));
    for n in (1..10).step_by(2) {
        assert_eq!(image.read(&format!("/{n}")), Ok(pattern(100 * 512 - n)));
    }
}

#[test]
fn spare_capacity_is_taken_back_when_space_runs_out() {
    let mut image = image();
    image.write("/roomy", pattern(900 * 512));
    image.set(entry(1, SIZE), 4, 512);
    image.write("/big", pattern(999 * 512));
    assert_eq!(fields(&image, 1, [COUNT]), [1]);
    assert_eq!((image.read("/roomy"), image.findings()), (Ok(pattern(512)), vec![]));
}

#[test]
fn growing_moves_files_out_of_the_larger_bitmaps_way() {
    let mut image = image();
    image.write("/f", pattern(1000 * 512));
    image.bytes.resize(at(9000, 0) as usize, JUNK);
    image.with(|volume| volume.grow(&mut [0; 8192]));
    assert_eq!([8, 0x1C, 0x20].map(|offset| image.get(offset, 4)), [9000, SECTOR_BITMAP, 3]);
    assert!(image.get(entry(1, START), 4) >= SECTOR_BITMAP + 3);
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(1000 * 512)), vec![]));
    assert!(image.is_filled(0x2C, 468, 0), "no record is left");
}

#[test]
fn a_cut_while_compacting_never_leaves_a_files_sectors_marked_free() {
    let mut image = image();
    ["/gone", "/a", "/b"].into_iter().for_each(|path| _ = image.write(path, pattern(2000)));
    image.with(|volume| volume.remove_file("/gone"));
    for mut cut in image.cuts(|volume| volume.compact(&mut [0; 8192])) {
        assert!(!cut.findings().contains(&Problem::MarkedFree));
    }
}
