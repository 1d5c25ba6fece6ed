//! The workloads: how each is prepared, what is measured, and how the result is verified.

use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::subjects::Mounted;
use crate::{Counts, Ram, Result, Subject};

const BIG_FILE: &str = "BIG.DAT";
const CALL: usize = 64 << 10;
const APPEND: usize = 100;
const RANDOM_READ: usize = 4 << 10;
/// The same at every scale, so that a longer file gets no more reads to share its index among.
const RANDOM_READS: usize = 2000;
const SMALL_FILE: usize = 1 << 10;

/// One row of the benchmark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    /// A 16 MiB file in 64 KiB calls.
    SeqWrite,
    /// The same, read.
    SeqRead,
    /// 10,000 appends of 100 bytes.
    AppendSmall,
    /// 2,000 reads of 4 KiB at random byte offsets in that file.
    RandomRead,
    /// 200 files of 1 KiB in one directory.
    Create,
    /// Those 200, stat by path in random order.
    Lookup,
    /// Their names.
    List,
    /// Those 200, removed in random order.
    Remove,
    /// The volume that holds them.
    Mount,
}

impl Workload {
    /// Every workload, with its name in reports.
    pub const ALL: [(Self, &str); 9] = [
        (Self::SeqWrite, "seq-write"),
        (Self::SeqRead, "seq-read"),
        (Self::AppendSmall, "append-small"),
        (Self::RandomRead, "random-read"),
        (Self::Create, "create"),
        (Self::Lookup, "lookup"),
        (Self::List, "list"),
        (Self::Remove, "remove"),
        (Self::Mount, "mount"),
    ];

    /// Whether it works on the many small files, and not on one large one.
    pub fn has_many_files(self) -> bool {
        !matches!(self, Self::SeqWrite | Self::SeqRead | Self::AppendSmall | Self::RandomRead)
    }

    /// How many times as much work it is at `scale`.
    pub fn work_at(self, scale: usize) -> usize {
        if matches!(self, Self::RandomRead | Self::Mount) { 1 } else { scale }
    }
}

/// A device and the data to put on it, at one scale.
#[derive(Debug)]
pub struct Setting {
    ram: Ram,
    scale: usize,
    data: Vec<u8>,
    /// Where reads land, to be verified once the clock has stopped.
    readback: Vec<u8>,
    /// Whether to churn the volume before each workload.
    pub aged: bool,
}

/// The outcome of one workload on one subject.
#[derive(Debug, Clone, Copy)]
pub struct Measurement {
    /// Device commands and sectors.
    pub counts: Counts,
    /// Wall-clock time.
    pub time: Duration,
}

impl Setting {
    /// A volume of `scale` times 64 MiB, with as many times the bytes and files.
    pub fn new(scale: usize) -> Self {
        let mut data = vec![0; scale * (16 << 20)];
        Rng::with_seed(1).fill(&mut data);
        Self { ram: Ram::new(scale * (64 << 20)), scale, readback: data.clone(), data, aged: false }
    }

    /// The bytes of the large file.
    pub fn file_len(&self) -> usize {
        self.data.len()
    }

    fn small_files(&self) -> Vec<(String, &[u8])> {
        let contents = self.data.chunks(SMALL_FILE).take(200 * self.scale);
        contents.enumerate().map(|(index, data)| (format!("F{index:04}.DAT"), data)).collect()
    }
}

fn put(fs: &mut dyn Mounted, name: &str, data: &[u8], call: usize) -> Result<()> {
    fs.create(name)?;
    data.chunks(call).try_for_each(|chunk| fs.write(chunk))?;
    fs.close()
}

fn get(fs: &mut dyn Mounted, name: &str, buffer: &mut [u8]) -> Result<()> {
    fs.open(name)?;
    buffer.chunks_mut(CALL).try_for_each(|chunk| fs.read(chunk))?;
    fs.close()
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(format!("wrong {what}").into()) }
}

/// Replaces files at random until more than the volume's size has been written. The 48 that remain
/// are as many as DiffFS's table leaves room for.
fn age(fs: &mut dyn Mounted, data: &[u8]) -> Result<()> {
    let (mut rng, mut exists) = (Rng::with_seed(2), [false; 48]);
    for _ in 0..400 {
        let index = rng.usize(..exists.len());
        let name = format!("AGE{index}.DAT");
        if std::mem::replace(&mut exists[index], true) {
            fs.remove(&name)?;
        }
        let largest = [4 << 10, 64 << 10, 1 << 20][rng.usize(..3)];
        put(fs, &name, &data[..rng.usize(1..largest)], CALL)?;
    }
    Ok(())
}

/// Formats, prepares, measures one run from a fresh mount through its closing sync, and verifies.
///
/// # Errors
/// The subject fails, or returns wrong data.
pub fn measure(subject: Subject, workload: Workload, setting: &mut Setting) -> Result<Measurement> {
    let mut readback = std::mem::take(&mut setting.readback);
    let measurement = Run::new(subject, workload, setting).complete(&mut readback);
    setting.readback = readback;
    measurement
}

struct Run<'a> {
    subject: Subject,
    workload: Workload,
    setting: &'a Setting,
    files: Vec<(String, &'a [u8])>,
    offsets: Vec<usize>,
}

impl<'a> Run<'a> {
    fn new(subject: Subject, workload: Workload, setting: &'a Setting) -> Self {
        let mut rng = Rng::with_seed(3);
        let offsets = (0..RANDOM_READS)
            .map(|_| rng.u32(..(setting.data.len() - RANDOM_READ) as u32) as usize)
            .collect();
        let files = match workload {
            Workload::AppendSmall => {
                vec![(BIG_FILE.into(), &setting.data[..10_000 * setting.scale * APPEND])]
            }
            _ if workload.has_many_files() => setting.small_files(),
            _ => vec![(BIG_FILE.into(), &setting.data[..])],
        };
        Self { subject, workload, setting, files, offsets }
    }

    fn complete(mut self, readback: &mut [u8]) -> Result<Measurement> {
        let (subject, ram) = (self.subject, &self.setting.ram);
        subject.format(ram)?;
        subject.run(ram, &mut |fs| fs.make_dir())?;
        if self.setting.aged {
            // `embedded-sdmmc` leaks what it removes, and would fill the volume.
            let ager = if subject == Subject::Sdmmc { Subject::Fatfs } else { subject };
            ager.run(ram, &mut |fs| age(fs, &self.setting.data))?;
        }
        subject.run(ram, &mut |fs| self.prepare(fs))?;
        if matches!(self.workload, Workload::Lookup | Workload::Remove) {
            Rng::with_seed(4).shuffle(&mut self.files);
        }
        readback.fill(0);
        ram.take_counts();
        let (mut started, mut names) = (Instant::now(), Vec::new());
        subject.run(ram, &mut |fs| {
            if self.workload != Workload::Mount {
                ram.take_counts();
                started = Instant::now();
            }
            self.work(fs, readback, &mut names)
        })?;
        let measurement = Measurement { time: started.elapsed(), counts: ram.take_counts() };
        subject.run(ram, &mut |fs| self.verify(fs, readback, &mut names)).map(|()| measurement)
    }

    fn put_all(&self, fs: &mut dyn Mounted) -> Result<()> {
        let call = if self.workload == Workload::AppendSmall { APPEND } else { CALL };
        self.files.iter().try_for_each(|(name, data)| put(fs, name, data, call))
    }

    fn prepare(&self, fs: &mut dyn Mounted) -> Result<()> {
        match self.workload {
            Workload::SeqWrite | Workload::AppendSmall | Workload::Create => Ok(()),
            _ => self.put_all(fs),
        }
    }

    fn work(
        &self,
        fs: &mut dyn Mounted,
        readback: &mut [u8],
        names: &mut Vec<String>,
    ) -> Result<()> {
        match self.workload {
            Workload::SeqWrite | Workload::AppendSmall | Workload::Create => self.put_all(fs),
            Workload::SeqRead => get(fs, BIG_FILE, readback),
            Workload::RandomRead => {
                fs.open(BIG_FILE)?;
                for (&offset, buffer) in self.offsets.iter().zip(readback.chunks_mut(RANDOM_READ)) {
                    fs.seek(offset as u64)?;
                    fs.read(buffer)?;
                }
                fs.close()
            }
            Workload::Lookup => self
                .files
                .iter()
                .try_for_each(|(name, data)| require(fs.len(name)? == data.len() as u64, "length")),
            Workload::List => fs.list().map(|listed| *names = listed),
            Workload::Remove => self.files.iter().try_for_each(|(name, _)| fs.remove(name)),
            Workload::Mount => Ok(()),
        }
    }

    fn verify(
        &self,
        fs: &mut dyn Mounted,
        readback: &mut [u8],
        names: &mut Vec<String>,
    ) -> Result<()> {
        let data = &self.setting.data;
        match self.workload {
            Workload::SeqRead => require(readback == data, "data"),
            Workload::RandomRead => {
                let mut reads = self.offsets.iter().zip(readback.chunks(RANDOM_READ));
                require(reads.all(|(&offset, read)| data[offset..].starts_with(read)), "data")
            }
            Workload::List => {
                names.retain(|name| name.starts_with('F'));
                names.sort();
                require(names.iter().eq(self.files.iter().map(|(name, _)| name)), "names")
            }
            Workload::Remove => {
                require(!fs.list()?.iter().any(|name| name.starts_with('F')), "names")
            }
            _ => self.files.iter().try_for_each(|(name, data)| {
                get(fs, name, &mut readback[..data.len()])?;
                require(readback.starts_with(data), "data")
            }),
        }
    }
}
