//! flat_fs byte for byte, as `docs/formats/flatfs.md` describes it.

mod headers;
mod links;
mod tiling;

use hobbyfs_specimen::at;

type Image = hobbyfs_specimen::Specimen<hobbyfs_flatfs::FlatFs>;

const SECTORS: u64 = 4000;
const ROOT: u64 = 1;

const FILE_SIZE: u64 = 0x1CE;
const BLOCK_SIZE: u64 = 0x1F0;
const NEXT: u64 = 0x1F8;

const FILE: u64 = 0x80;
const DIRECTORY: u64 = 0x81;
const CONTINUATION: u64 = 0xFF00;
const FREE: u64 = 0xFFFF;

fn image() -> Image {
    Image::new(SECTORS as usize)
}

fn field(image: &Image, sector: u64, offset: u64) -> u64 {
    image.get(at(sector, offset), 8)
}

fn kind(image: &Image, header: u64) -> u64 {
    image.get(at(header, 0), 2)
}

/// The type and size of each block behind the root. They must end exactly with the device.
fn tiles(image: &Image) -> Vec<(u64, u64)> {
    let (mut tiles, mut header) = (Vec::new(), ROOT);
    while at(header, 0) != image.bytes.len() as u64 {
        tiles.push((kind(image, header), field(image, header, BLOCK_SIZE)));
        header += 1 + field(image, header, BLOCK_SIZE);
    }
    tiles.split_off(1)
}

/// The headers of a node's blocks.
fn chain(image: &Image, node: u64) -> Vec<u64> {
    let next = |&header: &u64| Some(field(image, header, NEXT)).filter(|&next| next != 0);
    std::iter::successors(Some(node), next).collect()
}
