//! DiffFS byte for byte, as `docs/formats/difffs.md` describes it.

mod forms;
mod space;
mod table;

use hobbyfs_specimen::at;

type Image = hobbyfs_specimen::Specimen<hobbyfs_difffs::DiffFs>;

const SECTORS: u64 = 1175;
const TABLE_BITMAP: u64 = 173;
const SECTOR_BITMAP: u64 = 174;
const DATA: u64 = 175;

const ID: u64 = 0;
const PARENT: u64 = 4;
const TYPE: u64 = 8;
const NAME: u64 = 0xC;
const START: u64 = 0x10C;
const COUNT: u64 = 0x110;
const SIZE: u64 = 0x114;

/// A volume with 1,000 sectors for data.
fn image() -> Image {
    Image::new(SECTORS as usize)
}

const fn entry(slot: u64, field: u64) -> u64 {
    at(1, slot * 344 + field)
}

fn fields<const N: usize>(image: &Image, slot: u64, fields: [u64; N]) -> [u64; N] {
    fields.map(|field| image.get(entry(slot, field), 4))
}

/// The set bits of the one-sector bitmap in `sector`.
fn marked(image: &Image, sector: u64) -> Vec<u64> {
    (0..4096).filter(|bit| image.get(at(sector, bit / 8), 1) >> (bit % 8) & 1 != 0).collect()
}
