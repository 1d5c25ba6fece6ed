//! lowFS byte for byte, as `docs/formats/lowfs.md` describes it.

mod directories;
mod logs;
mod parts;
mod volume;

use hobbyfs_lowfs::LowFs;
use hobbyfs_specimen::at;

type Image = hobbyfs_specimen::Specimen<LowFs>;

const SECTORS: u64 = 4000;
const ROOT: u64 = 2;

const NN_ENTRY: u64 = 8;
const PREVIOUS: u64 = 16;
const NEXT_ENTRY: u64 = 24;
const SIZE: u64 = 32;
const CONTENTS: u64 = 40;

fn image() -> Image {
    Image::new(SECTORS as usize)
}

fn field(image: &Image, entry: u64, offset: u64) -> u64 {
    image.get(at(entry, offset), 8)
}

fn is_marked(image: &Image, sector: u64) -> bool {
    image.get(at(1, sector / 8), 1) >> (sector % 8) & 1 != 0
}

/// The sectors of the entries that hang from `owner`, whose backward pointers must be right.
fn chain(image: &Image, owner: u64) -> Vec<u64> {
    let (mut entries, mut pointer) = (Vec::new(), field(image, owner, NN_ENTRY));
    while pointer != 0 {
        let previous = entries.last().map_or(0, |&entry| at(entry, 0));
        assert_eq!((pointer % 512, field(image, pointer / 512, PREVIOUS)), (0, previous));
        entries.push(pointer / 512);
        pointer = field(image, pointer / 512, NEXT_ENTRY);
    }
    entries
}

/// Where the chain checksum behind `entry` goes.
fn trailer(image: &Image, entry: u64) -> u64 {
    at(entry, CONTENTS + field(image, entry, SIZE))
}
