//! TFS byte for byte, as `docs/formats/tfs.md` describes it.

mod foreign;
mod record;
mod written;

use hobbyfs_specimen::at;

type Image = hobbyfs_specimen::Specimen<hobbyfs_tfs::Tfs>;

const BLOCKS: u64 = 4200;
const BITMAP: u64 = BLOCKS - 2;
const ROOT: u64 = 2048;

const PARENT: u64 = 0x08;
const CHILD: u64 = 0x10;
const NEXT: u64 = 0x18;
const SIZE: u64 = 0x20;
const TIME: u64 = 0x28;
const NAME: u64 = 0x34;

fn image() -> Image {
    Image::new(BLOCKS as usize)
}

fn field(image: &Image, block: u64, offset: u64) -> u64 {
    image.get(at(block, offset), 8)
}

fn is_marked(image: &Image, block: u64) -> bool {
    image.get(at(BITMAP, block / 8), 1) & 0x80 >> (block % 8) != 0
}

fn mark(image: &mut Image, block: u64, used: bool) {
    let flip = u8::from(is_marked(image, block) != used) << (7 - block % 8);
    image.bytes[at(BITMAP, block / 8) as usize] ^= flip;
}

/// Every pointer in a file's pointer nodes, null ones too.
fn pointers(image: &Image, file: u64) -> Vec<u64> {
    let (mut all, mut table) = (Vec::new(), field(image, file, CHILD));
    while table != 0 {
        all.extend((0..63).map(|slot| field(image, table, 8 * slot)));
        table = field(image, table, 504);
    }
    all
}
