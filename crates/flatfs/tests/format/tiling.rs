//! Blocks: splitting, merging and chains.

use hobbyfs_specimen::{damage, pattern};
use hobbyfs_vfs::{ErrorKind, FileSystem, NodeId, Problem};

use super::*;

/// Appends `piece` bytes to `/f` until the volume is full, and returns its header.
fn fill(image: &mut Image, piece: usize) -> u64 {
    let (file, data) = (image.write("/f", ""), pattern(piece));
    let full = image.attempt(|volume| {
        let mut offsets = (0..at(SECTORS, 0)).step_by(piece);
        offsets.try_for_each(|offset| volume.write_at(NodeId::new(file), offset, &data))
    });
    assert_eq!(full, Err(ErrorKind::NoSpace));
    file
}

#[test]
fn a_free_block_is_split_and_neighbours_merge_when_they_are_needed() {
    let mut image = image();
    image.write("/a", pattern(10 * 512));
    image.write("/b", pattern(20 * 512));
    let live = [(FILE, 0), (CONTINUATION, 10), (FILE, 0), (CONTINUATION, 20)];
    assert_eq!(tiles(&image), [&live[..], &[(FREE, SECTORS - 38)]].concat());
    image.with(|volume| volume.remove_file("/a").and_then(|()| volume.remove_file("/b")));
    image.write("/all", pattern((SECTORS as usize - 5) * 512));
    assert_eq!(tiles(&image), [(FILE, 0), (CONTINUATION, SECTORS - 5)]);
}

#[test]
fn small_appends_make_a_short_chain_and_fill_nine_tenths_of_the_volume() {
    for piece in [100, 4096] {
        let mut image = image();
        let file = fill(&mut image, piece);
        assert!(field(&image, file, FILE_SIZE) >= at(SECTORS, 0) / 10 * 9);
        let blocks = chain(&image, file).len();
        assert!(blocks <= 64, "{blocks} blocks");
        assert_eq!(image.findings(), []);
    }
}

#[test]
fn bytes_run_through_each_blocks_whole_capacity_and_size_zero_is_legal() {
    let mut image = image();
    let file = image.write("/f", "");
    // The chain runs backwards along the disk, through an empty block, to one it does not need.
    for (header, kind, size, next) in [
        (file, FILE, 1, 9),
        (5, CONTINUATION, 2, 10),
        (8, FREE, 0, 0),
        (9, CONTINUATION, 0, 5),
        (10, CONTINUATION, 1, 0),
        (12, FREE, SECTORS - 13, 0),
    ] {
        image.set(at(header, 0), 2, kind);
        image.set(at(header, BLOCK_SIZE), 8, size);
        image.set(at(header, NEXT), 8, next);
    }
    image.set(at(file, FILE_SIZE), 8, 1100);
    image.put(at(4, 0), &pattern(512));
    image.put(at(6, 0), &pattern(1100)[512..]);
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(1100)), vec![]));
    let before = tiles(&image);
    image.write("/f", pattern(2048));
    assert_eq!((tiles(&image), image.slice(at(11, 0), 512)), (before, &pattern(2048)[1536..]));
}

#[test]
fn a_header_of_zeros_ends_the_tiling_and_the_rest_is_free() {
    let mut image = image();
    image.put(at(3, 0), &[0; 512]);
    assert_eq!(image.findings(), []);
    assert_eq!(image.with(|volume| volume.space()).free_bytes, at(SECTORS - 3, 0));
    image.write("/f", pattern(512));
    assert_eq!(tiles(&image), [(FILE, 0), (CONTINUATION, 1), (FREE, SECTORS - 7)]);
}

#[test]
fn any_other_header_of_type_zero_stops_allocation_but_not_reading() {
    let mut image = image();
    image.write("/f", pattern(512));
    image.set(at(6, 0), 2, 0);
    assert_eq!(damage(image.attempt(|volume| volume.create_dir("/d"))), Some(Problem::BadHeader));
    assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(512)), vec![Problem::BadHeader]));
}

#[test]
fn a_zeroed_header_with_live_blocks_behind_it_is_not_the_end() {
    let mut image = image();
    let first = image.write("/first", "");
    image.write("/second", pattern(512));
    image.put(at(first, 0), &[0; 512]);
    assert_eq!(damage(image.attempt(|volume| volume.create_dir("/d"))), Some(Problem::BadHeader));
    assert_eq!(image.read("/second"), Ok(pattern(512)));
}

#[test]
fn the_padding_of_an_append_never_shows_under_the_length_before_a_truncation() {
    let mut image = image();
    let file = NodeId::new(image.write("/f", pattern(10_000)));
    let cuts = image.cuts(|volume| {
        volume.set_len(file, 1024)?;
        volume.write_at(file, 1024, b"new")
    });
    for mut cut in cuts {
        assert!(!cut.read("/f").unwrap().contains(&0));
    }
}

#[test]
fn blocks_join_only_while_they_are_short_and_not_yet_on_the_disk() {
    let blocks_after = |len: usize, syncs: bool| {
        let mut image = image();
        let file = image.write("/f", "");
        image.with(|volume| {
            for (offset, piece) in (0..).step_by(4096).zip(pattern(len).chunks(4096)) {
                volume.write_at(NodeId::new(file), offset, piece)?;
                if syncs {
                    volume.sync()?;
                }
            }
            Ok(())
        });
        assert_eq!((image.read("/f"), image.findings()), (Ok(pattern(len)), vec![]));
        let sizes = chain(&image, file).into_iter().map(|at| field(&image, at, BLOCK_SIZE));
        sizes.skip(1).collect::<Vec<_>>()
    };
    assert_eq!(blocks_after(30_000, true), [8, 8, 16, 32]);
    assert_eq!(blocks_after(30_000, false), [8 + 9 + 18 + 36]);
    assert!(blocks_after(200_000, false).len() >= 3);
}

#[test]
fn no_cut_shows_a_block_in_use_with_two_sizes() {
    let (mut image, data) = (image(), pattern(13_000));
    let paths: Vec<_> = (0..40).map(|nth| format!("/{nth}")).collect();
    let files: Vec<_> = paths.iter().map(|path| NodeId::new(image.write(path, ""))).collect();
    // So many files fill several commits, each at another point of a file.
    let cuts = image.cuts(|volume| {
        for (&file, call) in files.iter().zip([4096, 5000, 2500].into_iter().cycle()) {
            for (offset, piece) in (0..).step_by(call).zip(data.chunks(call)) {
                volume.write_at(file, offset, piece)?;
            }
        }
        Ok(())
    });
    let mut sizes = std::collections::HashMap::new();
    for mut cut in cuts {
        let findings = cut.findings();
        assert!(findings.iter().all(|&problem| problem == Problem::Leaked), "{findings:?}");
        for (nth, (kind, size)) in tiles(&cut).into_iter().enumerate() {
            assert!(kind == FREE || *sizes.entry(nth).or_insert(size) == size);
        }
        assert!(paths.iter().all(|path| data.starts_with(&cut.read(path).unwrap())));
    }
}

#[test]
fn a_refused_write_gives_back_the_space_of_its_gap() {
    let mut image = Image::new(200);
    let file = NodeId::new(image.write("/f", ""));
    image.with(|volume| {
        volume.write_at(file, 0, &pattern(1024))?;
        let before = volume.space()?;
        let refused = volume.write_at(file, 60_000, &pattern(41_000)).map_err(|error| error.kind());
        assert_eq!((refused, volume.space()?), (Err(ErrorKind::NoSpace), before));
        Ok(())
    });
}
