//! OCFS byte for byte, as `docs/formats/ocfs.md` describes it. A sector here is an LBA, which is
//! one less than the pointer to it.

mod directories;
#[cfg(feature = "encryption")]
mod encryption;
mod files;
mod volume;

use hobbyfs_specimen::at;

type Image = hobbyfs_specimen::Specimen<hobbyfs_ocfs::Ocfs>;

const SECTORS: u64 = 600;
const ROOT: u64 = 1;
const POINTERS: u64 = 64;
const EXTENSION: u64 = 504;

fn image() -> Image {
    Image::new(SECTORS as usize)
}

/// The `count` pointers at `offset`, as stored.
fn stored(image: &Image, offset: u64, count: u64) -> Vec<u64> {
    (0..count).map(|slot| image.get(offset + 8 * slot, 8)).collect()
}

/// The sector that the pointer at `offset` leads to.
fn follow(image: &Image, offset: u64) -> u64 {
    image.get(offset, 8) - 1
}

fn is_free(image: &Image, sector: u64) -> bool {
    !b"ide".contains(&image.bytes[at(sector, 0) as usize])
}
