//! The drivers as test subjects, and the reference images. The fuzz targets use these too.

mod cipher;
pub mod fuzz;
pub mod tables;

use std::io::Read;

use hobbyfs::blockdev::BlockDevice;
use hobbyfs::{AnyDriver, Format, FormatOptions, MountOptions, Problem};
use hobbyfs_testkit::device::SparseDisk;

/// Every driver is tested through [`AnyDriver`], as kernels reach it.
pub type Subject = hobbyfs_testkit::Subject<AnyDriver>;

/// The options that open an encrypted test volume.
pub const KEYED: MountOptions = MountOptions::new().key(&cipher::Remembering);

/// The driver of `format`.
pub fn subject(format: Format) -> Subject {
    let options = FormatOptions::new(format);
    let subject = Subject::formatted_by(move |disk, memory, mount| {
        hobbyfs::format_with(disk, memory, &options, mount)
    })
    .with_checker();
    match format {
        // The file table is the truth, and nothing allocates by the bitmaps.
        Format::DiffFs => subject.with_stale_hint(Problem::MarkedFree).protecting(0..0x2C),
        Format::Tfs => subject.protecting(0..2048 * 512),
        Format::Ocfs => subject.protecting(0..8),
        _ => subject.protecting(0..512),
    }
}

/// OCFS, encrypted.
pub fn encrypted() -> Subject {
    subject(Format::Ocfs).with_options(KEYED)
}

/// An image in `tests/fixtures`.
#[derive(Debug, Clone, Copy)]
pub struct Reference {
    /// Its file name, without `.img.gz`.
    pub name: &'static str,
    /// Its format.
    pub format: Format,
    /// The sector at which its volume starts.
    pub start: u64,
}

/// The images that have a manifest.
pub const REFERENCES: [Reference; 6] = [
    Reference { name: "difffs-lba2048", format: Format::DiffFs, start: 2048 },
    Reference { name: "difffs-lba16384", format: Format::DiffFs, start: 16384 },
    Reference { name: "tfs", format: Format::Tfs, start: 0 },
    Reference { name: "lowfs", format: Format::LowFs, start: 0 },
    Reference { name: "ocfs", format: Format::Ocfs, start: 0 },
    Reference { name: "flatfs", format: Format::FlatFs, start: 0 },
];

/// The contents of a file in `tests/fixtures`.
pub fn fixture(name: &str) -> Vec<u8> {
    let path = format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read(&path).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// The disk in `tests/fixtures/NAME.img.gz`.
pub fn image(name: &str) -> SparseDisk {
    let (packed, mut bytes) = (fixture(&format!("{name}.img.gz")), Vec::new());
    flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut bytes).expect("a gzip file");
    SparseDisk::from_bytes(&bytes)
}

impl Reference {
    /// The first image of `format`.
    pub fn of(format: Format) -> Self {
        REFERENCES.into_iter().find(|reference| reference.format == format).expect("an image")
    }

    /// The disk, and a subject that mounts its volume.
    pub fn load(&self) -> (Subject, SparseDisk) {
        let (subject, disk) = (subject(self.format), image(self.name));
        if self.start == 0 {
            return (subject, disk);
        }
        let region = hobbyfs::Extent::between(self.start, disk.sector_count());
        let subject = subject.with_options(MountOptions::new().region(region));
        (subject.protecting(0..self.start * 512 + 0x2C), disk)
    }
}

/// Compiles and runs the code in the manual.
#[cfg(all(doctest, any(target_arch = "x86", target_arch = "x86_64")))]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/kernel-integration.md")]
struct Manual;
