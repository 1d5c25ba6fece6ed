//! Ways of using files that the benchmark lacks. None may cost a quarter more than in the first release.

mod names;
mod reading;
mod writing;

use fastrand::Rng;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs::{Format, Handle, OpenOptions};
use hobbyfs_bench::cost;
use hobbyfs_testkit::device::{Counting, Counts};

const DISK_BYTES: usize = 16 << 20;

type Volume<'d, 'm> = hobbyfs::Volume<'m, &'d mut Counting<MemDisk<Vec<u8>>>>;

/// Files that are written before the mount that is measured, and may be open in it.
struct Files<'d, 'm> {
    volume: Volume<'d, 'm>,
    handles: Vec<Handle>,
    contents: Vec<u8>,
}

impl Files<'_, '_> {
    fn read(&mut self, file: usize, offset: usize, len: usize) {
        let (mut file, mut buffer) = (self.volume.file(self.handles[file]), vec![0; len]);
        file.seek(SeekFrom::Start(offset as u64)).unwrap();
        file.read_exact(&mut buffer).unwrap();
        assert!(buffer == self.contents[offset..][..len]);
    }

    fn write(&mut self, file: usize, offset: usize, len: usize) {
        let mut file = self.volume.file(self.handles[file]);
        file.seek(SeekFrom::Start(offset as u64)).unwrap();
        file.write_all(&self.contents[..len]).unwrap();
    }

    /// Opens a file, reads all of it in calls of `len` bytes, and closes it.
    fn read_whole(&mut self, file: usize, len: usize) {
        let (mut file, mut buffer) = (self.volume.open(path_of(file)).unwrap(), vec![0; len]);
        for expected in self.contents.chunks(len) {
            let read = file.read(&mut buffer).unwrap();
            assert!(buffer[..read] == *expected);
        }
    }
}

fn path_of(file: usize) -> String {
    format!("/F{file}")
}

/// What `work` and a sync take in `kib` of memory, on `count` files of `len` bytes.
fn measure(
    format: Format,
    kib: usize,
    (count, len): (usize, usize),
    work: impl FnOnce(&mut Files),
) -> Counts {
    measure_closed(format, kib, (count, len), |files| {
        let options = OpenOptions::new().read(true).write(true);
        let open = |file| files.volume.open_handle(path_of(file), options).unwrap();
        files.handles = (0..count).map(open).collect();
        work(files);
    })
}

/// Like [`measure`], with none of the files open.
fn measure_closed(
    format: Format,
    kib: usize,
    (count, len): (usize, usize),
    work: impl FnOnce(&mut Files),
) -> Counts {
    let mut disk = Counting::new(MemDisk::new(vec![0; DISK_BYTES]));
    let (mut memory, mut contents) = (vec![0; kib.max(64) << 10], vec![0; len]);
    Rng::with_seed(1).fill(&mut contents);
    hobbyfs::format(&mut disk, &mut memory, format).unwrap();
    let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
    for file in 0..count {
        let mut file = volume.create(path_of(file)).unwrap();
        contents.chunks(64 << 10).for_each(|call| file.write_all(call).unwrap());
    }
    volume.sync().unwrap();

    let mut volume = hobbyfs::mount(&mut disk, &mut memory[..kib << 10]).unwrap();
    volume.device_mut().take_counts();
    let mut files = Files { volume, handles: Vec::new(), contents };
    work(&mut files);
    files.volume.sync().unwrap();
    files.volume.device_mut().take_counts()
}

/// `first_costs` are the first release's, in the order of [`Format::ALL`].
#[track_caller]
fn assert_within_a_quarter(first_costs: [u64; 5], measure: impl Fn(Format) -> Counts) {
    let costs: Vec<_> = Format::ALL.iter().map(|&format| cost(measure(format))).collect();
    let holds = costs.iter().zip(first_costs).all(|(&cost, first)| cost <= first + first / 4);
    assert!(holds, "{costs:?} against {first_costs:?}");
}
