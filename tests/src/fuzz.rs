//! The bodies of the fuzz targets. The tests run them too, on seeded and on saved inputs.

use hobbyfs::blockdev::BlockDevice;
use hobbyfs::blockdev::partition::Table;
use hobbyfs::{AnyDriver, Extent, Format, FormatOptions, MIN_MEMORY, MountOptions};
use hobbyfs_testkit::Violation;
use hobbyfs_testkit::damage::{Target, inflict};
use hobbyfs_testkit::device::{Bounded, SparseDisk};

use crate::{Reference, subject, tables};

/// A fuzz target, ready to take inputs.
pub type Body = Box<dyn Fn(&[u8]) -> Result<(), Violation>>;

/// The target called `name`: a format, or `partitions`.
pub fn body(name: &str) -> Body {
    match name {
        "partitions" => partitions(),
        _ => driver(name.parse().expect("the name of a fuzz target")),
    }
}

/// Damages a small volume of our own or, one time in eight, the reference image.
fn driver(format: Format) -> Body {
    let own = Target::<AnyDriver>::populated(Box::leak(Box::new(subject(format))));
    let (subject, disk) = Reference::of(format).load();
    let foreign = Target::new(Box::leak(Box::new(subject)), disk);
    let (own, foreign) = (own.expect("a sound volume"), foreign.expect("a sound volume"));
    Box::new(move |input| match input.first() {
        Some(0xE0..) => foreign.attack(input),
        _ => own.attack(input),
    })
}

fn partitions() -> Body {
    let places = [40, 100, 160, 220, 280].map(|start| Extent::new(start, 50));
    let mut blank = SparseDisk::zeroed(400);
    for place in places {
        let (format, region) =
            (FormatOptions::new(Format::LowFs), MountOptions::new().region(place));
        hobbyfs::format_with(&mut blank, &mut [0; MIN_MEMORY], &format, &region).expect("room");
    }
    let disks = [tables::mbr, tables::gpt].map(|write| {
        let mut disk = blank.clone();
        (write(&mut disk, &places), disk)
    });
    Box::new(move |input| {
        let (style, edits) = input.split_first().unwrap_or((&0, &[]));
        let (sectors, mut disk) = disks[usize::from(style % 4 != 0)].clone();
        inflict(&mut disk, &sectors, edits);
        if style % 4 >= 2 {
            tables::seal_gpt(&mut disk);
        }
        explore(disk);
        Ok(())
    })
}

fn explore(disk: SparseDisk) {
    let (whole, memory) = (Extent::new(0, disk.sector_count()), &mut [0; MIN_MEMORY]);
    let mut disk = Bounded::new(disk, whole, 200 * whole.len);
    if let Ok(Some(mut table)) = Table::read(&mut disk) {
        let ends = (0..10_000).any(|_| matches!(table.next(&mut disk), Ok(None)));
        assert!(ends, "the table never ends");
    }
    let found: Vec<_> = hobbyfs::volumes(&mut disk, memory).flatten().collect();
    for options in found.iter().map(|info| info.select(MountOptions::new())) {
        if let Ok(mut volume) = hobbyfs::mount_with(&mut disk, memory, &options) {
            let _ = volume.write("/new", "contents").and_then(|()| volume.sync());
        }
    }
    hobbyfs::format(&mut disk, memory, Format::FlatFs).expect("formatting over a damaged table");
    let formats: Vec<_> =
        hobbyfs::volumes(&mut disk, memory).map(|info| info.map(|info| info.format)).collect();
    assert_eq!(formats, [Ok(Format::FlatFs)]);
    assert_eq!(disk.breach(), None);
}
